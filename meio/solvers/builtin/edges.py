"""A core whose optimum is whole numbers, as the variables and edges that sweeps work on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.ragged import expand, members
from meio.solvers.builtin.core import Core


@dataclass(frozen=True)
class Edges:
    """Order constraints ``lesser <= greater``, and pairs with a cost on `tail` and `head`. They form no cycle."""

    low: Ints
    high: Ints
    own: Floats
    """Each variable's own cost, by value; inf outside its range."""
    lesser: Ints
    greater: Ints
    tail: Ints
    head: Ints
    slides: Bools
    """Whether each pair's cost depends on the difference of its ends alone."""
    pair_costs: Callable[[Ints, Floats, Floats], Floats]
    completed: Callable[[Ints], Ints] = np.asarray
    """Turns values of these variables into those of all the core's."""

    @classmethod
    def of(cls, core: Core) -> Edges:
        """All of a core."""
        problem, pairs = core.problem, core.problem.pairs
        low, high = np.round(problem.low).astype(np.int64), np.round(problem.high).astype(np.int64)
        variable, time = expand(low, high - low + 1)
        own = np.full((len(low), high.max() + 1), np.inf)
        own[variable, time] = core.price(variable, time.astype(float))
        return cls(low, high, own, *problem.orders, pairs.tail, pairs.head, sliding_pairs(problem), problem.pair_costs)


def sliding_pairs(problem: Problem) -> Bools:
    """Whether each pair's cost depends on S - SI alone."""
    pairs = problem.pairs
    pair, edge = members(pairs.starts, np.arange(len(pairs.tail)))
    others = ~problem.costs.depends_on_difference(pairs.stages[edge], problem.high[pairs.head[pair]])
    return np.asarray(np.bincount(pair[others], minlength=len(pairs.tail)) == 0)
