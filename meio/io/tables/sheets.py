"""A grid of cells, as it came from a CSV file, a workbook or a DataFrame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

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


def column_letters(position: int) -> str:
    """A spreadsheet's name for a column, counted from 0."""
    letters = ""
    while position >= 0:
        position, letter = position // 26 - 1, position % 26
        letters = chr(ord("A") + letter) + letters
    return letters
