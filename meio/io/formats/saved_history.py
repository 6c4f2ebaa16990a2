"""Reads the history that was saved with a network, just as it stands."""

from __future__ import annotations

import datetime
import re
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from meio.arrays import Floats, Ints
from meio.errors import InputError
from meio.io.tables.cells import read_label
from meio.io.tables.headers import Schema
from meio.io.tables.judging import judged_table
from meio.io.tables.sheets import Sheet
from meio.model.history.calendar import Calendar
from meio.model.history.history import ALWAYS, FLAGS, Cover, Flags, Forecasts, History, Receipts, Reversals
from meio.model.history.saved_tables import SAVED_COLUMNS, is_number
from meio.model.network.problems import Locate, Unreadable
from meio.model.network.records import PERIODS, StageKey
from meio.model.network.validation import LARGEST_NUMBER

_MOST_ROWS = 20_000_000
_MOST_YEARS = 400
"""The length of a history, and how far from its start a date may lie."""
_FILLS = ("lead_time", "lead_time_sd", "lead_time lead_time_sd")

SAVED_SCHEMAS = {
    table: Schema(tuple(kinds), tuple(kinds), {name for name in kinds if not is_number(kinds[name])}, {}, _MOST_ROWS)
    for table, kinds in SAVED_COLUMNS.items()
}


def history_from_records(tables: Mapping[str, Sequence[Mapping[str, Any]]], locate: Locate) -> History | None:
    """The history in a document's tables, if they hold one."""
    if not any(map(tables.get, SAVED_COLUMNS)):
        return None
    return _history(lambda table, column: [record.get(column) for record in tables.get(table, ())], locate)


def history_from_sheets(sheets: Mapping[str, Sheet], place: str) -> History | None:
    """The history in some files or sheets, if there are any."""
    faults: list[str] = []
    tables = {name: judged_table(sheet, SAVED_SCHEMAS[name], faults) for name, sheet in sheets.items()}
    if faults:
        raise InputError(*faults)

    def cells(name: str, column: str) -> list[Any]:
        if not (table := tables.get(name)):
            return []
        if column not in table.schema.names:
            return table.numbers(column, table.marks([table.positions[column]]) if table.rows else set())
        given = table.cells(column)
        return list(map({cell: read_label(cell) for cell in set(given)}.get, given))

    def locate(name: str, index: int | None, column: str | None) -> str:
        return tables[name].place(index, column) if name in tables else f"{place}, {name}"

    return _history(cells, locate) if tables else None


class _SavedTable:
    """The columns of one table, each checked against its type."""

    def __init__(self, name: str, cells: Callable[[str, str], list[Any]], locate: Locate) -> None:
        import msgspec

        self.name, self.locate = name, locate
        self.columns: dict[str, list[Any]] = {}
        for column, kind in SAVED_COLUMNS[name].items():
            given = cells(name, column)
            try:
                self.columns[column] = msgspec.convert(given, list[kind])  # type: ignore[valid-type]
            except msgspec.ValidationError as error:
                fault, _, path = str(error).partition(" - at ")
                cell = given[index := int(re.findall(r"\d+", path)[0])]
                raise self.error(index, column, cell.reason if isinstance(cell, Unreadable) else fault) from None

    def error(self, index: int | None, column: str | None, fault: str) -> InputError:
        return InputError(f"{self.locate(self.name, index, column)}: {fault}; correct it, or convert the export again")

    def refuse(self, is_faulty: Any, column: str | None, fault: str) -> None:
        if np.any(is_faulty):
            raise self.error(int(np.argmax(is_faulty)), column, fault)

    def figures(self, column: str, least: float = 0.0) -> Floats:
        """NaN for a blank."""
        figures = np.array(self.columns[column], dtype=float)
        self.refuse((figures < least) | (figures > LARGEST_NUMBER), column, f"is not from {least:g} to 1e15")
        return figures

    def periods(self, column: str, calendar: Calendar) -> Ints:
        labels = self.columns[column]
        numbers = {label: ALWAYS if label is None else _period_of(label, calendar) for label in set(labels)}
        periods = np.array(list(map(numbers.get, labels)), dtype=float)
        self.refuse(np.isnan(periods), column, f"is not the date of a {calendar.period} of saved_calendar")
        return periods.astype(np.int64)

    def keys(self) -> list[StageKey]:
        return list(zip(self.columns["location"], self.columns["material"], strict=True))

    def streams(self, keys: Sequence[StageKey]) -> Ints:
        numbers = {key: number for number, key in enumerate(keys)}
        streams = np.array([numbers.get(key, -1) for key in self.keys()], dtype=np.int64)
        self.refuse(streams < 0, "material", "is not listed at this location in saved_streams")
        return streams


