"""Replaces each stock's cost by a straight line, which runs from no stock through the stock of a given plan."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats
from meio.formulations.breakpoints.graph_problem import Problem
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.flows import Arcs, Flow

SMALL_STOCK = 0.01
"""Where a plan has no stock, the line runs through a stock for this share of the mean lead time."""


class Lines:
    """A stage has a line for the time that its internal stock covers, and one for its external stock.

    The lines only propose plans. They fit a bent curve loosely, so a proposal is raised until it is feasible.
    """

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._problem, costs = problem, problem.costs
        size, is_stage = len(problem.low), problem.stage != costs.order
        tail, head, stage = problem.tail[is_stage], problem.head[is_stage], problem.stage[is_stage]
        # Where S may pass a stage's own limit, the stage gets a stand-in for S that may not.
        longest = costs.max_service_time[stage]
        passes = np.flatnonzero(problem.high[head] > longest)
        self._stands_for, self._limit = head[passes], longest[passes]
        head[passes] = size + np.arange(len(passes))
        low, high = self._with_stand_ins(problem.low), self._with_stand_ins(problem.high)
        everyone, zero = np.arange(len(low)), np.full(len(low), len(low))

        free_offset, free_inbound = costs.free_offset()[stage], costs.free_inbound()[stage]
        internal, external = np.isfinite(free_offset), np.isfinite(free_inbound) & (high[tail] > free_inbound)
        self._stage = np.append(stage[internal], stage[external])
        self._is_external = np.arange(len(self._stage)) >= internal.sum()
        self._free_offset = np.where(internal, free_offset, 0)[np.append(*map(np.flatnonzero, (internal, external)))]
        self._arcs = Arcs(
            np.append(tail[internal], tail[external]),
            np.append(head[internal], zero[tail[external]]),
            np.append(free_offset[internal], -free_inbound[external]),
        )
        self._usual_time = float(np.abs(self._arcs.offset).sum()) / max(len(self._stage), 1) or 1.0
        self.place: Floats = high[self._arcs.tail] / max(high.max(), 1)
        """How far along the longest supply path each line's stage lies, from 0 to 1."""

        capped = np.flatnonzero(costs.capped[stage] & (costs.exposure.internal_sd[stage] > 0))
        least = costs.least_feasible_service(stage[capped], low[tail[capped]]) - low[tail[capped]]
        lesser, greater = np.append(problem.orders[0], head[passes]), np.append(problem.orders[1], self._stands_for)
        limits = [
            Arcs(lesser, greater, np.zeros(len(lesser))),
            Arcs(tail[capped], head[capped], least),
            Arcs(everyone, zero, -high),
            Arcs(zero, everyone, low),
        ]
        self._flow = Flow(len(low), self._arcs, limits, clock)

    def first_slopes(self) -> Floats:
        """The slopes if each stage covered its own lead time."""
        return self._slopes(self._problem.low, np.maximum(self._arcs.offset, 0), SMALL_STOCK)

    def slopes_at(self, values: Floats, small_stock: float = SMALL_STOCK) -> Floats:
        """The slopes of the lines through a plan."""
        return self._slopes(values, self._arcs.excess(self._with_stand_ins(values)), small_stock)

    def best_plan(self, slopes: Floats, negligible_cost: float) -> Floats | None:
        """The best values at these slopes, give or take a negligible cost in all; None if the LP fails."""
        scale = len(slopes) * self._usual_time / negligible_cost
        found = self._flow.solve(np.minimum(slopes * scale, 1e9))
        if found is None:
            return None
        found = found[: len(self._problem.low)]
        return self._problem.raised(np.round(found) if self._problem.costs.whole_periods else found)

    def _with_stand_ins(self, values: Floats) -> Floats:
        return np.append(values, np.minimum(values[self._stands_for], self._limit))

    def _slopes(self, values: Floats, covered: Floats, small_stock: float) -> Floats:
        """Each stock's cost for the time `covered`, a period, with the stage's other stock held still."""
        costs, arcs, is_external = self._problem.costs, self._arcs, self._is_external
        covered = np.where(covered > 1e-6, covered, small_stock * self._usual_time)
        longest = costs.max_service_time[self._stage]
        inbound = np.where(is_external, covered - arcs.offset, np.minimum(values[arcs.tail], longest - arcs.offset))
        service = np.minimum(inbound + self._free_offset, longest)
        internal, external = covered * ~is_external, covered * is_external
        with_stock = costs.unlimited_cost(self._stage, inbound, service - internal)
        without = costs.unlimited_cost(self._stage, inbound - external, service - external)
        return np.maximum(with_stock - without, 0) / covered
