"""Reads a history of demand, long or wide, into quantities by stream and period."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.errors import InputError
from meio.ingest.conversions import SET_THE_PERIOD
from meio.ingest.draft import Draft
from meio.ingest.sense import history_ends
from meio.ingest.series import gaps
from meio.ingest.series.calendars import find_window, setting_day, today, values_of
from meio.ingest.series.date_columns import dates_of
from meio.ingest.series.entries import Grid, Rows, RowUnits, Tally, encoded, report, without_weekly_marks
from meio.ingest.series.flags import flags_of, says
from meio.ingest.series.own_periods import OwnCalendar
from meio.ingest.series.repeats import settle_repeats
from meio.ingest.series.series_columns import FORECAST_WORD
from meio.ingest.series.windows import STEPS, Window
from meio.io.tables.cells import read_name
from meio.io.tables.questions import Question, line, reading, total
from meio.io.tables.table import Table
from meio.io.tables.units import DAYS
from meio.model.network.problems import TableName
from meio.model.network.records import PERIODS

_ACTUAL = re.compile(r"actual|sales|sold|demand|quantity|qty|history|consumption|usage", re.IGNORECASE)


def read_history(table: Table, marks_nearby: set[str], draft: Draft, calendar: OwnCalendar | None = None) -> Rows:
    """Read a table whose quantities stand in one column, or in several."""
    grid, messages, name = Grid(table), draft.problems.messages, table.sheet.name
    keys, first_records, streams = grid.streams(messages)
    marks = table.marks(table.spread) or marks_nearby
    quantities, forecasts = grid.quantities(marks, messages), grid.figures("forecast", marks, messages)
    if "measure" in table.positions:
        is_forecast = grid.of_rows(_forecast_rows(table, messages))
        quantities, forecasts = np.where(is_forecast, np.nan, quantities), np.where(is_forecast, quantities, forecasts)
    is_unknown = grid.of_rows(says(table, "out_of_stock", True, messages) | says(table, "in_stock", False, messages))
    units = grid.units(marks, messages)
    tally = Tally(grid, quantities, draft.parts["history"])
    quantities = with_sign(grid, quantities, "history", draft)
    need_period(table, "history", draft.settings.period)
    moments, dates = dates_of(grid, streams, "history", calendar, draft)
    draft.problems.raise_any()
    is_actual, has_forecast = ~np.isnan(quantities) | is_unknown, ~np.isnan(forecasts)
    if not is_actual.any():
        raise InputError(f"{name}: has no quantities; add them, or remove the table")
    tally.leave_out(~is_actual & ~has_forecast, "with no quantity")
    settle_repeats(grid, streams, dates, quantities, tally, "history", draft)
    values, written = values_of(moments, name)
    is_asked_for = _asked_for(values, written, draft)
    has_quantity = np.bincount(dates[is_actual], minlength=len(moments)) > 0
    is_stray = gaps.stray_dates(grid, values, written, has_quantity & is_asked_for, dates, draft)
    order = np.flatnonzero(has_quantity & ~is_stray)[np.argsort(values[has_quantity & ~is_stray])]
    window = find_window(values[order], is_asked_for[order], written, calendar, draft)
    check_units(table, window.grain)

    is_daily = window.grain == "day" and not window.is_numbered
    if is_daily and is_unknown.any():
        is_unknown = without_weekly_marks(is_unknown, streams, (values % 7)[dates])
    sales = np.flatnonzero(is_actual & tally.is_used & (is_asked_for & ~is_stray)[dates])
    days, sold = values[dates[sales]], np.where(is_unknown, np.nan, quantities)[sales]
    whole, window = window, history_ends.without_the_future(window, days, sold, draft)
    if window is not whole:
        future = is_actual & (values > today(draft))[dates]
        tally.leave_out(future & ~has_forecast, "that lie after today")
    window = history_ends.without_part_periods(window, window.periods_of(values)[dates[sales]], sold, draft)
    del sales, days, sold

    periods = window.periods_of(values)[dates]
    is_inside = (periods >= 0) & (periods < window.calendar.length)
    flags = flags_of(grid, streams, periods, (periods >= 0) & ~is_stray[dates], messages)
    is_ahead = (periods >= window.calendar.length) & has_forecast
    if is_ahead.any():
        is_ahead &= periods <= _last_whole_period(window, values[dates[is_ahead]].max())
        # Their quantities lie outside the window, though their forecasts count.
        quantities = np.where(is_ahead, np.nan, quantities)
    is_kept = tally.is_used & ((is_inside & is_asked_for[dates]) | is_ahead)
    is_out = ~is_kept | (is_ahead & is_actual)
    tally.leave_out(is_out & ~is_asked_for[dates], "before history_from or after history_to")
    tally.leave_out(is_out, f"in a {window.calendar.period} that the table covers only in part")
    kept = np.flatnonzero(is_kept)
    scales = window.scales(periods[kept])
    if (window.grain, window.calendar.period) == ("week", "month") and window.periods.bounds is None:
        scales = _to_an_average_month(values)[dates[kept]]
    figures = quantities[kept] * (grid.size("quantity") * scales), forecasts[kept] * (grid.size("forecast") * scales)
    units = RowUnits(units.distinct, units.codes[kept]) if units else None
    is_unknown = (is_unknown & is_inside)[kept]
    rows = Rows(keys, first_records, window, tally, kept, streams[kept], periods[kept], *figures, units, is_unknown)
    return replace(rows, flags=flags, weekdays=(values % 7)[dates[kept]] if is_daily and table.unknown else None)


def need_period(table: Table, kind: TableName, period: str | None) -> None:
    """Figures by date cannot be read without a period."""
    if period is None:
        text = f"{table.sheet.name}: a {kind} needs a period; {SET_THE_PERIOD}. Lead times with no unit are in periods"
        readings = (reading(f"you plan by the {each}", "settings", f'period = "{each}"') for each in PERIODS)
        raise InputError(Question(text, readings))


def with_sign(grid: Grid, quantities: Floats, kind: TableName, draft: Draft) -> Floats:
    """Turn the signs if the mapping says so. Ask where too much is negative to be returns."""
    rules, table = draft.mapping[kind], grid.table
    quantities = 0.0 - quantities if rules.negate else quantities
    is_below, is_above = quantities < 0, quantities > 0
    below, above = -float(quantities[is_below].sum()), float(quantities[is_above].sum())
    is_settled = rules.negate is False or (rules.negate and (rules.where or rules.drop) and above > below)
    if kind == "history" and below > above / 2 and not is_settled:
        negative, positive = (is_above, is_below) if rules.negate else (is_below, is_above)
        sums = [total(abs(quantities[each].sum())) for each in (negative, positive)]
        text = f"its negative quantities add up to {sums[0]}, and its positive ones to {sums[1]}. Which are sales?"
        heading = table.headings[table.positions["quantity"]] if "quantity" in table.positions else None
        only = [line("where", heading, ["-*", "*-", "(*)"])] if heading and positive.any() else []
        ledger = reading(
            "the negative ones are, as in a stock ledger", kind, *["negate = true"][bool(rules.negate) :], *only
        )
        returns = reading("the positive ones are, and the others are returns", kind, "negate = false")
        draft.ask(f"{table.sheet.name}: {text}", *([ledger] if ledger.lines else []), returns)
    return quantities


def check_units(table: Table, grain: str) -> None:
    """Each figure must be its own date's total, and all must be in units or all in money."""
    in_money = {bool(unit.money) for unit in table.units.values()}
    for column, unit in table.units.items():
        place = table.heading_place(table.positions.get(column, (table.spread or [0])[0]))
        if unit.per_time not in ("", "period", grain):
            raise InputError(
                f"{place}: is for a {unit.per_time}, and the dates are {grain}s; give each row's own quantity"
            )
        if len(in_money) > 1 or (unit.money and "quantity" not in table.units):
            raise InputError(f"{place}: quantities and forecasts must both be in units, or both in money")


