"""A part of the problem that limits hold together, with its best plan within them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.grid import Grid
from meio.formulations.breakpoints.ragged import Points, members, starts_of
from meio.model.network.limit_rows import LimitRows
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.constants import Constants
from meio.solvers.builtin.core import Core
from meio.solvers.builtin.forest import Forest

NOISE = 1e-9
"""By how much rounding may take a plan past a limit, in the unit of that limit."""

# A limit's unit is its room, but no less than this share of the most that its stages could hold.
_LEAST_UNIT = 1e-3


@dataclass(frozen=True, eq=False)
class Candidate:
    """Values of a core's variables that obey all but the limits."""

    values: Floats
    cost: float
    use: Floats
    tree_cost: Floats
    """Of each variable."""


class LimitedCore(Core):
    """Its edges include every stage that its limits count. The trees that hang from it have none.

    Until it has a plan, `cost` is above that of any plan, so a bound that reaches it proves that there is none.
    """

    def __init__(
        self,
        whole: Problem,
        forest: Forest,
        variables: Ints,
        edges: Ints,
        rows: LimitRows,
        clock: Clock,
        constants: Constants,
    ) -> None:
        super().__init__(whole, forest, variables, edges, clock, constants)
        problem = self.problem
        self._starts, self._rows = starts_of(rows.stage, problem.costs.order + 1), rows
        self.limited = np.flatnonzero(np.diff(self._starts)[problem.stage])
        """The edges that a limit counts."""
        stage = problem.stage[self.limited]
        most = self.stock(stage, problem.high[problem.tail[self.limited]], problem.low[problem.head[self.limited]])
        which, entry = members(self._starts, stage)
        most_use = np.bincount(rows.row[entry], rows.weight[entry] * most[which], len(rows))
        self.unit = np.where(most_use > 0, np.maximum(rows.room, _LEAST_UNIT * most_use), 1)
        """Use, room and prices are in these units, so that limits of any size look alike."""
        self.room = rows.room / self.unit + NOISE / 2
        self.prices, self._priced_bound = np.zeros(len(rows)), -np.inf
        """Those that gave the best bound before any branching."""
        self.best: Candidate | None = None
        self.known: list[Candidate] = []
        """Plans that were known at the start, whether or not they are within the limits."""

    def start(self) -> None:
        """Find a first bound, which ignores the limits, and offer the extreme plans."""
        problem, first = self.problem, self._kink_grid[0].starts[:-1]
        tree_cost, real = self._kink_grid[1], problem.stage != problem.costs.order
        self.bound = problem.least_cost() + float(np.minimum.reduceat(tree_cost, first).sum())
        ends = problem.high[problem.tail[real]], problem.low[problem.head[real]]
        most = problem.costs.unlimited_cost(problem.stage[real], *ends).sum()
        self.cost = 2 * float(most + self._most_tree_cost()) or 1.0
        self.known += self.weigh([problem.low, problem.high])

    def take(self, values: Floats, clock: Clock) -> None:
        """Add a plan to those known at the start."""
        self.known += self.weigh([values])

    @property
    def is_priced(self) -> bool:
        """Whether `prices` come from a bound."""
        return self._priced_bound > -np.inf

    def is_within(self, gap: float, bound: float) -> bool:
        """Whether a bound is within this share of the best cost; or, with no plan yet, shows that there is none."""
        return super().is_within(gap if self.best else 0, bound)

    @property
    def scale(self) -> float:
        """A cost of the size that the best plan is likely to have."""
        return (self.best.cost if self.best else max(plan.cost for plan in self.known)) or self.cost or 1.0

    def note_prices(self, prices: Floats, bound: float) -> None:
        """Hear of a bound on all of the core's plans, and of the prices that gave it."""
        if bound > self._priced_bound:
            self.prices, self._priced_bound = prices, bound

    def stock(self, stage: Ints, inbound: Floats, service: Floats) -> Floats:
        """The safety stock of real stages."""
        return self.problem.costs.stock(stage, inbound, service)

    def charges(self, stage: Ints) -> tuple[Ints, Ints, Floats]:
        """List the limits that count these stages: the position in `stage`, the limit, and the use by one unit."""
        which, entry = members(self._starts, stage)
        row = self._rows.row[entry]
        return which, row, self._rows.weight[entry] / self.unit[row]

    def use(self, owner: Ints, count: int, stage: Ints, stock: Floats) -> Floats:
        """The use of each limit by each owner of these stocks."""
        which, row, weight = self.charges(stage)
        size = len(self.room)
        return (
            np.bincount(owner[which] * size + row, weight * stock[which], count * size)
            .reshape(count, size)
            .astype(float)
        )

    def uses(self, plans: Floats, edges: Ints | None = None) -> Floats:
        """The use of each limit by each row of values, on all edges or on some."""
        problem, edges = self.problem, self.limited if edges is None else edges
        stage = np.tile(problem.stage[edges], len(plans))
        stock = self.stock(stage, plans[:, problem.tail[edges]].ravel(), plans[:, problem.head[edges]].ravel())
        return self.use(np.arange(len(plans)).repeat(len(edges)), len(plans), stage, stock)

    def fits(self, use: Floats) -> Bools:
        """Whether each row of uses is within every limit."""
        return np.asarray((use <= self.room + NOISE / 2).all(axis=-1))

    def weigh(self, plans: list[Floats], tree_costs: Floats | None = None) -> list[Candidate]:
        """Work out what plans cost and use, and keep the best that is within the limits."""
        if not plans:
            return []
        values = np.array(plans)
        if tree_costs is None:
            points, position = Points.merged(np.tile(self.variables, len(plans)), values.ravel())
            tree_costs = self.forest.price(points, self.clock)[position].reshape(values.shape)
        found = [
            Candidate(plan, cost, use, trees)
            for plan, trees, use in zip(plans, tree_costs, self.uses(values), strict=True)
            if (cost := self.problem.cost(plan) + float(trees.sum())) < np.inf
        ]
        for plan in found:
            if plan.cost < self.cost and self.fits(plan.use):
                self.best, self.values, self.cost = plan, plan.values, plan.cost
        return found

    def consider(self, plans: list[Floats]) -> None:
        """Weigh those plans that may beat the best. Pricing the trees is slow, so their chords come first."""
        grid, tree_cost = self._kink_grid

        def least_cost(values: Floats) -> float:
            point, share = grid.locate(np.arange(len(values)), values)
            trees = (1 - share) @ tree_cost[point] + share @ tree_cost[point + (share > 0)]
            return self.problem.cost(values) + float(trees)

        if plans:
            fitting = (plan for plan, fits in zip(plans, self.fits(self.uses(np.array(plans))), strict=True) if fits)
            self.weigh([plan for plan in fitting if least_cost(plan) < self.cost * (1 - NOISE)])

    def price(self, variable: Ints, time: Floats) -> Floats:
        """The cost of the hanging trees at these points. Only kinks are remembered, as branches bring ever more."""
        grid, known = self._kink_grid
        point, _ = grid.locate(variable, time)
        cost, new = known[point], (grid.time[point] != time) & self._has_trees[variable]
        if new.any():
            points, position = Points.merged(self.variables[variable[new]], time[new])
            cost[new] = self.forest.price(points, self.clock)[position]
        return cost

    @cached_property
    def _has_trees(self) -> Bools:
        return self.forest.has_children[self.variables]

    @cached_property
    def _kink_grid(self) -> tuple[Grid, Floats]:
        """The kinks of each variable's trees, and their cost there."""
        grid = Grid(self.kinks.variable, self.kinks.time)
        return grid, self.forest.price(Points(self.variables[grid.variable], grid.time), self.clock)

    def _most_tree_cost(self) -> float:
        whole, edges = self.whole, self.forest.hanging_from(self.variables)[1]
        edges = edges[whole.stage[edges] != whole.costs.order]
        ends = whole.high[whole.tail[edges]], whole.low[whole.head[edges]]
        return float(whole.costs.unlimited_cost(whole.stage[edges], *ends).sum())
