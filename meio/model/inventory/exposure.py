"""A stage's spread as a function of SI and S alone, and the curves along which it is constant.

SE is always best at its limit, and an S above what the stage can quote is read as the most that it can.
So the spread is defined for any (SI, S): it never falls with SI and never rises with S.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.model.inventory.loss import LossName, largest_spread, loss_at_zero
from meio.model.inventory.stock import positive_time
from meio.model.inventory.stock_rule import StockRule
from meio.model.network.network import Network
from meio.model.network.parameters import round_down

# Rounding noise, in periods and as a share, that must not push a point on a stock limit over it.
_NOISE = 1e-10


@dataclass(frozen=True)
class Exposure:
    """The terms of each stage's spread. Methods take stage numbers, with a time for each.

    ::

        spread = internal_sd * sqrt(max(0, SI + reach - min(S, max_service_time)) + least_net_time)
               + sqrt(external_variance * max(0, SI + external_reach) + least_variance)

    The two least values are what whole-period service times cannot cover of a fractional lead time. Slower lanes
    add the rule's `internal_lag` under the first root, and are part of `least_variance`. At a tabulated stage the
    two terms are the rule's tables instead, at the same times.
    """

    rule: StockRule
    source_time: Floats
    """The SI to use for a source: its whole part with `whole_periods`, the rest being in the reaches."""
    internal_sd: Floats
    reach: Floats
    least_net_time: Floats
    max_service_time: Floats
    external_variance: Floats
    external_reach: Floats
    least_exposed_time: Floats
    least_variance: Floats
    longest_inbound: Floats
    """No plan makes a tabulated stage wait longer."""
    free_spread: Floats
    """The largest spread that needs no stock under a fill rate; 0 under a cycle-service target."""
    max_spread: Floats
    """The largest spread that `max_safety_stock` allows."""

    @classmethod
    def of(cls, network: Network, loss: LossName) -> Exposure:
        """Work out the terms for a network."""
        parameters = network.parameters
        whole = round_down if network.settings.whole_periods else np.asarray
        source_time = whole(parameters.source_inbound_time)
        late = parameters.source_inbound_time - source_time
        internal = parameters.internal_time + late
        external = parameters.external_time + late + parameters.lead_time_slack
        variance = parameters.external_sd**2
        rule, least_exposed_time = StockRule(parameters, loss), positive_time(external - whole(external))

        fills, factor, limit = rule.fills, rule.fixed_factor, parameters.max_safety_stock
        max_spread = np.divide(limit, factor, out=np.full_like(limit, np.inf), where=factor > 0)
        if (capped := fills & np.isfinite(limit)).any():
            max_spread[capped] = largest_spread(limit[capped], parameters.allowed_shortage[capped], loss)
        return cls(
            rule=rule,
            source_time=source_time,
            internal_sd=parameters.internal_sd,
            reach=whole(internal),
            least_net_time=positive_time(internal - whole(internal)),
            max_service_time=np.where(parameters.has_internal, parameters.max_service_time, 0),
            external_variance=variance,
            external_reach=whole(external) - parameters.max_external_service_time,
            least_exposed_time=least_exposed_time,
            least_variance=variance * least_exposed_time + rule.steady_variance,
            longest_inbound=round_down(parameters.longest_inbound_time) + source_time,
            free_spread=np.where(fills, parameters.allowed_shortage / loss_at_zero(loss), 0),
            max_spread=max_spread,
        )

    def net_time(self, stage: Ints, inbound: Floats, service: Floats) -> Floats:
        """A1."""
        quoted = np.minimum(service, self.max_service_time[stage])
        return positive_time(inbound + self.reach[stage] - quoted) + self.least_net_time[stage]

    def exposed_time(self, stage: Ints, inbound: Floats) -> Floats:
        """The time over which stock covers external demand."""
        return positive_time(inbound + self.external_reach[stage]) + self.least_exposed_time[stage]

    def exposed_variance(self, stage: Ints, inbound: Floats) -> Floats:
        """A2."""
        return self.external_variance[stage] * self.exposed_time(stage, inbound) + self.rule.steady_variance[stage]

    def external_spread(self, stage: Ints, inbound: Floats) -> Floats:
        """sqrt(A2)."""
        return self.rule.external_spread(stage, self.exposed_time(stage, inbound))

    def spread(self, stage: Ints, inbound: Floats, service: Floats) -> Floats:
        """sigma_D * sqrt(A1) + sqrt(A2)."""
        internal = self.rule.internal_spread(stage, self.net_time(stage, inbound, service))
        return internal + self.external_spread(stage, inbound)

    def stock(self, stage: Ints, inbound: Floats, service: Floats) -> Floats:
        """The safety stock."""
        spread = self.spread(stage, inbound, service)
        return self.rule.safety_factor(stage, spread) * spread

    def fits(self, stage: Ints, inbound: Floats, service: Floats) -> Bools:
        """Whether the stock is within `max_safety_stock`."""
        return self.spread(stage, inbound - _NOISE, service) <= self.max_spread[stage] * (1 + _NOISE)

    def least_service(self, stage: Ints, inbound: Floats, limit: Floats) -> Floats:
        """The least S that brings the spread down to `limit`, or else as low as it goes; may be negative."""
        room = np.maximum(limit - self.external_spread(stage, inbound), 0)
        return inbound + self.reach[stage] - self._net_time_within(stage, room)

    def most_inbound(self, stage: Ints, service: Floats, limit: Floats) -> Floats:
        """The inverse of `least_service`: the largest SI for which this S will do."""
        passing = service - self.reach[stage]
        floor, variance = self.least_variance[stage], self.external_variance[stage]
        net = self._net_time_within(stage, np.maximum(limit - np.sqrt(floor), 0))
        covered = passing + self.external_reach[stage]
        both = np.flatnonzero(
            (variance > 0) & ~self.rule.is_tabulated[stage] & (net > 0) & np.isfinite(net) & (covered + net > 0)
        )
        if both.size:
            # Both terms grow with SI here: solve sd * r + sqrt(variance * r^2 + offset) = limit for r.
            sd, least = self.internal_sd[stage[both]], self._least_radicand(stage[both])
            offset = variance[both] * (covered[both] - least) + floor[both]
            room = np.maximum(limit[both] ** 2 - offset, 0)
            root = room / (limit[both] * sd + np.sqrt(np.maximum(sd * sd * offset + variance[both] * room, 0)))
            net[both] = np.maximum(root * root - least, 0)
        if (at := np.flatnonzero(self.rule.is_tabulated[stage])).size:
            own, start = stage[at], passing[at]

            def spread_at(net: Floats) -> Floats:
                return self._internal_spread(own, net) + self.external_spread(own, start + net)

            net[at] = np.maximum(_last_within(spread_at, limit[at], self.longest_inbound[own] - start), 0)
        return passing + net

    def inbound_limit(self, stage: Ints, limit: Floats) -> Floats:
        """The largest SI at which some S keeps the spread within `limit`; -inf if there is none."""
        room = limit - self._internal_spread(stage, np.zeros(len(stage)))
        floor, variance = self.least_variance[stage], self.external_variance[stage]
        covered = np.divide(
            np.maximum(room * room - floor, 0), variance, out=np.full_like(room, np.inf), where=variance > 0
        )
        reachable = np.sqrt(floor) <= room + limit * _NOISE
        if (at := np.flatnonzero(self.rule.is_tabulated[stage])).size:
            own, reach = stage[at], self.external_reach[stage[at]]
            longest = self.longest_inbound[own] + reach
            covered[at] = _last_within(lambda time: self.external_spread(own, time - reach), room[at], longest)
            reachable[at] = covered[at] >= 0
        return np.where(reachable, covered - self.external_reach[stage], -np.inf)

    def _net_time_within(self, stage: Ints, room: Floats) -> Floats:
        sd = self.internal_sd[stage]
        root = np.divide(room, sd, out=np.full_like(room, np.inf), where=sd > 0)
        net: Floats = root * root - self._least_radicand(stage)
        if (at := np.flatnonzero(self.rule.is_tabulated[stage])).size:
            own = stage[at]
            longest = self.longest_inbound[own] + self.reach[own]
            net[at] = _last_within(lambda time: self._internal_spread(own, time), room[at], longest)
        return np.maximum(net, 0)

    def _internal_spread(self, stage: Ints, net: Floats) -> Floats:
        return self.rule.internal_spread(stage, net + self.least_net_time[stage])

    def _least_radicand(self, stage: Ints) -> Floats:
        return self.least_net_time[stage] + self.rule.internal_lag[stage]


def _last_within(rising: Callable[[Floats], Floats], limit: Floats, most: Floats) -> Floats:
    """The last whole time from 0 at which a function is within its limit: -1 if none is, and at most `most`."""
    most = np.maximum(np.ceil(most), 0)
    low, high = np.full_like(most, -1), most + 1
    while (is_open := high - low > 1).any():
        middle = np.floor((low + high) / 2)
        fits = rising(middle.clip(0, most)) <= limit + np.abs(limit) * _NOISE
        low, high = np.where(is_open & fits, middle, low), np.where(is_open & ~fits, middle, high)
    return low
