"""Reads a table of figures by date, such as a history or a forecast, into arrays with an entry for each figure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from meio.arrays import Bools, Floats, Ints
from meio.ingest.draft import Part
from meio.ingest.series.windows import Window
from meio.io.tables.cells import read_name
from meio.io.tables.table import Table
from meio.io.tables.units import Unit
from meio.model.history.history import Flags
from meio.model.network.problems import Unreadable
from meio.model.network.row_account import LeftOut
from meio.model.network.validation import LARGEST_NUMBER, name_fault

_Value = TypeVar("_Value", bound=np.generic)
StreamKey: TypeAlias = tuple[str | None, str | None]
"""A location and a material; None where the table has no such column."""


@dataclass(frozen=True)
class RowUnits:
    """The units of some entries."""

    distinct: list[str | float | None]
    """Each is a unit's name, the stock units in one, or a blank."""
    codes: Ints


@dataclass(frozen=True)
class Rows:
    """A history or a forecast, with one entry in each array for each figure that is used, in any order."""

    keys: list[StreamKey]
    first_records: list[int]
    window: Window
    tally: Tally
    entries: Ints
    """The position of each among all the table's entries."""
    streams: Ints
    periods: Ints
    """Counted from the start of the window. Only forecasts lie after it."""
    quantities: Floats
    """A blank is NaN."""
    companions: Floats
    """A history's forecasts, or a forecast's deviations. A blank is NaN."""
    units: RowUnits | None
    is_unknown: Bools | None = None
    """In a history: whether the stage was out of stock."""
    made_on: Ints | None = None
    """In a forecast: an ordinal day or the number of a period, or `ALWAYS`."""
    weekdays: Ints | None = None
    """In a history by the day that has unknown columns: the ordinal day modulo 7."""
    flags: Flags = field(default_factory=Flags)

    def scaled(self, factors: Floats) -> Rows:
        """With each entry multiplied by its factor."""
        return replace(self, quantities=self.quantities * factors, companions=self.companions * factors, units=None)


class Tally:
    """Accounts for the entries of a table as they are left out."""

    def __init__(self, grid: Grid, quantities: Floats, part: Part) -> None:
        self._table, self._quantities, self._part = grid.table, quantities, part
        self.is_used = np.ones(len(quantities), dtype=bool)
        part.quantity_read = (part.quantity_read or 0) + float(np.nansum(quantities))

    def leave_out(self, which: Bools | Ints, reason: str) -> None:
        """Account for these entries, unless they are out already. A row is out once all its entries are."""
        gone = np.zeros(len(self.is_used), dtype=bool)
        gone[which] = True
        gone &= self.is_used
        if gone.any():
            self.is_used &= ~gone
            touched, remains = (each.reshape(-1, len(self._table.rows)).any(axis=0) for each in (gone, self.is_used))
            rows, quantity = int((touched & ~remains).sum()), float(np.nansum(self._quantities[gone]))
            if rows or quantity:
                places = self._table.rows_in_words(np.flatnonzero(touched))
                self._part.left_out.append(LeftOut(reason, rows, quantity, places))


@dataclass(frozen=True)
class Grid:
    """A table's figures stand in one column, or in several, whose headings are then dates or names."""

    table: Table

    @property
    def spread(self) -> list[int]:
        """The positions of those several columns."""
        return self.table.spread

    @property
    def is_wide(self) -> bool:
        """Whether it has a column for each date."""
        return bool(self.spread) and "date" not in self.table.positions

    def of_rows(self, values: NDArray[_Value]) -> NDArray[_Value]:
        """Give each entry the value of its row."""
        return np.tile(values, len(self.spread)) if self.spread else values

    def of_columns(self, values: Ints) -> Ints:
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
            faults: list[str] = []
            figures = np.concatenate([self._figures(column, marks, faults, at) for at in self.spread])
            problems += faults[:1]  # The first faulty column stands for the others.
            return figures
        if column not in self.table.positions:
            return np.broadcast_to(np.nan, len(self.table.rows) * (len(self.spread) or 1))
        return self.of_rows(self._figures(column, marks, problems))

    def quantities(self, marks: set[str], problems: list[str]) -> Floats:
        """The quantities, with the columns that a mapping adds to them or takes off. All are in the first's unit."""
        quantities = self.figures("quantity", marks, problems)
        for column in (column for column in self.table.positions if column.startswith("quantity+")):
            size = self.size(column) / self.size("quantity") * (-1 if "+-" in column else 1)
            part = self.figures(column, marks, problems) * size
            quantities = np.where(np.isnan(quantities), part, quantities + np.nan_to_num(part))
        return quantities

    def size(self, column: str) -> float:
        """What a column's figures are multiplied by, such as 1000. Without a unit of its own, it has the quantity's."""
        return self.table.units.get(column, self.table.units.get("quantity", Unit())).size

    def units(self, marks: set[str], problems: list[str]) -> RowUnits | None:
        """The unit of each entry, if a column gives it or its factor."""
        table = self.table
        if "unit_factor" in table.positions:
            factors = self._figures("unit_factor", marks, problems)
            fault = "is not above 0; give the stock units in one of the row's, or leave it blank for 1"
            report((factors <= 0).astype(np.int64), [None, fault], table.places("unit_factor"), problems)
            distinct, codes = np.unique(np.nan_to_num(factors, nan=1.0), return_inverse=True)
            return RowUnits(distinct.tolist(), self.of_rows(codes))
        if "unit" not in table.positions:
            return None
        names, codes = encoded(table.cells("unit"), read_name)
        report(codes, reasons(names), table.places("unit"), problems)
        return RowUnits(names, self.of_rows(codes))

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


def without_weekly_marks(is_marked: Bools, streams: Ints, weekdays: Ints) -> Bools:
    """A mark that a stream has on one weekday nearly always, and on others seldom, is only its day of rest."""
    kinds, size = streams * 7 + weekdays, 7 * (int(streams.max()) + 1)
    marked, rows = (np.bincount(kinds, weights, size).reshape(-1, 7) for weights in (is_marked, None))
    is_weekly = (marked >= 0.9 * rows) & (rows >= 4) & (marked < rows / 2).any(axis=1, keepdims=True)
    found: Bools = is_marked & ~is_weekly.ravel()[kinds]
    return found


def reasons(values: Sequence[object]) -> list[str | None]:
    """Why each value is unreadable, if it is."""
    return [getattr(value, "reason", None) for value in values]
