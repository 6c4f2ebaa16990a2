"""Reads a column of dates in their usual spellings. The column as a whole settles what one cell leaves open."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias

from meio.io.tables.cells import NumberOf1904, trimmed
from meio.io.tables.months import month_named, unaccented
from meio.model.network.problems import Unreadable

DATE_ORDERS = ("dmy", "mdy", "ymd")
Grain: TypeAlias = Literal["day", "week", "month", "number"]

_YEAR, _WEEK, _GAP = (
    r"(?P<year>(?:19|20|21)\d\d)",
    r"(?:w|wk|cw|kw|week|woche|semaine|semana) ?(?P<week>\d\d?)",
    r"[-/. _,]*",
)
_NAME, _ANY_YEAR = r"(?P<name>[a-z]{3,12})", r"'?(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_TIME_OF_DAY = re.compile(r"(?<=\d)[ t]+\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d\d(:?\d\d)?)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
_SPELLINGS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"{_YEAR}[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?(?P<third>\d{4}|\d\d)",
        rf"{_YEAR}{_GAP}{_WEEK}",
        rf"{_WEEK}[-/. _,]+{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}m(?P<month>\d\d?)",
        rf"(?:fy ?)?{_ANY_YEAR}{_GAP}(?P<span>[qhp])\d\d?",
        rf"(?P<span>[qhp])\d\d?[-/. _,]+(?:fy ?)?{_ANY_YEAR}",
        rf"{_YEAR}(?:[-/. ]|(?=\d\d))(?P<part>\d\d?)",
        rf"(?P<part>\d\d?)[-/. ]{_YEAR}",
        r"(?P<prefix>d|day|w|wk|cw|kw|week|m|month|p|t|period|)[ _-]?(?P<number>\d{1,4})",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/. ,]+{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
    )
]
_SPANS = {
    "q": "is a quarter, which is coarser than any period and cannot be split; give figures by month, week or day",
    "h": "is half a year, which is coarser than any period and cannot be split; give figures by month, week or day",
    "p": "is a period of the company's own; add a table named calendar, with each period's start and end",
}
_PREFIXES = {"d": "day", "w": "week", "c": "week", "k": "week", "m": "month"}
_SERIALS = range(25_569, 73_051)
"""The numbers by which spreadsheets store the days of 1970 to 2099."""
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
_DAYS_TO_1904 = datetime.date(1904, 1, 1).toordinal() - _SERIAL_ZERO


@dataclass(frozen=True)
class Moment:
    """The first day of a day, a week or a month, as an ordinal; or the number of a period."""

    grain: Grain
    value: int


class UnclearDatesError(ValueError):
    """The column as a whole can be read in several ways. The text says how to settle it."""

    def __init__(self, text: str, orders: tuple[str, ...] = ()) -> None:
        super().__init__(text)
        self.orders = orders


class ExtraWeekError(ValueError):
    """A year has a week 53 where the ISO calendar has none. The argument is the cell."""


def looks_like_a_date(cell: object) -> bool:
    """Whether a heading is a date, or the number of a period."""
    return _parts(cell) is not None


def is_a_day(cell: object) -> bool:
    """Whether a cell names a day with its year, in a way that no count or code would."""
    parts = None if isinstance(cell, int | float) or len(str(cell).strip()) < 6 else _parts(cell)
    return bool(parts and parts.keys() & {"day", "first"})


def read_dates(
    cells: Collection[object], period: str, order: str | None, week_53: str | None = None
) -> dict[object, Moment | Unreadable]:
    """Read distinct cells. `order` says where day, month and year stand, and `week_53` what that is."""
    texts = _with_lost_zeros(cells)
    parts = {cell: _parts(texts.get(cell, cell)) for cell in cells}
    found = {cell: each for cell, each in parts.items() if each}
    order = order or _order(found)
    numbers = [int(each["part"]) for each in found.values() if "part" in each]
    # 2025-07 is a week only where weeks are wanted, and some such number is too high for a month.
    part = "week" if period == "week" and max(numbers, default=0) > 12 else "month"
    for each in found.values():
        if "part" in each:
            each[part] = each.pop("part")
    moments = {cell: _moment(cell, each, period, order) for cell, each in parts.items()}
    weeks = {cell: (_year(each["year"]), int(each["week"])) for cell, each in found.items() if "week" in each}
    return moments | _with_week_53(weeks, moments, week_53)


def _with_lost_zeros(cells: Collection[object]) -> dict[object, str]:
    """A spreadsheet stores 2025.10 as the number 2025.1, and 10.2020 as 10.202."""
    texts = {cell: str(cell).strip().replace(",", ".") for cell in cells if isinstance(cell, float | str)}
    short = {cell: text for cell, text in texts.items() if re.fullmatch(rf"{_YEAR}\.[1-9]", text)}
    long = [text for text in texts.values() if re.fullmatch(rf"{_YEAR}\.\d\d", text)]
    mended: dict[object, str] = {
        cell: text.ljust(text.index(".") + 5, "0")
        for cell, text in texts.items()
        if re.fullmatch(r"\d\d?\.(19[7-9]|20[1-9])", text)
    }
    if any(text[5] == "0" for text in long):
        return mended | {cell: text + "0" for cell, text in short.items()}
    tens = {text[:6] for text in long if text[6] != "0"} - {text[:6] for text in long if text[6] == "0"}
    if lost := next((cell for cell, text in short.items() if text in tens), None):
        number = short[lost][-1]
        raise UnclearDatesError(
            f"{lost!r} could be the period {number} or {number}0 of its year, as a spreadsheet drops the last 0 of a "
            "number; format the column as text, and write dates such as 2026-01"
        )
    return mended


def _with_week_53(
    weeks: dict[object, tuple[int, int]], moments: dict[object, Moment | Unreadable], week_53: str | None
) -> dict[object, Moment | Unreadable]:
    """Place the weeks of a company that does not number them as ISO does."""
    extra = [cell for cell, (year, week) in weeks.items() if week == 53 and isinstance(moments[cell], Unreadable)]
    if extra and week_53 is None:
        raise ExtraWeekError(extra[0])
    weeks = {cell: (year, week) for cell, (year, week) in weeks.items() if 1 <= week <= 53 and 1900 <= year < 2200}
    if not weeks or week_53 is None:
        return {}
    years = range(min(weeks.values())[0], max(weeks.values())[0] + 1)
    long_years = {year for year, week in weeks.values() if week == 53 and week_53 == "whole"}
    starts = {years[0]: datetime.date.fromisocalendar(years[0], 1, 1).toordinal()}
    for year in years:
        starts[year + 1] = starts[year] + 7 * (52 + (year in long_years))
    return {cell: Moment("week", starts[year] + 7 * (week - 1)) for cell, (year, week) in weeks.items()}


def _parts(cell: object) -> dict[str, str] | None:
    if isinstance(cell, datetime.date):
        return {"year": f"{cell.year:04}", "month": str(cell.month), "day": str(cell.day)}
    text = (
        unaccented(trimmed(cell).casefold()[:60]).replace(" de ", " ")
        if isinstance(cell, str)
        else str(cell).removesuffix(".0")
    )
    if serial := re.fullmatch(r"([0-9]{5})(\.[0-9]+)?", text):
        days = int(serial[1]) + _DAYS_TO_1904 * isinstance(cell, NumberOf1904)
        if days in _SERIALS:
            return _parts(datetime.date.fromordinal(_SERIAL_ZERO + days))
    text = _TIME_OF_DAY.sub("", text if text.startswith("month") else _WEEKDAY.sub("", text))
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            parts = {name: value for name, value in match.groupdict().items() if value}
            is_a_year = "prefix" not in parts and int(parts.get("number", 0)) >= 1900
            if ("name" not in parts or month_named(parts["name"])) and not is_a_year:
                return parts
    return None


def _order(found: dict[object, dict[str, str]]) -> str:
    """The one order of day, month and year that the dates in figures allow."""
    figures = {cell: parts for cell, parts in found.items() if "first" in parts}
    if not figures:
        return "dmy"
    stored = [cell.day for cell in found if isinstance(cell, datetime.date)]
    if stored and max(stored) <= 12 < min(max(int(each["first"]), int(each["second"])) for each in figures.values()):
        raise UnclearDatesError(
            "some dates are text and the others all have a day up to 12, as when a spreadsheet has swapped day and "
            "month; import the export again with its own order of dates, or as text"
        )
    days = {order: [_day(parts, order) for parts in figures.values()] for order in DATE_ORDERS}
    fewest = min(each.count(None) for each in days.values())
    spans = {order: _span(each) for order, each in days.items() if each.count(None) == fewest}
    # 15/01/24 can always be read as a day in 2015, but then a run of days is scattered over decades.
    if spans.get("ymd", 0) >= min((span for order, span in spans.items() if order != "ymd"), default=float("inf")):
        spans.pop("ymd", None)
    first, *others = sorted(spans, key=lambda order: _unevenness(days[order]))
    for other in others:
        for cell, one, two in zip(figures, days[first], days[other], strict=True):
            if one and two and one != two:
                raise UnclearDatesError(
                    f"{cell!r} could be {one.day} {one:%B %Y} or {two.day} {two:%B %Y}, and no other date settles it; "
                    f"give --date-order, or the setting date_order, as {first} or {other}",
                    (first, other),
                )
    return first


def _unevenness(days: list[datetime.date | None]) -> int:
    """The longest step between dates, in shortest ones. Months that are read as days leap from year to year."""
    steps = [(later - day).days for day, later in pairwise(sorted(set(filter(None, days))))] or [1]
    return max(steps) // min(steps)


def _span(days: list[datetime.date | None]) -> int:
    ordinals = [day.toordinal() for day in days if day]
    return max(ordinals, default=0) - min(ordinals, default=0)


def _day(parts: dict[str, str], order: str) -> datetime.date | None:
    given = dict(zip(order, (parts["first"], parts["second"], parts["third"]), strict=True))
    with suppress(ValueError):
        return datetime.date(_year(given["y"]), int(given["m"]), int(given["d"]))
    return None


def _year(digits: str) -> int:
    return int(digits) if len(digits) > 2 else int(digits) + (2000 if int(digits) < 70 else 1900)


def _moment(cell: object, parts: dict[str, str] | None, period: str, order: str) -> Moment | Unreadable:
    if isinstance(cell, Unreadable):
        return cell
    if parts and "number" in parts:
        if (named := _PREFIXES.get(parts.get("prefix", "p")[0], period)) != period:
            return Unreadable(f"{cell!r} counts {named}s, and the period is a {period}; give dates, or set that period")
        return Moment("number", int(parts["number"]))
    if parts and "span" in parts:
        return Unreadable(f"{cell!r} {_SPANS[parts['span']]}")
    if parts and "first" in parts:
        if day := _day(parts, order):
            return Moment("day", day.toordinal())
    elif parts:
        with suppress(ValueError):
            if "week" in parts:
                return Moment(
                    "week", datetime.date.fromisocalendar(_year(parts["year"]), int(parts["week"]), 1).toordinal()
                )
            month = month_named(parts.get("name")) or int(parts["month"])
            day = datetime.date(_year(parts["year"]), month, int(parts.get("day", 1)))
            return Moment("day" if "day" in parts else "month", day.toordinal())
    shown = "is blank" if cell is None or not str(cell).strip() else f"{str(cell)[:40]!r} is not a date"
    return Unreadable(f"{shown}; write a date such as 2026-01-31, a week such as 2026-W05, or a month such as 2026-01")
