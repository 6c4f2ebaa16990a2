"""Lays out a network and its policy for simulation: stages sorted into levels, each level a slice."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from meio.arrays import Bools, Floats, Ints
from meio.errors import InputError
from meio.inventory.evaluation import times_of_plan
from meio.inventory.plan import Plan
from meio.network.network import Network
from meio.network.records import label
from meio.simulation.draws import Censored, LeadTimeDraws, LeadTimes, Skewed
from meio.simulation.lanes import lay_out

NOISE = 1e-7
"""A quantity below this share of a period's flow is rounding noise."""
NEGLIGIBLE_ORDER = 1e-12
"""A need below this share of a period's flow places no order."""

_MOST_SLOTS = 20_000_000


@dataclass(frozen=True)
class Rules:
    """What happens where the plan is silent. See `meio.simulate`."""

    lost_sales: bool = False
    expedite: bool = False
    shared_stock: bool = False
    lead_time_draws: LeadTimeDraws = "unbiased"


@dataclass(frozen=True)
class Level:
    """Stages that do not feed one another. Level 0 has the sources."""

    stages: slice
    outgoing: slice
    """The arcs that leave them."""
    to_feeders: csr_array
    """Adds customers' units on those arcs up into each stage's own units."""
    lanes: slice
    first_lanes: Ints | None
    """Where each stage's begin among `lanes`; None if each has one."""
    incoming: Ints
    """The arcs that enter them, lane after lane."""
    fed: Ints
    """The positions among `lanes` of those that have arcs."""
    first_incoming: Ints
    has_external: bool
    has_limits: bool


