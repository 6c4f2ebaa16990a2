"""The periods of a history, and of the time after it."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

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

    def labels(self, first: int, stop: int) -> tuple[str, ...]:
        """Some periods as text: ISO dates, or numbers."""
        return tuple(str(self.start(index)) for index in range(first, stop))
