"""Plays the coming year on drawn demand, to find what the network's structure asks of each stream's stock.

The formulas assume punctual suppliers and orders that follow demand. A sibling's large lots, a DC with no stock or a
queue at the plant break that, and a simulation shows it for each stream without waiting for history. A base stock that
is higher throughout changes no order. So one run gives a stream's service at every level of its own stock.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Bools, Floats, Ints, in_blocks, ratio
from meio.planning.scheduling.levels import levels_of
from meio.planning.scheduling.pools import cumulated, over_windows
from meio.planning.scheduling.rolling_plans import RollingHorizon
from meio.planning.scheduling.shortfalls import Shortfalls
from meio.simulation.state import State
from meio.simulation.system import EXTERNAL_POOL, INTERNAL_POOL, System


@dataclass(frozen=True)
class Rehearsal:
    """For each multiple of the safety stock upstream."""

    scales: Floats
    margins: Floats
    """By pool and scale: what is added to the formula's safety stock, in `LeadTimeDemand.margin_unit`."""
    service: Floats
    """By stream and scale: the target; or what the stream then gets, if its stock can go no lower or no higher."""

    def __getitem__(self, chosen: Ints) -> Rehearsal:
        return Rehearsal(self.scales[chosen], self.margins[:, chosen], self.service[:, chosen])


def rehearse(rolling: RollingHorizon, system: System, scales: Floats, seed: int) -> Rehearsal:
    """First the suppliers of stages that order in lots get stock for those lots, and then the streams for the rest."""
    pools, params, count = rolling.pools, rolling.params.rehearsal, len(rolling.pools.streams)
    margins, service = np.zeros((len(pools), len(scales))), pools.targets[:count, None].repeat(len(scales), axis=1)
    streams = np.flatnonzero(pools.is_external & (pools.has_supplier | ~pools.is_plain))
    if not streams.size or not params.most_samples:
        return Rehearsal(scales, margins, service)
    year = _Year(rolling, seed)
    if (suppliers := np.flatnonzero(pools.meets_lots & (pools.exposure > 0))).size:
        (short,) = year.shortfalls(_with_rules(system, expedite=True), suppliers, margins[:, :1], np.ones(1))
        margins[suppliers] = short.margin_for(pools.targets[suppliers], 0, params.largest_margin)[:, None]

    # A plain stream's formula is right under a punctual supplier. Matching that on the same draws cancels their luck.
    punctual = in_blocks(lambda some: year.punctual(some).service_at(0), streams, cells=year.samples)
    aims = np.where(pools.is_plain[streams], punctual, pools.targets[streams])
    lowest, highest = year.bounds(streams)
    together = len(scales) if len(system) <= rolling.params.trials.stages_in_one_task else 1
    for first in range(0, len(scales), together):
        group, upstream = slice(first, first + together), margins * ~pools.is_external[:, None]
        for at, short in enumerate(
            year.shortfalls(_with_rules(system), streams, upstream[:, group], scales[group]), first
        ):
            found = margins[streams, at] = short.margin_for(aims, lowest, highest)
            is_stuck = (found <= lowest) | (found >= highest)
            service[streams, at] += is_stuck * (short.service_at(found) - aims)
    return Rehearsal(scales, margins, service.clip(0, 1))


def _with_rules(system: System, expedite: bool = False) -> System:
    """With backorders, since only then do the orders not depend on the stock. That errs toward service."""
    changed = copy.copy(system)
    changed.rules = replace(system.rules, lost_sales=False, expedite=expedite or system.rules.expedite)
    return changed


