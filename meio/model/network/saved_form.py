"""Lays a network out as the tables, and as the document, in which it is saved."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import asdict, fields
from operator import attrgetter
from typing import Any

from meio.model.network.record_tables import RECORD_TABLES, column_types
from meio.model.network.records import BomLine, Lane, Settings, Stage
from meio.tabular import NUMBER, TEXT, Column, Table

NETWORK_STAMP: dict[str, Any] = {"format": "meio-network", "version": 4}


def record_types() -> dict[str, type]:
    """The record of each table that has records."""
    return {"stages": Stage, "bom": BomLine, "lanes": Lane} | {
        name: each.record for name, each in RECORD_TABLES.items()
    }


def table_of(kind: type, records: Sequence[object]) -> Table:
    """Some records, with every column."""
    types = column_types(kind)
    return Table.of(records, [Column(name, NUMBER if types[name] is float else TEXT) for name in types])


def saved_records(kind: type, records: Sequence[object]) -> list[dict[str, Any]]:
    """Each record's values that differ from the defaults, as JSON takes them."""
    defaults = {field.name: field.default for field in fields(kind)}
    values_of = attrgetter(*defaults)
    return [
        {
            column: value if isinstance(value, str) else _plain(value)
            for (column, default), value in zip(defaults.items(), values_of(record), strict=True)
            if value != default
        }
        for record in records
    ]


def saved_settings(settings: Settings, period: str | None) -> dict[str, Any]:
    """The settings, with the period if it is known."""
    return {name: value for name, value in (asdict(settings) | {"period": period}).items() if value is not None}


def without_blanks(table: Table) -> list[dict[str, Any]]:
    """A dictionary of each row's filled cells."""
    names = table.names
    return [{name: cell for name, cell in zip(names, row, strict=True) if cell is not None} for row in table]


def _plain(value: Any) -> str | float:
    if isinstance(value, bool):
        return value
    return value.isoformat() if isinstance(value, datetime.date) else float(value)
