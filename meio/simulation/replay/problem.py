"""What tuning is asked to do, as arrays in the simulator's order of stages."""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Floats
from meio.model.inventory.expected_service import levels_of
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import required_stock
from meio.model.network.families import Family
from meio.model.network.network import Network
from meio.model.network.parameters import round_down, round_up
from meio.simulation.estimating import service_targets
from meio.simulation.policy import Policy
from meio.simulation.replay.blocks import Kinds
from meio.simulation.system import Rules, System

INTERNAL, EXTERNAL = 0, -1
"""The rows of base stocks that serve each kind of customer. They are one row unless some stage keeps two stocks."""

_LUMPS_UNSERVED = 200
# With fewer lumps of demand in a period than this, the search's short runs cannot tell what a stock is worth.
_RARE = 0.002
_MOST_VALUES = 70_000_000  # About 500 MB in a replay.


class Problem:
    """The simulated system, with the targets and the limits of its base stocks. It travels to the workers."""

    def __init__(self, network: Network, plan: Plan, rules: Rules, non_negative: bool = False) -> None:
        self.system = system = System(network, Policy.of_plan(network, plan), rules)
        order, parameters = system.stage_at, network.parameters
        self.target = service_targets(network)[order]
        self.has_fill_rate = parameters.has_fill_rate[order]
        self.streams = np.flatnonzero(system.has_external)
        """The stages with outside customers."""
        self.has_two_stocks = has_two_stocks = system.has_two_pools
        self.kinds = Kinds(system, has_two_stocks, self.has_fill_rate)

        stock = required_stock(parameters, system.policy.times, plan.loss)
        internal, external = levels_of(parameters, stock).mean_exposure[:, order]
        is_counted = np.array([stream.family[order] == Family.COUNTED for stream in parameters.streams])
        self._is_whole, self.is_counted = is_counted[0], is_counted[1]
        """By stage, whether outside demand comes in whole units."""
        ceiling = np.maximum(internal + external + parameters.max_safety_stock[order], 0)
        least = np.maximum(internal + external, 0) * non_negative
        self.ceiling = np.maximum(np.where(is_counted.any(axis=0), round_down(ceiling), ceiling), least)
        """The most base stock that `max_safety_stock` allows, for all of a stage's customers together."""
        outside = np.where(has_two_stocks, external.clip(0, least), least * system.has_external)
        floors = np.array([np.where(has_two_stocks, least - outside, least * system.has_internal), outside])
        whole = np.where(is_counted, np.ceil(floors), floors)
        fits = np.where(has_two_stocks, whole.sum(axis=0), whole.max(axis=0)) <= self.ceiling
        self.floor, self.outside_floor = np.where(fits, whole, floors)
        """The least base stock for other stages, and for outside customers: 0, or what leaves no safety stock."""
        self.outside_ceiling = self.ceiling - self.floor * has_two_stocks
        is_rare = system.mean_demand[INTERNAL] < _RARE * system.lumps[INTERNAL]
        self.floor = np.where(is_rare, system.base_stock[INTERNAL].clip(self.floor, self.ceiling), self.floor)
        self.non_negative = non_negative
        self.internal_exposure = np.where(has_two_stocks, internal, internal + external)
        """The part of an upstream base stock that is not safety stock."""

        self.shares_stock: Bools = system.has_internal & system.has_external & rules.shared_stock
        self.is_replayed_exactly = not (rules.lost_sales or self.shares_stock.any())
        """Whether a replay gives each stream the needs that the simulator would."""
        self.warm_up = system.settling_time()
        self.size = len(system.lanes) + len(system.feeder) // 4
        """The work of one period, in stages."""

    def periods_for_rare_demand(self, work: float) -> float:
        """The periods in which every stream has enough lumps of demand to judge it by, as far as this work allows."""
        mean, lump = self.system.mean_demand[EXTERNAL, self.streams], self.system.lumps[EXTERNAL, self.streams]
        between_lumps = np.divide(lump, mean, out=np.zeros_like(mean), where=mean > 0)
        unserved = np.where(self.has_fill_rate[self.streams], 1 - self.target[self.streams], 1)
        return min(float((_LUMPS_UNSERVED * between_lumps / np.maximum(unserved, 1e-9)).max()), work / self.size)

    def run_length(self, work: float, least: int, most: int) -> int:
        """The measured periods of one replay: about this much work, yet long beside the warm-up, and fitting memory."""
        fitting = _MOST_VALUES // (3 * len(self.system.lanes) + len(self.system.feeder)) - self.warm_up
        wanted = max(min(int(work / self.size), most), 4 * self.warm_up, least)
        return max(min(wanted, fitting), 2 * self.warm_up, 100)

    def upstream_at(self, factor: float) -> Floats:
        """The plan's upstream base stocks, with every safety stock multiplied by a factor."""
        own = self.system.base_stock[INTERNAL]
        scaled = self.internal_exposure + factor * (own - self.internal_exposure)
        return np.where(self.system.has_internal, self.within_limits(scaled), 0)

    def within_limits(self, upstream: Floats) -> Floats:
        """The nearest upstream base stocks that are allowed."""
        return upstream.clip(self.floor, self.ceiling)

    def allowed_start(self) -> Floats:
        """The base stocks of the plan that tuning starts from, raised where they must not stay as they are."""
        start = self.system.base_stock
        return self.base_stock(self.upstream_at(1), start[EXTERNAL, self.streams]) if self.non_negative else start

    def whole(self, upstream: Floats) -> Floats:
        """Upstream base stocks, in whole units where demand is counted."""
        return self.within_limits(np.where(self._is_whole, np.round(upstream), upstream))

    def whole_outside(self, levels: Floats) -> Floats:
        """The streams' base stocks, rounded up to whole units where demand is counted."""
        return np.where(self.is_counted[self.streams], round_up(levels), levels)

    def base_stock(self, upstream: Floats, for_customers: Floats) -> Floats:
        """Lay the two kinds of base stock out for the simulator. At a limit, outside customers come first."""
        upstream, outside = self.whole(upstream), np.zeros_like(upstream)
        outside[self.streams] = self.whole_outside(for_customers)
        outside = outside.clip(self.outside_floor, self.outside_ceiling)
        if len(self.system.base_stock) == 1:
            return np.maximum(upstream, outside)[None]
        return np.stack([np.minimum(upstream, self.ceiling - outside), outside])
