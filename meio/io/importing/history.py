"""Reads a history of demand, long or wide, into quantities by stream and period."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.errors import InputError
from meio.io.importing.calendars import Window, place_dates
from meio.io.importing.conversions import SET_THE_PERIOD
from meio.io.importing.draft import Draft
from meio.io.tables.cells import is_blank, read_name
from meio.io.tables.dates import UnclearDatesError, looks_like_a_date, read_dates
from meio.io.tables.headers import squeezed
from meio.io.tables.table import Table
from meio.io.tables.units import Unit
from meio.network.problems import Unreadable
from meio.network.validation import LARGEST_NUMBER, name_fault

MOST_WIDE_CELLS = 20_000_000
FORECAST = re.compile(r"forecast|fcst", re.IGNORECASE)
_ACTUAL = re.compile(r"actual|sales|sold|demand|quantity|qty|history|consumption|usage", re.IGNORECASE)


@dataclass(frozen=True)
class HistoryRows:
    """One entry in each array for each figure, in any order. A blank is NaN."""

    keys: list[tuple[str | None, str | None]]
    """Each stream's location and material; None where the table has no such column."""
    first_records: list[int]
    window: Window
    streams: Ints
    periods: Ints
    """Counted from the start of the window; those outside it have been left out."""
    quantities: Floats
    forecasts: Floats


def take_date_columns(table: Table) -> list[int]:
    """The positions of a wide table's dates, which stop being unknown columns."""
    header = table.sheet.rows[table.header] if table.headings else ()
    dated = [at for at in table.unknown if looks_like_a_date(header[at]) and "date" not in table.positions]
    table.unknown = sorted(set(table.unknown) - set(dated))
    if dated:
        # Beside the dates, these are sums or plans.
        table.unknown += [table.positions.pop(name) for name in ("quantity", "forecast") if name in table.positions]
        table.units.clear()
        for position in table.unknown:
            if re.search(r"\d\d", table.headings[position]) and min(dated) < position < max(dated):
                raise InputError(f"{table.heading_place(position)}: stands among dates, and is not one; correct it")
    if len(dated) * len(table.rows) > MOST_WIDE_CELLS:
        raise InputError(
            f"{table.sheet.name}: has more than the limit of {MOST_WIDE_CELLS:,} figures; add up its days to weeks"
        )
    return dated


def read_history(table: Table, dated: list[int], marks_nearby: set[str], draft: Draft) -> HistoryRows:
    """Read a table whose dates stand in a column, or over the columns at `dated`."""
    period, problems = draft.settings.period, draft.problems
    if period is None:
        raise InputError(*problems.summary(), f"{table.sheet.name}: a history needs a period; {SET_THE_PERIOD}")
    keys, first_records, streams = _streams(table, problems.messages)
    marks = table.marks(dated) or marks_nearby
    date_cells = [table.sheet.rows[table.header][at] for at in dated] if dated else _date_cells(table)
    try:
        moments = read_dates(dict.fromkeys(date_cells), period, draft.settings.date_order)
    except UnclearDatesError as error:
        raise InputError(*problems.summary(), f"{table.sheet.name}: {error}") from None
    distinct, dates = _encoded(date_cells, moments.__getitem__)
    place = (lambda at: table.heading_place(dated[at])) if dated else (lambda at: table.place(at, "date"))
    _report(dates, [getattr(each, "reason", None) for each in distinct], place, problems.messages)
    if dated:
        quantities = np.concatenate([_figures(table, "quantity", marks, problems.messages, at) for at in dated])
        streams, dates = np.tile(streams, len(dated)), np.repeat(dates, len(table.rows))
    else:
        quantities = _figures(table, "quantity", marks, problems.messages)
    has_forecasts = "forecast" in table.positions
    forecasts = _figures(table, "forecast", marks, problems.messages) if has_forecasts else np.full(len(dates), np.nan)
    if "measure" in table.positions:
        is_forecast = np.tile(_forecast_rows(table, problems.messages), len(dated) or 1)
        quantities, forecasts = np.where(is_forecast, np.nan, quantities), np.where(is_forecast, quantities, forecasts)
    problems.raise_any()
    has_quantity = np.bincount(dates[~np.isnan(quantities)], minlength=len(distinct)) > 0
    window, period_of_date = place_dates(distinct, has_quantity, period, draft)
    periods = period_of_date[dates]
    _check_units(table, window)
    kept = (periods >= 0) & (periods < window.calendar.length) & ~(np.isnan(quantities) & np.isnan(forecasts))
    sizes = [table.units.get(column, table.units.get("quantity", Unit())).size for column in ("quantity", "forecast")]
    figures = quantities[kept] * sizes[0], forecasts[kept] * sizes[1]
    return HistoryRows(keys, first_records, window, streams[kept], periods[kept], *figures)


