"""Makes one plan from two, by a minimum cut: each variable takes its value from whichever plan is best.

An edge costs extra where its ends come from different plans, and that extra is the capacity of an arc. So a
proposal that is costlier as a whole still gives up its good parts, even those that touch its bad ones.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from meio.arrays import Bools, Floats, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.ragged import SAME_TIME

# SciPy's flows are 32-bit integers. This many stand for the greatest saving that there could be.
_UNITS = 5e8


def fused(problem: Problem, old: Floats, new: Floats) -> Floats:
    """The best mix of two feasible plans that a cut can find. It is no costlier than either, but for rounding."""
    differs = np.abs(new - old) > SAME_TIME
    new = np.where(differs, new, old)
    edges = np.flatnonzero(differs[problem.tail] | differs[problem.head])
    tail, head, stage = problem.tail[edges], problem.head[edges], problem.stage[edges]
    neither, head_only, tail_only, both = (
        problem.costs.cost(stage, first[tail], second[head]) for first in (old, new) for second in (old, new)
    )
    # A cut cannot reward a mix for being a mix, so such an edge is taken to be costlier than it is.
    reward = np.maximum(neither + both - head_only - tail_only, 0) / 2
    head_only, tail_only = head_only + reward - neither, tail_only + reward - neither
    change = both - neither
    at_tail = np.minimum(np.maximum(change / 2, change - head_only), tail_only)
    at_head = change - at_tail
    own = np.bincount(np.append(tail, head), np.append(at_tail, at_head), len(old))[differs].astype(float)

    number, inner = np.cumsum(differs) - 1, differs[tail] & differs[head]
    tail, head = number[tail[inner]], number[head[inner]]
    extra = np.append((tail_only - at_tail)[inner], (head_only - at_head)[inner])
    takes_new = differs.copy()
    takes_new[differs] = _cheapest_set(own, np.append(tail, head), np.append(head, tail), extra)
    return np.where(takes_new, new, old)


def _cheapest_set(own: Floats, inside: Ints, outside: Ints, extra: Floats) -> Bools:
    """The set of nodes with the least total of `own`, and of `extra` on the arcs that leave it."""
    size, saves = len(own), own < 0
    chosen = np.zeros(size + 2, dtype=bool)
    if saves.any():
        source, sink, nodes = size, size + 1, np.arange(size)
        ends = np.append(inside, np.where(saves, source, nodes)), np.append(outside, np.where(saves, nodes, sink))
        indices = tuple(end.astype(np.int32) for end in ends)  # SciPy 1.13 takes no others.
        graph = csr_array((np.append(extra, np.abs(own)), indices), (size + 2, size + 2))
        graph.data = ((graph.data / -own[saves].sum()).clip(0, 2) * _UNITS).astype(np.int32)
        room = graph - maximum_flow(graph, source, sink).flow
        room.eliminate_zeros()
        chosen[breadth_first_order(room, source, return_predecessors=False)] = True
    return chosen[:size]
