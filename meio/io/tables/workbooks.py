"""Reads .xlsx workbooks."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from pathlib import Path

from meio.errors import InputError
from meio.io.files import MOST_BYTES, read_bytes
from meio.io.tables.table import Sheet
from meio.network.problems import Unreadable

MOST_CELLS = 50_000_000
"""In the rectangle from A1 to a sheet's last value, all of which is laid out in memory."""

_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})([0-9]{1,9})["']""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_IS_ERROR = re.compile(rb"""\bt=["']e["']""")
_IS_TEXT = re.compile(rb"""\bt=["'](str|inlineStr)["']""")


class Workbook:
    """A workbook whose sheets are read on demand."""

    def __init__(self, path: Path) -> None:
        self._path, self._data = path, read_bytes(path)
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(self._data))
            if sum(member.file_size for member in self._archive.infolist()) > MOST_BYTES:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {MOST_BYTES // 10**6} MB; save the sheets as CSV"
                )
            if self._archive.testzip() is not None:
                raise zipfile.BadZipFile
            self._parts = self._sheet_parts()
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, SyntaxError, RuntimeError, EOFError):
            raise self._unreadable() from None

    @property
    def titles(self) -> list[str]:
        """The sheets' names."""
        return list(self._parts)

    def sheet(self, title: str) -> Sheet:
        """Read one sheet."""
        from python_calamine import CalamineError, CalamineWorkbook

        name = f"{self._path} sheet {title!r}"
        try:
            faults = _scan(self._archive.read(self._parts[title]), name)
            sheet = CalamineWorkbook.from_filelike(io.BytesIO(self._data)).get_sheet_by_name(title)
            rows: list[list[object]] = list(map(list, sheet.to_python(skip_empty_area=False)))
        except (CalamineError, KeyError, OverflowError):
            raise self._unreadable() from None
        for (row, position), fault in faults.items():
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row].extend([None] * (position + 1 - len(rows[row])))
            rows[row][position] = fault
        # A cell merged over several rows shows its value in all of them, but stores it in the first only.
        for (top, position), (bottom, _) in sheet.merged_cell_ranges or ():
            for below in rows[top + 1 : bottom + 1]:
                if position < min(len(below), len(rows[top])):
                    below[position] = rows[top][position]
        return Sheet(name, rows)

    def _sheet_parts(self) -> dict[str, str]:
        from defusedxml.ElementTree import fromstring

        links = fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        targets = {
            link.get("Id"): link.get("Target", "") for link in links if link.get("Type", "").endswith("worksheet")
        }
        return {
            sheet.get("name", ""): posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
            for sheet in fromstring(self._archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id") and link in targets
        }

    def _unreadable(self) -> InputError:
        return InputError(f"{self._path}: is not a readable workbook; open it, and save it as .xlsx without a password")


def _scan(xml: bytes, name: str) -> dict[tuple[int, int], Unreadable]:
    """Check a sheet's extent, and find the cells that calamine would silently read as blank."""
    faults, height, width = {}, 0, 0
    positions: dict[bytes, int] = {}
    for cell in _FILLED_CELL.finditer(xml):
        attributes, content = cell.groups()
        is_error = _IS_ERROR.search(attributes)
        if not (reference := _REFERENCE.search(attributes)):
            if is_error:
                raise InputError(f"{name}: holds a spreadsheet error, such as #N/A; mend the formula")
            continue
        letters, row = reference[1], max(int(reference[2]) - 1, 0)
        if letters not in positions:
            positions[letters] = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1
        height, width = max(height, row + 1), max(width, positions[letters] + 1)
        if height * width > MOST_CELLS:
            raise InputError(
                f"{name}: reaches cell {letters.decode()}{row + 1}, past the limit of {MOST_CELLS:,} cells; "
                "delete stray values far from the table"
            )
        if is_error:
            shown = value[1].decode(errors="replace") if (value := _VALUE.search(content)) else ""
            reason = f"holds the spreadsheet error {shown}; mend the formula, or type the value"
            faults[row, positions[letters]] = Unreadable(reason)
        elif _FORMULA.search(content) and not _VALUE.search(content) and not _IS_TEXT.search(attributes):
            reason = "holds a formula that was never calculated; open the workbook in a spreadsheet, and save it"
            faults[row, positions[letters]] = Unreadable(reason)
    return faults