class _Year:
    """The coming periods, with demand that is drawn around the forecast from gammas as wide as its errors."""

    def __init__(self, rolling: RollingHorizon, seed: int) -> None:
        self._rolling, self._seed, params = rolling, seed, rolling.params.rehearsal
        pools, self._length = rolling.pools, rolling.rehearsed
        self._warm_up = pools.reach
        self._exposed = exposed = rolling.lead_time_demand(rolling.now, self._length)
        samples = min(max(params.samples_in_all // len(pools), params.fewest_samples), params.most_samples)
        self._runs = -(-samples // (self._length - self._warm_up))
        self.samples = self._runs * self._length
        """Of each stream, with the warm-up."""
        own = np.s_[: len(pools.streams), : self._length, None]
        mean, scale = exposed.forecast[own], exposed.dispersion[own]
        drawn = np.random.default_rng([seed, 0]).standard_gamma(
            ratio(mean, scale), (*mean.shape[:2], self._runs), dtype=np.float32
        )
        drawn *= scale.astype(np.float32)
        np.copyto(drawn, mean.astype(np.float32), where=~(scale > 0))
        self._demand = drawn
        waits = np.where(pools.is_external, pools.times.external[pools.stage], pools.times.internal[pools.stage])
        lags = (np.round(pools.window + waits).astype(np.int64) - 1).clip(min=0)
        self._ordered_in = (np.arange(self._warm_up, self._length) - lags[:, None]).clip(min=0)
        """By pool and judged period: the period whose base stock decides its service."""

    def bounds(self, chosen: Ints) -> tuple[Floats, Floats]:
        """The margins at which these pools' safety stock falls to nothing, and rises to its limit.

        Under a limit on throughput it does not fall: the last periods of a peak would bear the whole cut.
        """
        exposed, pools = self._exposed, self._rolling.pools
        safety, unit = (
            self._as_ordered(each, chosen).sum(axis=1)
            for each in ((exposed.factor * exposed.deviation).clip(min=0), exposed.margin_unit)
        )
        limit = pools.parameters.max_safety_stock[pools.stage[chosen]] * self._ordered_in.shape[1]
        largest = self._rolling.params.rehearsal.largest_margin
        return -ratio(safety, unit) * ~pools.is_limited[chosen], ratio(limit - safety, unit).clip(0, largest)

    def punctual(self, streams: Ints) -> Shortfalls:
        """Of plain streams, if every order came on time."""
        exposed, pools = self._exposed, self._rolling.pools
        window = pools.span[streams] * (pools.window[streams] > 0)
        demand = self._demand[streams]
        errors = over_windows(cumulated(demand - exposed.forecast[streams, : self._length, None]), window)
        rows, ordered_in = np.arange(len(streams))[:, None], self._ordered_in[streams]
        safety = (self._as_ordered(exposed.factor, streams) * self._as_ordered(exposed.deviation, streams)).clip(min=0)
        due = demand[rows, ordered_in + (window[:, None] - 1).clip(min=0)]
        lacking = (errors[rows, ordered_in] - safety[:, :, None]).astype(np.float32)
        return self._judged(streams, lacking, due, np.ones(ordered_in.shape, dtype=bool))

    def shortfalls(self, system: System, chosen: Ints, margins: Floats, scales: Floats) -> list[Shortfalls]:
        """Of these pools, which are all of one kind, under each scale."""
        pools, runs, random = self._rolling.pools, self._runs, np.random.default_rng([self._seed, 1])
        is_whole, no_shifts = self._rolling.is_whole & ~pools.is_external, np.zeros((len(pools.streams), 1))
        levels = levels_of(pools, self._exposed, no_shifts, scales, margins, is_whole).base_stock
        selling, at, is_outside = (
            system.position[pools.streams],
            system.position[pools.stage[chosen]],
            pools.is_external[chosen[0]],
        )

        def base_stock(period: int) -> Floats:
            return system.in_pools(pools.by_stage(levels[:, period])).repeat(runs, axis=2)

        # Each run starts at another point of each stage's cycle of lots.
        start, lots = base_stock(0), np.tile(system.moq[:, None] * random.random((len(system), runs)), len(scales))
        start[EXTERNAL_POOL] += lots * system.external_share[:, None]
        start[INTERNAL_POOL] += lots * (1 - system.external_share[:, None])
        state, demand = State(system, start.shape[2], start), np.zeros(start.shape[1:])
        lead_times, varying = system.lead_times.draw(*np.zeros((2, len(system.lanes), 1))), system.lead_times.is_random
        lead_times, random_lanes = lead_times.repeat(start.shape[2], axis=1), system.lead_times[np.flatnonzero(varying)]
        lacking, due = np.zeros((2, len(chosen), self._ordered_in.shape[1], start.shape[2]), dtype=np.float32)
        for period in range(self._length):
            demand[selling] = np.tile(self._demand[:, period], len(scales))
            shape = (int(varying.sum()), runs)
            drawn = random_lanes.draw(random.standard_normal(shape), random.random(shape))
            lead_times[varying] = np.tile(drawn, len(scales))
            # More stock in a shared pool would first go to what other stages are still owed.
            owed = state.internal.backlog[at] if is_outside and system.rules.shared_stock else 0
            state.advance(demand, lead_times, base_stock(period + 1))
            if (step := period - self._warm_up) >= 0:
                stream = state.external if is_outside else state.internal
                left = stream.left if is_outside else state.on_hand[INTERNAL_POOL]
                lacking[:, step], due[:, step] = stream.short[at] + owed - left[at], stream.due[at]
        del state
        first = system.first_of_cycle[at, None] + int(is_outside)
        begins = (np.arange(self._warm_up, self._length) - first) % system.cycle[at, None] == 0
        by_scale = (np.s_[:, :, at : at + runs] for at in range(0, start.shape[2], runs))
        return [self._judged(chosen, lacking[each], due[each], begins) for each in by_scale]

    def _judged(self, chosen: Ints, lacking: Floats, due: Floats, begins: Bools) -> Shortfalls:
        pools, forecast = self._rolling.pools, self._exposed.forecast[chosen, self._warm_up : self._length]
        # Stock that is built ahead serves the low season in full, which must not excuse shortages in the peak.
        peak = self._rolling.params.rehearsal.peak_share * forecast.max(axis=1, keepdims=True)
        counts = (forecast >= peak) | ~pools.is_limited[chosen, None]
        unit = self._as_ordered(self._exposed.margin_unit, chosen) * counts
        return Shortfalls(lacking, due, unit, begins, pools.fills[chosen])

    def _as_ordered(self, by_period: Floats, chosen: Ints) -> Floats:
        return np.asarray(by_period[chosen[:, None], self._ordered_in[chosen]])
