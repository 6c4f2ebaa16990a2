"""Puts the dates of a history into periods, and finds the window of whole periods that they cover."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Ints
from meio.demand.calendar import Calendar
from meio.errors import InputError
from meio.io.importing.draft import Draft
from meio.io.tables.dates import Moment
from meio.network.records import PERIODS

_FEWEST_FOR_A_PATTERN = 3
_LONG_GAP = 12
_STEPS = {"day": 1, "week": 7}


@dataclass(frozen=True)
class Window:
    """The window of a history."""

    calendar: Calendar
    grain: str
    """What one date stands for: a day, a week or a month."""
    span: str
    """Its first and last day, in words."""

    @property
    def is_numbered(self) -> bool:
        """Whether its periods have numbers, and no dates."""
        return isinstance(self.calendar.first, int)

    def periods_of(self, values: Ints) -> Ints:
        """The period, counted from the window's first, of each ordinal day or number."""
        first, period = self.calendar.first, self.calendar.period
        if isinstance(first, int):
            return values - first
        return _periods_of(values, period) - _period_of(first.toordinal(), period)

    def first_period_from(self, values: Ints) -> Ints:
        """The first period that begins on or after each day."""
        return self.periods_of(values - 1) + 1

    def last_whole_period(self, moments: Sequence[Moment], dates: Ints) -> int:
        """The last period that these dates cover to its end."""
        last = max((moments[at].value for at in np.unique(dates).tolist()), default=None)
        if last is None:
            return -1
        is_finer = self.grain != self.calendar.period
        return int(self.periods_of(np.array([last + is_finer * _STEPS.get(self.grain, 0)]))[0]) - is_finer


def place_dates(moments: Sequence[Moment], has_quantity: Bools, period: str, draft: Draft) -> tuple[Window, Ints]:
    """The window of the dates that have a quantity, and the period in it of each date."""
    name = draft.parts["history"].place(None, None)
    values, grains = np.array([moment.value for moment in moments], dtype=np.int64), {each.grain for each in moments}
    if not has_quantity.any():
        raise InputError(f"{name}: has no quantities; add them, or remove the table")
    if len(grains) > 1:
        raise InputError(f"{name}: its dates mix {' and '.join(f'{each}s' for each in sorted(grains))}; use one kind")
    given = np.unique(values[has_quantity]).tolist()
    if grains == {"number"}:
        grain, periods, first, last = period, values, given[0], given[-1]
        span = f"{first} to {last}"
    else:
        grain = _grain(given) if grains == {"day"} else grains.pop()
        if PERIODS.index(grain) > PERIODS.index(period):
            raise InputError(
                f"{name}: has one date a {grain}, which cannot be split into {period}s; set the period to {grain}, or "
                "give a finer history"
            )
        if (grain, period) == ("week", "month"):
            draft.warn("some months get four of its weeks and some five, which adds to the deviation", "history")
        periods = np.array([_period_of(day, period) for day in values.tolist()], dtype=np.int64)
        first, last = _period_of(given[0], period), _period_of(given[-1], period)
        if grain != period:
            step = 7 if grain == "week" else 1
            first += _period_of(given[0] - step, period) == first
            last -= _period_of(given[-1] + step, period) == last
        span = (
            f"{_first_day(first, period)} to {_first_day(last + 1, period) - datetime.timedelta(1)}"
            if first < last
            else ""
        )
    if first >= last:
        raise InputError(
            f"{name}: covers fewer than two whole {period}s, so it has no deviation; give a longer history"
        )
    _warn_of_gaps(np.unique(periods[has_quantity]), period, draft)
    start = first if grains == {"number"} else _first_day(first, period)
    if grains != {"number"} and grain == period == "week":
        start = datetime.date.fromordinal(given[0])  # Weeks keep the weekday by which the user dates them.
    return Window(Calendar(period, start, last - first + 1), grain, span), periods - first