def _date_cells(table: Table) -> list[object]:
    """The dates. A bare number is a week or a month if its heading says so, and a column of years completes it."""
    cells, word = table.cells("date"), squeezed(table.headings[table.positions["date"]])
    prefix = next((name[0] for name in ("week", "month", "day") if word.startswith(name)), "")
    years = table.cells("year") if "year" in table.positions else [None] * len(cells)

    def whole(cell: object, year: object) -> object:
        text = name if isinstance(name := read_name(cell), str) else ""
        if re.fullmatch(r"[0-9]{1,3}", text):
            text = prefix + text
        elif not re.fullmatch(r"[A-Za-z]+ ?[0-9]{0,2}", text):
            return cell
        return text if is_blank(year) else f"{read_name(year)} {text}"

    return list(map(cache(whole), cells, years))


def _streams(table: Table, problems: list[str]) -> tuple[list[tuple[Any, Any]], list[int], Ints]:
    """The distinct streams, the first record of each, and the stream of each record."""
    names: list[list[Any]] = []
    combined = np.zeros(len(table.rows), dtype=np.int64)
    for column in ("location", "material"):
        distinct: list[Any] = [None]
        if column in table.positions:
            distinct, codes = _encoded(table.cells(column), read_name)
            _report(codes, list(map(name_fault, distinct)), lambda at, name=column: table.place(at, name), problems)  # type: ignore[misc]
            combined = combined * len(distinct) + codes
        names.append(distinct)
    found, first_records, streams = np.unique(combined, return_index=True, return_inverse=True)
    pairs = (divmod(code, len(names[1])) for code in found.tolist())
    return [(names[0][location], names[1][material]) for location, material in pairs], first_records.tolist(), streams


def _encoded(cells: Sequence[object], read: Callable[[object], Any]) -> tuple[list[Any], Ints]:
    """The distinct values that the cells read as, and each cell's position among them."""
    values: dict[Any, int] = {}
    code_of = {cell: values.setdefault(read(cell), len(values)) for cell in dict.fromkeys(cells)}
    return list(values), np.fromiter(map(code_of.__getitem__, cells), np.int64, len(cells))


def _report(codes: Ints, faults: Sequence[str | None], place: Callable[[int], str], problems: list[str]) -> None:
    """One message for a column's faulty cells, however many they are. `faults` has an entry for each code."""
    faulty = np.flatnonzero(np.array([fault is not None for fault in faults], dtype=bool)[codes])
    if len(faulty):
        more = f" (the first of {len(faulty):,} faulty cells in the column)" if len(faulty) > 1 else ""
        problems.append(f"{place(int(faulty[0]))}: {faults[codes[faulty[0]]]}{more}")


def _figures(table: Table, column: str, marks: set[str], problems: list[str], position: int | None = None) -> Floats:
    values = table.numbers(column, marks, position)
    if Unreadable not in set(map(type, values)):
        figures = np.array(values, dtype=float)
        if not (np.abs(figures) > LARGEST_NUMBER).any():
            return figures
    too_large = f"is above the limit of {LARGEST_NUMBER:g}; use a larger unit"
    faults = [
        getattr(value, "reason", None) or (too_large if abs(value or 0) > LARGEST_NUMBER else None) for value in values
    ]
    at = table.positions[column] if position is None else position
    if position is None or not problems:  # A wide table's first faulty column stands for the others.
        _report(
            np.arange(len(values)), faults, lambda index: table.sheet.place(table.rows[index], at, column), problems
        )
    return np.zeros(len(values))


def _forecast_rows(table: Table, problems: list[str]) -> Bools:
    """Which rows hold forecasts. All the others must be of one measure, as they are added up."""
    measures, codes = _encoded(table.cells("measure"), lambda cell: str(read_name(cell) or "").casefold())
    forecast = next(filter(FORECAST.search, measures), None)
    actual = next((each for each in measures if _ACTUAL.search(each) and not FORECAST.search(each)), None)
    faults = [
        None
        if each in (forecast, actual)
        else f"{each!r} is a measure too many; keep one of actuals and one of forecasts"
        for each in measures
    ]
    _report(codes, faults, lambda index: table.place(index, "measure"), problems)
    return np.array([each == forecast for each in measures], dtype=bool)[codes]


def _check_units(table: Table, window: Window) -> None:
    in_money = {bool(unit.money) for unit in table.units.values()}
    for column, unit in table.units.items():
        place = table.heading_place(table.positions[column])
        if unit.per_time not in ("", "period", window.grain):
            raise InputError(
                f"{place}: is for a {unit.per_time}, and the dates are {window.grain}s; give each row's own quantity"
            )
        if len(in_money) > 1 or (unit.money and "quantity" not in table.units):
            raise InputError(f"{place}: quantities and forecasts must both be in units, or both in money")
