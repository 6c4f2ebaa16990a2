"""Bounds a tabulated core by message passing.

Moving cost between a variable's table and those of its edges changes no plan's total, so the sum of all the
tables' minima is always a lower bound. Sweeps down and up the network move cost so as to raise it
(Kolmogorov's sequential tree-reweighted message passing). A sweep takes time linear in the network's size,
which no LP solver does. docs/method.md follows one by hand.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.solvers.builtin.core import Swept
from meio.solvers.builtin.edges import Edges
from meio.solvers.builtin.layout import Layout, Side
from meio.solvers.builtin.smoothing import smooth_least, smooth_running_least

_WORK_A_LAYER, _WORK_A_MESSAGE_ENTRY, _WORK_A_TABLE_ENTRY, _WORK_IF_SMOOTH = 4e-5, 1e-8, 1e-9, 2.5


class Messages:
    """The cost that each variable has moved to each of its edges. Arrays in twos follow `Layout.ends`."""

    def __init__(self, core: Swept, edges: Edges) -> None:
        self._core = core
        self.layout = layout = Layout(edges, core.clock, core.constants.messages)
        self.ceiling = np.inf
        """Stands for infinity. Capping a cost at any level keeps the bound valid."""
        self.tree_cost = self.own = edges.own
        self.belief = np.full_like(self.tree_cost, 10 * core.cost)
        """Each variable's cost by value, with all that its edges passed to it in the last sweep."""
        self.moved = np.zeros((*layout.ends.shape, layout.width))
        """By end, edge and value. A downstream sweep rewrites the heads' half, so the tails' is the whole state."""
        self.weigh(np.ones(layout.ends.shape[1]))
        self._work = (
            _WORK_A_LAYER * len(layout.layers)
            + _WORK_A_MESSAGE_ENTRY * int(layout.widths[layout.ends[0]].sum())
            + _WORK_A_TABLE_ENTRY * sum(tables.cost.size for tables in layout.tables) / 2
        )

    def restart(self, allowed: Bools, state: Floats | None = None) -> None:
        """Allow only these values, and go on from an earlier `moved[0]`, or from nothing."""
        layout = self.layout
        if self.ceiling > 10 * self._core.cost:
            self.ceiling = 10 * self._core.cost
            for tables in layout.tables:
                np.minimum(tables.stored, self.ceiling, out=tables.stored)
        self.own = np.where(allowed, np.minimum(self.tree_cost, self.ceiling), self.ceiling)
        if state is None:
            # No sweep writes past a layer's width, so the values there must be ruled out from the start.
            np.multiply(np.arange(layout.width) >= layout.widths[layout.ends, None], self.ceiling, out=self.moved)
        else:
            self.moved[0] = state

    def weigh(self, weight: Floats) -> None:
        """From now on, share each variable's belief among the edges ahead of it in these proportions."""
        ends = self.layout.ends
        self._weight = np.stack([weight, weight[self.layout.far_row[1]]])
        total = np.stack([np.bincount(ends[end], self._weight[end], len(self.own)) for end in (0, 1)])
        self._share = (self._weight / total.max(axis=0)[ends])[:, :, None]
        self._kept = 1 - total / total.max(axis=0)

    def penalise(self, cost: Floats) -> None:
        """Add to the variables' own costs. Sweeps give no bound from here until the next `restart`."""
        self.own = np.minimum(self.own + cost, self.ceiling)

    def excess(self) -> Floats:
        """By how much each value's belief exceeds its variable's least."""
        return np.asarray(self.belief - self.belief.min(axis=1, keepdims=True))

    def stakes(self, end: int, chance: Floats) -> Floats:
        """By how much the cost moved to each edge varies, if the values of this end have these chances."""
        chance, moved = chance[self.layout.ends[end]], self.moved[end]
        deviation = moved - np.einsum("ij,ij->i", chance, moved)[:, None]
        return np.asarray(np.einsum("ij,ij->i", chance, np.abs(deviation, out=deviation)))

    def sweep(self, downstream: bool, temperature: float = 0.0) -> float:
        """Pass through the layers once, and return the bound, less an allowance for rounding.

        With a temperature, which each edge's weight multiplies, every minimum is a smooth one that lies lower.
        """
        back, ahead = (1, 0) if downstream else (0, 1)
        self._core.clock.work += self._work * (_WORK_IF_SMOOTH if temperature else 1)
        for layer in self.layout.layers if downstream else reversed(self.layout.layers):
            self._core.clock.check()
            behind, before, moved = layer.sides[back], layer.sides[ahead], self.moved[:, :, : layer.width]
            belief, leaving = self.own[layer.variables, : layer.width], moved[ahead, before.rows]
            if len(behind.far_rows):
                far = moved[ahead][behind.far_rows]
                if temperature:
                    arriving = self._smooth_least(
                        behind, far, downstream, temperature * self._weight[back, behind.rows]
                    )
                else:
                    arriving = self._least(behind, far, downstream)
                np.negative(arriving, out=moved[back, behind.rows])
                belief += behind.total(arriving)
            if len(leaving):
                belief -= before.total(leaving)
                leaving += belief.take(before.variable, axis=0) * self._share[ahead, before.rows]
            self.belief[layer.variables, : layer.width] = belief
        return float(self.belief.min(axis=1) @ self._kept[ahead] - 1e-15 * self.ceiling * self.moved.shape[1])

    def gathered(self) -> tuple[Floats, Floats]:
        """The variables' costs and what they have moved, if every edge gave back all that it could.

        Each edge then costs 0 at least, and has both its ends in the row of its tail. The messages stay as they are.
        """
        kept = self.moved.copy(), self.belief.copy(), self._share
        self._share = np.zeros_like(self._share)
        self.sweep(downstream=True)
        self.sweep(downstream=False)
        own, moved = self.belief.copy(), np.stack([self.moved[0], self.moved[1, self.layout.far_row[0]]])
        self.moved[:], self.belief, self._share = kept
        return own, moved

    def decode(self) -> Ints:
        """Choose values layer by layer after an upstream sweep, each given those before it."""
        layout, values = self.layout, self.layout.low.copy()
        for layer in layout.layers:
            variables, width, (before, behind) = layer.variables, layer.width, layer.sides
            chosen = values[layout.ends[0, behind.far_rows]]
            given = np.zeros((len(chosen), width))
            given[: behind.order_count][np.arange(width) < chosen[: behind.order_count, None]] = np.inf
            for tables in behind.tables:
                _, count, near_width = tables.cost.shape
                given[tables.edges, :near_width] = tables.cost[chosen[tables.edges], np.arange(count)]
            cost = self.own[variables, :width] + behind.total(given) - before.total(self.moved[0, before.rows, :width])
            values[variables] = cost.argmin(axis=1).clip(layout.low[variables], layout.high[variables])
        return values

    def _least(self, side: Side, far: Floats, downstream: bool) -> Floats:
        """Each edge's least cost for each near value, with what its far end has moved to it. `far` is reused."""
        orders = far[: side.order_count, :: 1 if downstream else -1]
        np.minimum.accumulate(orders, axis=1, out=orders)
        for tables in side.tables:
            rows, (far_width, _, near_width) = far[tables.edges], tables.cost.shape
            np.minimum.reduce(np.add(tables.cost, rows.T[:far_width, :, None], order="C"), out=rows[:, :near_width])
            rows[:, near_width:] = rows[:, near_width - 1, None]
        return far

    def _smooth_least(self, side: Side, far: Floats, downstream: bool, temperature: Floats) -> Floats:
        """`_least`, with ``-T log(sum(exp(-cost / T)))`` for each minimum."""
        orders = far[: side.order_count, :: 1 if downstream else -1]
        orders[:] = smooth_running_least(orders, temperature[: side.order_count])
        for tables in side.tables:
            rows, (far_width, _, near_width) = far[tables.edges], tables.cost.shape
            rows[:, :near_width] = smooth_least(tables, rows[:, :far_width], temperature[tables.edges])
            rows[:, near_width:] = rows[:, near_width - 1, None]
        return far


def chances(excess: Floats, doubt: float) -> Floats:
    """How likely each value of each variable is, if an excess of `doubt` makes it e times less so."""
    chance = np.exp(np.maximum(excess / -doubt, -50))
    return np.asarray(chance / chance.sum(axis=1, keepdims=True))
