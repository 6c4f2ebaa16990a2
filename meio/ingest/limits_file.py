"""Reads a table of limits that is kept apart from its network."""

from __future__ import annotations

from pathlib import Path

from meio.errors import InputError
from meio.ingest.columns import SCHEMAS
from meio.io.tables.delimited import read_csv
from meio.io.tables.judging import judged_table
from meio.model.network.network import Network


def with_limits_from(network: Network, path: Path) -> Network:
    """The network with the limits of a CSV file, after its own."""
    problems: list[str] = []
    table = judged_table(read_csv(path, SCHEMAS["limits"], None), SCHEMAS["limits"], problems)
    records = table.records(table.marks()) if table.is_complete else []
    if problems or not records:
        raise InputError(*problems or [f"{path}: has no rows; add a limit, or leave the file out"])
    try:
        return network.with_limits([*network.limits, *records])
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None
