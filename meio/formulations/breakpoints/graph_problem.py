"""Costs and order constraints on a graph of variables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.ragged import SAME_TIME, Points, expand, members, starts_of
from meio.formulations.breakpoints.stage_costs import StageCosts


@dataclass(frozen=True)
class Pairs:
    """Pairs of variables with stages between them. Parallel stages are priced together."""

    tail: Ints
    head: Ints
    starts: Ints
    stages: Ints


@dataclass(frozen=True)
class Problem:
    """Minimise the sum over edges of ``costs.cost(stage, x[tail], x[head])``, with ``low <= x <= high``.

    The edges form no directed cycle, and both `low` and `high` are feasible.
    """

    costs: StageCosts
    low: Floats
    high: Floats
    tail: Ints
    head: Ints
    stage: Ints

    @cached_property
    def orders(self) -> tuple[Ints, Ints]:
        """The lesser and the greater variable of each order constraint."""
        is_order = self.stage == self.costs.order
        return self.tail[is_order], self.head[is_order]

    @cached_property
    def pairs(self) -> Pairs:
        """The edges that are stages, grouped by their ends."""
        edges = np.flatnonzero(self.stage != self.costs.order)
        # A stage with a bent curve stands alone, since that curve may cross those of the others.
        alone = np.where(self.costs.has_bend[self.stage[edges]], edges, -1)
        keys = np.stack([self.tail[edges], self.head[edges], alone], axis=1)
        keys, pair = np.unique(keys, axis=0, return_inverse=True)
        pair = pair.ravel()
        stages = self.stage[edges[np.argsort(pair, kind="stable")]]
        return Pairs(keys[:, 0], keys[:, 1], starts_of(pair, len(keys)), stages)

    def pair_costs(self, pair: Ints, inbound: Floats, service: Floats) -> Floats:
        """The cost of all the stages of each pair."""
        which, edge = members(self.pairs.starts, pair)
        cost = self.costs.cost(self.pairs.stages[edge], inbound[which], service[which])
        return np.bincount(which, cost, minlength=len(pair)).astype(float)

    def cost(self, values: Floats) -> float:
        """The cost of all edges; inf if the values are infeasible."""
        return float(self.costs.cost(self.stage, values[self.tail], values[self.head]).sum())

    def least_cost(self) -> float:
        """A bound on `cost`: every edge at its own best."""
        return float(self.costs.cost(self.stage, self.low[self.tail], self.high[self.head]).sum())

    def raised(self, values: Floats) -> Floats:
        """Raise values as little as possible to meet every order constraint and stock limit."""
        (lesser, greater), capped = self.orders, self.costs.capped[self.stage]
        values = values.clip(self.low, self.high)
        while True:
            before = values.copy()
            np.maximum.at(values, greater, values[lesser])
            if capped.any():
                least = self.costs.least_feasible_service(self.stage[capped], values[self.tail[capped]])
                np.maximum.at(values, self.head[capped], least)
            values = np.minimum(values, self.high)
            if (values - before).max() <= SAME_TIME:
                return values

    def lowered(self, values: Floats) -> Floats:
        """Lower values as little as possible to meet every order constraint and stock limit."""
        (lesser, greater), capped = self.orders, self.costs.capped[self.stage]
        values = values.clip(self.low, self.high)
        while True:
            before = values.copy()
            np.minimum.at(values, lesser, values[greater])
            if capped.any():
                most = self.costs.most_feasible_inbound(self.stage[capped], values[self.head[capped]])
                np.minimum.at(values, self.tail[capped], most)
            values = np.maximum(values, self.low)
            if (before - values).max() <= SAME_TIME:
                return values

    def within(self, low: Floats, high: Floats) -> Problem:
        """The problem with narrower feasible bounds, less the order constraints that they make needless."""
        keep = (self.stage != self.costs.order) | (high[self.tail] > low[self.head] + SAME_TIME)
        return Problem(self.costs, low, high, self.tail[keep], self.head[keep], self.stage[keep])

    def part(self, variables: Ints, edges: Ints) -> Problem:
        """The problem on some variables, in rising order, and on some of the edges between them."""
        tail, head = np.searchsorted(variables, self.tail[edges]), np.searchsorted(variables, self.head[edges])
        return Problem(self.costs, self.low[variables], self.high[variables], tail, head, self.stage[edges])

    def own_kinks(self) -> Points:
        """Each variable's bounds, and the kinks that its edges have in it whatever their other end is."""
        costs, everyone = self.costs, np.arange(len(self.low))
        tail_of_stage = np.full(costs.order + 1, -1)
        tail_of_stage[self.stage] = self.tail
        stage, time = costs.inbound_kinks()
        present = tail_of_stage[stage] >= 0
        variables = [everyone, everyone, self.head, tail_of_stage[stage[present]]]
        times = [self.low, self.high, costs.max_service_time[self.stage], time[present]]
        if costs.whole_periods:
            # A bent curve becomes a staircase, any step of which may be a corner of the feasible integers.
            rugged = costs.rugged[self.stage]
            bent = np.union1d(self.tail[costs.has_bend[self.stage] | rugged], self.head[rugged])
            which, step = expand(self.low[bent].astype(np.int64), (self.high - self.low)[bent].astype(np.int64))
            variables.append(bent[which])
            times.append(step.astype(float))
        variable = np.concatenate(variables)
        return Points.merged(variable, np.concatenate(times).clip(self.low[variable], self.high[variable]))[0]
