"""A linear program, as arrays that are added to a part at a time."""

from __future__ import annotations

import copy

import numpy as np

from meio.arrays import Bools, Floats, Ints


class Program:
    """Minimise ``cost @ x`` over ``0 <= x <= 1``, with rows that are equalities or upper limits."""

    def __init__(self) -> None:
        self.column_count = self.row_count = 0
        self._costs: list[Floats] = []
        self._groups: list[Ints] = []
        self._limits: list[Floats] = []
        self._is_equality: list[Bools] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def add_columns(self, cost: Floats, group: Ints | None = None) -> Ints:
        """Add columns. The rows must imply that those of one `group` add up to 1."""
        first, self.column_count = self.column_count, self.column_count + len(cost)
        self._costs.append(cost)
        self._groups.append(np.full(len(cost), -1) if group is None else group)
        return np.arange(first, self.column_count)

    def add_rows(self, limit: Floats, equal: bool) -> Ints:
        """Add rows that equal, or else do not exceed, their limits."""
        first, self.row_count = self.row_count, self.row_count + len(limit)
        self._limits.append(limit)
        self._is_equality.append(np.full(len(limit), equal))
        return np.arange(first, self.row_count)

    def add_entries(self, row: Ints, column: Ints, value: Floats | float) -> None:
        """Add to the matrix."""
        self._entries.append((row, column, np.broadcast_to(value, len(row))))

    def with_last_limits(self, limit: Floats) -> Program:
        """The program with other limits on the rows that were added last."""
        changed = copy.copy(self)
        changed._limits = [*self._limits[:-1], limit]
        return changed

    def columns(self) -> tuple[Floats, Ints]:
        """Each column's cost, and its group or -1."""
        return np.concatenate(self._costs), np.concatenate(self._groups)

    def rows(self) -> tuple[Floats, Bools]:
        """Each row's limit, and whether it is an equality."""
        return np.concatenate(self._limits), np.concatenate(self._is_equality)

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The row, the column and the value of each entry."""
        row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return row, column, value
