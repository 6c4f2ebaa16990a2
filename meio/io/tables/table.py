"""Turns a grid of cells into records. CSV files, workbooks and DataFrames all come through here."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from meio.errors import InputError, MeioWarning
from meio.io.tables.cells import decimal_marks, is_blank, read_name, read_number, unit_of
from meio.io.tables.headers import Schema, split_unit, time_unit
from meio.network.problems import Unreadable

MOST_ROWS = 5_000_000
MOST_TITLE_ROWS = 50
_SHARES = (
    "cycle_service_level",
    "fill_rate",
    "expected_cycle_service_level",
    "expected_fill_rate",
    "target_fill_rate",
)


@dataclass(frozen=True)
class Sheet:
    """Cells as they came from a file or a DataFrame."""

    name: str
    rows: Sequence[Sequence[object]]
    usual_mark: str | None = None
    """The decimal mark to assume where no cell settles it."""
    row_labels: Sequence[object] | None = None
    """How the source itself numbers the rows, where that is not 1, 2, 3."""

    def header_row(self, schema: Schema) -> tuple[int, int]:
        """The row that names the most columns, and how many it names."""
        scores = [len({schema.column(cell) for cell in row} - {None}) for row in self.rows[:MOST_TITLE_ROWS]]
        best = max(scores, default=0)
        return (scores.index(best) if best else 0), best

    def place(self, row: int, position: int | None = None, heading: object = None) -> str:
        """Word the place of a row, or of a cell."""
        place = f"{self.name} row {row + 1 if self.row_labels is None else self.row_labels[row]}"
        if position is not None and self.row_labels is None:
            return f"{place}, column {heading} (cell {column_letters(position)}{row + 1})"
        return place if heading is None else f"{place}, column {heading}"


@dataclass
class Table:
    """A sheet whose header has been matched to a schema."""

    sheet: Sheet
    schema: Schema
    header: int
    positions: dict[str, int] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)
    """The row of each record."""

    @classmethod
    def of(cls, sheet: Sheet, schema: Schema, problems: list[str]) -> Table:
        """Find the header and the records, adding to `problems`."""
        if len(sheet.rows) > MOST_ROWS:
            raise InputError(f"{sheet.name}: has more than the limit of {MOST_ROWS:,} rows; split the network")
        header, known = sheet.header_row(schema)
        table = cls(sheet, schema, header)
        filled = [
            row for row in range(header + bool(known), len(sheet.rows)) if not all(map(is_blank, sheet.rows[row]))
        ]
        if known:
            table.rows = filled
            table._match_headings(problems)
        elif filled:
            columns = ", ".join(schema.required)
            raise InputError(*problems, f"{sheet.name}: has no header row; start with the columns {columns}")
        return table

    @property
    def is_complete(self) -> bool:
        """Whether it has every required column."""
        return all(column in self.positions for column in self.schema.required)

    def place(self, index: int | None, column: str | None) -> str:
        """Word the place of a record or of one of its cells."""
        if index is None:
            return self.sheet.name + (f", {column}" if column else "")
        return self.sheet.place(self.rows[index], self.positions.get(column or ""), column)

    def marks(self) -> set[str]:
        """The decimal marks that the table's numbers prove to be in use."""
        numeric = (column for column in self.positions if column not in self.schema.names)
        return decimal_marks({cell for column in numeric for cell in self.cells(column) if isinstance(cell, str)})

    def records(self, marks_nearby: set[str] | None = None) -> list[dict[str, Any]]:
        """Read each row's cells that are not blank. A cell that makes no sense becomes an `Unreadable`."""
        marks = self.marks() or marks_nearby or set()
        columns = [
            list(map(read_name, self.cells(column))) if column in self.schema.names else self._numbers(column, marks)
            for column in self.positions
        ]
        return [
            {column: value for column, value in zip(self.positions, values, strict=True) if value is not None}
            for values in zip(*columns, strict=True)
        ]

    def cells(self, column: str) -> list[object]:
        """A column's cells as they came."""
        position, rows = self.positions.get(column, 0), self.sheet.rows
        return [rows[row][position] if position < len(rows[row]) else None for row in self.rows]

    def _numbers(self, column: str, marks: set[str]) -> list[Any]:
        cells = self.cells(column)
        texts = {cell for cell in cells if isinstance(cell, str)}
        if len(marks) > 1:
            marks = decimal_marks(texts) or marks
        mark = next(iter(marks)) if len(marks) == 1 else None
        is_share, is_money = column in _SHARES, column in ("holding_cost", "cost")
        currencies = sorted(set(filter(None, map(unit_of, texts))) - {"%"}) if is_money else []
        in_percent = is_share and split_unit(str(self.sheet.rows[self.header][self.positions[column]]))[1] == "%"

        def read(cell: object) -> float | Unreadable | None:
            assumed = self.sheet.usual_mark if not marks and "," not in str(cell) else mark
            value = read_number(cell, assumed, is_share or column == "quantity", is_money)
            if len(currencies) > 1 and unit_of(cell) in currencies[1:]:
                return Unreadable(f"the column mixes {' and '.join(currencies)}; convert all costs to one currency")
            if in_percent and isinstance(value, float) and value > 1 and unit_of(cell) is None:
                return value / 100
            return value

        known = {text: read(text) for text in texts}
        return [known[cell] if isinstance(cell, str) else read(cell) for cell in cells]

    def _match_headings(self, problems: list[str]) -> None:
        sheet, schema = self.sheet, self.schema
        headings = sheet.rows[self.header]
        unknown, units = [], {}
        for position, heading in enumerate(headings):
            column = schema.column(heading)
            if column is None:
                if not is_blank(heading) and not str(heading).lstrip().startswith("#"):
                    unknown.append((position, str(heading).strip()))
            elif (first := self.positions.setdefault(column, position)) != position:
                problems.append(
                    f"{sheet.place(self.header, position, repr(heading))}: means {column}, and so does "
                    f"{headings[first]!r}; keep one, or start the other's heading with #"
                )
            elif column != "holding_cost" and (unit := time_unit(str(heading))):  # A cost's unit only scales it.
                units[unit] = heading
        if len(units) > 1:
            problems.append(
                f"{sheet.place(self.header)}: {' and '.join(map(repr, units.values()))} use different units of "
                "time; convert all times and demands to one"
            )
        ignored, meant = [], set()
        for position, heading in unknown:
            if near := schema.nearly(heading, self.positions):
                meant.add(near)
                problems.append(
                    f"{sheet.place(self.header, position, repr(heading))}: is not a known column; did you mean "
                    f"{near!r}? To have it ignored, start its heading with #"
                )
            else:
                ignored.append(heading)
        problems += [
            f"{sheet.place(self.header)}: the column {column!r} is missing; add it"
            for column in schema.required
            if column not in self.positions and column not in meant
        ]
        if ignored:
            warnings.warn(
                f"{sheet.name}: ignoring the columns {', '.join(map(repr, ignored))}",
                MeioWarning,
                stacklevel=2,
            )
        self._check_widths(problems)

    def _check_widths(self, problems: list[str]) -> None:
        """A cell beyond the last heading usually means that a comma split a number, and shifted the rest."""
        headings = self.sheet.rows[self.header]
        width = max(position for position, heading in enumerate(headings) if not is_blank(heading)) + 1
        for row in self.rows:
            cells = self.sheet.rows[row]
            if len(cells) > width and not all(map(is_blank, cells[width:])):
                problems.append(
                    f"{self.sheet.place(row)}: has a value beyond the last heading; give its column a heading, "
                    "or put quotes around a value that holds the separator"
                )


def column_letters(position: int) -> str:
    """A spreadsheet's name for a column, counted from 0."""
    letters = ""
    while position >= 0:
        position, letter = position // 26 - 1, position % 26
        letters = chr(ord("A") + letter) + letters
    return letters