class System:
    """Everything that stays the same during a run. Arrays list stages in level order."""

    def __init__(self, network: Network, plan: Plan, rules: Rules) -> None:
        graph, parameters, self.rules = network.graph, network.parameters, rules
        depth = np.array(graph.depths)
        self.stage_at = order = np.argsort(depth, kind="stable")
        """The input position of each stage."""
        self.position = np.argsort(order)
        stages = [network.stages[stage] for stage in order]

        times = times_of_plan(network, plan)
        review = np.array([stage.review_period for stage in network.stages], dtype=float)
        _whole(network, parameters.source_inbound_time, "inbound_service_time", "use shorter periods")
        periods = _whole(network, review, "review_period", "use shorter periods")[order]
        self.service, self.external_service, self.inbound = (
            _whole(network, values, "service time", "solve with --whole-periods")[order]
            for values in (times.internal, times.external, times.inbound)
        )
        self.cycle = np.maximum(periods, 1)
        self.is_continuous: Bools = periods == 0
        self.moq = np.array([stage.moq for stage in stages], dtype=float)
        self.demand = Censored.matching(parameters.external_mean[order], parameters.external_sd[order])
        external = parameters.streams[1]
        self.skewed = Skewed.matching(external.family[order], external.mean[order], external.sd[order])
        self.lanes, self.feeder, self.lane, self.quantity = lanes, *_ = lay_out(network, order)
        self.customer = lanes.stage[self.lane]
        self.lead_time = parameters.lead_time[order]
        self.lead_times = LeadTimes.matching(lanes.lead_time, lanes.lead_time_sd, rules.lead_time_draws)
        """By lane."""
        self.max_throughput = parameters.max_throughput[order]
        spare = parameters.max_throughput - parameters.internal_mean - external.mean
        self._queue_memory = ((parameters.internal_sd**2 + external.sd**2) / spare**2)[order]
        self.flow = (parameters.internal_mean + parameters.external_mean)[order]
        self.mean_demand = means = np.array([parameters.internal_mean, parameters.external_mean])[:, order]
        """Of other stages, and of outside customers."""
        variances = np.array([parameters.internal_sd, parameters.external_sd])[:, order] ** 2
        self.lumps = means + np.divide(variances, means, out=np.zeros_like(means), where=means > 0)
        """Likewise, the demand of the period in which a typical unit is asked for."""
        self.is_random = bool(variances.any() or self.lead_times.is_random.any())
        self.holding_cost = parameters.holding_cost[order]
        self.has_internal, self.has_external = parameters.has_internal[order], parameters.has_external[order]
        if self.lead_times.longest.sum() + (self.inbound + self.service + self.external_service).sum() > _MOST_SLOTS:
            raise InputError("lead and service times span too many periods to simulate; use longer periods")

        rows = [plan[stage.key] for stage in stages]
        base = np.array([row.base_stock for row in rows], dtype=float)
        self.base_stock: Floats = base[None, :]
        """By pool: one for all customers; or, for dedicated stock, the internal pool and the external one."""
        self.external_share = np.divide(
            parameters.external_mean[order], self.flow, out=np.zeros_like(base), where=self.flow > 0
        )
        is_hybrid = self.has_internal & self.has_external
        if is_hybrid.any() and not rules.shared_stock:
            own = np.array([row.external_base_stock or 0 for row in rows], dtype=float)
            outside = np.where(is_hybrid, own, np.where(self.has_external, base, 0))
            self.base_stock = np.stack([base - outside, outside])

        edges = np.searchsorted(depth[order], np.arange(depth.max() + 2)).tolist()
        by_lane = np.argsort(self.lane, kind="stable")
        self.levels = [self._level(first, last, by_lane) for first, last in pairwise(edges)]

    def __len__(self) -> int:
        return len(self.cycle)

    @cached_property
    def arcs_from(self) -> list[range]:
        """The arcs that leave each stage."""
        return [range(*ends) for ends in pairwise(np.searchsorted(self.feeder, np.arange(len(self) + 1)).tolist())]

    @cached_property
    def arcs_to(self) -> list[list[int]]:
        """The arcs that enter each lane."""
        arcs: list[list[int]] = [[] for _ in range(len(self.lanes))]
        for arc, lane in enumerate(self.lane.tolist()):
            arcs[lane].append(arc)
        return arcs

    @cached_property
    def first_of_cycle(self) -> Ints:
        """A cycle starts when a review's order usually arrives. External customers see it a period later."""
        return self.inbound + np.round(self.lead_time).astype(np.int64)

    def with_base_stock(self, base_stock: Floats) -> System:
        """The same system under other base stocks."""
        changed = copy.copy(self)
        changed.base_stock = base_stock
        return changed

    @cached_property
    def reach(self) -> Floats:
        """For each stage, the periods along its longest supply path: how long the past goes on mattering to it."""
        slowest = np.maximum.reduceat(self.lanes.lead_time + 3 * self.lanes.lead_time_sd, self.lanes.first[:-1])
        own = slowest + self.cycle + np.minimum(2 * self._queue_memory, 1000)
        reach: Floats = own + self.inbound
        for level in self.levels:
            customers = self.customer[level.incoming]
            np.maximum.at(reach, customers, reach[self.feeder[level.incoming]] + own[customers])
        return reach

    def settling_time(self) -> int:
        """Periods until the start, with full stock and nothing on order, no longer shows."""
        batch = np.divide(self.moq, self.flow, out=np.zeros(len(self)), where=self.flow > 0)
        return int(2 * self.reach.max() + self.external_service.max() + min(2 * batch.max(), 1000)) + 1

    def _level(self, first: int, last: int, by_lane: Ints) -> Level:
        outgoing = slice(*np.searchsorted(self.feeder, [first, last]).tolist())
        count = outgoing.stop - outgoing.start
        to_feeders = csr_array(
            (self.quantity[outgoing], (self.feeder[outgoing] - first, np.arange(count))),
            shape=(last - first, count),
        )
        lanes = slice(*self.lanes.first[[first, last]].tolist())
        starts = np.searchsorted(self.lane, np.arange(lanes.start, lanes.stop + 1), sorter=by_lane)
        fed = np.flatnonzero(np.diff(starts))
        return Level(
            slice(first, last),
            outgoing,
            to_feeders,
            lanes,
            self.lanes.first[first:last] - lanes.start if lanes.stop - lanes.start > last - first else None,
            by_lane[starts[0] : starts[-1]],
            fed,
            starts[fed] - starts[0],
            bool(self.has_external[first:last].any()),
            bool(np.isfinite(self.max_throughput[first:last]).any()),
        )


def _whole(network: Network, values: Floats, name: str, remedy: str) -> Ints:
    if (broken := np.flatnonzero(np.abs(values - np.round(values)) > 1e-6)).size:
        raise InputError(
            f"{label(network.stages[broken[0]].key)} has the fractional {name} {values[broken[0]]:g}, "
            f"and the simulator moves in whole periods; {remedy}"
        )
    return np.round(values).astype(np.int64)
