"""Lays out a network and its policy for simulation: stages sorted into levels, each level a slice."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from meio.arrays import Bools, Floats, Ints, ratio
from meio.errors import InputError
from meio.model.network.demand_propagation import downstream_maximum
from meio.model.network.network import Network
from meio.model.network.records import label
from meio.simulation.draws import Censored, LeadTimeDraws, LeadTimes, Skewed
from meio.simulation.lots import Lots
from meio.simulation.policy import Policy
from meio.simulation.size_limits import LONGEST_PATH
from meio.simulation.supply_lanes import lay_out

NOISE = 1e-7
"""A quantity below this share of a period's flow is rounding noise."""
NEGLIGIBLE_ORDER = 1e-12
"""A need below this share of a period's flow places no order."""
NEGLIGIBLE_BACKLOG = 1e-10
"""A backlog below this share of a period's flow holds no other stage up."""

INTERNAL_POOL, EXTERNAL_POOL = 0, -1
"""The first and the last pool of stock, which serve other stages and outside customers. There may be just one."""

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
    places: Ints
    """Theirs in the network."""
    from_customers: csr_array
    """Turns the orders of all stages into what they ask of these."""
    lanes: slice
    first_lanes: Ints | None
    """Where each stage's begin among `lanes`; None if each has one."""
    selling: slice
    """From the first with outside customers to the last."""
    sells_after_receipts: Bools | bool
    """Which of those do, as a column; or what holds for all."""
    has_internal: bool
    has_cycles: bool
    moq: Floats | None
    """A column; None if no stage here has one."""
    has_limits: bool
    from_lanes: csr_array
    """As `from_customers`, for orders by lane."""

    def by_stage(self, by_lane: Floats) -> Floats:
        """Add up the lanes, which are on the last axis but one."""
        return by_lane if self.first_lanes is None else np.add.reduceat(by_lane, self.first_lanes, axis=-2)


