"""Turns a grid of cells into records. CSV files, workbooks and DataFrames all come through here."""

from __future__ import annotations

import re
import warnings
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, MutableSequence, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from meio.arrays import Floats, Ints
from meio.errors import InputError, MeioWarning
from meio.io.tables.cells import decimal_marks, is_blank, read_name, read_number
from meio.io.tables.figures import from_percent, read_column
from meio.io.tables.headers import Match, Schema, unit_in, whole_of
from meio.io.tables.questions import (
    IGNORE,
    Question,
    Reading,
    as_column,
    ignoring,
    line,
    reading,
    rows_listed,
)
from meio.io.tables.sheets import Sheet
from meio.io.tables.units import Unit, expected, fitted, read_unit, words_of
from meio.model.network.row_account import LeftOut

_TO_DISMISS = "To have it ignored, start its heading with #"
_SAMPLE = 2000
_NO_UNIT = ("", "-", "\u2013", "#", "n/a")


@dataclass
class Table:
    """A sheet whose header has been matched to a schema."""

    sheet: Sheet
    schema: Schema
    header: int
    positions: dict[str, int] = field(default_factory=dict)
    rows: MutableSequence[int] = field(default_factory=list)
    """The row of each record."""
    units: dict[str, Unit] = field(default_factory=dict)
    """Of the columns whose headings name one. `records` converts percentages only."""
    headings: dict[int, str] = field(default_factory=dict)
    """By position, each with its unit if a row of units gives one."""
    unknown: list[int] = field(default_factory=list)
    """The positions of the columns that are neither read nor dismissed."""
    spread: list[int] = field(default_factory=list)
    """The positions of the quantities, in a table with a column of them for each date or for each name."""
    across: str = "material"
    """What those headings name, if they are not dates."""
    left_out: list[LeftOut] = field(default_factory=list)
    yes: dict[int, set[object]] = field(default_factory=dict)
    """The cells that stand for a yes, in each column of which a mapping says so. All its others are a no."""

    @classmethod
    def found_in(cls, sheet: Sheet, schema: Schema, problems: list[str]) -> Table:
        """Find the header and the records. The caller must still call `judge_unknown`."""
        header, known = sheet.header_row(schema)
        check_length(sheet.name, len(sheet.rows) - header - 1, schema)
        table, rows = cls(sheet, schema, header), sheet.rows
        filled = array("l", (at for at in range(header + bool(known), len(rows)) if _is_filled(rows[at])))
        if known:
            table.rows = filled
            table.headings = {at: str(cell).strip() for at, cell in enumerate(rows[header]) if not is_blank(cell)}
            table._match_headings(problems)
            table._check_widths(problems)
        elif filled:
            columns = ", ".join(schema.required or schema.columns[:2])
            raise InputError(
                *problems,
                f"{sheet.name}: has no header row; start with columns such as {columns}, or name yours in a mapping",
            )
        return table

    @property
    def is_complete(self) -> bool:
        """Whether it has every required column."""
        return not self.missing()

    def missing(self, elsewhere: Collection[str] = ()) -> list[str]:
        """The required columns that it lacks, with nothing to stand in for them."""
        present = {*map(whole_of, self.positions), *elsewhere}
        return [column for column in self.schema.required if self.schema[column].is_missed(present)]

    def place(self, index: int | None, column: str | None) -> str:
        """Word the place of a record or of one of its cells."""
        if index is None:
            return self.sheet.name + (f", {column}" if column else "")
        return self.sheet.place(self.rows[index], self.positions.get(column or ""), column)

    def places(self, column: str) -> Callable[[int], str]:
        """What words the place of a column's cell in any record."""
        return lambda index: self.place(index, column)

    def heading_place(self, position: int) -> str:
        """Word the place of a heading."""
        return self.sheet.place(self.header, position, repr(self.headings[position]))

    def marks(self, positions: Collection[int] = ()) -> set[str]:
        """The decimal marks that the table's numbers, or those at `positions`, prove to be in use."""
        numeric = positions or [at for column, at in self.positions.items() if column not in self.schema.names]
        return set().union(*(decimal_marks(self.cells_at(position)) for position in numeric))

    def records(self, marks_nearby: set[str] | None = None) -> list[dict[str, Any]]:
        """Read each row's cells that are not blank. A cell that makes no sense becomes an `Unreadable`."""
        marks = self.marks() or marks_nearby or set()
        columns = [self._values(column, marks) for column in self.positions]
        return [
            {column: value for column, value in zip(self.positions, values, strict=True) if value is not None}
            for values in zip(*columns, strict=True)
        ]

    def _values(self, column: str, marks: set[str]) -> list[Any]:
        if self.schema[column].is_raw:
            return [None if is_blank(cell) else cell for cell in self.cells(column)]
        return list(map(read_name, self.cells(column))) if column in self.schema.names else self.numbers(column, marks)

    def cells(self, column: str) -> list[object]:
        """A column's cells as they came."""
        return self.cells_at(self.positions.get(column, 0))

    def cells_at(self, position: int) -> list[object]:
        """The cells at one position of every record."""
        rows = self.sheet.rows
        try:
            cells = [rows[row][position] for row in self.rows]
        except IndexError:
            cells = [rows[row][position] if position < len(rows[row]) else None for row in self.rows]
        return [cell in self.yes[position] for cell in cells] if position in self.yes else cells

    def names_at(self, position: int) -> set[str]:
        """The distinct names in a column."""
        return {name for name in map(read_name, set(self.cells_at(position))) if isinstance(name, str)}

    def numbers(self, column: str, marks: set[str], position: int | None = None) -> list[Any]:
        """Read a column's numbers, or those at `position` as if they were that column's."""
        cells = self.cells(column) if position is None else self.cells_at(position)
        declared, unit = self.schema[column], self.units.get(column, Unit())
        values, currency = read_column(cells, declared, unit, marks, self.sheet.usual_mark)
        if currency:
            self.units[column] = replace(unit, money=currency)
        if unit.share != "percent":
            return values
        stated = self.schema.mapped.get(Schema.key(self.headings[self.positions[column]]))
        return from_percent(cells, values, declared, is_certain=bool(stated and stated.is_stated))

    def take(self, column: str, position: int) -> None:
        """Read an unknown column as this one after all."""
        self.positions[column] = position
        self.unknown.remove(position)

    def only(self, indexes: Sequence[int] | Ints) -> Table:
        """A view of some records. It shares the list of unknown columns."""
        return replace(
            self,
            rows=array("l", np.asarray(self.rows)[np.asarray(indexes, dtype=int)].tobytes()),
            units=dict(self.units),
        )

    def are_numbers(self, position: int) -> bool:
        """Whether a column's first cells are numbers, as far as they are filled."""
        cells = set(self.only(range(min(len(self.rows), _SAMPLE))).cells_at(position))
        values = [read_number(cell, ".", percent=True, money=True) for cell in cells if not is_blank(cell)]
        return bool(values) and all(isinstance(value, float) for value in values)

    def quantities(self, marks: set[str]) -> Floats:
        """The quantity in each record, as far as it can be read."""
        sums = np.zeros(len(self.rows))
        for at in self.spread or ([self.positions["quantity"]] if "quantity" in self.positions else []):
            values, _ = read_column(
                self.cells_at(at),
                self.schema["quantity"],
                self.units.get("quantity", Unit()),
                marks,
                self.sheet.usual_mark,
            )
            sums += [value if isinstance(value, float) else 0.0 for value in values]
        return sums

    def rows_in_words(self, indexes: Sequence[int] | Ints) -> str:
        """The places of the first few of some records."""
        return rows_listed(lambda at: self.place(at, None), indexes)

    def leave_out(self, indexes: Sequence[int] | Ints, reason: str, is_counted: bool = True) -> None:
        """Take some records out, and account for them; and for their quantity, if it `is_counted`."""
        if len(indexes):
            is_counted &= bool(self.spread) or "quantity" in self.positions
            quantity = float(self.only(indexes).quantities(self.marks(self.spread)).sum()) if is_counted else None
            self.left_out.append(LeftOut(reason, len(indexes), quantity, self.rows_in_words(indexes)))
            self.rows = array("l", np.delete(np.asarray(self.rows), indexes).tobytes())

    def question(self, position: int, text: str, *readings: Reading, harmless: str = "it changes nothing") -> str:
        """A question about a column, whose last reading is to ignore it."""
        text = f"{self.heading_place(position)}: {text}{'' if text.endswith('?') else '.'} {_TO_DISMISS}"
        section = self.schema.section
        return Question(text, [*readings, ignoring(section, self.headings[position], harmless)]) if section else text

    def as_column(self, position: int, column: str, condition: str = "") -> Reading:
        """The reading that a column is this one. Where its heading hides a unit, the user must fill that in."""
        heading = self.headings[position]
        is_clear = column in self.schema.names or "(" in column or unit_in(heading) is not None
        return as_column(self.schema.section, heading, column if is_clear else f"{column} (UNIT)", condition)

    def _match_headings(self, problems: list[str]) -> None:
        schema = self.schema
        matches = {
            at: schema.match(heading) for at, heading in self.headings.items() if not schema.is_dismissed(heading)
        }
        self._take_row_of_units(matches, problems)
        candidates: dict[str, list[tuple[int, int, Unit]]] = defaultdict(list)
        for position, match in matches.items():
            if match:
                candidates[match.column].append((match.doubt, position, match.unit))
        self.unknown = list(matches)
        for part in [name for name in candidates if name.startswith("quantity+") and "+-" not in name]:
            if "quantity" not in candidates:
                candidates["quantity"] = candidates.pop(part)
        for column, found in candidates.items():
            (doubt, first, unit), *others = sorted(found, key=lambda candidate: candidate[:2])
            self.take(column, first)
            for position in [
                position for other, position, _ in others if other == doubt and not schema[column].is_remark
            ]:
                self.unknown.remove(position)
                problems.append(self._question_of_rivals(column, first, position))
            declared = schema[column]
            if (fitting := fitted(unit, declared.kind, declared.also)) is None:
                problems.append(
                    f"{self.heading_place(first)}: its unit cannot be converted, as {column} is "
                    f"{expected(declared.kind)}; give the figures and the heading in such a unit"
                )
            elif fitting:
                self.units[column] = fitting

    def _question_of_rivals(self, column: str, first: int, second: int) -> str:
        one, other, section = self.headings[first], self.headings[second], self.schema.section
        text = (
            f"{self.heading_place(second)}: means {column}, and so does {one!r}; "
            "keep one, or start the other's heading with #"
        )
        if not section or Schema.key(one) == Schema.key(other):
            return text
        readings = [
            reading(
                f"{used!r} is the {column}", section, line("columns", used, column), line("columns", unused, IGNORE)
            )
            for used, unused in ((one, other), (other, one))
        ]
        adding = [as_column(section, other, f"+{column}", "they add up")] if column == "lead_time" else []
        return Question(text, readings + adding)

    def _take_row_of_units(self, matches: dict[int, Match | None], problems: list[str]) -> None:
        """If the first row holds units where numbers belong, read them as part of the headings."""
        cells = self.sheet.rows[self.rows[0]] if self.rows else ()
        texts = {at: str(cell).strip() for at, cell in enumerate(cells) if not is_blank(cell)}
        numeric = {at: match for at, match in matches.items() if match and match.column not in self.schema.names}
        texts = {at: text for at, text in texts.items() if at in numeric and text.strip("()[]") not in _NO_UNIT}
        units = {at: read_unit(words_of(text)) for at, text in texts.items()}
        has_figures = any(re.match(r"\W*[0-9]", text) and text.strip("'s") != "000" for text in texts.values())
        if has_figures or not any(units.values()):
            return
        row = self.rows.pop(0)
        self.warn("is a row of units, so it is read with the headings", row)
        for position, unit in units.items():
            match = numeric[position]
            if match.is_stated:
                continue
            if unit is None or (match.unit and match.unit != unit):
                problems.append(
                    f"{self.sheet.place(row, position, match.column)}: in the row of units, {texts[position]!r} is "
                    f"{'not a known unit' if unit is None else 'not the unit of the heading'}; correct it, or give "
                    "the unit in a mapping"
                )
            elif not match.unit:
                self.headings[position] += f" ({texts[position].strip('()[]')})"
                matches[position] = self.schema.in_percent(Match(match.column, unit, match.doubt))

    def _check_widths(self, problems: list[str]) -> None:
        """A cell beyond the last heading usually means that a comma split a number, and shifted the rest."""
        width, rows = max(self.headings) + 1, self.sheet.rows
        if long := [row for row in self.rows if len(rows[row]) > width and not all(map(is_blank, rows[row][width:]))]:
            problems.append(
                f"{self.sheet.place(long[0])}: has a value beyond the last heading; give its column a heading, "
                "or put quotes around a value that holds the separator"
                + (f" (the first of {len(long):,} like it)" if long[1:] else "")
            )

    def warn(self, message: str, row: int | None = None) -> None:
        """Tell the user something about the table, or about one row of its sheet."""
        warnings.warn(f"{self.sheet.name if row is None else self.sheet.place(row)}: {message}", MeioWarning, 3)


def _is_filled(row: Sequence[object]) -> bool:
    """Most rows start with a letter or a digit, which is much quicker to see."""
    return bool(row) and ((type(row[0]) is str and row[0][:1].isalnum()) or not all(map(is_blank, row)))


def check_length(name: str, rows: int, schema: Schema) -> None:
    """Refuse a table with too many rows."""
    if rows > schema.most_rows:
        raise InputError(f"{name}: has more than the limit of {schema.most_rows:,} rows; split the network")
