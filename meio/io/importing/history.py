"""Reads a history of demand, long or wide, into quantities by stream and period."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.errors import InputError
from meio.io.importing.calendars import Window, place_dates
from meio.io.importing.conversions import SET_THE_PERIOD
from meio.io.importing.date_columns import dates_of
from meio.io.importing.draft import Draft
from meio.io.importing.entries import Grid, StreamKey, encoded, reasons, report
from meio.io.tables.cells import read_flag, read_name
from meio.io.tables.dates import looks_like_a_date
from meio.io.tables.table import Table
from meio.io.tables.units import Unit

MOST_WIDE_CELLS = 20_000_000
FORECAST = re.compile(r"forecast|fcst", re.IGNORECASE)
_ACTUAL = re.compile(r"actual|sales|sold|demand|quantity|qty|history|consumption|usage", re.IGNORECASE)


@dataclass(frozen=True)
class HistoryRows:
    """One entry in each array for each figure, in any order. A blank is NaN."""

    keys: list[StreamKey]
    first_records: list[int]
    window: Window
    streams: Ints
    periods: Ints
    """Counted from the start of the window; only forecasts lie after it."""
    quantities: Floats
    forecasts: Floats
    is_unknown: Bools
    """Whether the stage was out of stock."""


def take_date_columns(table: Table) -> list[int]:
    """The positions of a wide table's dates, which stop being unknown columns."""
    header = table.sheet.rows[table.header] if table.headings else ()
    dated = [at for at in table.unknown if looks_like_a_date(header[at]) and "date" not in table.positions]
    table.unknown = sorted(set(table.unknown) - set(dated))
    if dated:
        # Beside the dates, these are sums or plans.
        sums = ("quantity", "forecast", "forecast_sd", "out_of_stock")
        table.unknown += [table.positions.pop(name) for name in sums if name in table.positions]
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
    grid, messages, period = Grid(table, dated), draft.problems.messages, needed_period(table, draft)
    keys, first_records, streams = grid.streams(messages)
    marks = table.marks(dated) or marks_nearby
    moments, dates = dates_of(grid, draft)
    quantities, forecasts = (grid.figures(column, marks, messages) for column in ("quantity", "forecast"))
    if "measure" in table.positions:
        is_forecast = grid.of_rows(_forecast_rows(table, messages))
        quantities, forecasts = np.where(is_forecast, np.nan, quantities), np.where(is_forecast, quantities, forecasts)
    is_unknown = grid.of_rows(_out_of_stock(table, messages))
    draft.problems.raise_any()
    is_actual = ~np.isnan(quantities) | is_unknown
    has_quantity = np.bincount(dates[is_actual], minlength=len(moments)) > 0
    window, period_of_date = place_dates(moments, has_quantity, period, draft)
    periods = period_of_date[dates]
    check_units(table, window.grain)
    is_inside = (periods >= 0) & (periods < window.calendar.length)
    is_ahead = periods >= window.calendar.length
    if is_ahead.any():
        is_ahead &= periods <= window.last_whole_period(moments, dates[~np.isnan(forecasts)])
    kept = (is_inside & is_actual) | ((is_inside | is_ahead) & ~np.isnan(forecasts))
    figures = quantities[kept] * size_of(table, "quantity"), forecasts[kept] * size_of(table, "forecast")
    return HistoryRows(keys, first_records, window, streams[kept], periods[kept], *figures, is_unknown[kept])


def needed_period(table: Table, draft: Draft) -> str:
    """The period, without which figures by date cannot be read."""
    if draft.settings.period is None:
        what = "forecast" if "made_on" in table.schema.columns else "history"
        raise InputError(*draft.problems.summary(), f"{table.sheet.name}: a {what} needs a period; {SET_THE_PERIOD}")
    return draft.settings.period


def size_of(table: Table, column: str) -> float:
    """What a column's figures are multiplied by, such as 1000. Without a unit of its own, it has the quantity's."""
    return table.units.get(column, table.units.get("quantity", Unit())).size


def _out_of_stock(table: Table, problems: list[str]) -> Bools:
    if "out_of_stock" not in table.positions:
        return np.zeros(len(table.rows), dtype=bool)
    flags, codes = encoded(table.cells("out_of_stock"), read_flag)
    report(codes, reasons(flags), table.places("out_of_stock"), problems)
    return np.array([flag is True for flag in flags], dtype=bool)[codes]


def _forecast_rows(table: Table, problems: list[str]) -> Bools:
    """Which rows hold forecasts. All the others must be of one measure, as they are added up."""
    measures, codes = encoded(table.cells("measure"), lambda cell: str(read_name(cell) or "").casefold())
    forecast = next(filter(FORECAST.search, measures), None)
    actual = next((each for each in measures if _ACTUAL.search(each) and not FORECAST.search(each)), None)
    faults = [
        None
        if each in (forecast, actual)
        else f"{each!r} is a measure too many; keep one of actuals and one of forecasts"
        for each in measures
    ]
    report(codes, faults, lambda index: table.place(index, "measure"), problems)
    return np.array([each == forecast for each in measures], dtype=bool)[codes]


def check_units(table: Table, grain: str) -> None:
    """Each figure must be its own date's total, and all must be in units or all in money."""
    in_money = {bool(unit.money) for unit in table.units.values()}
    for column, unit in table.units.items():
        place = table.heading_place(table.positions[column])
        if unit.per_time not in ("", "period", grain):
            raise InputError(
                f"{place}: is for a {unit.per_time}, and the dates are {grain}s; give each row's own quantity"
            )
        if len(in_money) > 1 or (unit.money and "quantity" not in table.units):
            raise InputError(f"{place}: quantities and forecasts must both be in units, or both in money")
