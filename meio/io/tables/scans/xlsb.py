"""Scans .xlsb workbooks. The record numbers are those of Microsoft's MS-XLSB."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from struct import unpack_from
from zipfile import ZipFile

from meio.io.tables.scans.findings import ERROR_CODES, Findings, sheet_name, shows_percent
from meio.io.tables.scans.xlsx import sheet_parts

_ROW, _FORMAT, _STYLE, _SHEET, _MERGED, _CELL_STYLES_BEGIN = 0, 44, 47, 156, 176, 617
_BOOK_PROPERTIES = 153
_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14
_FILLED_CELLS, _ERROR_CELLS = range(2, 12), (3, 11)


class XlsbScan:
    """See `Scan`."""

    def __init__(self, path: Path, archive: ZipFile) -> None:
        self._path, self._archive = path, archive
        targets = sheet_parts(archive, "workbook.bin")
        self._parts, self._is_of_1904 = {}, False
        for kind, record in _records(archive.read("xl/workbook.bin")):
            if kind == _BOOK_PROPERTIES:
                self._is_of_1904 = bool(record[0] & 1)
            elif kind == _SHEET:
                link, end = _text(record, 8)
                if link in targets:
                    self._parts[_text(record, end)[0]] = targets[link]
        self.titles = list(self._parts)
        self._percent_styles = _percent_styles(archive)

    def findings(self, title: str) -> Findings:
        """Scan one sheet."""
        found, row = Findings(sheet_name(self._path, title), counts_from_1904=self._is_of_1904), 0
        for kind, record in _records(self._archive.read(self._parts[title])):
            if kind == _ROW:
                (row,) = unpack_from("<I", record)
            elif kind == _MERGED:
                found.merged.append(unpack_from("<III", record))
            elif kind in _FILLED_CELLS:
                position, style = unpack_from("<II", record)
                if row >= _MOST_ROWS or position >= _MOST_COLUMNS:
                    raise ValueError("a cell lies outside the sheet")
                found.reach(row, position)
                if kind in _ERROR_CELLS:
                    found.error(row, position, ERROR_CODES.get(record[8], ""))
                elif style & 0xFFFFFF in self._percent_styles:
                    found.percentages.append((row, position))
        return found


def _percent_styles(archive: ZipFile) -> set[int]:
    own: dict[int, str] = {}
    formats: list[int] = []
    for kind, record in _records(archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""):
        if kind == _FORMAT:
            own[unpack_from("<H", record)[0]] = _text(record, 2)[0]
        elif kind == _CELL_STYLES_BEGIN:
            formats.clear()
        elif kind == _STYLE:
            formats.append(unpack_from("<H", record, 2)[0])
    return {style for style, number in enumerate(formats) if shows_percent(number, own)}


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, at = _whole_number(data, at)
        size, at = _whole_number(data, at)
        yield kind, data[at : at + size]
        at += size


def _whole_number(data: bytes, at: int) -> tuple[int, int]:
    """Seven bits a byte, lowest first; the eighth says that another byte follows. Also where the number ends."""
    number = 0
    for shift in (0, 7, 14, 21):
        number, at = number | (data[at] & 0x7F) << shift, at + 1
        if data[at - 1] < 0x80:
            break
    return number, at


def _text(record: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * max(unpack_from("<i", record, at)[0], 0)
    return record[at + 4 : end].decode("utf-16-le"), end
