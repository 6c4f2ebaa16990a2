"""Reads a table of figures by date, such as a history or a forecast, into arrays with an entry for each figure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from meio.arrays import Floats, Ints
from meio.io.tables.cells import read_name
from meio.io.tables.table import Table
from meio.network.problems import Unreadable
from meio.network.validation import LARGEST_NUMBER, name_fault

StreamKey: TypeAlias = tuple[str | None, str | None]
"""A location and a material; None where the table has no such column."""


@dataclass(frozen=True)
class Grid:
    """A table's figures stand in one column, or in several, whose headings are then dates or names."""

    table: Table
    spread: Sequence[int] = ()
    """The positions of those several columns."""

    @property
    def is_wide(self) -> bool:
        """Whether it has a column for each date."""
        return bool(self.spread) and "date" not in self.table.positions

    def of_rows(self, values: np.ndarray[Any, Any]) -> Any:
        """Give each entry the value of its row."""
        return np.tile(values, len(self.spread)) if self.spread else values

    def of_columns(self, values: np.ndarray[Any, Any]) -> Any:
        """Give each entry the value of its column."""
        return np.repeat(values, len(self.table.rows))

    def place(self, entry: int, column: str = "quantity") -> str:
        """Word the place of an entry's cell."""
        at, record = divmod(entry, len(self.table.rows))
        if self.spread and column == "quantity":
            return self.table.sheet.place(self.table.rows[record], self.spread[at], column)
        return self.table.place(record, column)

    def streams(self, problems: list[str]) -> tuple[list[StreamKey], list[int], Ints]:
        """The distinct streams, the first record of each, and the stream of each entry."""
        table = self.table
        names: list[list[Any]] = []
        combined = np.zeros(len(table.rows), dtype=np.int64)
        for column in ("location", "material"):
            distinct: list[Any] = [None]
            if column in table.positions:
                distinct, codes = encoded(table.cells(column), read_name)
                report(codes, list(map(name_fault, distinct)), table.places(column), problems)
                combined = combined * len(distinct) + codes
            names.append(distinct)
        found, first_records, streams = np.unique(combined, return_index=True, return_inverse=True)
        pairs = (divmod(code, len(names[1])) for code in found.tolist())
        keys = [(names[0][location], names[1][material]) for location, material in pairs]
        if self.is_wide or not self.spread:
            return keys, first_records.tolist(), self.of_rows(streams)
        headings = [str(read_name(table.sheet.rows[table.header][at])) for at in self.spread]
        is_of_sites = table.across == "location"
        named: list[StreamKey] = [
            (name, key[1]) if is_of_sites else (key[0], name) for name in headings for key in keys
        ]
        offsets = self.of_columns(np.arange(len(headings)) * len(keys))
        return named, first_records.tolist() * len(headings), offsets + self.of_rows(streams)

    def figures(self, column: str, marks: set[str], problems: list[str]) -> Floats:
        """A column's figure for each entry. A blank is NaN, and so is a column that the table lacks."""
        if self.spread and column == "quantity":
            return np.concatenate([self._figures(column, marks, problems, at) for at in self.spread])
        if column not in self.table.positions:
            return np.broadcast_to(np.nan, len(self.table.rows) * (len(self.spread) or 1))
        figures: Floats = self.of_rows(self._figures(column, marks, problems))
        return figures

    def _figures(self, column: str, marks: set[str], problems: list[str], position: int | None = None) -> Floats:
        table = self.table
        values = table.numbers(column, marks, position)
        if Unreadable not in set(map(type, values)):
            figures = np.array(values, dtype=float)
            if not (np.abs(figures) > LARGEST_NUMBER).any():
                return figures
        too_large = f"is above the limit of {LARGEST_NUMBER:g}; use a larger unit"
        faults = [
            getattr(value, "reason", None) or (too_large if abs(value or 0) > LARGEST_NUMBER else None)
            for value in values
        ]
        at = table.positions[column] if position is None else position
        if position is None or not problems:  # A wide table's first faulty column stands for the others.
            report(np.arange(len(values)), faults, lambda row: table.sheet.place(table.rows[row], at, column), problems)
        return np.zeros(len(values))


def encoded(cells: Sequence[object], read: Callable[[Any], Any]) -> tuple[list[Any], Ints]:
    """The distinct values that the cells read as, and each cell's position among them."""
    values: dict[Any, int] = {}
    code_of = {cell: values.setdefault(read(cell), len(values)) for cell in dict.fromkeys(cells)}
    return list(values), np.fromiter(map(code_of.__getitem__, cells), np.int64, len(cells))


def report(codes: Ints, faults: Sequence[str | None], place: Callable[[int], str], problems: list[str]) -> None:
    """One message for a column's faulty cells, however many they are. `faults` has an entry for each code."""
    faulty = np.flatnonzero(np.array([fault is not None for fault in faults], dtype=bool)[codes])
    if len(faulty):
        more = f" (the first of {len(faulty):,} faulty cells in the column)" if len(faulty) > 1 else ""
        problems.append(f"{place(int(faulty[0]))}: {faults[codes[faulty[0]]]}{more}")


def reasons(values: Sequence[object]) -> list[str | None]:
    """Why each value is unreadable, if it is."""
    return [getattr(value, "reason", None) for value in values]
