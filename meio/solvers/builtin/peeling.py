"""Finds the trees that hang off the problem's graph, and the kinks of their cost functions.

With a leaf variable chosen optimally, its edges and all that hangs from it cost a function of its one
neighbour. That function is concave between kinks, and its kinks are the leaf's own, carried along the kink
curves of those edges.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from meio.arrays import Bools, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.ragged import SAME_TIME, Points, members, starts_of
from meio.runtime.memory import paused_collector
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.constants import USUAL, TreeConstants


@dataclass(frozen=True)
class Peeling:
    """The hanging trees. A variable without a parent is a root: in the core, or all that is left of a tree."""

    parent: Ints
    """-1 for a root."""
    kinks: Points
    """Of each variable's cost, with everything below it chosen optimally. Bounds are kinks too."""


@paused_collector()
def peel(problem: Problem, clock: Clock, limits: TreeConstants = USUAL.trees, kept: Bools | None = None) -> Peeling:
    """Remove leaves until none is left, but for those whose edge is one of the `kept` stages.

    Downstream leaves go first: kinks carried upstream soon fall below zero and drop out, while those
    carried downstream pile up.
    """
    size = len(problem.low)
    neighbours: list[dict[int, list[int]]] = [{} for _ in range(size)]
    tails, stages = problem.tail.tolist(), problem.stage.tolist()
    for edge, (tail, head) in enumerate(zip(tails, problem.head.tolist(), strict=True)):
        neighbours[head][tail] = edges = neighbours[tail].setdefault(head, [])
        edges.append(edge)
    kinks = _Kinks(problem)
    has_bend = problem.costs.has_bend.tolist()
    kept_edges = set() if kept is None else set(np.flatnonzero(kept[problem.stage]).tolist())
    parent, height = [-1] * size, [0] * size
    downstream: list[int] = []
    upstream: list[int] = []

    def queue_if_leaf(variable: int) -> None:
        if len(neighbours[variable]) == 1:
            (edges,) = neighbours[variable].values()
            (upstream if tails[edges[0]] == variable else downstream).append(variable)

    for variable in range(size):
        queue_if_leaf(variable)
    while downstream or upstream:
        leaf = (downstream or upstream).pop()
        if not leaf % 64:
            clock.check()
        if not neighbours[leaf] or kinks.count(leaf) > limits.most_kinks or height[leaf] > limits.deepest:
            continue
        ((neighbour, edges),) = neighbours[leaf].items()
        if not kept_edges.isdisjoint(edges):
            continue
        # A bent curve may cross another edge's curve, at a kink that nothing here would find.
        if len(edges) > 1 and any(has_bend[stages[edge]] for edge in edges):
            continue
        for edge in edges:
            kinks.carry(leaf, neighbour, stages[edge], downstream=tails[edge] == leaf)
        parent[leaf] = neighbour
        height[neighbour] = max(height[neighbour], height[leaf] + 1)
        del neighbours[neighbour][leaf], neighbours[leaf][neighbour]
        queue_if_leaf(neighbour)
    return Peeling(np.array(parent), kinks.points())


class _Kinks:
    """The kinks of every variable, while they are being collected."""

    def __init__(self, problem: Problem) -> None:
        own = problem.own_kinks()
        times, starts = own.time.tolist(), starts_of(own.variable, len(problem.low)).tolist()
        self._times = [times[first:last] for first, last in pairwise(starts)]
        self._low, self._high = problem.low.tolist(), problem.high.tolist()
        self._costs = costs = problem.costs
        self._offsets, self._curve_starts = costs.offset.tolist(), costs.curve_starts.tolist()
        self._has_bend, self._longest = costs.has_bend.tolist(), costs.max_service_time.tolist()

    def count(self, variable: int) -> int:
        """Merge a variable's coinciding kinks, and count them."""
        times = self._times[variable]
        if len(times) > 2:
            times.sort()
            times[1:] = [time for last, time in pairwise(times) if time - last > SAME_TIME]
        return len(times)

    def carry(self, leaf: int, neighbour: int, stage: int, downstream: bool) -> None:
        """Carry a leaf's kinks along one stage's curves."""
        times, low, high = self._times[leaf], self._low[neighbour], self._high[neighbour]
        if self._has_bend[stage]:
            _, curves = members(self._costs.curve_starts, np.array([stage]))
            follow = self._costs.service_on if downstream else self._costs.inbound_on
            reached = follow(np.repeat(curves, len(times)), np.tile(times, len(curves))).tolist()
        else:
            offsets = self._offsets[self._curve_starts[stage] : self._curve_starts[stage + 1]]
            if downstream:
                reached = [time + offset for offset in offsets for time in times]
            else:
                reached = [
                    time - offset for offset in offsets for time in times if time <= self._longest[stage] + SAME_TIME
                ]
        self._times[neighbour] += [time for time in reached if low + SAME_TIME < time < high - SAME_TIME]

    def points(self) -> Points:
        """All the kinks."""
        variable = np.repeat(np.arange(len(self._times)), [len(times) for times in self._times])
        return Points.merged(variable, np.fromiter(chain.from_iterable(self._times), float))[0]
