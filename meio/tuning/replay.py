"""Replays a sample under given base stocks, a stage at a time, and finds the cost's slope in every one of them.

With backorders the orders are known beforehand, so each stage's whole history follows from its suppliers' in a few
array operations. The result is the simulator's, to rounding. Going back through the same steps gives all the
sample-path derivatives at once (Glasserman and Tayur, 1995).
"""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from meio.arrays import Bools, Floats
from meio.simulation.system import NOISE
from meio.tuning.needs import Needs
from meio.tuning.problem import EXTERNAL, INTERNAL, Problem
from meio.tuning.queueing import Queue
from meio.tuning.sample import Sample, delayed
from meio.tuning.sharing import Sharing, share_backlog, share_unstarted, weighted_sum


@dataclass
class _Waits:
    """What the way back needs to know of one lane, whose orders have waited for components."""

    blame: Floats
    """By incoming arc and period: whether it is the one that holds production up."""
    is_late: Bools
    unstarted: Sharing | None = None
    slopes: Floats | None = None
    """In the orders that wait."""


@dataclass
class _Steps:
    """What the way back needs to know of one stage."""

    queue: Queue | None = None
    backlog: Sharing | None = None
    in_stock: list[Bools] = field(default_factory=list)
    """By stock, internal first, and period."""
    follows_need: Floats | None = None
    """How the outside customers' base stock moves with each period's need."""


