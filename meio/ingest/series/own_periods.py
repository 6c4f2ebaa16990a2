"""A company's own periods, such as 4-4-5: from the table `calendar`, or from the dates of the totals themselves."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from meio.arrays import Ints
from meio.errors import InputError
from meio.ingest.draft import Draft
from meio.io.tables.cells import read_label
from meio.io.tables.dates import Moment, UnclearDatesError, read_dates
from meio.io.tables.units import DAYS

_PATTERN = 3
"""The lengths repeat with each quarter."""
_AHEAD = 60


@dataclass(frozen=True)
class OwnCalendar:
    """The table `calendar`."""

    bounds: Ints
    """The first day of each period, and the day after the last."""
    starts: dict[str, int]
    """By each period's `label_key`."""

    def fits(self, period: str) -> bool:
        """Whether its periods are about as long as this one."""
        return bool(0.75 < np.median(np.diff(self.bounds)) / DAYS[period] < 1.25)


def label_key(*cells: object) -> str:
    """A period's name, without case, punctuation and leading zeros."""
    words = re.findall(r"[0-9]+|[^\W\d_]+", " ".join(str(read_label(cell) or "") for cell in cells).casefold())
    return " ".join(word.lstrip("0") or "0" for word in words)


def read_calendar(draft: Draft) -> OwnCalendar:
    """Check that the periods follow one another."""
    part = draft.parts["calendar"]
    cells = {row[column] for row in part.records for column in ("start", "end") if column in row}
    try:
        days = read_dates(cells, "day", draft.settings.date_order)
    except UnclearDatesError as error:
        raise InputError(f"{part.place(None, None)}: {error}") from None
    spans = []
    for index, row in enumerate(part.records):
        found = {column: days.get(row.get(column)) for column in ("start", "end") if column in row or column == "start"}
        known = {column: day.value for column, day in found.items() if isinstance(day, Moment) and day.grain == "day"}
        for column in found.keys() - known.keys():
            draft.problems.add("calendar", index, column, "is not a day; write a date such as 2026-01-31")
        spans.append((known.get("start", 0), known.get("end", 0), index))
    draft.problems.raise_any()
    spans.sort()
    for (start, end, index), (following, _, _) in pairwise(spans):
        if following == start or (end and end + 1 != following):
            fault = "does not end on the day before the next period starts; leave no gap and no overlap"
            draft.problems.add("calendar", index, None, fault)
    starts, (start, end, index) = np.array([start for start, _, _ in spans]), spans[-1]
    if end < start and (end or len(spans) <= _PATTERN):
        draft.problems.add("calendar", index, "end", "must be the last day of the last period; give it")
    draft.problems.raise_any()
    names = [label_key(part.records[at].get("year"), part.records[at].get("period")) for _, _, at in spans]
    by_name = {name: int(day) for name, day in zip(names, starts, strict=True) if name and names.count(name) == 1}
    return OwnCalendar(np.append(starts, end + 1) if end else _continued(starts, 1), by_name)


def bounds_from_dates(days: Ints, are_ends: bool) -> Ints:
    """The periods whose totals bear these dates, and those that would follow by their pattern."""
    if are_ends:
        days = -_continued(-days[::-1], 1)[::-1] + 1
    return _continued(days, _AHEAD)


def _continued(starts: Ints, count: int) -> Ints:
    """Each further period is as long as those at its place in the quarter mostly were."""
    lengths = np.diff(starts).tolist()
    for _ in range(count):
        alike = lengths[-_PATTERN::-_PATTERN] or lengths
        lengths.append(sorted(alike)[(len(alike) - 1) // 2])
    return np.concatenate([starts[:1], starts[0] + np.cumsum(lengths)])
