"""Asks about a history that runs past today, or whose first or last period holds only part of its sales."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.formatting import counted
from meio.ingest.draft import Draft
from meio.ingest.series.calendars import today
from meio.ingest.series.windows import Window
from meio.io.tables.questions import reading, total


@dataclass(frozen=True)
class PartPeriodParams:
    """When a period's total is too low to be that of a whole one."""

    fewest_periods: int = 8
    """A shorter history cannot show what is usual."""
    neighbours: int = 6
    """The usual total is the median of so many periods before."""
    most_share: float = 0.8
    """Of the usual total, and of the one before."""
    deviations: float = 3.0
    """How far its share must lie below those of the other periods, on the scale of square roots."""
    deviations_if_running: float = 1.5
    """The same, of the period that holds today."""
    deviations_if_first: float = 4.0
    """The same, of the first period, which changes a plan less."""
    precedents: float = 0.02
    """The share of the other periods that may have been as low."""


_PARAMS = PartPeriodParams()


def without_the_future(window: Window, days: Ints, quantities: Floats, draft: Draft) -> Window:
    """If some `days` lie after today, end the window before the period that is running."""
    rule, now = draft.mapping["history"].future, today(draft)
    if rule == "keep" or draft.is_saved or window.is_numbered or not (is_later := days > now).any():
        return window
    length, day = min(int(window.periods_of(np.array([now]))[0]), window.calendar.length), datetime.date.fromordinal
    text = (
        f"runs to {day(int(days.max()))}, and today is {day(now)}. It has a quantity of "
        f"{total(np.nansum(quantities[is_later]))} on {counted(len(np.unique(days[is_later])), 'date')} yet to come"
    )
    place = draft.parts["history"].place(None, None)
    keeping = reading(
        "they are to count as past sales" + " (replace `future`)" * bool(rule), "history", 'future = "keep"'
    )
    if length < 2:
        draft.ask(
            f"{place}: {text}, and under two {window.calendar.period}s of sales before them. If it holds forecasts, "
            "name the table forecast",
            keeping,
        )
        return window
    if not rule:
        draft.ask(
            f"{place}: {text}, so a schedule would start only after them",
            reading("those are not sales yet, as with orders that are booked ahead", "history", 'future = "drop"'),
            keeping,
        )
    return window.between(0, length)


def without_part_periods(window: Window, periods: Ints, quantities: Floats, draft: Draft) -> Window:
    """A total cannot show that its period is incomplete, except by being low. Unknown `quantities` are NaN."""
    rule, length = draft.mapping["history"].part_periods, window.calendar.length
    if rule == "keep" or draft.is_saved or length < _PARAMS.fewest_periods:
        return window
    is_inside = (periods >= 0) & (periods < length)
    totals = np.bincount(periods[is_inside], quantities[is_inside].clip(min=0), length).astype(float)
    totals *= window.scales(np.arange(length))
    is_running = bool(window.last_day and window.periods_of(np.array([today(draft)]))[0] == length - 1)
    deviations = _PARAMS.deviations_if_running if is_running else _PARAMS.deviations
    usual = {
        0: _usual_if_short(totals[::-1], window.calendar.year, _PARAMS.deviations_if_first),
        length - 1: _usual_if_short(totals, window.calendar.year, deviations),
    }
    period = window.calendar.period
    evidence = [
        f"its {'last' if at else 'first'} {period}, {window.calendar.start(at)}, has a quantity of "
        f"{total(totals[at])}, which is {totals[at] / level:.0%} of the {total(level)} that is usual then"
        for at, level in usual.items()
        if level
    ]
    if evidence and not rule:
        draft.ask(
            f"{draft.parts['history'].place(None, None)}: {'; and '.join(evidence)}",
            reading(f"the export covers only part of that {period}", "history", 'part_periods = "drop"'),
            reading("so little was sold", "history", 'part_periods = "keep"'),
        )
    elif evidence:
        draft.note(f"{'; and '.join(evidence)}. As the mapping says, it is left out", "history")
    return window.between(bool(usual[0]), length - bool(usual[length - 1]))


def _usual_if_short(totals: Floats, year: int, deviations: float) -> float | None:
    """The total to expect of the last period, if it has far less, and neither chance nor the season explains that."""
    padded = np.concatenate([np.full(_PARAMS.neighbours - 1, totals[0]), totals[:-1]])
    usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, _PARAMS.neighbours), axis=1)
    shares = totals[1:] / np.where(usual > 0, usual, np.nan)
    last, others = shares[-1], shares[:-1][~np.isnan(shares[:-1])]
    is_a_drop = 0 < totals[-1] < _PARAMS.most_share * min(usual[-1], totals[-2])
    if not is_a_drop or len(others) < _PARAMS.fewest_periods - 2:
        return None
    if totals[-1] % 1 == 0 and usual[-1] - totals[-1] < 2 * np.sqrt(usual[-1]):
        return None  # Small counts vary so much by chance.
    roots = np.sqrt(others)
    deviation = 1.4826 * np.median(np.abs(roots - np.median(roots))) * (1 + 4 / len(others))
    a_year_ago = shares[max(len(shares) - year - 2, 0) : max(len(shares) - year + 1, 0)]
    is_seasonal = (a_year_ago < last / _PARAMS.most_share).any()
    is_common = (others <= last).sum() > _PARAMS.precedents * len(others)
    is_short = np.median(roots) - np.sqrt(last) > deviations * deviation and not is_seasonal and not is_common
    return float(usual[-1]) if is_short else None