class Replay:
    """One pass over a sample. Unless given, each stream gets the least base stock that meets its target in it.

    Attributes
    ----------
    cost
        The holding cost of the stock on hand, held-up components included.
    least_stock
        By stage, what its outside customers need, whatever the limits.
    spread, need_spread
        By stage, how much the stock for other stages varies, and how much the need of outside customers.
    """

    def __init__(self, problem: Problem, sample: Sample, upstream: Floats, for_customers: Floats | None = None) -> None:
        self._problem, self._system, self._sample, self._upstream = problem, problem.system, sample, upstream
        self._given = None if for_customers is None else dict(zip(problem.streams.tolist(), for_customers, strict=True))
        self._weights = np.zeros(sample.periods)
        self._weights[problem.warm_up :] = 1 / (sample.periods - problem.warm_up)
        self._owed: dict[int, Floats] = {}
        self._steps = [_Steps() for _ in upstream]
        self._waits: dict[int, _Waits] = {}
        self.cost = 0.0
        self.least_stock, self.spread, self.need_spread = np.zeros((3, len(upstream)))

    def play(self) -> Iterator[Needs]:
        """Go downstream, and yield each stream's needs on the way."""
        for stage in range(len(self._steps)):
            if needs := self._hold_and_ship(stage, self._receive(stage)):
                yield needs

    def slopes(self, limit_prices: Floats) -> Floats:
        """After `play`: the slope, in each upstream base stock, of the cost plus a price on need beyond a limit."""
        slopes = np.zeros(len(self._steps))
        for stage in reversed(range(len(self._steps))):
            slopes[stage], in_balance = self._pull_back_stock(stage, limit_prices[stage])
            self._pull_back_receipts(stage, in_balance)
        return slopes

    def _receive(self, stage: int) -> Floats:
        """What arrives in each of the stage's stocks."""
        system, sample = self._system, self._sample
        orders = sample.orders[stage][None]
        if stage in sample.external_orders:
            orders = np.vstack([orders - sample.external_orders[stage], sample.external_orders[stage]])
        due, lanes = delayed(orders, system.inbound[stage]), system.lanes.of(stage)
        started = [self._ready(stage, lane, due) for lane in lanes]
        if np.isfinite(throughput := system.max_throughput[stage]):
            self._steps[stage].queue = queue = Queue(np.vstack(started), throughput)
            started = np.split(queue.started, len(lanes))
        arrivals = (_in_transit(own, sample.lead_times[lane], False) for lane, own in zip(lanes, started, strict=True))
        return reduce(operator.add, arrivals)

    def _ready(self, stage: int, lane: int, due: Floats) -> Floats:
        """The units of one lane whose components are there."""
        if (unstarted := self._unstarted(stage, lane)) is not None:
            if len(due) > 1:
                unstarted, self._waits[lane].unstarted = share_unstarted(unstarted, due)
            due = due - unstarted + delayed(unstarted, 1)
        share = self._system.lanes.share[lane]
        return due if share == 1 else share * due

    def _unstarted(self, stage: int, lane: int) -> Floats | None:
        """The orders that wait for their scarcest component; None if none ever does."""
        system, arcs = self._system, self._system.arcs_to[lane]
        if not any(arc in self._owed for arc in arcs):
            return None
        late, ordered = np.zeros((len(arcs), self._sample.periods)), None
        for row, arc in enumerate(arcs):
            if arc in self._owed:
                late[row] = self._owed.pop(arc)
                if (quoted := system.service[system.feeder[arc]]) != system.inbound[stage]:
                    ordered = self._sample.orders[stage].cumsum() if ordered is None else ordered
                    late[row] -= delayed(ordered, quoted) - delayed(ordered, system.inbound[stage])
        np.maximum(late, 0, out=late)
        unstarted: Floats = late.max(axis=0)
        is_late = late > NOISE * system.flow[stage]
        is_latest = (late == unstarted) & is_late
        self._waits[lane] = _Waits(is_latest / np.maximum(is_latest.sum(axis=0), 1, dtype=np.float32), is_late)
        self.cost += float((self._component_costs(lane) * (self._mean(unstarted) - self._mean(late))).sum())
        return unstarted

    def _hold_and_ship(self, stage: int, arrivals: Floats) -> Needs | None:
        problem, system, sample, steps = self._problem, self._system, self._sample, self._steps[stage]
        arcs, needs = system.arcs_from[stage], None
        flows, levels = arrivals.copy(), np.full(len(arrivals), self._upstream[stage])
        if arcs:
            orders = np.array([sample.orders[system.customer[arc]] for arc in arcs])
            due, quantities = delayed(orders, system.service[stage]), system.quantity[arcs.start : arcs.stop]
            flows[INTERNAL] -= weighted_sum(quantities, due)
        if system.has_external[stage]:
            demand = delayed(sample.demand[stage], system.external_service[stage])
            flows[EXTERNAL] -= demand
        balance = flows.cumsum(axis=1)
        if system.has_external[stage]:
            need = demand - delayed(balance[EXTERNAL], 1) - system.is_continuous[stage] * arrivals[EXTERNAL]
            needs = Needs(problem, stage, need[problem.warm_up :], demand[problem.warm_up :])
            self._cover(needs, levels)
        stock = balance + levels[:, None]
        steps.in_stock = list(stock > -NOISE * system.flow[stage])
        self.cost += float(system.holding_cost[stage] * self._mean(np.maximum(stock, 0)).sum())
        if arcs:
            self.spread[stage] = np.hypot(stock[INTERNAL, problem.warm_up :].std(), flows[INTERNAL].std())
        if arcs and not system.rules.expedite and not steps.in_stock[INTERNAL].all():
            backlog = np.where(steps.in_stock[INTERNAL], 0, -stock[INTERNAL])
            if needs and len(stock) == 1:
                # From one stock, outside customers are served first.
                unserved = (demand - arrivals[0] - delayed(np.maximum(stock[0], 0), 1)).cumsum()
                unserved -= np.minimum.accumulate(np.minimum(unserved, 0))
                backlog = np.maximum(backlog - unserved, 0)
            if len(arcs) == 1:
                owed = backlog[None] / quantities[0]
            else:
                owed, steps.backlog = share_backlog(backlog, due, quantities)
            self._owed.update(zip(arcs, owed, strict=True))
        return needs

    def _cover(self, needs: Needs, levels: Floats) -> None:
        """Set the base stock for outside customers, as `Problem.base_stock` does."""
        problem, stage = self._problem, needs.stage
        if self._given is None:
            self.least_stock[stage], self._steps[stage].follows_need = needs.least_stock()
            self.need_spread[stage] = needs.need.std()
        else:
            self.least_stock[stage] = self._given[stage]
        outside = min(max(self.least_stock[stage], problem.outside_floor[stage]), problem.outside_ceiling[stage])
        if len(levels) > 1:
            levels[:] = min(levels[INTERNAL], problem.ceiling[stage] - outside), outside
        else:
            levels[0] = max(levels[0], outside)

    def _pull_back_stock(self, stage: int, limit_price: float) -> tuple[float, Floats]:
        """The slopes in the upstream base stock, and in each stock's arrivals."""
        problem, system, steps = self._problem, self._system, self._steps[stage]
        in_balance = system.holding_cost[stage] * self._weights * np.array(steps.in_stock)
        if (in_backlog := self._pull_back_backlog(stage)) is not None:
            in_balance[INTERNAL] -= in_backlog * ~steps.in_stock[INTERNAL]
        in_level = in_balance.sum(axis=1)
        in_upstream = float(in_level[INTERNAL] * system.has_internal[stage])
        if steps.follows_need is not None:
            least, ceiling, upstream = self.least_stock[stage], problem.ceiling[stage], self._upstream[stage]
            in_outside = in_level[EXTERNAL]
            if len(in_level) > 1 and upstream > ceiling - least:
                in_outside, in_upstream = in_outside - in_upstream, max(in_upstream, 0)
            elif len(in_level) == 1 and upstream > least:
                in_outside = 0
            else:
                in_upstream = in_upstream if len(in_level) > 1 else min(in_upstream, 0)
            in_least = in_outside if least > problem.outside_floor[stage] else 0
            in_least = limit_price if least > problem.outside_ceiling[stage] else in_least
            first = problem.warm_up - (not system.is_continuous[stage])
            in_balance[EXTERNAL, first : first + len(steps.follows_need)] -= in_least * steps.follows_need
        return in_upstream, in_balance[:, ::-1].cumsum(axis=1)[:, ::-1]

    def _pull_back_backlog(self, stage: int) -> Floats | None:
        system, steps, arcs = self._system, self._steps[stage], self._system.arcs_from[stage]
        if not arcs or system.rules.expedite or steps.in_stock[INTERNAL].all():
            return None
        in_owed = np.zeros((len(arcs), self._sample.periods))
        for row, arc in enumerate(arcs):
            customer, at = self._waits[system.lane[arc]], system.arcs_to[system.lane[arc]].index(arc)
            in_owed[row] = customer.blame[at] * customer.slopes
            in_owed[row] -= system.holding_cost[stage] * system.quantity[arc] * self._weights * customer.is_late[at]
        return steps.backlog.pull_back(in_owed) if steps.backlog else in_owed[0] / system.quantity[arcs.start]

    def _pull_back_receipts(self, stage: int, in_arrivals: Floats) -> None:
        lanes = self._system.lanes.of(stage)
        if not any(lane in self._waits for lane in lanes):
            return
        in_started = [_in_transit(in_arrivals, self._sample.lead_times[lane], back=True) for lane in lanes]
        if queue := self._steps[stage].queue:
            in_started = np.split(queue.pull_back(np.vstack(in_started)), len(lanes))
        for lane, in_ready in zip(lanes, in_started, strict=True):
            if waits := self._waits.get(lane):
                in_parts = self._system.lanes.share[lane] * (delayed(in_ready, -1) - in_ready)
                in_unstarted = waits.unstarted.pull_back(in_parts) if waits.unstarted else in_parts[0]
                waits.slopes = in_unstarted + self._component_costs(lane).sum() * self._weights

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(values[..., self._problem.warm_up :].mean(axis=-1))

    def _component_costs(self, lane: int) -> Floats:
        system, arcs = self._system, self._system.arcs_to[lane]
        return system.holding_cost[system.feeder[arcs]] * system.quantity[arcs]


def _in_transit(values: Floats, lead_times: Floats, back: bool) -> Floats:
    """Move what starts in each period to when it arrives; or, going `back`, a slope the other way."""
    whole, periods = lead_times.astype(np.int64), values.shape[1]

    def moved(part: Floats | float, lag: int) -> Floats:
        if len(whole) == 1:
            return delayed(part * values, (-1 if back else 1) * (int(whole[0]) + lag))
        arrival = np.minimum(np.arange(lag, periods + lag) + whole, periods)
        if back:
            return np.asarray(part * np.hstack([values, np.zeros((len(values), 1))]).take(arrival, axis=1))
        return np.array([np.bincount(arrival, row, periods + 1)[:-1] for row in part * values])

    later = lead_times - whole
    return moved(1 - later, 0) + moved(later, 1) if later.any() else moved(1.0, 0)
