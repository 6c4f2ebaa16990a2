"""Turns what a policy asks for into orders that can be placed.

They come in whole packs, within throughput and shelf life, and a short supplier's stock is divided before they are
placed. A network that has no packs, shelf lives, shortage costs or stock on hand is played without all this: its
orders may have any size, and wait at a short supplier, as the guaranteed-service model has it.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints
from meio.simulation.ordering import Review
from meio.simulation.projection import Ahead, Forecast, level_for_sales, probably_sold
from meio.simulation.rationing import ration, split_over_lanes
from meio.simulation.system import EXTERNAL_POOL, Level, System


class Releasing:
    """The orders of the period that is being played. Stages are in level order.

    Attributes
    ----------
    needed, fresh, wanted
        By stage and replication: the policy's order in whole packs; that within the shelf life; and that within the
        throughput too, which is what the stage asks of its suppliers.
    placed
        By lane and replication, what they can meet of it.
    is_short
        By stage and replication, the suppliers that were asked for more than they had.
    """

    def __init__(self, system: System, replications: int) -> None:
        self._system = system
        self.needed, self.fresh, self.wanted = np.zeros((3, len(system), replications))
        self.placed = np.zeros((len(system.lanes), replications))
        self.is_short = np.zeros(self.wanted.shape, dtype=bool)
        self._is_open = np.zeros(self.wanted.shape, dtype=bool)
        """Where a supplier has cut an order, so that the rest need not wait for the next review."""
        self._steady = Forecast.steady(system.flow[system.position], system.variance[system.position])
        self._lead_time: Ints = system.inbound + np.round(system.lead_time).astype(np.int64)
        # The past does not tell when an order will come that is late at random, so a back-test must not look.
        has_one_lane, first = np.diff(system.lanes.first) == 1, system.lanes.first[:-1]
        is_steady = has_one_lane & ~system.lead_times.is_random[first] & (system.inbound == 0)
        self._is_punctual = is_steady & np.isinf(system.max_throughput)
        sells_at_once = system.has_external & ~system.has_internal & (system.external_service == 0)
        self._projects = sells_at_once & ~system.is_continuous & (system.shortage_cost > 0) & system.rules.lost_sales
        self._projects &= (self._lead_time > 0) & (system.policy.forecast is not None)

    def ask(self, level: Level, review: Review, surplus: Floats, queued: Floats, period: int) -> Floats:
        """What a level's stages want. `surplus` is how far each is above its base stock, if it needs nothing."""
        system, stages = self._system, level.stages
        ahead, lots = self._ahead(review.period)[stages], system.lots[stages, None]
        need, perishes = review.need, system.shelf_life[stages].any()
        if perishes:
            doomed, most = self._shelf_limits(stages, review, ahead)
            need = np.maximum(need - surplus + doomed, 0)
        if self._projects[stages].any():
            need = self._for_sales(stages, review, need, ahead)
        units = lots.up(system.policy.rule.orders(review._replace(need=need)))
        if level.has_cycles:
            units *= (period % system.cycle[stages, None] == 0) | self._is_open[stages]
        self.needed[stages] = units
        if perishes:
            units = np.minimum(units, lots.down(most))
        self.fresh[stages] = self.wanted[stages] = units
        if level.has_limits and system.cuts_orders:
            # A least order that takes more than a cycle to start is placed when nothing else waits.
            room = np.maximum((system.max_throughput * system.cycle)[stages, None], lots.least) - queued
            self.wanted[stages] = np.minimum(units, lots.down(room))
        # Suppliers order for all of it. If they saw only what can start now, they could never catch up.
        return units

    def place(self, free: Floats, period: int) -> Floats:
        """The orders by lane, given what each stage has `free` for others before it places its own."""
        system = self._system
        self.placed = orders = split_over_lanes(system, self.wanted)
        if system.rules.expedite or not system.cuts_orders or not len(system.feeder):
            return orders
        ahead = self._ahead(period)
        spread = np.sqrt(ahead.dispersion * ahead.over(self._lead_time + system.cycle)[:, 0])
        weights = (spread + 1e-3 * system.flow + 1e-9) / system.urgency
        is_instant = (system.lead_times.longest == 0) & (system.inbound[system.lanes.stage] == 0)
        for level in system.levels:
            if level.has_internal:
                own = level.by_stage(orders[level.lanes] * is_instant[level.lanes, None])
                own *= 1 - system.has_two_pools[level.stages, None] * system.external_share[level.stages, None]
                self.is_short[level.stages] = ration(system, level, orders, free[level.stages] + own, weights)
        self._is_open = system.by_stage(orders) < self.wanted - system.lots.pack[:, None] / 2
        return orders

    def _ahead(self, period: int) -> Ahead:
        return (self._system.policy.forecast or self._steady).ahead(period)[self._system.stage_at]

    def _for_sales(self, stages: slice, review: Review, need: Floats, ahead: Ahead) -> Floats:
        """The need, less what the demand that will be lost before an arrival would have taken."""
        system, rows = self._system, np.flatnonzero(self._projects[stages])
        at = rows + stages.start
        lead_time, position = self._lead_time[at], review.position[EXTERNAL_POOL, rows]
        steps = np.arange(1, lead_time.max() + 1)[:, None, None]
        on_hand = np.minimum(review.on_hand[EXTERNAL_POOL, rows], position)
        supply = on_hand + review.arriving(len(steps))[:, rows].cumsum(axis=0)
        if not self._is_punctual[at].all():
            evenly = on_hand + (position - on_hand) * steps / lead_time[:, None]
            supply = np.where(self._is_punctual[at, None], supply, evenly)
        # Rounding up adds half a lot, so the position that an order aims at is that much above the base stock.
        half = system.lots[at, None].overshoot(ahead[rows].over(system.cycle[at]))
        level = position + need[rows] + half
        level = level_for_sales(level, ahead[rows], supply.clip(min=0), lead_time, system.cycle[at])
        need = need.copy()
        need[rows] = (level - half - position).clip(0, need[rows])
        return need

    def _shelf_limits(self, stages: slice, review: Review, ahead: Ahead) -> tuple[Floats, Floats]:
        """The stock that will expire before an order is used up, and the largest order that will probably sell.

        An export does not give the stock's age, so it counts as fresh.
        """
        system = self._system
        life, lead_time, lasts = system.shelf_life[stages], self._lead_time[stages], system.shelf_life[stages] == 0
        on_hand, position = review.on_hand.sum(axis=0), review.position.sum(axis=0)
        doomed = (np.minimum(on_hand, position) - ahead.over(life)).clip(min=0)
        doomed *= (~lasts & (life < lead_time + system.cycle[stages]))[:, None]
        before = ahead.over(lead_time)
        left = position - doomed - before
        if system.rules.lost_sales:
            left = np.where(system.has_internal[stages, None], left, left.clip(min=0))
        demand = ahead.over(lead_time + life) - before
        is_counted = system.lots.pack[stages, None] % 1 == 0
        sold = probably_sold(demand, ahead.dispersion[:, None]) + 0.5 * is_counted
        return doomed, np.where(lasts[:, None], np.inf, sold - left)
