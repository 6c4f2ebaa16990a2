"""Reads the dates of a history or a forecast: from a column, from several, or from the headings."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache
from itertools import islice

import numpy as np

from meio.arrays import Ints
from meio.errors import InputError
from meio.ingest.draft import Draft, Record
from meio.ingest.series.entries import Grid, encoded, reasons, report
from meio.ingest.series.own_periods import OwnCalendar, label_key
from meio.ingest.series.years import days_without_a_year, with_years
from meio.io.tables.cells import is_blank, read_name
from meio.io.tables.dates import ExtraWeekError, Moment, UnclearDatesError, read_dates
from meio.io.tables.headers import squeezed
from meio.io.tables.months import month_named
from meio.io.tables.questions import Question, reading, toml
from meio.io.tables.table import Table
from meio.io.tables.time_zones import AS_WRITTEN, local_time, zone_of_midnights
from meio.model.network.problems import TableName, Unreadable

_MOST_STAMPS_JUDGED = 400
_YEAR = re.compile(r"(?:fy ?)?((?:19|20|21)\d\d)", re.IGNORECASE)
_PREFIXES = {"w": "week|wk|cw|kw|calendarweek|fiscalweek|woche|semaine|semana", "m": "month|monat|mois|mes", "d": "day"}


def dates_of(
    grid: Grid, streams: Ints, kind: TableName, calendar: OwnCalendar | None, draft: Draft
) -> tuple[list[Moment], Ints]:
    """The distinct dates, and the position among them of each entry's."""
    table = grid.table
    cells, codes = encoded(_headings(table), _same) if grid.is_wide else _date_cells(table, calendar)
    if calendar:
        starts = [calendar.starts.get(label_key(cell)) for cell in cells]
        cells = [datetime.date.fromordinal(day) if day else cell for day, cell in zip(starts, cells, strict=True)]
    cells = days_without_a_year(cells)
    cells, codes = with_years(cells, codes, None if grid.is_wide else streams[: len(codes)], table, kind, draft)
    moments, position = read_moments(cells, table.sheet.name, draft, kind)
    dates = position[codes]
    place = (lambda at: table.heading_place(grid.spread[at])) if grid.is_wide else table.places("date")
    report(dates, reasons(moments), place, draft.problems.messages)
    if grid.is_wide and len(moments) < len(dates) and not any(reasons(moments)) and not draft.mapping[kind].week_53:
        twice = next(date for date, count in Counter(dates.tolist()).items() if count > 1)
        raise InputError(
            f"{place(int(np.flatnonzero(dates == twice)[1]))}: its date has another column too; keep one column of "
            "quantities for each date, and put # before the headings of the others"
        )
    return moments, grid.of_columns(dates) if grid.is_wide else grid.of_rows(dates)


def read_moments(
    cells: Sequence[object], place: str, draft: Draft, kind: TableName = "history"
) -> tuple[list[Moment], Ints]:
    """The distinct dates of some cells, of which some may be `Unreadable`; and each cell's position among them."""
    settings = draft.settings
    try:
        moments = read_dates(
            dict.fromkeys(cells), settings.period or "day", settings.date_order, draft.mapping[kind].week_53
        )
    except UnclearDatesError as error:
        raise InputError(question_of_order(place, error)) from None
    except ExtraWeekError as error:
        text = f"{place}: has {error.args[0]!r}, and that year has no week 53 by the ISO calendar"
        whole = reading("it is a whole week, as in a fiscal year of 53 weeks", kind, 'week_53 = "whole"')
        part = reading("it is the year's last days, which week 1 completes", kind, 'week_53 = "part"')
        raise InputError(Question(text, [whole, part])) from None
    return encoded(cells, _in_the_time_zone(moments, place, draft).__getitem__)


def read_days(records: Sequence[Record], columns: Collection[str], place: str, draft: Draft) -> None:
    """Turn these columns' cells into days, where they are such. All together settle the order of day and month."""
    dated = [(row, key) for row in records for key in columns if not isinstance(row.get(key), Unreadable | None)]
    moments, numbers = read_moments([row[key] for row, key in dated], place, draft)
    for (row, key), moment in zip(dated, map(moments.__getitem__, numbers), strict=True):
        if isinstance(moment, Unreadable):
            row[key] = moment
        elif moment.grain == "day":
            row[key] = datetime.date.fromordinal(moment.value)