class System:
    """Everything that stays the same during a run. Arrays list stages in level order."""

    def __init__(self, network: Network, policy: Policy, rules: Rules) -> None:
        graph, parameters, self.rules = network.graph, network.parameters, rules
        if policy.base_stock.shape[:2] != (2, len(network)):
            raise InputError("the policy is for another network; plan this one to get its own")
        depth = np.array(graph.depths)
        self.stage_at = order = np.argsort(depth, kind="stable")
        """The input position of each stage."""
        self.position = np.argsort(order)
        stages = [network.stages[stage] for stage in order]

        self.policy, times = policy, policy.times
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
        self.lumps = means + ratio(variances, means)
        """Likewise, the demand of the period in which a typical unit is asked for."""
        self.is_random = bool(variances.any() or self.lead_times.is_random.any())
        self.variance = variances.sum(axis=0)
        self.holding_cost, self.shortage_cost = parameters.holding_cost[order], parameters.shortage_cost[order]
        self.shelf_life: Ints = np.array([_periods_of_life(stage.shelf_life) for stage in stages], dtype=np.int64)
        """0 where nothing expires."""
        self.releases = network.places_real_orders
        """Whether orders are placed as `meio.simulation.releasing` has it."""
        self.cuts_orders = not network.is_run_by_erp
        """Whether they are then cut to what suppliers and throughput allow, or wait in full."""
        if self.releases:
            self.lots, self.urgency = Lots.of(network)[order], _urgency(network)[order]
            split = np.diff(lanes.first)[lanes.stage] > 1
            pack, least = self.lots.pack[lanes.stage], self.lots.least[lanes.stage]
            self.lots_by_lane = Lots(pack, np.where(split, pack, least))
        self.has_internal, self.has_external = parameters.has_internal[order], parameters.has_external[order]
        if self.lead_times.longest.sum() + (self.inbound + self.service + self.external_service).sum() > _MOST_SLOTS:
            raise InputError("lead and service times span too many periods to simulate; use longer periods")

        self.has_two_pools: Bools = self.has_internal & self.has_external & (not rules.shared_stock)
        self._pools = 1 + bool(self.has_two_pools.any())
        self.base_stock = self.in_pools(policy.base_stock[:, :, 0])
        """The first period's, by pool and stage."""
        self.external_share = ratio(parameters.external_mean[order], self.flow)

        self.first_arc = np.searchsorted(self.feeder, np.arange(len(self) + 1))
        """Each stage's first outgoing arc, and the end of the last stage's."""
        self.from_lanes = csr_array((self.quantity, self.lane, self.first_arc), shape=(len(self), len(lanes)))
        """Turns units of each lane into the units of each stage that go into them."""
        self.from_customers = csr_array((self.quantity, self.customer, self.first_arc), shape=(len(self),) * 2)
        self.selling, self.supplying = _span(self.has_external), _span(self.has_internal)
        """From the first stage with each kind of customer to the last."""
        self.sells_before_receipts = _column(~self.is_continuous[self.selling], self.has_external[self.selling])
        edges = np.searchsorted(depth[order], np.arange(depth.max() + 2)).tolist()
        self.levels = [self._level(slice(first, last)) for first, last in pairwise(edges)]

    def __len__(self) -> int:
        return len(self.cycle)

    def by_stage(self, by_lane: Floats) -> Floats:
        """Add up each stage's lanes, which are on the last axis but one."""
        return by_lane if len(self.lanes) == len(self) else np.add.reduceat(by_lane, self.lanes.first[:-1], axis=-2)

    @cached_property
    def first_of_cycle(self) -> Ints:
        """A cycle starts when a review's order usually arrives. External customers see it a period later."""
        return self.inbound + np.round(self.lead_time).astype(np.int64)

    def in_pools(self, base_stock: Floats) -> Floats:
        """A policy's base stocks in level order. They make one pool, unless some stage keeps one for each kind."""
        in_order = base_stock[:, self.stage_at]
        return in_order if self._pools > 1 else in_order.sum(axis=0, keepdims=True)

    def with_base_stock(self, base_stock: Floats) -> System:
        """The same system, with a steady policy, under other base stocks."""
        changed = copy.copy(self)
        changed.base_stock = base_stock
        return changed

    def with_policy(self, policy: Policy) -> System:
        """The same system under another policy with the same service times."""
        changed = self.with_base_stock(self.in_pools(policy.base_stock[:, :, 0]))
        changed.policy = policy
        return changed

    @cached_property
    def reach(self) -> Floats:
        """For each stage, the periods along its longest supply path: how long the past goes on mattering to it."""
        slowest = np.maximum.reduceat(self.lanes.lead_time + 3 * self.lanes.lead_time_sd, self.lanes.first[:-1])
        own = slowest + self.cycle + np.minimum(2 * self._queue_memory, 1000)
        reach: Floats = own + self.inbound
        for level in self.levels:
            arcs = slice(*self.first_arc[[level.stages.start, level.stages.stop]].tolist())
            np.maximum.at(reach, self.customer[arcs], reach[self.feeder[arcs]] + own[self.customer[arcs]])
        return reach

    def settling_time(self) -> int:
        """Periods until the start, with full stock and nothing on order, no longer shows."""
        batch = ratio(self.lots.least if self.releases else self.moq, self.flow)
        return int(2 * self.reach.max() + self.external_service.max() + min(2 * batch.max(), 1000)) + 1

    def _level(self, stages: slice) -> Level:
        lanes = slice(*self.lanes.first[[stages.start, stages.stop]].tolist())
        has_more_lanes = lanes.stop - lanes.start > stages.stop - stages.start
        selling = _span(self.has_external[stages], stages.start)
        return Level(
            stages,
            self.stage_at[stages],
            self.from_customers[stages],
            lanes,
            self.lanes.first[stages] - lanes.start if has_more_lanes else None,
            selling,
            _column(self.is_continuous[selling], self.has_external[selling]),
            has_internal=bool(self.has_internal[stages].any()),
            has_cycles=bool((self.cycle[stages] > 1).any()),
            moq=self.moq[stages, None] if self.moq[stages].any() else None,
            has_limits=bool(np.isfinite(self.max_throughput[stages]).any()),
            from_lanes=self.from_lanes[stages],
        )


def _periods_of_life(shelf_life: float | None) -> int:
    return 0 if shelf_life is None or shelf_life > LONGEST_PATH else max(int(shelf_life + 1e-9), 1)


def _urgency(network: Network) -> Floats:
    """The dearest shortage that each stage's stock prevents, as a multiple of the usual one; 1 where none is priced."""
    costs = network.parameters.shortage_cost
    costs = np.maximum(costs, downstream_maximum(network.graph, costs))
    return np.where(costs > 0, costs / np.median(costs[costs > 0]), 1) if costs.any() else np.ones(len(costs))


def _span(is_chosen: Bools, start: int = 0) -> slice:
    chosen = (start + np.flatnonzero(is_chosen)).tolist()
    return slice(chosen[0], chosen[-1] + 1) if chosen else slice(0, 0)


def _column(holds: Bools, matters: Bools) -> Bools | bool:
    return (
        holds[:, None] if holds[matters].any() != holds[matters].all() and matters.any() else bool(holds[matters].any())
    )


def _whole(network: Network, values: Floats, name: str, remedy: str) -> Ints:
    if (broken := np.flatnonzero(np.abs(values - np.round(values)) > 1e-6)).size:
        raise InputError(
            f"{label(network.stages[broken[0]].key)} has the fractional {name} {values[broken[0]]:g}, "
            f"and the simulator moves in whole periods; {remedy}"
        )
    return np.round(values).astype(np.int64)
