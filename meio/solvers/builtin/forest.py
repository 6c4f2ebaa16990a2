"""Prices the hanging trees exactly, by dynamic programming over all of them at once.

Given its parent's value, a variable is best at one of its kinks or on a kink curve of the edges between
them. A pass down the trees lists those candidates, level by level, and a pass up picks the cheapest.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.ragged import Points, expand, first_minima, members, starts_of
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.peeling import Peeling

# Candidates priced at once: enough to hide NumPy's overhead, few enough to stay in the cache.
_BATCH = 1 << 16


@dataclass
class _Level:
    """The children of one level's points. A *case* is one child with one point of its parent."""

    children: Ints
    parent_first: Ints
    """Where each child's parent's points begin, one level up."""
    parent_count: Ints
    times: Floats
    """The children's points, child after child."""
    kink_points: Ints
    """Which of them are the kinks, child after child."""
    curve_cases: Ints
    """With `curve_points`: the cases that have a candidate on a kink curve, in order."""
    curve_points: Ints
    choice: Ints
    """The best point of each case, once priced."""


class Forest:
    """The trees of a `Peeling`."""

    def __init__(self, problem: Problem, peeling: Peeling) -> None:
        self._problem, self.kinks = problem, peeling.kinks
        size, parent = len(problem.low), peeling.parent
        self.kink_starts = starts_of(self.kinks.variable, size)
        hanging = np.flatnonzero(parent >= 0)
        self._children = hanging[np.argsort(parent[hanging], kind="stable")]
        self._child_starts = starts_of(parent[self._children], size)
        self.has_children = np.diff(self._child_starts) > 0

        head_hangs = parent[problem.head] == problem.tail
        self.is_tree_edge = head_hangs | (parent[problem.tail] == problem.head)
        edges = np.flatnonzero(self.is_tree_edge)
        child = np.where(head_hangs, problem.head, problem.tail)[edges]
        self._edges = edges[np.argsort(child, kind="stable")]
        self._stages = problem.stage[self._edges]
        self._stage_starts = starts_of(child, size)
        self._is_downstream = np.zeros(size, dtype=bool)
        self._is_downstream[problem.head[head_hangs]] = True

    def hanging_from(self, roots: Ints) -> tuple[Ints, Ints]:
        """The variables and the edges of the trees below these roots."""
        levels = [roots]
        while len(levels[-1]):
            levels.append(self._children[members(self._child_starts, levels[-1])[1]])
        variables = np.concatenate(levels[1:])
        return variables, self._edges[members(self._stage_starts, variables)[1]]

    def price(self, roots: Points, clock: Clock) -> Floats:
        """The least cost of all that hangs from each root, at each of these points."""
        return self._ascend(self._descend(roots, clock), roots, clock)

    def solve(self, roots: Points, values: Floats, clock: Clock) -> float:
        """Set each root to its cheapest point and all that hangs from it optimally; return the cost."""
        levels = self._descend(roots, clock)
        variables, owner = np.unique(roots.variable, return_inverse=True)
        least, best = first_minima(self._ascend(levels, roots, clock), owner, len(variables))
        values[variables] = roots.time[best]
        for level in levels:
            # Each parent has one best point, and it lies in that parent's run.
            step = best[np.searchsorted(best, level.parent_first)] - level.parent_first
            best = level.choice[np.cumsum(level.parent_count) - level.parent_count + step]
            values[level.children] = level.times[best]
        return float(least.sum())

    def _descend(self, roots: Points, clock: Clock) -> list[_Level]:
        problem, costs = self._problem, self._problem.costs
        variables, count = np.unique(roots.variable, return_counts=True)
        times = roots.time
        levels: list[_Level] = []
        while True:
            clock.check()
            parent, at = members(self._child_starts, variables)
            if not at.size:
                return levels
            children = self._children[at]
            parent_first, parent_count = (np.cumsum(count) - count)[parent], count[parent]

            child, edge = members(self._stage_starts, children)
            which, curve = members(costs.curve_starts, self._stages[edge])
            child = child[which]
            which, point = expand(parent_first[child], parent_count[child])
            child, curve = child[which], curve[which]
            variable, given = children[child], times[point]
            reached = np.where(
                self._is_downstream[variable], costs.service_on(curve, given), costs.inbound_on(curve, given)
            )
            inside = np.flatnonzero((reached > problem.low[variable]) & (reached < problem.high[variable]))
            case = (np.cumsum(parent_count) - parent_count - parent_first)[child[inside]] + point[inside]

            kink_child, kink = members(self.kink_starts, children)
            points, position = Points.merged(
                np.concatenate([kink_child, child[inside]]),
                np.concatenate([self.kinks.time[kink], reached[inside]]),
            )
            by_case = np.argsort(case, kind="stable")
            kink_points, curve_points = position[: len(kink)].copy(), position[len(kink) :][by_case]
            levels.append(
                _Level(
                    children,
                    parent_first,
                    parent_count,
                    points.time,
                    kink_points,
                    case[by_case],
                    curve_points,
                    case[:0].copy(),
                )
            )
            variables, count, times = children, np.bincount(points.variable), points.time

    def _ascend(self, levels: list[_Level], roots: Points, clock: Clock) -> Floats:
        times = [roots.time] + [level.times for level in levels]
        below = np.zeros(len(times[-1]))
        for level, parent_times in zip(reversed(levels), reversed(times[:-1]), strict=True):
            case_child, case_point = expand(level.parent_first, level.parent_count)
            kink_count = self.kink_starts[level.children + 1] - self.kink_starts[level.children]
            kink_first = np.cumsum(kink_count) - kink_count
            least, level.choice = np.empty(len(case_child)), np.empty(len(case_child), dtype=np.int64)
            work = np.cumsum(kink_count[case_child])
            cuts = [0, *np.searchsorted(work, np.arange(_BATCH, work[-1], _BATCH)).tolist(), len(work)]
            for first, last in pairwise(cuts):
                clock.check()
                child = case_child[first:last]
                case, kink = expand(kink_first[child], kink_count[child])
                on_curve = slice(*np.searchsorted(level.curve_cases, [first, last]))
                case = np.concatenate([case, level.curve_cases[on_curve] - first])
                point = np.concatenate([level.kink_points[kink], level.curve_points[on_curve]])
                cost = below[point] + self._edge_costs(
                    level.children[child[case]],
                    parent_times[case_point[first:last][case]],
                    level.times[point],
                )
                least[first:last], winner = first_minima(cost, case, last - first)
                level.choice[first:last] = point[winner]
            level.curve_cases = level.curve_points = level.choice[:0]  # Free them: deep trees need the room.
            below = np.bincount(case_point, least, minlength=len(parent_times)).astype(float)
        return below

    def _edge_costs(self, child: Ints, parent_time: Floats, child_time: Floats) -> Floats:
        downstream = self._is_downstream[child]
        inbound = np.where(downstream, parent_time, child_time)
        service = np.where(downstream, child_time, parent_time)
        first = self._stage_starts[child]
        count = self._stage_starts[child + 1] - first
        if count.max(initial=1) == 1:
            return self._problem.costs.cost(self._stages[first], inbound, service)
        which, edge = expand(first, count)
        cost = self._problem.costs.cost(self._stages[edge], inbound[which], service[which])
        return np.bincount(which, cost, minlength=len(child)).astype(float)
