"""Finds the cheapest plan when every stock's cost is a straight line, as the dual of a minimum-cost flow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.simplex import Columns, Simplex

_WORK_A_PIVOT, _WORK_A_ROW = 1e-5, 5e-9
_STEEPEST_EDGE = 2


@dataclass(frozen=True)
class Arcs:
    """Each arc measures ``x[tail] + offset - x[head]``. The node after the last variable is always 0."""

    tail: Ints
    head: Ints
    offset: Floats

    def excess(self, values: Floats) -> Floats:
        """Each arc's measure, or 0 if that is more."""
        values = np.append(values, 0)
        return np.maximum(values[self.tail] + self.offset - values[self.head], 0)


class Flow:
    """Minimises ``slopes @ priced.excess(x)``, while the arcs of `limits` have no excess.

    In the dual a slope is an arc's capacity, so after a change of slopes the simplex method goes on from where
    it was. The program has a row for each variable only.
    """

    def __init__(self, size: int, priced: Arcs, limits: list[Arcs], clock: Clock) -> None:
        tail, head, offset = (
            np.concatenate(part) for part in zip(*((a.tail, a.head, a.offset) for a in [priced, *limits]), strict=True)
        )
        row, column = np.append(tail, head), np.tile(np.arange(len(tail)), 2)
        sign, real = np.repeat([1.0, -1.0], len(tail)), row < size
        columns = Columns(-offset, np.full(len(tail), np.inf), row[real], column[real], sign[real])
        balance, work = np.zeros(size), _WORK_A_PIVOT + _WORK_A_ROW * size
        options = {"simplex_dual_edge_weight_strategy": _STEEPEST_EDGE, "primal_feasibility_tolerance": 1.0}
        self._simplex = Simplex(columns, balance, balance, clock, work, **options)

    def solve(self, slopes: Floats) -> Floats | None:
        """The best values, unless the LP solver fails. It spends no pivots on slopes below about 1."""
        self._simplex.limit_first_columns(slopes)
        return self._simplex.duals() if self._simplex.finish() else None
