"""Scans .ods workbooks."""

from __future__ import annotations

from itertools import product
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from defusedxml.ElementTree import iterparse

from meio.io.tables.scans.findings import Findings, sheet_name

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


class OdsScan:
    """See `Scan`. Every sheet is scanned at once, as calamine lays them all out when it opens the file."""

    def __init__(self, path: Path, archive: ZipFile) -> None:
        self._found: dict[str, Findings] = {}
        found, row = Findings(str(path)), 0
        with archive.open("content.xml") as content:
            for event, element in iterparse(content, ("start", "end")):
                if (event, element.tag) == ("start", f"{_TABLE}table"):
                    title = element.get(f"{_TABLE}name", "")
                    found, row = self._found.setdefault(title, Findings(sheet_name(path, title))), 0
                elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
                    rows = range(row, row + _count(element, "rows-repeated"))
                    _scan_row(element, rows, found)
                    row = rows.stop
                    element.clear()
        self.titles = list(self._found)

    def findings(self, title: str) -> Findings:
        """What was found in one sheet."""
        return self._found[title]


def _scan_row(element: Any, rows: range, found: Findings) -> None:
    positions = range(0)
    for cell in element:
        positions = range(positions.stop, positions.stop + _count(cell, "columns-repeated"))
        kind = cell.get(_LIBREOFFICE_TYPE) or cell.get(_TYPE)
        if not (kind or len(cell) or cell.get(f"{_TABLE}formula")):
            continue
        found.reach(rows[-1], positions[-1])
        if (height := _count(cell, "rows-spanned")) > 1:
            found.merged.append((rows[0], rows[0] + height - 1, positions[0]))
        is_uncalculated = not kind and not len(cell)
        for at in product(rows, positions) if is_uncalculated or kind in ("error", "percentage") else ():
            if kind == "error":
                found.error(*at, "".join(cell.itertext()).strip())
            elif kind:
                found.percentages.append(at)
            else:
                found.uncalculated(*at)


def _count(element: Any, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)
