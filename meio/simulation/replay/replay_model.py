"""What a replay needs beside the system: the streams' targets, and the limits on base stocks."""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools
from meio.model.inventory.expected_service import levels_of
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import required_stock
from meio.model.network.families import Family
from meio.model.network.network import Network
from meio.model.network.parameters import round_down
from meio.simulation.estimating import service_targets
from meio.simulation.policy import Policy
from meio.simulation.replay.blocks import Kinds
from meio.simulation.system import Rules, System


class ReplayModel:
    """Arrays are in the simulator's order of stages."""

    def __init__(self, network: Network, plan: Plan, rules: Rules, non_negative: bool = False) -> None:
        self.system = system = System(network, Policy.of_plan(network, plan), rules)
        order, parameters = system.stage_at, network.parameters
        self.target = service_targets(network)[order]
        self.has_fill_rate = parameters.has_fill_rate[order]
        self.streams = np.flatnonzero(system.has_external)
        """The stages with outside customers."""
        has_two_pools = system.has_two_pools
        self.kinds = Kinds(system, self.has_fill_rate)

        stock = required_stock(parameters, system.policy.times, plan.loss)
        internal, external = levels_of(parameters, stock).mean_exposure[:, order]
        is_counted = np.array([stream.family[order] == Family.COUNTED for stream in parameters.streams])
        self.is_counted_inside, self.is_counted = is_counted
        """By stage, whether other stages' orders, and outside demand, come in whole units."""
        ceiling = np.maximum(internal + external + parameters.max_safety_stock[order], 0)
        least = np.maximum(internal + external, 0) * non_negative
        self.ceiling = np.maximum(np.where(is_counted.any(axis=0), round_down(ceiling), ceiling), least)
        """The most base stock that `max_safety_stock` allows, for all of a stage's customers together."""
        outside = np.where(has_two_pools, external.clip(0, least), least * system.has_external)
        floors = np.array([np.where(has_two_pools, least - outside, least * system.has_internal), outside])
        whole = np.where(is_counted, np.ceil(floors), floors)
        fits = np.where(has_two_pools, whole.sum(axis=0), whole.max(axis=0)) <= self.ceiling
        self.floor, self.outside_floor = np.where(fits, whole, floors)
        """The least base stock for other stages, and for outside customers: 0, or what leaves no safety stock."""
        self.outside_ceiling = self.ceiling - self.floor * has_two_pools
        self.internal_exposure = np.where(has_two_pools, internal, internal + external)
        """The part of an upstream base stock that is not safety stock."""

        self.shares_stock: Bools = system.has_internal & system.has_external & rules.shared_stock
        self.is_replayed_exactly = not (rules.lost_sales or self.shares_stock.any())
        """Whether a replay gives each stream the needs that the simulator would."""
        self.warm_up = system.settling_time()
