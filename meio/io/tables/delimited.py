"""Reads and writes CSV files."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from meio.errors import InputError
from meio.io.files import MOST_VALUES, check_count, read_text
from meio.io.tables.cells import guard_name
from meio.io.tables.headers import Schema
from meio.io.tables.sheets import MOST_TITLE_ROWS, Sheet
from meio.io.tables.table import check_length

_SEPARATORS = ",;\t|"
_LONGEST_ROW, _MOST_COLUMNS = 5_000_000, 250_000
_MOST_SHARED_CELLS = 250_000


def read_csv(path: Path, schema: Schema, encoding: str | None = None, questions: list[str] | None = None) -> Sheet:
    """Read a file with whichever separator makes the most sense of its header."""
    text = read_text(path, encoding, questions)
    check_length(str(path), max(text.count("\n"), text.count("\r")) - MOST_TITLE_ROWS, schema)
    for start in range(0, len(text) - _LONGEST_ROW, _LONGEST_ROW):
        if all(text.find(end, start, start + _LONGEST_ROW) < 0 for end in "\n\r"):
            raise InputError(f"{path}: has a row of more than {_LONGEST_ROW:,} characters; check the export")

    def known_columns(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(islice(_reader(text[:1_000_000], separator, strict=False), MOST_TITLE_ROWS))
        known, widths = Sheet("", rows).header_row(schema)[1], sorted(map(len, rows)) or [0]
        return known, 0 if known else widths[len(widths) // 2]

    separator = max(_SEPARATORS, key=known_columns)
    check_count(path, text.count(separator), MOST_VALUES, "cells")
    rows: list[tuple[str, ...]] = []
    try:
        # Spaces after a closing quote are harmless, but the strict reader refuses them.
        tidy = re.sub(rf'(?<=[^"]") +(?=[{separator}\r\n]|$)', "", text) if '" ' in text else text
        for source in (text, tidy):
            rows.clear()
            try:
                rows.extend(_sharing_cells(_reader(source, separator, strict=True)))
                break
            except csv.Error:
                if source is tidy:
                    raise
    except csv.Error as error:
        raise InputError(f"{path} row {len(rows) + 1}: is not valid CSV ({error}); check its quotes") from None
    check_count(path, max(map(len, rows), default=0), _MOST_COLUMNS, "columns")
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
    lines = chain.from_iterable(io.StringIO(piece, newline="") for piece in _pieces(text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _pieces(text: str) -> Iterator[str]:
    """Whole lines, a megabyte at a time: a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 1_000_000) + 1 or len(text)
        yield text[start:end]
        start = end


def _sharing_cells(rows: Iterable[list[str]]) -> Iterator[tuple[str, ...]]:
    """Keep one copy of a text that many cells hold, as the names and dates of a long history do."""
    seen: dict[str, str] = {}
    for row in rows:
        if len(seen) > _MOST_SHARED_CELLS:
            seen.clear()
        yield tuple(map(seen.setdefault, row, row))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return guard_name(value, against_formulas=True) if value else ""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else value
