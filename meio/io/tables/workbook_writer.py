"""Writes .xlsx workbooks in which text is always text."""

from __future__ import annotations

import datetime
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from meio.errors import InputError
from meio.io.files import PathLike, replacing
from meio.io.tables.cells import guard_name
from meio.io.versions import written_by

_MOST_ROWS, _LONGEST_TEXT = 1_048_575, 32_767
_WIDEST_COLUMN = 110


@dataclass(frozen=True)
class Page:
    """One sheet to write."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    formats: Mapping[str, str] = field(default_factory=dict)
    """Excel number formats, by column."""
    notes: Mapping[str, str] = field(default_factory=dict)
    """Shown when the pointer rests on a heading."""
    picture: bytes | None = None
    """A PNG, placed to the right of the table."""


def write_workbook(path: PathLike, pages: Sequence[Page]) -> None:
    """Write a workbook atomically. The same pages give the same bytes."""
    import xlsxwriter

    for page in pages:
        if len(page.rows) > _MOST_ROWS:
            raise InputError(f"{path}: {page.title} has more rows than a sheet holds; write CSV or JSON instead")
    with replacing(path) as scratch, scratch.open("wb") as file:
        book = xlsxwriter.Workbook(file, {"in_memory": True})
        book.set_properties({"created": datetime.datetime(2000, 1, 1), "comments": f"Written by {written_by()}"})
        for page in pages:
            _write_page(book, page, path)
        book.close()


def _write_page(book: Any, page: Page, path: PathLike) -> None:
    sheet = book.add_worksheet(page.title)
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"})
    for position, column in enumerate(page.header):
        longest = max((len(text) for row in page.rows[:200] if isinstance(text := row[position], str)), default=0)
        style = book.add_format({"num_format": page.formats[column]}) if column in page.formats else None
        sheet.set_column(position, position, min(max(len(column) + 3, longest + 2, 13), _WIDEST_COLUMN), style)
        sheet.write_string(0, position, column, heading)
        if column in page.notes:
            sheet.write_comment(0, position, page.notes[column], {"x_scale": 2.5, "y_scale": 1.3})
    for number, row in enumerate(page.rows, start=1):
        for position, value in enumerate(row):
            if isinstance(value, str):
                if len(value) >= _LONGEST_TEXT:
                    raise InputError(f"{path}: {value[:30]!r}... is too long for a cell; write CSV or JSON instead")
                _write_text(sheet, number, position, guard_name(value, against_formulas=False) if value else "")
            elif isinstance(value, bool):
                sheet.write_string(number, position, str(value).lower())
            elif value is not None:
                sheet.write_number(number, position, value)
    if page.picture:
        sheet.insert_image(1, len(page.header) + 1, "picture.png", {"image_data": io.BytesIO(page.picture)})
    sheet.freeze_panes(1, 0)
    if len(page.header) > 3:
        sheet.autofilter(0, 0, len(page.rows), len(page.header) - 1)


def _write_text(sheet: Any, row: int, position: int, text: str) -> None:
    # XlsxWriter passes a string of this shape through as its own rich-text XML, unescaped.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, position, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, position, text)
