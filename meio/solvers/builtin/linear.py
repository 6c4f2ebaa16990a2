"""Solves a linear program, and derives bounds on it that do not rest on the LP solver's tolerances."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.linear_program import Program
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.simplex import Columns, Simplex

# A long solve pauses this often, so that the search for plans need not wait for it.
_PIVOTS_IN_A_STEP = 10_000
_WORK_A_COLUMN = 1e-8
_ROUNDING = 1e-15
_DEVEX = 1  # Exact steepest-edge weights cost more than they save here.


@dataclass(frozen=True)
class Solution:
    """A program's solution, if one was found, and a bound on its optimum."""

    values: Floats | None
    bound: float
    """inf if it is proven to have no solution."""
    duals: Floats
    excess: Floats
    """The reduced cost of each column, less the least in its group."""


def solve_program(program: Program, known_cost: float, clock: Clock) -> Iterator[Solution]:
    """Solve it in steps, or get as far as time allows. `known_cost` is that of some plan, and sets the scale."""
    (cost, group), (limit, is_equality), (row, column, value) = program.columns(), program.rows(), program.entries()
    # Solver tolerances are absolute. At this scale, all of them together stay far below the gap.
    scale = (1e4 + len(cost)) / known_cost
    # Lowering a cost keeps the bound valid, and keeps absurd options from spoiling the arithmetic.
    cost = np.minimum(cost, 1e4 * known_cost) * scale
    columns = Columns(cost, np.ones(len(cost)), row, column, value)
    low, work = np.where(is_equality, limit, -np.inf), _WORK_A_COLUMN * len(cost)
    simplex = Simplex(columns, low, limit, clock, work, simplex_dual_edge_weight_strategy=_DEVEX)
    simplex.heed_interrupts()

    def by_duals(cost: Floats, dual: Floats) -> tuple[float, Floats, Floats]:
        """Weak duality gives a valid bound for any duals, however inexact."""
        dual = np.where(is_equality, dual, np.minimum(dual, 0))
        least, excess = _least_total(cost - np.bincount(column, value * dual[row], len(cost)), group)
        return least + float(dual @ limit) - _ROUNDING * float(np.abs(dual) @ (1 + np.abs(limit))), dual, excess

    while True:
        finished = simplex.run(_PIVOTS_IN_A_STEP)
        ray, dual = simplex.ray(), simplex.duals()
        is_infeasible = ray is not None and max(by_duals(0 * cost, sign * ray)[0] for sign in (1, -1)) > 0
        bound, dual, excess = by_duals(cost, np.zeros(len(limit)) if dual is None else dual)
        bound = np.inf if is_infeasible else bound / scale
        yield Solution(simplex.values() if finished else None, bound, dual / scale, excess / scale)
        if not simplex.is_paused:
            return


def _least_total(reduced_cost: Floats, group: Ints) -> tuple[float, Floats]:
    """The least that the reduced costs can add up to, and each less the least of its group."""
    grouped = group >= 0
    least = np.full(group.max(initial=-1) + 1, np.inf)
    np.minimum.at(least, group[grouped], reduced_cost[grouped])
    total = float(least[np.isfinite(least)].sum() + np.minimum(reduced_cost[~grouped], 0).sum())
    return total, reduced_cost - np.append(least, 0)[group]
