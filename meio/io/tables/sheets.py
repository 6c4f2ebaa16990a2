"""A grid of cells, as it came from a CSV file, a workbook or a DataFrame."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from meio.errors import InputError
from meio.io.tables.cells import is_blank
from meio.io.tables.headers import Schema

MOST_TITLE_ROWS = 50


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
        top = self.rows[:MOST_TITLE_ROWS]
        texts = {cell for row in top for cell in row if isinstance(cell, str) and not cell.isdigit()}
        columns = {text: column for text in texts if (column := schema.column(text))}
        scores = [len({columns[cell] for cell in row if isinstance(cell, str) and cell in columns}) for row in top]
        best = max(scores, default=0)
        return (scores.index(best) if best else 0), best

    def place(self, row: int, position: int | None = None, heading: object = None) -> str:
        """Word the place of a row, or of a cell."""
        place = f"{self.name} row {row + 1 if self.row_labels is None else self.row_labels[row]}"
        if position is not None and self.row_labels is None:
            return f"{place}, column {heading} (cell {column_letters(position)}{row + 1})"
        return place if heading is None else f"{place}, column {heading}"

    def without_cells(self) -> Sheet:
        """One that can still word places, and takes no memory."""
        return replace(self, rows=[])


@dataclass(frozen=True)
class JoinedSheet(Sheet):
    """Several sheets under one header. A cell's place is still that in its own sheet."""

    pieces: Sequence[Sheet] = ()
    starts: Sequence[int] = ()
    """The row at which each piece's records start."""
    headers: Sequence[int] = ()
    positions: Sequence[dict[int, int]] = ()
    """For each piece, its own position of each column."""

    def place(self, row: int, position: int | None = None, heading: object = None) -> str:
        """Word the place of a row, or of a cell. A heading's is in the first piece that has it."""
        at = bisect_right(self.starts, row) - 1
        own = self.headers[at] + 1 + row - self.starts[at]
        if at < 0:
            at = next((at for at, columns in enumerate(self.positions) if position in columns), 0)
            own = self.headers[at]
        return self.pieces[at].place(own, None if position is None else self.positions[at].get(position), heading)

    def without_cells(self) -> Sheet:
        return replace(self, rows=[], pieces=[piece.without_cells() for piece in self.pieces])


def joined(sheets: Sequence[Sheet], schema: Schema) -> Sheet:
    """Read sheets as one table. Columns go together by their meaning, or else by their heading."""
    if len(sheets) == 1:
        return sheets[0]
    headers = [sheet.header_row(schema)[0] for sheet in sheets]
    columns: dict[object, int] = {}
    header: list[object] = []
    above: list[object] = []
    positions = []
    for sheet, row in zip(sheets, headers, strict=True):
        own, seen, group = {}, Counter[object](), None
        over = sheet.rows[row - 1] if row else ()
        for at, cell in enumerate(sheet.rows[row] if sheet.rows else ()):
            if at < len(over) and str(over[at]).removesuffix(".0").isdigit():
                group = over[at]  # A year over its weeks.
            if not is_blank(cell):
                match = schema.match(cell)
                name = (match.column, match.unit) if match else (Schema.key(cell), group)
                seen[name] += 1
                if (position := columns.setdefault((name, seen[name]), len(columns))) == len(header):
                    header.append(cell)
                    above.append(None if match else group)
                own[position] = at
        positions.append(own)
    rows: list[Sequence[object]] = [above, header]
    starts = []
    for sheet, row, own in zip(sheets, headers, positions, strict=True):
        for position in sorted(set(range(len(header))) - own.keys()) if sheet.rows else ():
            if schema.column(header[position]) in ("date", "location", "material", "quantity", "component"):
                raise InputError(
                    f"{sheet.name}: lacks the column {header[position]!r} of the other files or sheets of its table; "
                    "give them all the same columns, in the same units"
                )
        starts.append(len(rows))
        rows += _aligned(sheet.rows[row + 1 :], own, len(header))
    marks = {sheet.usual_mark for sheet in sheets}
    title = f"{sheets[0].name} and {len(sheets) - 1:,} more"
    return JoinedSheet(title, rows, marks.pop() if len(marks) == 1 else None, None, sheets, starts, headers, positions)


def _aligned(rows: Sequence[Sequence[object]], own: dict[int, int], width: int) -> Sequence[Sequence[object]]:
    """Cells beyond the last heading stay beyond it, to be refused."""
    if len(own) == width and all(position == at for position, at in own.items()):
        return rows
    order, end = [own.get(position, -1) for position in range(width)], max(own.values(), default=-1) + 1
    return [(*(row[at] if 0 <= at < len(row) else None for at in order), *row[end:]) for row in rows]


def column_letters(position: int) -> str:
    """A spreadsheet's name for a column, counted from 0."""
    letters = ""
    while position >= 0:
        position, letter = position // 26 - 1, position % 26
        letters = chr(ord("A") + letter) + letters
    return letters
