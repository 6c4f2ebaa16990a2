"""Reads workbooks: .xlsx, .xlsb, .xls and .ods."""

from __future__ import annotations

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from meio.errors import InputError
from meio.io.files import MOST_BYTES, read_bytes
from meio.io.tables.cells import NumberOf1904, Percentage
from meio.io.tables.scans.findings import Scan
from meio.io.tables.sheets import Sheet

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OLD_EXCEL, _ARCHIVE = b"\xd0\xcf\x11\xe0", b"PK"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error),
    *(LookupError, ValueError, SyntaxError, RuntimeError, EOFError, OverflowError, OSError),
)


def is_workbook(path: Path) -> bool:
    """Whether to read a file as a workbook. ERPs often give the name .xls to a text file."""
    if path.suffix.lower() == ".xls":
        return read_bytes(path).startswith((_OLD_EXCEL, _ARCHIVE))
    return path.suffix.lower() in WORKBOOK_SUFFIXES


class Workbook:
    """A workbook whose sheets are read on demand."""

    def __init__(self, path: Path) -> None:
        self._path, self._data = path, read_bytes(path)
        self._sheets: dict[str, Sheet] = {}
        with self._refusing_damage():
            self._scan = self._start_scan()

    @property
    def titles(self) -> list[str]:
        """The sheets' names."""
        return self._scan.titles

    def sheet(self, title: str) -> Sheet:
        """Read one sheet."""
        if title not in self._sheets:
            self._sheets[title] = self._read(title)
        return self._sheets[title]

    def _read(self, title: str) -> Sheet:
        from python_calamine import CalamineError, CalamineWorkbook

        from meio.io.tables.scans.ods import OdsScan

        with self._refusing_damage(CalamineError):
            found = self._scan.findings(title)
            book = CalamineWorkbook.from_filelike(io.BytesIO(self._data))
            # Calamine cannot give an .ods file's merged cells, so the scan finds those.
            has_merges = not isinstance(self._scan, OdsScan)
            sheet = book.get_sheet_by_name(title, load_merged_cells=has_merges)
            ranges = (has_merges and sheet.merged_cell_ranges) or ()
            rows: list[list[object]] = list(map(list, sheet.to_python(skip_empty_area=False)))
        for (row, position), fault in found.faults.items():
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row].extend([None] * (position + 1 - len(rows[row])))
            rows[row][position] = fault
        for row, position in found.percentages:
            if row < len(rows) and position < len(rows[row]) and type(value := rows[row][position]) in (int, float):
                rows[row][position] = Percentage(value)  # type: ignore[arg-type]
        if found.counts_from_1904:
            rows = [[NumberOf1904(cell) if type(cell) in (int, float) else cell for cell in row] for row in rows]  # type: ignore[arg-type]
        # A cell merged over several rows shows its value in all of them, but stores it in the first only.
        merged = [(top, bottom, position) for (top, position), (bottom, _) in ranges]
        for top, bottom, position in merged + found.merged:
            for below in rows[top + 1 : bottom + 1]:
                if position < min(len(below), len(rows[top])):
                    below[position] = rows[top][position]
        return Sheet(found.name, rows)

    def _start_scan(self) -> Scan:
        from meio.io.tables.scans.ods import OdsScan
        from meio.io.tables.scans.package import repacked
        from meio.io.tables.scans.xls import XlsScan
        from meio.io.tables.scans.xlsb import XlsbScan
        from meio.io.tables.scans.xlsx import XlsxScan

        if self._data.startswith(_OLD_EXCEL):
            return XlsScan(self._path, self._data)
        archive = zipfile.ZipFile(io.BytesIO(self._data))
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise InputError(
                f"{self._path}: unpacks to more than the limit of {MOST_BYTES // 10**6} MB; save the sheets as CSV"
            )
        if archive.testzip() is not None:
            raise zipfile.BadZipFile
        if "content.xml" in archive.namelist():
            return OdsScan(self._path, archive)
        if usual := repacked(archive):
            self._data, archive = usual, zipfile.ZipFile(io.BytesIO(usual))
        return (XlsbScan if "xl/workbook.bin" in archive.namelist() else XlsxScan)(self._path, archive)

    @contextmanager
    def _refusing_damage(self, *more: type[Exception]) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except BaseException as error:
            # calamine meets some damage with a Rust panic, whose class cannot be imported.
            if not isinstance(error, _DAMAGE + more) and type(error).__name__ != "PanicException":
                raise
            raise InputError(
                f"{self._path}: is not a readable workbook; open it, and save it as .xlsx without a password"
            ) from None
