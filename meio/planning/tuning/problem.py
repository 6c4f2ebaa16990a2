"""What tuning is asked to do, as arrays in the simulator's order of stages."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, ratio
from meio.model.inventory.plan import Plan
from meio.model.network.network import Network
from meio.model.network.parameters import round_up
from meio.planning.tuning.tuning_params import TuningParams
from meio.simulation.estimating import promised_service
from meio.simulation.replay.replay_model import ReplayModel
from meio.simulation.system import EXTERNAL_POOL, INTERNAL_POOL, Rules


class Problem(ReplayModel):
    """The model to replay, with the plan to start from and the constants of the method. It travels to the workers."""

    def __init__(
        self, network: Network, plan: Plan, rules: Rules, non_negative: bool = False, params: TuningParams | None = None
    ) -> None:
        super().__init__(network, plan, rules, non_negative)
        system, self.params, self.non_negative = self.system, params or TuningParams(), non_negative
        is_rare = system.mean_demand[INTERNAL_POOL] < self.params.rare_lumps * system.lumps[INTERNAL_POOL]
        self.floor = np.where(is_rare, system.base_stock[INTERNAL_POOL].clip(self.floor, self.ceiling), self.floor)
        self.promised = promised_service(network)[system.stage_at]
        """The target; or 0, where a shortage cost stands in its place."""
        self.size = len(system.lanes) + len(system.feeder) // 4
        """The work of one period, in stages."""

    def periods_for_rare_demand(self, work: float) -> float:
        """The periods in which every stream has enough lumps of demand to judge it by, as far as this work allows."""
        mean, lump = (
            self.system.mean_demand[EXTERNAL_POOL, self.streams],
            self.system.lumps[EXTERNAL_POOL, self.streams],
        )
        between_lumps = ratio(lump, mean)
        unserved = np.where(self.has_fill_rate[self.streams], 1 - self.target[self.streams], 1)
        return min(
            float((self.params.lumps_unserved * between_lumps / np.maximum(unserved, 1e-9)).max()), work / self.size
        )

    def run_length(self, work: float, least: int, most: int) -> int:
        """The measured periods of one replay: about this much work, yet long beside the warm-up, and fitting memory."""
        fitting = (
            self.params.run.most_replay_values // (3 * len(self.system.lanes) + len(self.system.feeder)) - self.warm_up
        )
        wanted = max(min(int(work / self.size), most), 4 * self.warm_up, least)
        return max(min(wanted, fitting), 2 * self.warm_up, 100)

    def upstream_at(self, factor: float) -> Floats:
        """The plan's upstream base stocks, with every safety stock multiplied by a factor."""
        own = self.system.base_stock[INTERNAL_POOL]
        scaled = self.internal_exposure + factor * (own - self.internal_exposure)
        return np.where(self.system.has_internal, self.within_limits(scaled), 0)

    def within_limits(self, upstream: Floats) -> Floats:
        """The nearest upstream base stocks that are allowed."""
        return upstream.clip(self.floor, self.ceiling)

    def allowed_start(self) -> Floats:
        """The base stocks of the plan that tuning starts from, raised where they must not stay as they are."""
        start = self.system.base_stock
        return self.base_stock(self.upstream_at(1), start[EXTERNAL_POOL, self.streams]) if self.non_negative else start

    def whole(self, upstream: Floats) -> Floats:
        """Upstream base stocks, in whole units where demand is counted."""
        return self.within_limits(np.where(self.is_counted_inside, np.round(upstream), upstream))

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
