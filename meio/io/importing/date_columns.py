"""Reads the dates of a history or a forecast: from a column, from several, or from the headings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache

from meio.arrays import Ints
from meio.errors import InputError
from meio.io.importing.draft import Draft
from meio.io.importing.entries import Grid, encoded, reasons, report
from meio.io.tables.cells import is_blank, read_name
from meio.io.tables.dates import Moment, UnclearDatesError, read_dates
from meio.io.tables.headers import squeezed
from meio.io.tables.table import Table


def dates_of(grid: Grid, draft: Draft) -> tuple[list[Moment], Ints]:
    """The distinct dates, and the position among them of each entry's."""
    table = grid.table
    cells = [table.sheet.rows[table.header][at] for at in grid.spread] if grid.is_wide else _date_cells(table)
    moments, dates = read_moments(cells, table.sheet.name, draft)
    place = (lambda at: table.heading_place(grid.spread[at])) if grid.is_wide else table.places("date")
    report(dates, reasons(moments), place, draft.problems.messages)
    return moments, grid.of_columns(dates) if grid.is_wide else grid.of_rows(dates)


def read_moments(cells: Sequence[object], place: str, draft: Draft) -> tuple[list[Moment], Ints]:
    """The distinct dates of some cells, of which some may be `Unreadable`; and each cell's position among them."""
    try:
        moments = read_dates(dict.fromkeys(cells), draft.settings.period or "day", draft.settings.date_order)
    except UnclearDatesError as error:
        raise InputError(*draft.problems.summary(), f"{place}: {error}") from None
    return encoded(cells, moments.__getitem__)


def _date_cells(table: Table) -> list[object]:
    """The dates. A bare number is a week or a month if its heading says so, and a column of years completes it."""
    cells, word = table.cells("date"), squeezed(table.headings[table.positions["date"]])
    prefix = next((name[0] for name in ("week", "month", "day") if word.startswith(name)), "")
    years = table.cells("year") if "year" in table.positions else [None] * len(cells)

    def whole(cell: object, year: object) -> object:
        text = name if isinstance(name := read_name(cell), str) else ""
        if re.fullmatch(r"[0-9]{1,3}", text):
            text = prefix + text
        elif not re.fullmatch(r"[A-Za-z]+ ?[0-9]{0,2}", text):
            return cell
        return text if is_blank(year) else f"{read_name(year)} {text}"

    return list(map(cache(whole), cells, years))
