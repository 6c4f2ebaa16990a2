"""Safety stocks from the costs of holding and shortage, by echelon.

A pool's echelon is its own stock and all that lies between it and the customers. Clark and Scarf (1960) showed that in
a line each echelon has a best level of its own, whatever those above it hold. Shang and Song (2003) place that level
between two newsvendors'. Here their formula is carried to any network, as the start of a search.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from meio.arrays import Bools, Floats, ratio
from meio.model.network.demand_propagation import downstream_maximum
from meio.model.network.network import Network
from meio.planning.scheduling.levels import LeadTimeDemand
from meio.planning.scheduling.pools import Pools, cumulated, over_windows
from meio.simulation.lots import Lots

_LEAST_ADDED = 0.1
"""The share of a stage's holding cost that counts as its own, where its inputs cost as much to hold or more."""
_LINGERING = 1 / 3
"""With lost sales a unit too many stays for more than a review: for this power of the reviews that an order covers."""
_CHANCES, _MOST_SKEW = (1e-5, 0.95), 1.5


@dataclass(frozen=True, eq=False)
class Shifts:
    """Departures from the formula, in deviations; by pool and candidate."""

    echelon: Floats
    """These move stock between a pool and its suppliers."""
    local: Floats
    """These change a pool alone."""

    @classmethod
    def none(cls, pools: int, candidates: int = 1) -> Shifts:
        """The formula as it is."""
        return cls(*np.zeros((2, pools, candidates)))


def serves_only(network: Network, chosen: Bools) -> Bools:
    """The stages that feed others, and whose stock reaches no outside customers but those of the chosen stages."""
    others = network.parameters.has_external & ~chosen
    return (downstream_maximum(network.graph, chosen.astype(float)) > 0) & (
        downstream_maximum(network.graph, others.astype(float)) < 1
    )


