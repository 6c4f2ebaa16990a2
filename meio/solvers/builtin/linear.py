"""Builds a linear program, and derives bounds on it that do not rest on the LP solver's tolerances."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.simplex import Columns, Simplex

# A long solve pauses this often, so that the search for plans need not wait for it.
_PIVOTS_IN_A_STEP = 10_000
_WORK_A_COLUMN = 1e-8
_DEVEX = 1  # Exact steepest-edge weights cost more than they save here.


@dataclass(frozen=True)
class Solution:
    """A program's solution, if one was found, and a bound on its optimum."""

    values: Floats | None
    bound: float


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

    def solve(self, known_cost: float, clock: Clock) -> Iterator[Solution]:
        """Solve it in steps, or get as far as time allows. `known_cost` is that of some plan, and sets the scale."""
        # Solver tolerances are absolute. At this scale, all of them together stay far below the gap.
        scale = (1e4 + self.column_count) / known_cost
        # Lowering a cost keeps the bound valid, and keeps absurd options from spoiling the arithmetic.
        cost = np.minimum(np.concatenate(self._costs), 1e4 * known_cost) * scale
        limit, is_equality = np.concatenate(self._limits), np.concatenate(self._is_equality)
        row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        columns = Columns(cost, np.ones(self.column_count), row, column, value)
        low, work = np.where(is_equality, limit, -np.inf), _WORK_A_COLUMN * self.column_count
        simplex = Simplex(columns, low, limit, clock, work, simplex_dual_edge_weight_strategy=_DEVEX)
        while True:
            finished, bound = simplex.run(_PIVOTS_IN_A_STEP), 0.0
            if (dual := simplex.duals()) is not None:
                dual = np.where(is_equality, dual, np.minimum(dual, 0))
                reduced_cost = cost - np.bincount(column, value * dual[row], self.column_count)
                bound = _least_total(reduced_cost, np.concatenate(self._groups)) + float(dual @ limit)
                bound -= 1e-15 * float(np.abs(dual).sum())  # An allowance for rounding.
            yield Solution(simplex.values() if finished else None, max(0.0, bound / scale))
            if not simplex.is_paused:
                return


def _least_total(reduced_cost: Floats, group: Ints) -> float:
    """The least that the reduced costs can add up to. It gives a valid bound for any duals, however inexact."""
    grouped = group >= 0
    least = np.full(group.max(initial=-1) + 1, np.inf)
    np.minimum.at(least, group[grouped], reduced_cost[grouped])
    return float(least[np.isfinite(least)].sum() + np.minimum(reduced_cost[~grouped], 0).sum())
