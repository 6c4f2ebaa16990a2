"""Dates that have no year: weeks, months and days whose order in the table shows where a new year begins."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from meio.arrays import Ints
from meio.errors import InputError
from meio.ingest.draft import Draft
from meio.io.tables.months import month_named
from meio.io.tables.questions import Question, reading
from meio.io.tables.table import Table
from meio.model.network.problems import TableName

_NAME_FIRST = re.compile(r"(?P<name>[^\W\d_]+)[-/. ]*(?P<day>\d\d?)")
_DAY_FIRST = re.compile(r"(?P<day>\d\d?)[-/. ]*(?P<name>[^\W\d_]+)\.?")
_NUMBERED = re.compile(r"(?P<prefix>w|wk|cw|kw|week|m|month|)[ _-]?(?P<number>\d\d?)", re.IGNORECASE)
_LEAP_YEAR = 2000
_IN_A_YEAR = {"day": 366, "week": 53, "month": 12}


@dataclass(frozen=True)
class DayOfYear:
    """A cell such as Jan-05, once it is known not to mean January 2005."""

    month: int
    day: int
    text: str


def days_without_a_year(cells: list[object]) -> list[object]:
    """Jan-05 is a day, and no month of 2005, where the cells follow one another more evenly as days."""
    for spelling in (_DAY_FIRST, _NAME_FIRST):
        days = [_day_of_year(spelling, cell) for cell in cells]
        found = [day for day in days if day]
        if len(found) < len(cells):
            continue
        as_days, as_months = [_number(day) for day in found], [day.day * 12 + day.month for day in found]
        numbers = {day.day for day in found}
        if spelling is _DAY_FIRST or (
            len(numbers) > 2
            and (_evenness(as_days) > _evenness(as_months) or _evenness(as_days) == 1 or len(numbers) > 27)
        ):
            return list(found)
    return cells


def with_years(
    cells: list[object], codes: Ints, streams: Ints | None, table: Table, kind: TableName, draft: Draft
) -> tuple[list[object], Ints]:
    """Complete the dates that have no year. `streams` is None for headings, whose order is certain."""
    grain, numbers = _within_a_year(cells, str(draft.settings.period))
    if not grain:
        return cells, codes
    rules, sequence = draft.mapping[kind], np.array(numbers)[codes]
    passed = _years_passed(sequence, streams, _IN_A_YEAR[grain])
    asked = reading("its first date is in the year YEAR", kind, "year = YEAR")
    if rules.year is not None:
        if passed is None:
            raise InputError(f"{table.sheet.name}: the order of its rows does not show their years; add a column year")
        pairs, codes = np.unique(passed * len(cells) + codes, return_inverse=True)
        years, own = np.divmod(pairs, len(cells))
        return [
            _dated(cells[at], grain, numbers[at], rules.year + year) for year, at in zip(years, own, strict=True)
        ], codes
    if isinstance(cell := cells[0], DayOfYear):
        text = f"{table.sheet.name}: its dates, such as {cell.text!r}, are days with no year. Which year is it?"
        raise InputError(Question(f"{text} (If they are months, write their years in four digits.)", [asked]))
    letter = grain[0]
    if streams is None and passed is not None and passed.any():
        ends = [int(sequence[passed == year].max()) for year in range(passed[-1])]
        lengths = [max(end, 52 if grain == "week" else 12) for end in ends]
        counted = sequence + np.cumsum([0, *lengths])[passed]
        return [f"{letter}{number}" for number in counted.tolist()], np.arange(len(counted))
    if streams is not None and rules.repeats != "keep" and _starts_again(sequence, streams, grain, table):
        text = f"{table.sheet.name}: its {grain}s start again, as in a new year, and no column gives the year"
        draft.ask(text, asked, reading("they are all of one year", kind, 'repeats = "keep"'))
    return [f"m{number}" if month_named(cell) else cell for cell, number in zip(cells, numbers, strict=True)], codes


def _day_of_year(spelling: re.Pattern[str], cell: object) -> DayOfYear | None:
    if isinstance(cell, str) and (match := spelling.fullmatch(cell.strip())) and (month := month_named(match["name"])):
        with suppress(ValueError):
            return DayOfYear(month, datetime.date(_LEAP_YEAR, month, int(match["day"])).day, cell)
    return None


def _number(day: DayOfYear) -> int:
    return datetime.date(_LEAP_YEAR, day.month, day.day).timetuple().tm_yday


def _evenness(values: list[int]) -> float:
    """The share of the steps from one to the next that are of the commonest size."""
    steps = Counter(np.diff(np.unique(values)).tolist())
    return max(steps.values(), default=0) / max(steps.total(), 1)


def _within_a_year(cells: list[object], period: str) -> tuple[str, list[int]]:
    """The grain of cells that are all days, weeks or months of no year, and their numbers in it."""
    grains, numbers = set(), []
    for cell in cells:
        if isinstance(cell, DayOfYear):
            grain, number = "day", _number(cell)
        elif month := month_named(cell):
            grain, number = "month", month
        elif period != "day" and (match := _NUMBERED.fullmatch(str(cell))):
            grain, number = {"m": "month", "": period}.get(match["prefix"][:1].lower(), "week"), int(match["number"])
        else:
            return "", []
        grains.add(grain)
        numbers.append(number)
    grain = grains.pop()
    return (grain, numbers) if not grains and 1 <= min(numbers) <= max(numbers) <= _IN_A_YEAR[grain] else ("", [])


def _years_passed(sequence: Ints, streams: Ints | None, length: int) -> Ints | None:
    """For each record, how often the dates have started again. None if the order of the rows is no guide."""
    steps = np.diff(sequence, prepend=sequence[0])
    is_new_year = steps < -length / 2
    if streams is None:
        return None if ((steps < 0) & ~is_new_year).any() else is_new_year.cumsum()
    changes = np.diff(streams, prepend=-1) != 0
    if changes.sum() > len(np.unique(streams)):  # The streams take turns, so the table goes by date.
        return _years_passed(sequence, None, length)
    if ((steps < 0) & ~is_new_year & ~changes).any():
        return None
    passed = (is_new_year & ~changes).cumsum()
    passed -= np.maximum.accumulate(np.where(changes, passed, 0))
    ends = passed[np.append(changes[1:], True)]
    return passed if (ends == ends[0]).all() else None


def _starts_again(sequence: Ints, streams: Ints, grain: str, table: Table) -> bool:
    """Whether a stream goes from the end of a year to its start, other than where another column starts anew."""
    order = np.argsort(streams, kind="stable")
    before, after, late = sequence[order][:-1], sequence[order][1:], 48 if grain == "week" else 11
    found = np.flatnonzero((before >= late) & (after <= _IN_A_YEAR[grain] - late) & (np.diff(streams[order]) == 0))
    steps = np.diff(sequence[order])[np.diff(streams[order]) == 0]
    if not len(found) or (steps < 0).mean() > 0.25:  # Rows in no order say nothing of years.
        return False
    others = [at for at in table.headings if at not in table.positions.values() and at not in table.spread]
    one, two = (table.only(order[found[:100] + shift]) for shift in (0, 1))
    earlier = table.only(order[np.maximum(found[:100] - 1, 0)])
    return not any(
        earlier.cells_at(at) == one.cells_at(at) and all(map(lambda a, b: a != b, one.cells_at(at), two.cells_at(at)))
        for at in others
    )


def _dated(cell: object, grain: str, number: int, year: int) -> str:
    return f"{year}-{cell.month}-{cell.day}" if isinstance(cell, DayOfYear) else f"{year} {grain[0]}{number}"
