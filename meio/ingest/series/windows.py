"""The window of a history, and the period that any day falls into."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Floats, Ints
from meio.io.tables.units import DAYS
from meio.model.history.calendar import Calendar

STEPS = {"day": 1, "week": 7}
"""The days from one date to the next, of the grains that can be finer than a period."""


@dataclass(frozen=True, eq=False)
class Periods:
    """Numbers the periods: the common ones, a company's own, or those that have numbers already."""

    period: str
    is_numbered: bool = False
    bounds: Ints | None = None
    """The first day of each of the company's own, and the day after the last."""

    def of(self, days: Ints) -> Ints:
        """The number of the period of each ordinal day."""
        if self.bounds is not None:
            return np.searchsorted(self.bounds, days, side="right") - 1
        if self.is_numbered or self.period == "day":
            return days
        if self.period == "week":
            return (days - 1) // 7  # Day 1 was a Monday.
        return (np.datetime64("0000-12-31") + days).astype("datetime64[M]").astype(np.int64) + 1970 * 12

    def of_day(self, day: int) -> int:
        """The number of one day's period."""
        return int(self.of(np.array([day]))[0])

    def first_day(self, number: int) -> datetime.date:
        """The day on which a period begins."""
        if self.bounds is not None:
            return datetime.date.fromordinal(int(self.bounds[number]))
        if self.period == "month":
            return datetime.date(number // 12, number % 12 + 1, 1)
        return datetime.date.fromordinal(number * 7 + 1 if self.period == "week" else number)


@dataclass(frozen=True)
class Window:
    """The window of a history."""

    calendar: Calendar
    periods: Periods
    first: int
    """The number of its first period."""
    grain: str
    """What one date stands for: a day, a week or a month."""

    @classmethod
    def of(cls, periods: Periods, first: int, length: int, grain: str, first_date: int) -> Window:
        """The window from the period `first`. Weeks keep the weekday of `first_date`, by which the user dates them."""
        start: datetime.date | int = first if periods.is_numbered else periods.first_day(first)
        if grain == periods.period == "week" and not periods.is_numbered and periods.bounds is None:
            start = periods.first_day(first) + datetime.timedelta((first_date - 1) % 7)
        own = () if periods.bounds is None else tuple(map(datetime.date.fromordinal, periods.bounds[first:].tolist()))
        return cls(Calendar(periods.period, start, length, own), periods, first, grain)

    def between(self, start: int, stop: int) -> Window:
        """Some of its periods."""
        own = self.calendar
        calendar = replace(own, first=own.start(start), length=stop - start, starts=own.starts[start:])
        return replace(self, calendar=calendar, first=self.first + start)

    @property
    def is_numbered(self) -> bool:
        """Whether its periods have numbers, and no dates."""
        return self.periods.is_numbered

    @property
    def last_day(self) -> datetime.date | None:
        """The day on which it ends, if it has dates."""
        if self.is_numbered:
            return None
        return self.periods.first_day(self.first + self.calendar.length) - datetime.timedelta(1)

    @property
    def span(self) -> str:
        """Its first and last day, in words."""
        if self.is_numbered:
            return f"{self.first} to {self.first + self.calendar.length - 1}"
        return f"{self.periods.first_day(self.first)} to {self.last_day}"

    def periods_of(self, values: Ints) -> Ints:
        """The period, counted from the window's first, of each ordinal day or number."""
        return self.periods.of(values) - self.first

    def first_period_from(self, values: Ints) -> Ints:
        """The first period that begins on or after each day."""
        return self.periods_of(values - 1) + 1

    def scales(self, periods: Ints) -> Floats | float:
        """What brings the total of each of the company's own periods to one length."""
        if self.periods.bounds is None:
            return 1.0
        scales: Floats = DAYS[self.calendar.period] / np.diff(self.periods.bounds)[periods + self.first]
        return scales