class Echelons:
    """For the pools that `are_priced`: streams with a price on shortage, and the pools that serve only such streams.

    Attributes
    ----------
    chance
        By pool: the chance of a shortage that the formula aims at.
    is_counted
        By pool: whether its levels are whole.
    """

    def __init__(self, network: Network, pools: Pools, prices: Floats, lost_sales: bool, non_negative: bool) -> None:
        """`prices` are the shortage costs, by stage."""
        parameters, stage = network.parameters, pools.stage
        self.pools, self.prices, self._lost_sales, self._non_negative = pools, prices, lost_sales, non_negative
        self.holding = parameters.holding_cost / parameters.periods_held
        self.are_priced: Bools = np.where(pools.is_external, prices[stage] > 0, serves_only(network, prices > 0)[stage])
        feeder, customer, quantity = network.graph.arcs
        self.feeds = csr_array((quantity, (feeder, customer)), shape=(len(network),) * 2)
        self.flow = parameters.internal_mean + parameters.external_mean
        self._lots = Lots.of(network)[stage, None]
        self.is_counted = (self._lots.pack[:, 0] % 1 == 0) & ~(pools.is_external & lost_sales)
        self._cycle = np.maximum(pools.review, 1)[:, None]
        self._bounds = self._newsvendors(parameters.external_mean)
        self.chance: Floats = self._bounds.mean(axis=0).clip(*_CHANCES)

    def safety(self, exposed: LeadTimeDemand, shifts: Shifts) -> Floats:
        """By pool, period and candidate. A pool that is not priced has that of its service target."""
        pools, periods = self.pools, exposed.forecast.shape[1]
        mean = over_windows(cumulated(exposed.forecast), pools.window)[:, :periods]
        centre, unit, whole = self._formula(exposed, mean)
        safety = centre[:, :, None] + unit[:, :, None] * shifts.echelon[:, None]
        # Each stage rounds its own orders up. In a line that would add up, unless the echelons' levels are whole.
        counted = self.is_counted
        safety[counted] = np.ceil(safety[counted] + whole[counted, :, None] - 1e-9) - whole[counted, :, None]
        least = 0 * mean if self._non_negative else -mean
        streams = slice(len(pools.streams))
        safety[streams] = np.maximum(safety[streams], least[streams, :, None])
        echelon = np.zeros((len(self.flow), *safety.shape[1:]))
        echelon[pools.streams] = safety[streams]
        for tier in (tier for tier in pools.tiers if tier.pools.size):
            below = (tier.customers[tier.rows] @ echelon.reshape(len(echelon), -1)).reshape(-1, *echelon.shape[1:])
            safety[tier.pools] = np.maximum(safety[tier.pools] - below, least[tier.pools, :, None])
            echelon[tier.stages[tier.rows]] += safety[tier.pools] + below
        if shifts.local.any():
            more = unit[:, :, None] * shifts.local[:, None]
            more[counted] = np.round(more[counted])
            safety = np.maximum(safety + more, least[:, :, None])
        safety[~self.are_priced] = (exposed.factor * exposed.deviation)[~self.are_priced, :, None].clip(min=0)
        return safety

    def shift_of_one_unit(self, exposed: LeadTimeDemand) -> Floats:
        """By pool, in the first period; 0 where levels are not whole."""
        _, unit, _ = self._formula(exposed, exposed.rate * self.pools.window[:, None])
        return ratio(1.0 * self.is_counted, unit[:, 0])

    def _formula(self, exposed: LeadTimeDemand, mean: Floats) -> tuple[Floats, Floats, Floats]:
        """Each echelon's safety stock, the deviation in which it is shifted, and its demand; by pool and period."""
        pools, lots = self.pools, self._lots
        rate = np.where(pools.window[:, None] > 0, ratio(mean, pools.window[:, None]), exposed.forecast)
        per_review = rate * self._cycle
        # A lot that outlasts a review makes shortages rarer. Where demand waits, so does each period before the last.
        is_lost = (pools.is_external & self._lost_sales)[:, None]
        lot = lots.least - np.minimum(lots.pack, 1)
        reviews = np.maximum(ratio(lot, per_review), 1)
        lingering = np.maximum(pools.window[:, None] / self._cycle, 1) ** _LINGERING
        odds = (self._bounds / (1 - self._bounds))[:, :, None] * np.where(is_lost, self._cycle * reviews * lingering, 1)
        factor = -ndtri((odds / (1 + odds)).clip(*_CHANCES)).mean(axis=0)
        sawtooth = np.where(is_lost, 0, np.maximum(lot, per_review - rate))
        lowered = np.where(is_lost, lots.overshoot(per_review), lots.least / 2 + (per_review - rate) / 2)

        variance, streams = exposed.deviation**2 + sawtooth**2 / 12, slice(len(pools.streams))
        deviation, whole = np.sqrt(variance), mean.copy()
        by_stage = np.zeros((3, len(self.flow), mean.shape[1]))
        by_stage[:, pools.streams] = deviation[streams], mean[streams], lot[streams] ** 2 * (rate[streams] > 0)
        for tier in (tier for tier in pools.tiers if tier.pools.size):
            customers, own = tier.customers[tier.rows], tier.pools
            lumps = customers.power(2) @ by_stage[2] / 6
            deviation[own] = np.sqrt(variance[own] + (customers @ by_stage[0]) ** 2 + lumps)
            whole[own] += customers @ by_stage[1]
            by_stage[:, tier.stages[tier.rows]] += deviation[own], whole[own], lot[own] ** 2 * (rate[own] > 0)
        # Demand is never negative, so errors that are large beside the forecast are skewed (Cornish and Fisher).
        skew = np.minimum(ratio(deviation, whole), _MOST_SKEW)
        centre = (factor + (factor**2 - 1) * skew / 6) * deviation - lowered * (deviation > 0)
        return centre, np.sqrt(deviation**2 + (lots.least / 2) ** 2 * (whole > 0)), whole

    def _newsvendors(self, external_mean: Floats) -> Floats:
        """By bound and pool: the chance of a shortage if only its own cost of holding counted, and if all below did."""
        pools, holding, feeds = self.pools, self.holding, self.feeds
        inputs = feeds.T @ holding
        added = np.maximum(holding - inputs, _LEAST_ADDED * holding)
        # By stage, times its flow: what a missing unit costs, and what holding it further down adds.
        at_stake, further = external_mean * (self.prices + holding), external_mean * added
        stakes, below = np.zeros((2, len(pools)))
        stakes[: len(pools.streams)] = (self.prices + holding)[pools.streams]
        for tier in (tier for tier in pools.tiers if tier.pools.size):
            stages, customers = tier.stages[tier.rows], tier.customers[tier.rows]
            flow = customers @ self.flow
            stake = (customers > 0) @ at_stake
            share = holding[stages] * (customers @ ratio(further, inputs))
            stakes[tier.pools], below[tier.pools] = ratio(stake, flow), ratio(share, flow)
            at_stake[stages] += stake
            further[stages] += share + flow * added[stages]
        own = added[pools.stage]
        return ratio(np.array([own, own + below]), stakes).clip(*_CHANCES)
