"""What a history's periods show when taken together: stray dates, periods with no row, and zeros at its end."""

from __future__ import annotations

import datetime

import numpy as np

from meio.arrays import Bools, Ints
from meio.formatting import counted
from meio.ingest.draft import Draft
from meio.ingest.series.entries import Grid, Rows
from meio.io.tables.questions import listed, reading, toml
from meio.io.tables.units import DAYS

_LONG_GAP, _FEWEST_FOR_A_STRIDE, _FEWEST_TO_JUDGE_BY = 12, 4, 5
_FEW = 0.1
"""A share of the dates that is too small to be the rule."""


def stray_dates(grid: Grid, values: Ints, written: str, is_given: Bools, dates: Ints, draft: Draft) -> Bools:
    """Ask about the few dates that lie further from all others than those last. Return which they are."""
    given = np.sort(values[is_given])
    is_stray: Bools = np.zeros(len(values), dtype=bool)
    if written == "number" or draft.mapping["history"].missing or len(given) <= _FEWEST_TO_JUDGE_BY:
        return is_stray
    few = max(int(len(given) * _FEW), 1)
    steps, core = np.diff(given), given[-few - 1] - given[few]
    longest = max(core, DAYS["year"], _LONG_GAP * DAYS[str(draft.settings.period)], 10 * steps[few:-few].max())
    early, late = (np.flatnonzero(each > longest) for each in (steps[:few], steps[::-1][:few]))
    first, last = given[early.max(initial=-1) + 1], given[-late.max(initial=-1) - 2]
    is_stray = is_given & ((values < first) | (values > last))
    if is_stray.any():
        entries, table = np.flatnonzero(is_stray[dates]), grid.table
        at, records = np.divmod(entries, len(table.rows))
        place = table.heading_place(grid.spread[at[0]]) if grid.is_wide else table.rows_in_words(np.unique(records))
        days = [str(datetime.date.fromordinal(day)) for day in np.sort(values[is_stray]).tolist()]
        start, end = (str(datetime.date.fromordinal(day)) for day in (first, last))
        lines = [f"history_from = {toml(start)}"] * bool(len(early)) + [f"history_to = {toml(end)}"] * bool(len(late))
        draft.ask(
            f"{place}: {listed(days)} lies far from the other dates, which run from {start} to {end}. All the time "
            "between would count as no demand; correct the date, or say what is meant",
            reading("it is to be left out", "settings", *lines),
            reading("there was no demand in between", "history", 'missing = "zero"'),
        )
    return np.asarray(is_stray)


def missing_periods(rows: Rows, draft: Draft) -> Ints:
    """Name the periods that have no row for any stream. Return those whose demand the mapping calls unknown."""
    calendar, rule = rows.window.calendar, draft.mapping["history"].missing
    is_actual = ~np.isnan(rows.quantities) | (False if rows.is_unknown is None else rows.is_unknown)
    has_row = np.bincount(rows.periods[is_actual], minlength=calendar.length) > 0
    present, missing = np.flatnonzero(has_row), np.flatnonzero(~has_row)
    if calendar.period == "day" and not rows.window.is_numbered:
        missing = missing[np.isin(missing % 7, present % 7)]  # The company is closed on the other weekdays.
    if not len(missing):
        return missing
    steps, period = np.diff(present, prepend=present[0]), calendar.period
    names = listed([calendar.start(int(at)) for at in missing[:5]], len(missing))
    text = f"has no row at all for {counted(len(missing), period)}: {names}"
    is_long = steps.max() > max(_LONG_GAP, steps.sum() / 3)
    has_stride = len(steps) > _FEWEST_FOR_A_STRIDE and np.gcd.reduce(steps) > 1
    if rule:
        draft.note(f"{text}; as the mapping says, demand then is {rule}", "history", is_warning=False)
    elif is_long or has_stride or len(missing) <= 2 * _FEW * calendar.length:
        hint = ". Look for a mistyped date, or say what is meant" if is_long else ". Was nothing sold then?"
        draft.ask(
            f"{draft.parts['history'].place(None, None)}: {text}{hint}",
            reading("nothing was sold", "history", 'missing = "zero"'),
            reading("the export lacks those sales", "history", 'missing = "unknown"'),
        )
    else:  # Slow movers leave many periods empty.
        draft.note(f"{text}. That counts as no demand", "history", is_warning=False)
    return missing if rule == "unknown" else missing[:0]


def zeros_at_the_end(rows: Rows, draft: Draft) -> None:
    """A report often has columns for the periods that are yet to come, and fills them with zeros."""
    calendar = rows.window.calendar
    has_demand = np.bincount(rows.periods, np.nan_to_num(rows.quantities) != 0, calendar.length) > 0
    if rows.is_unknown is not None:
        has_demand[rows.periods[rows.is_unknown]] = True
    if not has_demand.any() or draft.mapping["history"].missing == "zero":
        return
    end = int(np.flatnonzero(has_demand)[-1]) + 1
    if end == calendar.length:
        return
    last = (
        calendar.start(end - 1)
        if rows.window.is_numbered
        else str(rows.window.periods.first_day(rows.window.first + end) - datetime.timedelta(1))
    )
    names = listed(calendar.labels(end, min(end + 5, calendar.length)), calendar.length - end)
    text, remedy = (
        f"has only zeros for its last {counted(calendar.length - end, calendar.period)}: {names}",
        f"history_to = {toml(last)}",
    )
    if has_demand[:end].mean() < 1 - _FEW / 2:
        return
    has_forecasts = (rows.companions[(rows.periods >= end) & (rows.periods < calendar.length)] > 0).any()
    if has_forecasts or end >= _FEWEST_TO_JUDGE_BY:
        though = ", though it has forecasts for them" if has_forecasts else ""
        draft.ask(
            f"{draft.parts['history'].place(None, None)}: {text}{though}",
            reading("they are yet to come", "settings", remedy),
            reading("nothing was sold in them", "history", 'missing = "zero"'),
        )
