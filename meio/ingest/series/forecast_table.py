"""Reads the table of the user's forecasts."""

from __future__ import annotations

import datetime

import numpy as np

from meio.arrays import Bools, Ints
from meio.errors import InputError
from meio.ingest.draft import Draft
from meio.ingest.series import spreading
from meio.ingest.series.calendars import values_of, window_of_forecasts
from meio.ingest.series.date_columns import dates_of, read_moments
from meio.ingest.series.entries import Grid, Rows, RowUnits, Tally, encoded, reasons, report
from meio.ingest.series.history_table import check_units, need_period, with_sign
from meio.ingest.series.own_periods import OwnCalendar
from meio.ingest.series.repeats import settle_repeats
from meio.ingest.series.windows import STEPS, Periods, Window
from meio.io.tables.cells import is_blank
from meio.io.tables.questions import reading
from meio.io.tables.table import Table
from meio.model.history.history import ALWAYS
from meio.model.network.records import PERIODS


def read_forecasts(
    table: Table, marks_nearby: set[str], history: Rows | None, calendar: OwnCalendar | None, draft: Draft
) -> Rows | None:
    """Read a table of forecasts, long or wide. Without a `history`, an empty window begins at the first."""
    grid, messages, window = Grid(table), draft.problems.messages, history.window if history else None
    need_period(table, "forecast", draft.settings.period)
    keys, first_records, streams = grid.streams(messages)
    moments, dates = dates_of(grid, streams, "forecast", calendar, draft)
    marks = table.marks(grid.spread) or marks_nearby
    quantities, deviations = grid.quantities(marks, messages), grid.figures("forecast_sd", marks, messages)
    tally, units = Tally(grid, quantities, draft.parts["forecast"]), grid.units(marks, messages)
    quantities, is_given = with_sign(grid, quantities, "forecast", draft), ~np.isnan(quantities)
    for column, figures in (("quantity", quantities), ("forecast_sd", deviations)):
        _refuse(grid, figures < 0, column, "is negative; give 0 or more, or leave it blank", messages)
    _refuse(grid, ~is_given & (deviations > 0), "forecast_sd", "has no forecast; give the quantity too", messages)
    draft.problems.raise_any()
    tally.leave_out(~is_given, "with no quantity")
    if not is_given.any():
        return None
    settle_repeats(grid, streams, dates, quantities, tally, "forecast", draft)
    values, written = values_of(moments, table.sheet.name)
    days, made_on = values[dates], _made_on(grid, written == "number", draft)
    periods, grain = window_of_forecasts(np.unique(days[is_given]), written, window, calendar, draft)
    check_units(table, grain)
    is_coarser = PERIODS.index(grain) > PERIODS.index(periods.period)
    if grain != periods.period and not is_coarser:
        in_part = f"in a {periods.period} that the table covers only in part"
        tally.leave_out(~_is_in_a_whole_period(days, is_given, made_on, periods, STEPS[grain]), in_part)
    kept = np.flatnonzero(tally.is_used)
    if not len(kept):
        raise InputError(f"{table.sheet.name}: covers no whole {periods.period}; give a longer forecast")
    days, shares = days[kept], np.ones(len(kept))
    if is_coarser:
        starts, lengths = spreading.spans(days, grain, grain == "week" and _are_ends(days, table, draft))
        series = np.unique(made_on[kept], return_inverse=True)[1] * len(keys) + streams[kept]
        weights = spreading.weekday_weights(history, int(starts.min()))
        pieces = spreading.spread(starts, lengths, series, periods.period, weights)
        draft.conversions.append(f"the forecasts from {grain}s to {periods.period}s, by their days")
        kept, days, shares, grain = kept[pieces.totals], pieces.days, pieces.shares, "day"
    first = int(days.min())
    window = window or Window.of(periods, periods.of_day(first), 0, grain, first)
    own = window.periods_of(days)
    scales = window.scales(own) * shares
    sized = quantities[kept] * grid.size("quantity") * scales, deviations[kept] * grid.size("forecast_sd") * scales**0.5
    units = RowUnits(units.distinct, units.codes[kept]) if units else None
    return Rows(keys, first_records, window, tally, kept, streams[kept], own, *sized, units, made_on=made_on[kept])


def _are_ends(days: Ints, table: Table, draft: Draft) -> bool:
    """Whether weeks are dated by their last days. Mondays are taken as first days."""
    rule, day = draft.mapping["forecast"].dates, datetime.date.fromordinal(int(days[0]))
    if not rule and day.weekday():
        draft.ask(
            f"{table.sheet.name}: has a total for each week, dated by a {day:%A}, to be spread over its days",
            reading("each date is its week's first day", "forecast", 'dates = "starts"'),
            reading("each is its last day", "forecast", 'dates = "ends"'),
        )
    return rule == "ends"


def _is_in_a_whole_period(days: Ints, is_given: Bools, made_on: Ints, periods: Periods, step: int) -> Bools:
    """Each edition of the forecast may start or end within a period."""
    editions, edition = np.unique(made_on, return_inverse=True)
    first, last = np.full(len(editions), days.max()), np.full(len(editions), days.min())
    np.minimum.at(first, edition[is_given], days[is_given])
    np.maximum.at(last, edition[is_given], days[is_given])
    own = periods.of(days)
    return (own > periods.of(first - step)[edition]) & (own < periods.of(last + step)[edition])


def _made_on(grid: Grid, is_numbered: bool, draft: Draft) -> Ints:
    table = grid.table
    made_on = np.full(len(table.rows), ALWAYS)
    if "made_on" in table.positions:
        cells = table.cells("made_on")
        blanks, codes = encoded(cells, is_blank)
        filled = np.flatnonzero(~np.array(blanks)[codes])
        moments, codes = read_moments([cells[at] for at in filled.tolist()], table.place(None, "made_on"), draft)
        unlike = f"must be {'the number of a period' if is_numbered else 'a date'}, as the forecast's own dates are"
        faults = [
            reason or (None if (moment.grain == "number") == is_numbered else unlike)
            for moment, reason in zip(moments, reasons(moments), strict=True)
        ]
        report(codes, faults, lambda at: table.place(int(filled[at]), "made_on"), draft.problems.messages)
        draft.problems.raise_any()
        made_on[filled] = np.array([moment.value for moment in moments], dtype=np.int64)[codes]
    found: Ints = grid.of_rows(made_on)
    return found


def _refuse(grid: Grid, is_faulty: Bools, column: str, fault: str, problems: list[str]) -> None:
    report(is_faulty.astype(np.int64), [None, fault], lambda entry: grid.place(entry, column), problems)
