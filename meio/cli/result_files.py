"""How a command checks the files that it will write, and hands over its result."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import meio
from meio.cli import options as shared
from meio.cli.output import print_json, saving, say
from meio.errors import InputError

if TYPE_CHECKING:
    from meio.report.writing import Report
    from meio.result import Result

Files = dict[Path, Callable[["Report[Any]", Path], None]]
"""Each path, and what writes it."""
Parameters = Annotated[Path | None, Option(metavar="FILE", help="Write the .csv or .xlsx table that an ERP loads.")]


def checked_files(
    outputs: list[Path] | None,
    suffixes: Collection[str],
    network: str,
    other_input: Path | None = None,
    parameters: Path | None = None,
    mapping: Path | None = None,
    orders: Path | None = None,
) -> Files:
    """As `check_outputs`, with the tables for an ERP. Return every file to be written."""
    outputs = shared.check_outputs(outputs, suffixes, network, other_input)
    files: Files = dict.fromkeys(outputs, lambda report, path: report.write(path))
    flags = dict.fromkeys(map(os.path.realpath, outputs), "--output")
    tables: list[tuple[str, Path | None, Callable[[Report[Any], Path], None]]] = [
        ("--parameters", parameters, lambda report, path: meio.write_parameters(report.result, path)),
        ("--orders", orders, lambda report, path: meio.write_orders(report.result, path)),
    ]
    for flag, table, write in tables:
        if table is None:
            continue
        from meio.planning.erp.parameters_file import PARAMETER_SUFFIXES

        shared.check_outputs([table], PARAMETER_SUFFIXES, network, other_input)
        shared.refuse_overwriting([table], network, mapping)
        if (other := flags.setdefault(os.path.realpath(table), flag)) != flag:
            raise InputError(f"{table}: is named by both {flag} and {other}; give each a file of its own")
        files[table] = write
    return files


def deliver(report: Report[Any], files: Files, as_json: bool) -> None:
    """Write the files, and print the result as text or as JSON."""
    with saving(files, lambda path: files[path](report, path)):
        if as_json:
            print_json(report.document())
        elif text := report.text():
            print(text)
        for warning in report.warnings():
            say(f"warning: {warning}")


def show(result: Result, as_json: bool) -> None:
    """Print a result that has no files."""
    from meio.report.writing import Report

    deliver(Report(result), {}, as_json)
