"""The connected parts of the problem that are left once the hanging trees are priced."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.grid import Grid
from meio.formulations.breakpoints.ragged import Points, members, split
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.constants import USUAL, Constants
from meio.solvers.builtin.forest import Forest
from meio.solvers.builtin.graphs import connected_parts, depths

_STAGES_IF_DEEP, _DEEP = 50, 12
_CYCLES_IF_TANGLED = 1000


class Swept(Protocol):
    """What message passing needs to know of a problem."""

    clock: Clock
    constants: Constants
    cost: float
    """Of the best plan, which sets the scale."""


class Core:
    """One connected part, with the best values found for it and a bound on its cost.

    Its cost is that of its edges, and of the trees that hang from its variables.
    """

    def __init__(
        self, whole: Problem, forest: Forest, variables: Ints, edges: Ints, clock: Clock, constants: Constants
    ) -> None:
        self.variables, self.edges, self.clock = variables, edges, clock
        self.whole, self.forest, self.constants = whole, forest, constants
        self.problem = whole.part(variables, edges)
        variable, kink = members(forest.kink_starts, variables)
        self.kinks = Points(variable, forest.kinks.time[kink])
        """The points between which the cost of each variable's trees is concave."""
        self.values, self.cost, self.bound = self.problem.low, np.inf, 0.0
        self._tree_cost = self._edge_cost = np.zeros(0)
        self._known, self._known_cost = Points(variable[:0], np.zeros(0)), np.zeros(0)

    @cached_property
    def is_deep(self) -> bool:
        """Whether many stages lie in long chains here, which is what makes a bound slow to rise."""
        problem = self.problem
        if len(problem.tail) - len(problem.orders[0]) < _STAGES_IF_DEEP:
            return False
        return bool(depths(problem.tail, problem.head, len(problem.low), _DEEP).max() >= _DEEP)

    @property
    def is_tangled(self) -> bool:
        """Whether it is deep, and has so many cycles that no early proof is to be hoped for."""
        return len(self.edges) - len(self.variables) >= max(_CYCLES_IF_TANGLED, len(self.variables)) and self.is_deep

    def is_within(self, gap: float, bound: float) -> bool:
        """Whether a bound is within this share of the best cost."""
        return bound >= self.cost * (1 - gap)

    def start(self) -> None:
        """Find a first plan and a first bound: each cost at its own minimum."""
        problem = self.problem
        tree_cost = self.price(self.kinks.variable, self.kinks.time)
        first = np.searchsorted(self.kinks.variable, np.arange(len(problem.low)))
        self.offer(problem.low, tree_cost[first])
        self.offer(problem.high, tree_cost[np.roll(first, -1) - 1])
        self.bound = problem.least_cost() + float(np.minimum.reduceat(tree_cost, first).sum())

    def price(self, variable: Ints, time: Floats) -> Floats:
        """The cost of the hanging trees at these points. Each point is worked out once."""
        known = self._known
        points, position = Points.merged(np.append(known.variable, variable), np.append(known.time, time))
        cost = np.full(len(points), np.nan)
        cost[position[: len(known)]] = self._known_cost
        if (new := np.isnan(cost)).any():
            cost[new] = self.forest.price(Points(self.variables[points.variable[new]], points.time[new]), self.clock)
        self._known, self._known_cost = points, cost
        return cost[position[len(known) :]]

    def price_grid(self, grid: Grid, plans: list[Floats]) -> tuple[Points, Floats]:
        """Price a grid's breakpoints and the kinks between them; in the same pass, price and offer plans."""
        kinks, everyone = self.kinks, np.arange(len(self.variables))
        between = grid.locate(kinks.variable, kinks.time)[1] > 0
        points, _ = Points.merged(
            np.append(grid.variable, kinks.variable[between]), np.append(grid.time, kinks.time[between])
        )
        cost = self.price(
            np.append(points.variable, np.tile(everyone, len(plans))), np.concatenate([points.time, *plans])
        )
        for values, tree_cost in zip(plans, cost[len(points) :].reshape(-1, len(everyone)), strict=True):
            self.offer(values, tree_cost)
        return points, cost[: len(points)]

    def take(self, values: Floats, clock: Clock) -> None:
        """Price the trees under these values, and offer them."""
        self.offer(values, self.forest.price(Points(self.variables, values), clock))

    def offer(self, values: Floats, tree_cost: Floats) -> None:
        """Improve the best values with these, given the cost of each variable's trees under them.

        The variables on which the two plans differ fall into patches that no edge joins, so each patch can
        come from whichever plan is cheaper there. In a large network every plan is the better one somewhere.
        """
        problem = self.problem
        edge_cost = problem.costs.cost(problem.stage, values[problem.tail], values[problem.head])
        if self.cost < np.inf:
            differs = values != self.values
            joins = differs[problem.tail] & differs[problem.head]
            count, patch = connected_parts(problem.tail[joins], problem.head[joins], len(values))
            edge_patch = patch[np.where(differs[problem.tail], problem.tail, problem.head)]
            change = np.bincount(patch, tree_cost - self._tree_cost, count)
            better = change + np.bincount(edge_patch, edge_cost - self._edge_cost, count) < 0
            values = np.where(better[patch], values, self.values)
            tree_cost = np.where(better[patch], tree_cost, self._tree_cost)
            edge_cost = np.where(better[edge_patch], edge_cost, self._edge_cost)
        self.values, self._tree_cost, self._edge_cost = values, tree_cost, edge_cost
        self.cost = float(tree_cost.sum() + edge_cost.sum())


def find_cores(problem: Problem, forest: Forest, clock: Clock, constants: Constants = USUAL) -> Iterator[Core]:
    """Split the edges that belong to no tree into connected parts."""
    edges = np.flatnonzero(~forest.is_tree_edge)
    if not edges.size:
        return
    variables, ends = np.unique([problem.tail[edges], problem.head[edges]], return_inverse=True)
    tail, head = ends.reshape(2, -1)
    count, part = connected_parts(tail, head, len(variables))
    for its_variables, its_edges in zip(split(variables, part, count), split(edges, part[tail], count), strict=True):
        yield Core(problem, forest, its_variables, its_edges, clock, constants)