def _in_the_time_zone(
    moments: dict[object, Moment | Unreadable], place: str, draft: Draft
) -> dict[object, Moment | Unreadable]:
    """A stamp with an offset gets its day in the setting's zone. Without that, ask if all are midnights elsewhere."""
    if draft.settings.time_zone == AS_WRITTEN or draft.is_saved:
        return moments
    days = ((cell, each.value) for cell, each in moments.items() if isinstance(each, Moment) and each.grain == "day")
    if not draft.settings.time_zone:
        stamps = list(islice(days, _MOST_STAMPS_JUDGED))
        if not (zone := zone_of_midnights(stamps)):
            return moments
        cell, day = stamps[0]
        draft.ask(
            f"{place}: all its time stamps are midnights in {zone}, where {str(cell)!r} is "
            f"{local_time(cell, day, zone):%Y-%m-%d %H:%M}. As they are written, they can fall on another day",
            reading("they are local days, there or in a zone like it", "settings", f"time_zone = {toml(zone)}"),
            reading("the days are meant as they are written", "settings", f"time_zone = {toml(AS_WRITTEN)}"),
        )
        draft.settings.time_zone = zone
        return _in_the_time_zone(moments, place, draft)
    times = {cell: local_time(cell, day, draft.settings.time_zone) for cell, day in days}
    return moments | {cell: Moment("day", time.toordinal()) for cell, time in times.items() if time}


def question_of_order(place: str, error: UnclearDatesError) -> str:
    """Ask where day and month stand, if a setting can settle it."""
    first = {"d": "day", "m": "month", "y": "year"}
    readings = [
        reading(f"the {first[each[0]]} comes first", "settings", f'date_order = "{each}"') for each in error.orders
    ]
    return Question(f"{place}: {error}", readings) if readings else f"{place}: {error}"


def is_year(cell: object) -> bool:
    """Whether a cell names a year."""
    return bool(_YEAR.fullmatch(str(read_name(cell))))


def _same(cell: object) -> object:
    return cell


def _headings(table: Table) -> list[object]:
    """The dates over the columns. A year in the row above holds for those after it too."""
    header, above = table.sheet.rows[table.header], table.sheet.rows[table.header - 1] if table.header else ()
    year, cells = None, []
    for at in range(table.spread[0], table.spread[-1] + 1):
        if at < len(above) and not is_blank(above[at]):
            year = above[at] if is_year(above[at]) else None
        cells.append(_whole(header[at], "", year))
    headings = [cells[at - table.spread[0]] for at in table.spread]
    if "year" in table.positions:
        raise InputError(
            f"{table.heading_place(table.positions['year'])}: gives each row a year, beside a column for each date; "
            "give each date a row, or put the years in the headings"
        )
    return headings


def _date_cells(table: Table, calendar: OwnCalendar | None) -> tuple[list[object], Ints]:
    """The distinct dates, and each record's. A bare number is a week or a month if its heading says so."""
    word = squeezed(table.headings[table.positions["date"]])
    prefix = next((letter for letter, words in _PREFIXES.items() if re.match(words, word)), "")
    others = [table.cells(column) for column in ("year", "month") if column in table.positions]
    if not others:
        return encoded(table.cells("date"), lambda cell: _whole(cell, prefix, None))
    if "year" not in table.positions:
        others.insert(0, [None] * len(table.rows))

    @cache
    def whole(cell: object, year: object, month: object = None) -> object:
        if calendar and label_key(year, cell) in calendar.starts:
            return label_key(year, cell)
        if not is_blank(month) and prefix != "w" and str(day := read_name(cell)).isdigit() and len(str(day)) < 3:
            number = month_named(month) or read_name(month)
            return f"{_year_of(year)}-{number}-{day}" if not is_blank(year) else f"{day} {_month_name(number)}"
        return _whole(cell, prefix, year)

    return encoded(list(map(whole, table.cells("date"), *others)), _same)


def _whole(cell: object, prefix: str, year: object) -> object:
    """A week or a month with its prefix and its year. A cell that has its own year stays as it is."""
    text = name if isinstance(name := read_name(cell), str) else ""
    if re.fullmatch(r"[0-9]{1,3}", text):
        text = prefix + text
    elif not re.fullmatch(r"[^\W\d_]+\.? ?[0-9]{0,2}", text):
        return cell
    return text if is_blank(year) else f"{_year_of(year)} {text}".removesuffix(".")


def _year_of(cell: object) -> str:
    text = str(read_name(cell))
    return match[1] if (match := _YEAR.fullmatch(text)) else text


def _month_name(number: object) -> str:
    return f"{datetime.date(2000, int(str(number)), 1):%b}" if str(number) in map(str, range(1, 13)) else str(number)