def _asked_for(values: Ints, written: str, draft: Draft) -> Bools:
    first, last = (setting_day(draft, name, written == "number") for name in ("history_from", "history_to"))
    return (values >= (values.min() if first is None else first)) & (values <= (values.max() if last is None else last))


def _to_an_average_month(days: Ints) -> Floats:
    """For the week of each ordinal day. A month has four of them or five, which is no change in demand."""
    dates = np.datetime64("0000-12-31") + days
    month = dates.astype("datetime64[M]")
    before, after = (dates - month).astype(np.int64), (month + 1 - dates).astype(np.int64) - 1
    return np.asarray(DAYS["month"] / DAYS["week"] / (before // 7 + 1 + after // 7))


def _last_whole_period(window: Window, last_date: int) -> int:
    """The last period that dates up to this one cover to its end, as far as the company's own periods are known."""
    is_finer = window.grain != window.calendar.period
    last = window.periods.of_day(last_date + is_finer * STEPS.get(window.grain, 0)) - is_finer
    return (last if window.periods.bounds is None else min(last, len(window.periods.bounds) - 2)) - window.first


def _forecast_rows(table: Table, problems: list[str]) -> Bools:
    """Which rows hold forecasts. All the others must be of one measure, as they are added up."""
    measures, codes = encoded(table.cells("measure"), lambda cell: str(read_name(cell) or "").casefold())
    forecast = next(filter(FORECAST_WORD.search, measures), None)
    actual = next((each for each in measures if _ACTUAL.search(each) and not FORECAST_WORD.search(each)), None)
    faults = [
        None
        if each in (forecast, actual)
        else f"{each!r} is a measure too many; keep one of actuals and one of forecasts, with `where` in a mapping"
        for each in measures
    ]
    report(codes, faults, table.places("measure"), problems)
    return np.array([each == forecast for each in measures], dtype=bool)[codes]
