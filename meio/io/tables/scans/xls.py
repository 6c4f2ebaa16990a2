"""Scans .xls workbooks."""

from __future__ import annotations

import io
from pathlib import Path

from meio.io.tables.scans.findings import ERROR_CODES, Findings, sheet_name, shows_percent


class XlsScan:
    """See `Scan`."""

    def __init__(self, path: Path, data: bytes) -> None:
        import xlrd

        self._path = path
        try:
            self._book = xlrd.open_workbook(
                file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
        except Exception as error:  # xlrd meets a damaged file with errors of many kinds.
            raise ValueError from error
        self.titles: list[str] = self._book.sheet_names()
        own = {number: each.format_str or "" for number, each in self._book.format_map.items()}
        self._percent_styles = {style.xf_index for style in self._book.xf_list if shows_percent(style.format_key, own)}

    def findings(self, title: str) -> Findings:
        """Scan one sheet."""
        from xlrd import XL_CELL_ERROR

        found, sheet = Findings(sheet_name(self._path, title)), self._book.sheet_by_name(title)
        found.counts_from_1904 = bool(self._book.datemode)
        for row in range(sheet.nrows):
            for position, cell in enumerate(sheet.row(row)):
                if cell.ctype == XL_CELL_ERROR:
                    found.error(row, position, ERROR_CODES.get(cell.value, ""))
                elif cell.xf_index in self._percent_styles:
                    found.percentages.append((row, position))
        return found
