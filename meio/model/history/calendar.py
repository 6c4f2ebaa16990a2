"""The periods of a history, and of the time after it."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats

_IN_A_YEAR = {"day": 365, "week": 52, "month": 12}


@dataclass(frozen=True)
class Calendar:
    """The window of a history. Its periods are counted from 0.

    Attributes
    ----------
    period
        ``"day"``, ``"week"`` or ``"month"``.
    first
        The date of the first period; or its number, in a history without dates.
    starts
        The first day of each of a company's own periods, from the window's first and as far as they are known.
    """

    period: str
    first: datetime.date | int
    length: int
    starts: tuple[datetime.date, ...] = ()

    @property
    def year(self) -> int:
        """The whole periods in a year."""
        return _IN_A_YEAR[self.period]

    def start(self, index: int) -> datetime.date | int:
        """The date or the number of a period, which may lie beyond the window."""
        if 0 <= index < len(self.starts):
            return self.starts[index]
        first = self.first
        if isinstance(first, int):
            return first + index
        if self.starts and index > 0:
            first, index = self.starts[-1], index - len(self.starts) + 1
        if self.period != "month":
            return first + datetime.timedelta(index * (7 if self.period == "week" else 1))
        year, month = divmod(first.year * 12 + first.month - 1 + index, 12)
        return datetime.date(year, month + 1, min(first.day, 28))

    def first_days(self, count: int) -> Floats:
        """The ordinal day on which each of the first so many periods begins; or its number."""
        starts = map(self.start, range(count))
        return np.array([each if isinstance(each, int) else each.toordinal() for each in starts], dtype=float)

    def labels(self, first: int, stop: int) -> tuple[str, ...]:
        """Some periods as text: ISO dates, or numbers."""
        return tuple(str(self.start(index)) for index in range(first, stop))


def day_after(last: datetime.date, first_days: Floats) -> float:
    """The ordinal day after a last one. A period's first day stands for the whole period, as in a history."""
    day = last.toordinal()
    at = int(np.searchsorted(first_days, day))
    return float(first_days[at + 1]) if at + 1 < len(first_days) and first_days[at] == day else day + 1.0


def shares_of_periods(first: Floats | float, stop: Floats | float, first_days: Floats) -> Floats:
    """The share of each period that lies from one ordinal day up to another."""
    return np.asarray(np.diff(first_days.clip(first, np.maximum(first, stop)), axis=-1) / np.diff(first_days))