def _history(cells: Callable[[str, str], list[Any]], locate: Locate) -> History:
    tables = (_SavedTable(name, cells, locate) for name in SAVED_COLUMNS)
    window, listed, sales, ahead, deliveries, cancelled, in_periods, marked = tables
    calendar, keys = _calendar(window), tuple(dict.fromkeys(listed.keys()))
    streams, periods = sales.streams(keys), sales.periods("date", calendar)
    sales.refuse((periods < 0) | (periods >= calendar.length), "date", "lies outside the periods of saved_calendar")
    is_repeated = np.ones(len(streams), dtype=bool)
    is_repeated[np.unique(streams * calendar.length + periods, return_index=True)[1]] = False
    sales.refuse(is_repeated, None, "has the date, location and material of an earlier row")
    quantities, beside = (sales.figures(column, -LARGEST_NUMBER) for column in ("quantity", "forecast"))
    forecasts = Forecasts(
        ahead.streams(keys),
        ahead.periods("date", calendar),
        ahead.figures("quantity"),
        ahead.figures("forecast_sd"),
        ahead.periods("known_from", calendar),
    )
    row_forecasts = None if np.isnan(beside).all() else beside
    receipts, reversals = _receipts(deliveries, calendar), _reversals(cancelled, keys, calendar)
    rest = reversals, _covers(in_periods), _flags(marked, keys, calendar)
    return History(keys, calendar, streams, periods, quantities, forecasts, receipts, row_forecasts, *rest)


def _flags(table: _SavedTable, keys: Sequence[StageKey], calendar: Calendar) -> Flags:
    names, periods, shares = table.columns["flag"], table.periods("date", calendar), table.figures("share")
    table.refuse([name not in FLAGS for name in names], "flag", f"is not {' or '.join(FLAGS)}")
    table.refuse(periods < 0, "date", "lies before the periods of saved_calendar")
    table.refuse(shares > 1, "share", "is above 1")
    return Flags(table.streams(keys), periods, np.array(list(map(FLAGS.index, names)), dtype=np.int64), shares)


def _covers(table: _SavedTable) -> tuple[Cover, ...]:
    figures = table.figures("periods").tolist(), table.figures("units").tolist()
    return tuple(map(Cover, table.keys(), table.columns["column"], *figures))


def _reversals(table: _SavedTable, keys: Sequence[StageKey], calendar: Calendar) -> Reversals:
    periods, reversed_in = (table.periods(column, calendar) for column in ("date", "reversed"))
    is_faulty = (periods < 0) | (reversed_in <= periods) | (reversed_in >= calendar.length)
    table.refuse(is_faulty, "reversed", "does not follow the order's date within the periods of saved_calendar")
    return Reversals(table.streams(keys), periods, reversed_in, table.figures("quantity"))


def _calendar(table: _SavedTable) -> Calendar:
    periods, starts = table.columns["period"], list(map(_start, table.columns["date"]))
    if not periods:
        raise table.error(None, None, "is missing or empty, and the other saved tables need it")
    table.refuse([each not in PERIODS or each != periods[0] for each in periods], "period", "is not the one period")
    kinds = (datetime.date,) if starts[1:] else (datetime.date, int)
    table.refuse([not isinstance(start, kinds) for start in starts], "date", "is not a date such as 2026-01-31")
    lengths = table.figures("periods_of_history")
    calendar = Calendar(periods[0], min(starts), int(lengths.sum()), tuple(sorted(starts)) if starts[1:] else ())
    is_faulty = (lengths % 1 > 0) | (lengths.cumsum() > _MOST_YEARS * calendar.year)
    table.refuse(is_faulty, "periods_of_history", f"is not a whole number, of at most {_MOST_YEARS} years")
    return calendar


def _receipts(table: _SavedTable, calendar: Calendar) -> Receipts:
    fills = table.columns["fills"]
    table.refuse([each not in _FILLS for each in fills], "fills", "is not lead_time, lead_time_sd or both")
    suppliers = table.columns["supplier"]
    routes = [(*key, supplier) if supplier else key for key, supplier in zip(table.keys(), suppliers, strict=True)]
    filled = {route: tuple(each.split()) for route, each in zip(routes, fills, strict=True)}
    numbers = {route: number for number, route in enumerate(filled)}
    route = np.array([numbers[each] for each in routes], dtype=np.int64)
    periods = table.periods("date", calendar)
    return Receipts(tuple(filled), tuple(filled.values()), route, periods, table.figures("lead_time"))


def _start(label: str) -> Any:
    """A period's date or number, or None."""
    with suppress(ValueError):
        return int(label) if re.fullmatch(r"-?\d{1,9}", label) else datetime.date.fromisoformat(label)
    return None


def _period_of(label: str, calendar: Calendar) -> int | None:
    start, reach = _start(label), _MOST_YEARS * calendar.year
    with suppress(TypeError, ValueError, OverflowError):
        period = bisect_left(range(-reach, reach), start, key=calendar.start) - reach
        return period if calendar.start(period) == start else None
    return None
