"""The plans of a core within narrower ranges. A variable that has one value left drops out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.grid import CLOSEST_BREAKPOINTS, Grid
from meio.formulations.breakpoints.ragged import Points, members, starts_of
from meio.solvers.builtin.limits.limited_core import LimitedCore


@dataclass(frozen=True)
class Stocks:
    """The safety stock of `stage` at the point or corner `at`."""

    at: Ints
    stage: Ints
    stock: Floats


class Box:
    """Ranges whose ends are both feasible, but for the limits. Its own methods number only the free variables."""

    def __init__(self, core: LimitedCore, low: Floats, high: Floats) -> None:
        self.core, self.low, self.high = core, low, high

    def narrowed(self, low: Floats, high: Floats) -> Box | None:
        """The box with these ranges of all the core's variables, and what they imply; None if it is empty."""
        problem = self.core.problem
        low, high = problem.raised(np.maximum(low, self.low)), problem.lowered(np.minimum(high, self.high))
        return Box(self.core, low, np.maximum(low, high)) if (low <= high + CLOSEST_BREAKPOINTS).all() else None

    def halves(self, variable: int, time: float) -> list[Box]:
        """The boxes on either side of a value of one of the core's variables."""
        below = above = time
        if self.core.problem.costs.whole_periods:
            below = min(np.floor(time), self.high[variable] - 1)
            above = below + 1
        low, high = self.low.copy(), self.high.copy()
        high[variable], low[variable] = below, above
        return [half for half in (self.narrowed(self.low, high), self.narrowed(low, self.high)) if half]

    @cached_property
    def free(self) -> Ints:
        """The core's variables that still have a range."""
        return np.flatnonzero(self._is_free)

    @cached_property
    def inner(self) -> Problem:
        """The free variables, and the edges between them."""
        edges = self._edges
        return edges.part(self.free, np.flatnonzero(self._is_free[edges.tail] & self._is_free[edges.head]))

    @cached_property
    def settled(self) -> tuple[float, Floats]:
        """The cost and the use that no free variable affects."""
        core, edges, fixed = self.core, self._edges, np.flatnonzero(~self._is_free)
        at = ~self._is_free[edges.tail] & ~self._is_free[edges.head] & (edges.stage != edges.costs.order)
        stage = edges.stage[at]
        stock = core.stock(stage, self.low[edges.tail[at]], self.high[edges.head[at]])
        cost = edges.costs.holding_cost[stage] @ stock + core.price(fixed, self.low[fixed]).sum()
        return float(cost), core.use(np.zeros_like(stage), 1, stage, stock)[0]

    @cached_property
    def grid(self) -> Grid:
        """The ends of each range, and the kinks that a variable's edges have whatever the other variables do."""
        edges, costs, (lone, variable) = self._edges, self._edges.costs, self._lone_edges
        which, curve = members(costs.curve_starts, edges.stage[lone])
        tail, head = edges.tail[lone[which]], edges.head[lone[which]]
        time = np.where(
            self._is_free[tail], costs.inbound_on(curve, self.low[head]), costs.service_on(curve, self.low[tail])
        )
        own = self.own_points(edges.own_kinks())
        return Grid(own.variable, own.time).with_points(variable[which], time)

    def own_points(self, points: Points) -> Points:
        """Those points of the core's variables that belong to free ones."""
        at = self._is_free[points.variable]
        return Points(np.searchsorted(self.free, points.variable[at]), points.time[at])

    def with_tree_kinks(self, grid: Grid) -> Grid:
        """A grid between whose points each variable's own cost is concave."""
        kinks = self.own_points(self.core.kinks)
        return grid.with_points(kinks.variable, kinks.time)

    def lone_stocks(self, grid: Grid) -> Stocks:
        """At each point, the stock of the stages whose other end is fixed."""
        edges, (lone, variable) = self._edges, self._lone_edges
        which, point = members(starts_of(grid.variable, len(self.free)), variable)
        tail, head, stage = (column[lone[which]] for column in (edges.tail, edges.head, edges.stage))
        inbound, service = (np.where(self._is_free[end], grid.time[point], self.low[end]) for end in (tail, head))
        return Stocks(point, stage, self.core.stock(stage, inbound, service))

    def plan(self, values: Floats) -> Floats:
        """Feasible values of all the core's variables, near these of the free ones."""
        plan = self.low.copy()
        plan[self.free] = values
        return self.core.problem.raised(plan.clip(self.low, self.high))

    @cached_property
    def _is_free(self) -> Bools:
        return self.high - self.low > 2 * CLOSEST_BREAKPOINTS

    @cached_property
    def _edges(self) -> Problem:
        return self.core.problem.within(self.low, self.high)

    @cached_property
    def _lone_edges(self) -> tuple[Ints, Ints]:
        """The stages with one free end, and that end."""
        edges, is_free = self._edges, self._is_free
        lone = np.flatnonzero((is_free[edges.tail] != is_free[edges.head]) & (edges.stage != edges.costs.order))
        return lone, np.searchsorted(self.free, np.where(is_free[edges.tail], edges.tail, edges.head)[lone])


@dataclass(frozen=True)
class Descent:
    """How a branch was reached."""

    gap: float
    """That is asked for."""
    bound: float
    """Its parent's."""
    trust: Floats
    """In each variable's stake. It falls where a split of that variable has gained little."""
    depth: int = 0
    variable: int | None = None
    """The last that was split."""

    def onward(self, bound: float, variable: int | None = None) -> Descent:
        """That of a part of the branch."""
        return Descent(self.gap, bound, self.trust, self.depth + 1, variable)

    def judged(self, bound: float, core: LimitedCore) -> Descent:
        """Take in what the last split has gained."""
        constants = core.constants.limits
        if self.variable is None or bound - self.bound > constants.futile_gain * (
            min(core.cost, 2 * bound) - self.bound
        ):
            return self
        trust = self.trust.copy()
        trust[self.variable] *= constants.distrust
        return replace(self, trust=trust)
