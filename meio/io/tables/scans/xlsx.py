"""Scans .xlsx workbooks."""

from __future__ import annotations

import posixpath
import re
from pathlib import Path
from zipfile import ZipFile

from defusedxml.ElementTree import fromstring

from meio.errors import InputError
from meio.io.tables.scans.findings import Findings, sheet_name, shows_percent

_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})([0-9]{1,9})["']""")
_STYLE = re.compile(rb"""\bs=["']([0-9]{1,9})["']""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_IS_ERROR = re.compile(rb"""\bt=["']e["']""")
_IS_TEXT = re.compile(rb"""\bt=["'](str|inlineStr)["']""")


class XlsxScan:
    """See `Scan`."""

    def __init__(self, path: Path, archive: ZipFile) -> None:
        self._path, self._archive = path, archive
        book, targets = fromstring(archive.read("xl/workbook.xml")), sheet_parts(archive, "workbook.xml")
        self._parts = {
            sheet.get("name", ""): targets[link]
            for sheet in book.iterfind(".//{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id") and link in targets
        }
        self.titles = list(self._parts)
        # A program that cannot calculate stores 0 for each formula, and asks the next reader to calculate them all.
        self._is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
        self._is_of_1904 = any(each.get("date1904") in ("1", "true") for each in book.iterfind("{*}workbookPr"))
        self._percent_styles = _percent_styles(archive)

    def findings(self, title: str) -> Findings:
        """Scan one sheet."""
        found = Findings(sheet_name(self._path, title), counts_from_1904=self._is_of_1904)
        positions: dict[bytes, int] = {}
        for cell in _FILLED_CELL.finditer(self._archive.read(self._parts[title])):
            attributes, content = cell.groups()
            is_error = _IS_ERROR.search(attributes)
            if not (reference := _REFERENCE.search(attributes)):
                if is_error:
                    raise InputError(f"{found.name}: holds a spreadsheet error, such as #N/A; mend the formula")
                continue
            letters = reference[1]
            if letters not in positions:
                positions[letters] = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1
            at = max(int(reference[2]) - 1, 0), positions[letters]
            found.reach(*at)
            if is_error:
                found.error(*at, value[1].decode(errors="replace") if (value := _VALUE.search(content)) else "")
            elif _FORMULA.search(content) and self._has_no_result(attributes, content):
                found.uncalculated(*at)
            elif (
                self._percent_styles and (style := _STYLE.search(attributes)) and int(style[1]) in self._percent_styles
            ):
                found.percentages.append(at)
        return found

    def _has_no_result(self, attributes: bytes, content: bytes) -> bool:
        value = _VALUE.search(content)
        return self._is_stale and value[1] == b"0" if value else not _IS_TEXT.search(attributes)


def sheet_parts(archive: ZipFile, book: str) -> dict[str, str]:
    """The member of the archive that holds each worksheet, by the name of the workbook's link to it."""
    return {
        link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))).lstrip("/")
        for link in fromstring(archive.read(f"xl/_rels/{book}.rels"))
        if link.get("Type", "").endswith("worksheet")
    }


def _percent_styles(archive: ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    root = fromstring(archive.read("xl/styles.xml"))
    own = {int(each.get("numFmtId", 0)): each.get("formatCode", "") for each in root.iterfind("{*}numFmts/{*}numFmt")}
    styles = root.iterfind("{*}cellXfs/{*}xf")
    return {number for number, style in enumerate(styles) if shows_percent(int(style.get("numFmtId", 0)), own)}
