"""The tables of records that a network has beyond its stages, BOM and lanes."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType
from typing import Any, get_args, get_type_hints

from meio.errors import suggest
from meio.model.network.batches import StockBatch, check_batches
from meio.model.network.events import Event, check_events
from meio.model.network.limits import Limit, check_limits
from meio.model.network.open_orders import OpenOrder, check_open_orders
from meio.model.network.problems import Problems
from meio.model.network.validation import date_fault, name_fault, number_fault


@dataclass(frozen=True)
class RecordTable:
    """An entry of `RECORD_TABLES`. That alone has a table read, checked, saved and kept through changes."""

    record: type
    """A frozen dataclass with a field for each column: text, a number of 0 or more, or a date. A field that may be
    blank has a default."""
    check: Callable[[Any, Problems], None] = lambda network, problems: None
    """Is given the finished network, to add what is wrong between records, or between them and the stages."""


RECORD_TABLES: dict[str, RecordTable] = {
    "limits": RecordTable(Limit, check_limits),
    "open_orders": RecordTable(OpenOrder, check_open_orders),
    "batches": RecordTable(StockBatch, check_batches),
    "events": RecordTable(Event, check_events),
}


@cache
def column_types(record: type) -> dict[str, type]:
    """Whether each field of a record is a `str`, a `float` or a `datetime.date`."""
    kinds = {name: {hint, *get_args(hint)} for name, hint in get_type_hints(record).items() if name != "_"}
    return {name: next((each for each in (float, datetime.date) if each in kinds[name]), str) for name in kinds}


def checked_records(given: Mapping[str, Iterable[Any]], problems: Problems) -> dict[str, tuple[Any, ...]]:
    """The records of every table, from records or from mappings of their fields. Each cell is checked."""
    problems.messages += [
        f"records: {name!r} is not a table; {suggest(name, RECORD_TABLES)}" for name in given.keys() - RECORD_TABLES
    ]
    return {name: _checked(name, given.get(name, ()), problems) for name in RECORD_TABLES}


def _checked(table: str, rows: Iterable[Any], problems: Problems) -> tuple[Any, ...]:
    kind, records = RECORD_TABLES[table].record, []
    hints = get_type_hints(kind)
    for index, row in enumerate(rows):
        try:
            record = row if isinstance(row, kind) else kind(**row)
        except TypeError as error:
            problems.add(table, index, None, f"{str(error).partition('() ')[2] or error}; correct its columns")
            continue
        for column, wanted in column_types(kind).items():
            value = getattr(record, column)
            is_left_blank = value is None and NoneType in get_args(hints[column])
            if column == "uplift" and isinstance(value, int | float) and value < 0:  # The one figure that may be.
                if value < -1:
                    problems.add(table, index, column, f"{value:g} is below -100%, which is a closure; write -100%")
            elif not is_left_blank and (fault := _FAULTS[wanted](value)):
                problems.add(table, index, column, fault)
        records.append(record)
    return tuple(records)


_FAULTS: dict[type, Callable[[object], str | None]] = {str: name_fault, float: number_fault, datetime.date: date_fault}
