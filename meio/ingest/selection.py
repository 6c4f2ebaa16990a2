"""Keeps the rows of a table that a mapping's `where` and `drop` ask for, and reads the marks that its `yes` names."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from meio.errors import InputError, suggest
from meio.ingest.mapping import TableNames
from meio.ingest.series.entries import encoded
from meio.io.tables.cells import read_label
from meio.io.tables.headers import Schema
from meio.io.tables.questions import listed
from meio.io.tables.table import Table


def value_of(cell: object) -> str:
    """A cell as a mapping would name it. A blank is an empty text."""
    if isinstance(cell, bool):
        return str(cell).lower()
    label = read_label(cell)
    return label if isinstance(label, str) else "" if label is None else str(cell)


def select_rows(table: Table, rules: TableNames, place: str) -> None:
    """Leave out the other rows. A column that has been asked about in this way is not in doubt any more."""
    positions = {Schema.key(heading): at for at, heading in reversed(table.headings.items())}
    for key, filters in (("where", rules.where), ("drop", rules.drop), ("yes", rules.yes)):
        for heading, wanted in filters.items() if table.rows else ():
            if (at := positions.get(Schema.key(heading), table.positions.get(heading))) is None:
                remedy = suggest(heading, table.headings.values())
                raise InputError(f"{place}.{key}: {table.sheet.name} has no column {heading!r}; {remedy}")
            values, codes = encoded(table.cells_at(at), value_of)
            texts = list(map(value_of, wanted))
            fits = np.array([_fitting(text, values) for text in texts], dtype=bool).reshape(len(texts), len(values))
            if key == "yes":
                is_yes = dict(zip(values, np.asarray(fits.any(axis=0)), strict=True))
                table.yes[at] = {cell for cell in set(table.cells_at(at)) if is_yes[value_of(cell)]}
                continue
            is_out = fits.any(axis=0) == (key == "drop")
            has = f"it has {listed(list(map(repr, values)))}"
            if is_out.all():
                raise InputError(f"{place}.{key}: leaves no row of {table.sheet.name}; under {heading!r} {has}")
            if unmet := [text for text, fit in zip(texts, fits, strict=True) if not fit.any() and "*" not in text]:
                table.warn(f"has no {listed(list(map(repr, unmet)))} under {heading!r}, which {key} names; {has}")
            gone = [repr(value) if value else "blank" for value, out in zip(values, is_out, strict=True) if out]
            table.leave_out(np.flatnonzero(is_out[codes]), f"whose {table.headings[at]!r} is {listed(gone)}")
            if at in table.unknown:
                table.unknown.remove(at)


def _fitting(wanted: str, values: Sequence[str]) -> list[bool]:
    """Without regard to case, nor to a number's leading zeros. * stands for any text."""
    pattern = f"0*{int(wanted)}" if re.fullmatch("[0-9]+", wanted) else ".*".join(map(re.escape, wanted.split("*")))
    fits = re.compile(pattern, re.IGNORECASE | re.DOTALL).fullmatch
    return [bool(fits(value)) for value in values]
