"""Reads the table of the user's forecasts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.demand.history import ALWAYS
from meio.errors import InputError
from meio.io.importing.calendars import Window, place_forecasts
from meio.io.importing.date_columns import dates_of, read_moments
from meio.io.importing.draft import Draft
from meio.io.importing.entries import Grid, StreamKey, encoded, reasons, report
from meio.io.importing.history import check_units, needed_period, size_of
from meio.io.tables.cells import is_blank


@dataclass(frozen=True)
class ForecastRows:
    """One entry in each array for each forecast that is not blank."""

    keys: list[StreamKey]
    first_records: list[int]
    window: Window
    """The history's; without one, it is empty and begins at the first forecast."""
    streams: Ints
    periods: Ints
    quantities: Floats
    deviations: Floats
    made_on: Ints
    """An ordinal day or the number of a period, or `ALWAYS`."""


def read_forecasts(grid: Grid, marks_nearby: set[str], window: Window | None, draft: Draft) -> ForecastRows | None:
    """Read a table of forecasts, long or wide. None if all are blank."""
    table, messages = grid.table, draft.problems.messages
    needed_period(table, draft)
    keys, first_records, streams = grid.streams(messages)
    moments, dates = dates_of(grid, draft)
    marks = table.marks(grid.spread) or marks_nearby
    figures = {column: grid.figures(column, marks, messages) for column in ("quantity", "forecast_sd")}
    quantities, deviations = figures.values()
    for column, values in figures.items():
        _refuse(grid, values < 0, column, "is negative; give 0 or more, or leave it blank", messages)
    is_given = ~np.isnan(quantities)
    _refuse(grid, ~is_given & (deviations > 0), "forecast_sd", "has no forecast; give the quantity too", messages)
    draft.problems.raise_any()
    if not is_given.any():
        return None
    made_on = _made_on(grid, moments[0].grain == "number", draft)
    window, grain, periods, is_whole = place_forecasts(moments, dates, is_given, made_on, window, draft)
    check_units(table, grain)
    kept = is_given & is_whole
    if not kept.any():
        raise InputError(f"{table.sheet.name}: covers no whole {window.calendar.period}; give a longer forecast")
    quantities, deviations = (values[kept] * size_of(table, column) for column, values in figures.items())
    return ForecastRows(
        keys, first_records, window, streams[kept], periods[kept], quantities, deviations, made_on[kept]
    )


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
