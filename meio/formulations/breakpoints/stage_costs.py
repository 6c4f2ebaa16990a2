"""The cost of each stage as a function of (SI, S), and the kinks between which it is concave.

An order constraint ``u <= v`` is one more "stage", numbered `order`: it costs nothing where it holds, and
has one kink, along ``u = v``.
"""

from __future__ import annotations

import copy

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.formulations.breakpoints.ragged import starts_of
from meio.model.inventory.exposure import Exposure
from meio.model.inventory.loss import LossName
from meio.model.network.network import Network
from meio.model.network.parameters import round_down, round_up

ORDER_TOLERANCE = 1e-9
"""By how much rounding noise may break an order constraint."""

# A table with more convex points than this is cheaper to search whole than to follow along curves.
_MOST_TABLE_CURVES = 4


class StageCosts:
    """Evaluates stage costs, and follows their kink curves.

    A curve gives S from SI. A stage has one where its cost stops falling with S (no net lead time is left,
    or a fill rate needs no stock), and one where it reaches `max_safety_stock`. With whole periods the first
    becomes two: the integers on either side. Curves are lines of slope 1, except at a hybrid stage with a
    fill rate or a stock limit, where they are `bent`.

    A tabulated stock is concave between its convex points, so each of those is a kink too. A table with many is
    `rugged`: every whole SI and S is then a kink.
    """

    def __init__(self, network: Network, loss: LossName) -> None:
        parameters = network.parameters
        self.exposure = exposure = Exposure.of(network, loss)
        self.order = len(network)
        self.whole_periods = network.settings.whole_periods
        self.holding_cost = parameters.holding_cost
        matters = (parameters.holding_cost > 0) | network.limit_rows.reaches(len(network))
        self._fills = exposure.rule.fills & matters
        self.capped = np.append(np.isfinite(exposure.max_spread), False)
        self._any_capped = bool(self.capped.any())
        # No plan makes a tabulated stage wait longer, so its table need not go on.
        self._last_inbound = np.where(exposure.rule.is_tabulated, exposure.longest_inbound, np.inf)
        self.max_service_time = np.append(exposure.max_service_time, np.inf)

        pools = exposure.internal_sd > 0
        priced = np.flatnonzero(pools & (self._fills | (matters & (exposure.rule.fixed_factor > 0))))
        capped = np.flatnonzero(pools & self.capped[:-1])
        below = np.flatnonzero(pools & self._fills & self.whole_periods)
        stepped, net_time = self._convex_points(0, pools, exposure.reach)
        self.rugged = np.bincount(stepped, minlength=self.order + 1) > _MOST_TABLE_CURVES
        stepped, net_time = stepped[~self.rugged[stepped]], net_time[~self.rugged[stepped]]
        stage = np.concatenate([priced, capped, below, stepped])
        limit = np.append(exposure.free_spread[priced], exposure.max_spread[capped])
        limit = np.concatenate([limit, exposure.free_spread[below], np.zeros(len(stepped))])
        by_stage = np.argsort(stage, kind="stable")
        stage, self._limit = stage[by_stage], limit[by_stage]
        self._rounds_down = by_stage >= len(priced) + len(capped)
        self.curve_stage = np.append(stage, self.order)
        self.curve_starts = starts_of(self.curve_stage, self.order + 1)
        self.bent = np.append((self._limit > 0) & (exposure.external_variance[stage] > 0), False)
        self.offset = np.append(self._service_on(np.arange(len(stage)), np.zeros(len(stage))), 0.0)
        """S - SI along each straight curve."""
        self.offset[np.argsort(by_stage)[len(stage) - len(stepped) :]] = exposure.reach[stepped] - net_time
        self._external_steps = self._convex_points(1, exposure.external_variance > 0, exposure.external_reach)
        self.has_bend = np.bincount(self.curve_stage[self.bent], minlength=self.order + 1) > 0

    def with_holding_cost(self, holding_cost: Floats) -> StageCosts:
        """The same kinks with other costs, at stages that have a cost already or that a limit counts."""
        changed = copy.copy(self)
        changed.holding_cost = holding_cost
        return changed

    def cost(self, stage: Ints, inbound: Floats, service: Floats) -> Floats:
        """The holding cost; inf where a stock limit or an order constraint is broken."""
        is_order = stage == self.order
        if is_order.any():
            cost = np.where(inbound > service + ORDER_TOLERANCE, np.inf, 0.0)
            real = np.flatnonzero(~is_order)
            cost[real] = self.cost(stage[real], inbound[real], service[real])
            return cost
        cost = self.unlimited_cost(stage, inbound, service)
        if self._any_capped:
            cost[~self.fits(stage, inbound, service)] = np.inf
        return cost

    def fits(self, stage: Ints, inbound: Floats, service: Floats) -> Bools:
        """Whether each real stage is within its own `max_safety_stock`."""
        fits, at = np.ones(len(stage), dtype=bool), np.flatnonzero(self.capped[stage])
        fits[at] = self.exposure.fits(stage[at], inbound[at], service[at])
        return fits

    def unlimited_cost(self, stage: Ints, inbound: Floats, service: Floats) -> Floats:
        """The holding cost of real stages, whatever their stock limits."""
        return self.holding_cost[stage] * self.stock(stage, inbound, service)

    def stock(self, stage: Ints, inbound: Floats, service: Floats) -> Floats:
        """The safety stock of real stages."""
        if self.exposure.rule.tables:
            inbound = np.minimum(inbound, self._last_inbound[stage])
        return self.exposure.stock(stage, inbound, service)

    def depends_on_difference(self, stage: Ints, most_service: Floats) -> Bools:
        """Whether each stage's cost is a function of S - SI alone, for S up to `most_service`."""
        is_free: Bools = most_service <= self.max_service_time[stage]
        return is_free & np.equal(self.exposure.external_variance[stage], 0)

    def free_offset(self) -> Floats:
        """The S - SI above which each stage's cost falls no more (at SI = 0, if that is a bent curve); or -inf."""
        offset = np.full(self.order + 1, -np.inf)
        np.maximum.at(offset, self.curve_stage, self.offset)
        return offset

    def free_inbound(self) -> Floats:
        """The SI up to which each stage's external demand needs no more stock; -inf if it has none."""
        inbound = np.full(self.order + 1, -np.inf)
        np.maximum.at(inbound, *self._starts_of_stock())
        return inbound

    def service_on(self, curve: Ints, inbound: Floats) -> Floats:
        """The S at which each curve passes this SI."""
        service: Floats = inbound + self.offset[curve]
        if (at := np.flatnonzero(self.bent[curve])).size:
            service[at] = self._service_on(curve[at], inbound[at])
        return service

    def inbound_on(self, curve: Ints, service: Floats) -> Floats:
        """The SI at which each curve passes this S. Above `max_service_time` the kink runs straight up."""
        stage = self.curve_stage[curve]
        service = np.minimum(service, self.max_service_time[stage])
        inbound: Floats = service - self.offset[curve]
        if (at := np.flatnonzero(self.bent[curve])).size:
            exact = self.exposure.most_inbound(stage[at], service[at], self._limit[curve[at]])
            if self.whole_periods:
                exact = np.where(self._rounds_down[curve[at]], round_up(exact), round_down(exact))
            inbound[at] = exact
        return inbound

    def least_feasible_service(self, stage: Ints, inbound: Floats) -> Floats:
        """The least S that keeps each of these capped stages within its stock limit."""
        service = self.exposure.least_service(stage, inbound, self.exposure.max_spread[stage])
        return round_up(service) if self.whole_periods else service

    def most_feasible_inbound(self, stage: Ints, service: Floats) -> Floats:
        """The largest SI that keeps each of these capped stages within its stock limit."""
        service = np.minimum(service, self.max_service_time[stage])
        inbound = self.exposure.most_inbound(stage, service, self.exposure.max_spread[stage])
        return round_down(inbound) if self.whole_periods else inbound

    def inbound_kinks(self) -> tuple[Ints, Floats]:
        """Stages and the SI at which the stock for their external demand has a kink."""
        (stages, times), (stepped, covered) = self._starts_of_stock(), self._external_steps
        return np.append(stages, stepped), np.append(times, covered - self.exposure.external_reach[stepped])

    def _convex_points(self, kind: int, varies: Bools, reach: Floats) -> tuple[Ints, Ints]:
        """Of the internal (0) or the external (1) tables: stages, and the whole periods that their stock covers."""
        rule = self.exposure.rule
        stage = np.flatnonzero(rule.is_tabulated & varies)
        most = (self._last_inbound + reach)[stage].clip(0, 1e9).astype(np.int64)
        return rule.tables[kind].convex_points(stage, most) if stage.size else (stage, stage)

    def _starts_of_stock(self) -> tuple[Ints, Floats]:
        """Stages and the SI at which their external demand starts to need cover, and then stock."""
        exposed = np.flatnonzero(self.exposure.external_variance > 0)
        fills = exposed[self._fills[exposed]]
        free = self.exposure.inbound_limit(fills, self.exposure.free_spread[fills])
        stages, times = [exposed], [-self.exposure.external_reach[exposed]]
        for side in [round_down(free), round_up(free)] if self.whole_periods else [free]:
            stages.append(fills)
            times.append(side)
        return np.concatenate(stages), np.concatenate(times)

    def _service_on(self, curve: Ints, inbound: Floats) -> Floats:
        exact = self.exposure.least_service(self.curve_stage[curve], inbound, self._limit[curve])
        if self.whole_periods:
            return np.where(self._rounds_down[curve], round_down(exact), round_up(exact))
        return exact