def place_forecasts(
    moments: Sequence[Moment], dates: Ints, is_given: Bools, made_on: Ints, window: Window | None, draft: Draft
) -> tuple[Window, str, Ints, Bools]:
    """The window, what a date stands for, and each forecast's period, with whether its edition covers all of that."""
    name, period = draft.parts["forecast"].place(None, None), str(draft.settings.period)
    values, grains = np.array([moment.value for moment in moments], dtype=np.int64), {each.grain for each in moments}
    if len(grains) > 1:
        raise InputError(f"{name}: its dates mix {' and '.join(f'{each}s' for each in sorted(grains))}; use one kind")
    is_numbered, values = grains == {"number"}, values[dates]
    if window and window.is_numbered != is_numbered:
        raise InputError(f"{name}: of this and the history, one has dates and one numbered periods; use one kind")
    given = np.unique(values[is_given]).tolist()
    grain = period if is_numbered else _grain(given) if grains == {"day"} else grains.pop()
    if (
        grain == "day"
        and len(given) < _FEWEST_FOR_A_PATTERN
        and len({_period_of(day, period) for day in given}) == len(given)
    ):
        grain = period
    if PERIODS.index(grain) > PERIODS.index(period):
        raise InputError(
            f"{name}: has one date a {grain}, which cannot be split into {period}s; give a forecast for each {period}, "
            f"or set the period to {grain}"
        )
    is_whole = np.ones(len(values), dtype=bool)
    if grain != period:
        editions, edition = np.unique(made_on, return_inverse=True)
        first, last = np.full(len(editions), given[-1]), np.full(len(editions), given[0])
        np.minimum.at(first, edition[is_given], values[is_given])
        np.maximum.at(last, edition[is_given], values[is_given])
        before, after = (_periods_of(days, period) for days in (first - _STEPS[grain], last + _STEPS[grain]))
        own = _periods_of(values, period)
        is_whole = (own > before[edition]) & (own < after[edition])
    if window is None:
        day = int(values[is_given & is_whole].min(initial=given[-1]))
        start = datetime.date.fromordinal(max(day, 1))
        start = start if grain == period == "week" else _first_day(_period_of(start.toordinal(), period), period)
        window = Window(Calendar(period, day if is_numbered else start, 0), grain, "")
    return window, grain, window.periods_of(values), is_whole


def _periods_of(days: Ints, period: str) -> Ints:
    distinct, position = np.unique(days, return_inverse=True)
    return np.array([_period_of(day, period) for day in distinct.tolist()], dtype=np.int64)[position]


def _grain(days: list[int]) -> str:
    """Dates that are all the first or the last of a month, or one day of it, or one weekday, stand for more."""
    if len(days) >= _FEWEST_FOR_A_PATTERN:
        if any(len({datetime.date.fromordinal(day + shift).day for day in days}) == 1 for shift in (0, 1)):
            return "month"
        if len({day % 7 for day in days}) == 1:
            return "week"
    return "day"


def _period_of(day: int, period: str) -> int:
    if period == "month":
        date = datetime.date.fromordinal(day)
        return date.year * 12 + date.month - 1
    return (day - 1) // 7 if period == "week" else day  # Day 1 was a Monday.


def _first_day(number: int, period: str) -> datetime.date:
    if period == "month":
        return datetime.date(number // 12, number % 12 + 1, 1)
    return datetime.date.fromordinal(number * 7 + 1 if period == "week" else number)


def _warn_of_gaps(periods: Ints, period: str, draft: Draft) -> None:
    steps = np.diff(periods)
    if steps.max() > max(_LONG_GAP, steps.sum() / 3):
        draft.warn(
            f"has no row for {steps.max() - 1:,} {period}s on end, which count as no demand; look for a mistyped date",
            "history",
        )
    elif len(steps) > _FEWEST_FOR_A_PATTERN and (stride := np.gcd.reduce(steps)) > 1:
        draft.warn(f"has rows only every {stride} {period}s, and those between count as no demand", "history")
