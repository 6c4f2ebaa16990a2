"""Reads and writes CSV files."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from meio.errors import InputError
from meio.io.files import read_text
from meio.io.tables.cells import guard_name
from meio.io.tables.headers import Schema
from meio.io.tables.table import MOST_ROWS, MOST_TITLE_ROWS, Sheet

_SEPARATORS = ",;\t|"


def read_csv(path: Path, schema: Schema) -> Sheet:
    """Read a file with whichever separator makes the most sense of its header."""
    text = read_text(path)

    def known_columns(separator: str) -> int:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(islice(_reader(text[:1_000_000], separator, strict=False), MOST_TITLE_ROWS))
        return Sheet("", rows).header_row(schema)[1]

    separator = max(_SEPARATORS, key=known_columns)
    rows: list[list[str]] = []
    try:
        # Spaces after a closing quote are harmless, but the strict reader refuses them.
        tidy = re.sub(rf'(?<=[^"]") +(?=[{separator}\r\n]|$)', "", text) if '" ' in text else text
        for source in (text, tidy):
            rows.clear()
            try:
                rows.extend(islice(_reader(source, separator, strict=True), MOST_ROWS + 1))
                break
            except csv.Error:
                if source is tidy:
                    raise
    except csv.Error as error:
        raise InputError(f"{path} row {len(rows) + 1}: is not valid CSV ({error}); check its quotes") from None
    return Sheet(str(path), rows, usual_mark="." if separator == "," else None)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out a table. No text in it will run as a formula in a spreadsheet."""
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    text = output.getvalue()
    # Excel takes an unmarked file to be in the local code page.
    return text if text.isascii() else "\ufeff" + text


def _reader(text: str, separator: str, strict: bool) -> Iterable[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return guard_name(value, against_formulas=True) if value else ""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else value
