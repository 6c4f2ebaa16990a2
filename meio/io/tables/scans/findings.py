"""What a scan of one sheet finds, whatever the workbook's format."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Protocol

from meio.errors import InputError
from meio.io.tables.sheets import column_letters
from meio.model.network.problems import Unreadable

MOST_CELLS = 50_000_000
"""In the rectangle from A1 to a sheet's last value, all of which is laid out in memory."""

ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
"""As Excel's binary formats store them."""

_BUILT_IN_PERCENT_FORMATS = (9, 10)
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')


@dataclass
class Findings:
    """Cells are (row, position), counted from 0."""

    name: str
    faults: dict[tuple[int, int], Unreadable] = field(default_factory=dict)
    percentages: list[tuple[int, int]] = field(default_factory=list)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The top row, the bottom row and the position of each merged range."""
    counts_from_1904: bool = False
    _height: int = 0
    _width: int = 0

    def reach(self, row: int, position: int) -> None:
        """Note that a cell has a value, and refuse a sheet that is too large."""
        if row >= self._height or position >= self._width:
            self._height, self._width = max(self._height, row + 1), max(self._width, position + 1)
            if self._height * self._width > MOST_CELLS:
                raise InputError(
                    f"{self.name}: reaches cell {column_letters(position)}{row + 1}, past the limit of "
                    f"{MOST_CELLS:,} cells; delete stray values far from the table"
                )

    def error(self, row: int, position: int, shown: str) -> None:
        """Note a cell that holds an error."""
        self.faults[row, position] = Unreadable(
            f"holds the spreadsheet error {shown}; mend the formula, or type the value"
        )

    def uncalculated(self, row: int, position: int) -> None:
        """Note a formula with no result."""
        self.faults[row, position] = Unreadable(
            "holds a formula that was never calculated; open the workbook in a spreadsheet, recalculate it, and save it"
        )


class Scan(Protocol):
    """A workbook, opened for scanning."""

    @property
    def titles(self) -> list[str]:
        """The names of its worksheets."""

    def findings(self, title: str) -> Findings:
        """Scan one sheet."""


def sheet_name(path: object, title: str) -> str:
    """Name a sheet in a message."""
    return f"{path} sheet {title!r}"


def shows_percent(number: int, own_formats: dict[int, str]) -> bool:
    """Whether one of Excel's number formats shows a figure times 100, with a percent sign."""
    return (
        "%" in _LITERALS.sub("", own_formats[number]) if number in own_formats else number in _BUILT_IN_PERCENT_FORMATS
    )
