"""The stocks of a network: one for each stage's outside customers, and one for the stages that it feeds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.special import ndtr

from meio.arrays import Bools, Floats, Ints
from meio.model.inventory.evaluation import times_of_plan
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import ServiceTimes, required_stock
from meio.model.network.network import Network


@dataclass(frozen=True)
class Tier:
    """Stages that do not feed one another, and their pools."""

    stages: Ints
    customers: csr_array
    """Turns the orders of every stage into those that these stages get."""
    pools: Ints
    """The internal pools."""
    rows: Ints
    """The place of each one's stage among `stages`."""


class Pools:
    """Arrays list the pools of outside customers, which are the streams, and then the internal ones."""

    def __init__(self, network: Network, plan: Plan, played_at: ServiceTimes | None = None) -> None:
        """With `played_at`, stock covers the mean demand over those times, and the errors over the plan's."""
        self.parameters = parameters = network.parameters
        self.streams, inside = np.flatnonzero(parameters.has_external), np.flatnonzero(parameters.has_internal)
        self.stage: Ints = np.concatenate([self.streams, inside])
        self.is_external: Bools = np.arange(len(self.stage)) < len(self.streams)

        def by_pool(internal: Floats, external: Floats) -> Floats:
            return np.concatenate([external[self.streams], internal[inside]])

        internal, external = parameters.streams
        placed = times_of_plan(network, plan)
        self.times = played_at or placed

        def net_lead_times(times: ServiceTimes) -> Floats:
            stock = required_stock(parameters, times, "exact")
            return by_pool(stock.net_lead_time, stock.external_net_lead_time)

        net = net_lead_times(replace(placed, external=self.times.external))
        self.window = (net_lead_times(self.times) + by_pool(internal.lag, external.lag)).clip(min=0)
        """The periods of demand that a pool's base stock covers."""
        self.exposure = (net + by_pool(internal.variance_lag, external.variance_lag)).clip(min=0)
        """The periods of forecast errors that it covers; fewer, where lanes share the orders."""
        self.span: Ints = np.maximum(np.round(self.window), 1).astype(np.int64)
        """The whole periods over which its errors are measured."""
        self.lead_time_sd = np.where(self.is_external, parameters.lead_time_sd[self.stage], 0)
        busy, queue = parameters.queue_chance[self.stage], by_pool(internal.queue, external.queue)
        self.queue_mean, self.queue_variance = busy * queue, busy * (2 - busy) * queue**2
        flow = (internal.mean + external.mean)[self.stage]
        share = np.divide(by_pool(internal.mean, external.mean), flow, out=np.ones_like(flow), where=flow > 0)
        self.moq = share * np.array([stage.moq for stage in network], dtype=float)[self.stage]
        self.review = np.array([stage.review_period for stage in network], dtype=float)[self.stage]

        feeder, customer, quantity = network.graph.arcs
        count, depths = len(network), np.array(network.graph.depths)
        feeds = csr_array((quantity, (feeder, customer)), shape=(count, count))
        pool_of = np.full(count, -1)
        pool_of[inside] = len(self.streams) + np.arange(len(inside))
        self.tiers: list[Tier] = []
        """From the customers' end to the sources."""
        for depth in range(depths.max(), -1, -1):
            stages = np.flatnonzero(depths == depth)
            rows = np.flatnonzero(pool_of[stages] >= 0)
            self.tiers.append(Tier(stages, feeds[stages], pool_of[stages[rows]], rows))

        numbers = np.arange(len(self.streams))
        own = csr_array((np.ones(len(numbers)), (self.streams, numbers)), shape=(count, len(numbers)))
        step = total = feeds @ own
        while (step := feeds @ step).nnz:
            total = total + step
        self.mix = csr_array(vstack([own[self.streams], total[inside]]))
        """By pool and stream: the units that one unit of demand takes, along all paths."""

        self.fills: Bools = parameters.has_fill_rate[self.stage]
        self.targets: Floats = np.where(parameters.has_fill_rate, parameters.fill_rate, ndtr(parameters.safety_factor))[
            self.stage
        ]
        self.has_supplier: Bools = np.isin(self.stage, customer)
        in_lots = np.array([stage.moq > 0 or stage.review_period > 1 for stage in network])
        is_plain = ~in_lots & (parameters.lead_time_sd == 0) & np.isinf(parameters.max_throughput)
        is_plain[list(network.graph.supplies)] = False
        is_plain &= np.isinf(parameters.max_safety_stock)
        self.is_plain: Bools = is_plain[self.stage] & (self.window % 1 == 0) & (self.window == self.exposure)
        """Orders in every period what was sold, and gets it a fixed time after its supplier ships."""
        meets_lots = np.zeros(count, dtype=bool)
        for tier in self.tiers:
            meets_lots[tier.stages] = tier.customers @ (1.0 * (in_lots | meets_lots)) > 0
        self.meets_lots: Bools = meets_lots[self.stage] & ~self.is_external
        """Some stage below it orders in lots, or only now and then."""
        is_limited = np.isfinite(parameters.max_throughput)
        for _ in self.tiers:
            is_limited |= feeds.T @ (1.0 * is_limited) > 0
        self.is_limited: Bools = is_limited[self.stage]
        """Its stage, or one above it, has a limit on throughput."""

        reach = np.zeros(count)
        np.maximum.at(reach, self.stage, np.ceil(self.window))
        waits = [0.0] * count
        for stage in network.graph.order:
            waits[stage] = reach[stage] + max([waits[source] for source in network.graph.feeders[stage]], default=0)
        self.reach = int(max(waits)) + 1
        """How far beyond a period the forecasts must go, for its base stocks."""

    def __len__(self) -> int:
        return len(self.stage)

    def by_stage(self, levels: Floats) -> Floats:
        """Figures by pool, laid out by kind of customer (other stages, then outside ones) and stage."""
        laid = np.zeros((2, len(self.parameters.holding_cost), *levels.shape[1:]))
        laid[self.is_external.astype(np.int64), self.stage] = levels
        return laid


def cumulated(values: Floats) -> Floats:
    """Along the second axis: the total before each period, and after the last."""
    totals = np.zeros((len(values), values.shape[1] + 1, *values.shape[2:]))
    np.cumsum(values, axis=1, out=totals[:, 1:])
    return totals


def over_windows(totals: Floats, windows: Floats | Ints) -> Floats:
    """How much each row's running total grows over its window, from each period on. It stands still at its end."""
    whole = np.floor(windows + 1e-9).astype(np.int64)
    later = _after(totals, whole)
    if (fraction := (windows - whole).clip(min=0)).any():
        later += fraction.reshape(-1, *[1] * (totals.ndim - 1)) * (_after(totals, whole + 1) - later)
    later -= totals
    return later


def _after(totals: Floats, periods: Ints) -> Floats:
    """Each row as it stands so many periods later."""
    count, length = totals.shape[:2]
    cells = np.minimum(np.arange(length) + periods[:, None], length - 1)
    cells += length * np.arange(count)[:, None]
    return np.asarray(totals.reshape(count * length, *totals.shape[2:]).take(cells, axis=0))
