"""Picks out the costly stages. In a deep BOM a few of them carry nearly all the cost."""

from __future__ import annotations

import numpy as np

from meio.arrays import Ints
from meio.formulations.breakpoints.graph_problem import Problem


def costly_part(problem: Problem, cheap_share: float) -> tuple[Ints, Ints]:
    """The variables of the costly stages, and the edges between them.

    A stage weighs the most that it can cost. The lightest ones, with this share of the weight of all, are cheap.
    """
    stages = np.flatnonzero(problem.stage != problem.costs.order)
    tail, head = problem.tail[stages], problem.head[stages]
    weight = problem.costs.unlimited_cost(problem.stage[stages], problem.high[tail], problem.low[head])
    order = np.argsort(weight, kind="stable")
    costly = order[np.cumsum(weight[order]) > cheap_share * weight.sum()]
    is_kept = np.zeros(len(problem.low), dtype=bool)
    is_kept[tail[costly]] = is_kept[head[costly]] = True
    return np.flatnonzero(is_kept), np.flatnonzero(is_kept[problem.tail] & is_kept[problem.head])
