"""Writes .xlsx workbooks in which text is always text."""

from __future__ import annotations

import datetime
import io
import math
from collections.abc import Mapping
from itertools import islice
from typing import Any

from meio.errors import InputError
from meio.io.files import PathLike, replacing
from meio.io.tables.cells import guard_name
from meio.io.versions import written_by
from meio.tabular import Table

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_WIDEST_COLUMN = 110


def write_sheets(
    path: PathLike, tables: Mapping[str, Table], pictures: Mapping[str, bytes] | None = None, exact_names: bool = False
) -> None:
    """Write a workbook atomically, with a sheet for each table. The same tables give the same bytes.

    A picture is a PNG, and stands to the right of the table of its name. With `exact_names`, a name that meio
    would not read back as it is gets no apostrophe, since the workbook is for another program.
    """
    import xlsxwriter

    for title, table in tables.items():
        is_long = next(islice(table, _MOST_ROWS, None), None) is not None
        if is_long or len(table.flat().columns) > _MOST_COLUMNS:
            what = "rows" if is_long else "columns"
            raise InputError(f"{path}: {title} has more {what} than a sheet holds; write CSV or JSON instead")
    packed = io.BytesIO()  # So that a full disk is met by `replacing`, and not halfway through the library's zip file.
    try:
        book = xlsxwriter.Workbook(packed, {"in_memory": True})
        book.set_properties({"created": datetime.datetime(2000, 1, 1), "comments": f"Written by {written_by()}"})
        for title, table in tables.items():
            _write_sheet(book, title, table.flat(), (pictures or {}).get(title), path, exact_names)
        book.close()
    except xlsxwriter.exceptions.XlsxWriterException as error:
        raise InputError(f"{path}: cannot be written as a workbook ({error}); write CSV or JSON instead") from None
    with replacing(path) as scratch:
        scratch.write_bytes(packed.getbuffer())


def _write_sheet(book: Any, title: str, table: Table, picture: bytes | None, path: PathLike, exact_names: bool) -> None:
    sheet, width, sample = book.add_worksheet(title), len(table.columns), list(islice(table, 200))
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"})
    for position, column in enumerate(table.columns):
        longest = max((len(text) for row in sample if isinstance(text := row[position], str)), default=0)
        style = book.add_format({"num_format": column.kind.excel}) if column.kind.excel else None
        sheet.set_column(position, position, min(max(len(column.name) + 3, longest + 2, 13), _WIDEST_COLUMN), style)
        _write_text(sheet, 0, position, column.name, heading)
        if column.note:
            sheet.write_comment(0, position, column.note, {"x_scale": 2.5, "y_scale": 1.3})
    number = 0
    for number, row in enumerate(table, start=1):
        for position, value in enumerate(row):
            if isinstance(value, str):
                if len(value) >= _LONGEST_TEXT:
                    raise InputError(f"{path}: {value[:30]!r}... is too long for a cell; write CSV or JSON instead")
                text = value if exact_names or not value else guard_name(value, against_formulas=False)
                _write_text(sheet, number, position, text)
            elif value is None:
                continue
            elif isinstance(value, bool) or not math.isfinite(value):  # A cell holds no infinite number.
                sheet.write_string(number, position, str(value).lower())
            else:
                sheet.write_number(number, position, value)
    if picture:
        sheet.insert_image(1, width + 1, "picture.png", {"image_data": io.BytesIO(picture)})
    sheet.freeze_panes(1, 0)
    if width > 3:
        sheet.autofilter(0, 0, number, width - 1)


def _write_text(sheet: Any, row: int, position: int, text: str, *style: Any) -> None:
    # XlsxWriter passes a string of this shape through as its own rich-text XML, unescaped.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, position, text[:1], text[1:2], text[2:], *style)
    else:
        sheet.write_string(row, position, text, *style)
