"""Replays a sample under given base stocks, a block of stages at a time, and finds the cost's slope in all of them.

With backorders the orders are known beforehand, so each stage's whole history follows from its suppliers' in a few
operations on running totals. The result is the simulator's, to rounding. Going back through the same steps gives all
the sample-path derivatives at once (Glasserman and Tayur, 1995).

Arrays are by stock (the one for other stages first), lane, stage and period, as far as they have those.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats
from meio.simulation.replay.backlog_allocation import AllocationRecord, BacklogAllocation
from meio.simulation.replay.blocks import Block
from meio.simulation.replay.queue_allocation import QueueAllocation
from meio.simulation.replay.queueing import Queues
from meio.simulation.replay.replay_model import ReplayModel
from meio.simulation.replay.sample_path import SamplePath
from meio.simulation.replay.series import delayed, increments, variance
from meio.simulation.replay.shortfall import Needs
from meio.simulation.replay.transit import arrived, slopes_in_started
from meio.simulation.system import EXTERNAL_POOL, INTERNAL_POOL, NOISE


@dataclass
class _Steps:
    """What the backward pass needs to know of one block."""

    block: Block
    unstarted: QueueAllocation | None = None
    queues: Queues | None = None
    in_stock: Bools | None = None
    allocation: AllocationRecord | None = None
    sets_stock: Bools | None = None
    """The measured periods whose need the outside customers' base stock follows."""


class Replay:
    """One pass over a sample. Unless given, each stream gets the least base stock that meets its target in it.

    Attributes
    ----------
    cost
        The holding cost of the stock on hand, held-up components included.
    least_stock
        By stage, what its outside customers need, whatever the limits.
    spread, need_spread
        By stage, how much the stock for other stages varies, and how much the need of outside customers. They are
        found only with the least base stocks.
    """

    def __init__(
        self, model: ReplayModel, sample: SamplePath, upstream: Floats, for_customers: Floats | None = None
    ) -> None:
        self._model, self._system, self._sample, self._upstream = model, model.system, sample, upstream
        self._weights = np.zeros(sample.periods)
        self._weights[model.warm_up :] = 1 / (sample.periods - model.warm_up)
        self._waiting = np.zeros((len(self._system.lanes), sample.periods))
        """By lane, the orders that lack a component; in the backward pass, the cost's slopes in them."""
        self._component_cost = self._system.from_lanes.T @ self._system.holding_cost
        self._steps: list[_Steps] = []
        self.cost = 0.0
        self.least_stock, self.spread, self.need_spread = np.zeros((3, len(upstream)))
        self._finds_stock = for_customers is None
        if for_customers is not None:
            self.least_stock[model.streams] = for_customers

    def play(self, for_slopes: bool = False) -> Iterator[Needs]:
        """Go downstream, and yield the streams' needs on the way."""
        for block in self._model.kinds.blocks(self._sample.periods):
            steps = _Steps(block)
            if needs := self._hold_and_ship(steps, self._receive(steps), for_slopes):
                yield needs
            if for_slopes:
                self._steps.append(steps)

    def slopes(self, limit_prices: Floats) -> Floats:
        """After `play`: the slope, in each upstream base stock, of the cost plus a price on need beyond a limit."""
        slopes, critical = np.zeros(len(self._upstream)), np.zeros(self._waiting.shape, np.int32)
        for steps in self._steps:
            if steps.allocation:
                steps.allocation.find_critical(self._waiting, critical)
        while self._steps:
            steps = self._steps.pop()
            slopes[steps.block.stages], in_arrived = self._backward_stock(steps, limit_prices[steps.block.stages])
            if self._can_wait(steps.block):
                in_waiting = self._backward_receipts(steps, in_arrived)
                self._waiting[steps.block.lanes] = in_waiting / np.maximum(critical[steps.block.lanes], 1)
        return slopes

    def _can_wait(self, block: Block) -> bool:
        return block.kind.depth > 0 and not self._system.rules.expedite

    def _receive(self, steps: _Steps) -> Floats:
        """All that has arrived in each stock."""
        system, sample, block = self._system, self._sample, steps.block
        kind, stages, lanes = block.kind, block.stages, block.lanes
        rows = sample.ordered_for[: kind.stocks, stages]
        started = sample.delayed(rows[:, None].repeat(kind.lanes, axis=1), system.inbound[stages])
        if self._can_wait(block):
            waiting = self._waiting[lanes]
            self.cost += float((self._component_cost[lanes] * self._mean(waiting)).sum())
            if kind.stocks > 1:
                steps.unstarted = QueueAllocation(waiting, increments(started))
            started -= steps.unstarted.parts if steps.unstarted else waiting
        if kind.lanes > 1:
            started *= system.lanes.share[lanes, None]
        if kind.has_queue:
            steps.queues = Queues(started.reshape(-1, *started.shape[2:]), system.max_throughput[stages])
            started = steps.queues.started.reshape(started.shape)
        by_lane = arrived(started, sample.lead_times(lanes, bool(kind.has_random_lead_time)))
        return by_lane[:, 0] if kind.lanes == 1 else by_lane.sum(axis=1)

    def _hold_and_ship(self, steps: _Steps, received: Floats, for_slopes: bool) -> Needs | None:
        model, system, sample = self._model, self._system, self._sample
        kind, stages, needs = steps.block.kind, steps.block.stages, None
        is_shared = kind.has_internal and kind.has_external and kind.stocks == 1
        arrivals = increments(received[0]) if is_shared else received[0]
        stock, levels = received, self._upstream[stages][None]
        if kind.has_internal:
            asked = sample.delayed(sample.asked[stages], system.service[stages])
            stock[INTERNAL_POOL] -= asked
        if kind.has_external:
            demanded = sample.delayed(sample.demanded[stages], system.external_service[stages])
            demand = increments(demanded) if is_shared or kind.has_fill_rate else demanded
            need = demanded - delayed(stock[EXTERNAL_POOL], 1 - kind.is_continuous)
            if is_shared and kind.is_continuous:
                need -= increments(asked)
            stock[EXTERNAL_POOL] -= demanded
            measured = np.s_[:, None, model.warm_up :]
            needs = Needs(model, stages, need[measured], demand[measured] if kind.has_fill_rate else None)
            levels = self._base_stocks(steps, needs)
        stock += levels[:, :, None]
        on_hand = np.maximum(stock, 0)
        self.cost += float((system.holding_cost[stages] * self._mean(on_hand)).sum())
        if for_slopes:
            steps.in_stock = stock >= -NOISE * system.flow[stages, None]
        if kind.has_internal and self._finds_stock:
            inner = stock[INTERNAL_POOL, :, model.warm_up :]
            self.spread[stages] = np.sqrt(variance(inner) + variance(inner[:, 1:] - inner[:, :-1]))
        if kind.has_internal and not system.rules.expedite:
            backlog = -stock[INTERNAL_POOL]
            if is_shared:
                # From one stock, outside customers are served first.
                opening = np.hstack([levels.T, on_hand[0, :, :-1]])
                unserved = (demand - arrivals - opening).cumsum(axis=1)
                backlog -= unserved - np.minimum.accumulate(np.minimum(unserved, 0), axis=1)
            allocation = BacklogAllocation(system, sample, stages, backlog, self._weights, self._waiting)
            self.cost -= allocation.spared
            steps.allocation = allocation.record() if for_slopes else None
        return needs

    def _base_stocks(self, steps: _Steps, needs: Needs) -> Floats:
        """The base stocks, with those for outside customers set within their limits."""
        model, stages = self._model, needs.stages
        if self._finds_stock:
            self.least_stock[stages], steps.sets_stock = needs.least_stock()
            self.need_spread[stages] = np.sqrt(variance(needs.need[:, 0]))
        outside = np.minimum(
            np.maximum(self.least_stock[stages], model.outside_floor[stages]), model.outside_ceiling[stages]
        )
        if steps.block.kind.stocks > 1:
            return np.array([np.minimum(self._upstream[stages], model.ceiling[stages] - outside), outside])
        return np.array([np.maximum(self._upstream[stages], outside)])

    def _backward_stock(self, steps: _Steps, limit_prices: Floats) -> tuple[Floats, Floats]:
        """The slopes in the upstream base stocks, and in all that has arrived in each stock."""
        model, kind, stages = self._model, steps.block.kind, steps.block.stages
        assert steps.in_stock is not None
        in_stock = self._system.holding_cost[stages, None] * self._weights * steps.in_stock
        if steps.allocation:
            in_stock.ravel()[steps.allocation.cells] = -steps.allocation.backward(self._waiting)
        in_level = in_stock.sum(axis=-1)
        in_upstream = in_level[INTERNAL_POOL] * kind.has_internal
        if steps.sets_stock is not None:
            least, upstream, in_outside = self.least_stock[stages], self._upstream[stages], in_level[EXTERNAL_POOL]
            if kind.stocks > 1:
                is_squeezed = upstream > model.ceiling[stages] - least
                in_outside = in_outside - in_upstream * is_squeezed
                in_upstream = np.where(is_squeezed, np.maximum(in_upstream, 0), in_upstream)
            else:
                in_outside = in_outside * (upstream <= least)
                in_upstream = np.where(upstream > least, in_upstream, np.minimum(in_upstream, 0))
            in_least = in_outside * (least > model.outside_floor[stages])
            in_least = np.where(least > model.outside_ceiling[stages], limit_prices, in_least)
            in_each = in_least / np.maximum(np.count_nonzero(steps.sets_stock, axis=1), 1)
            first = model.warm_up - (not kind.is_continuous)
            in_stock[EXTERNAL_POOL, :, first : first + steps.sets_stock.shape[1]] -= in_each[:, None] * steps.sets_stock
        return in_upstream, in_stock

    def _backward_receipts(self, steps: _Steps, in_arrived: Floats) -> Floats:
        """The slopes in the orders that wait for components."""
        kind, lanes = steps.block.kind, steps.block.lanes
        by_lane = in_arrived[:, None] if kind.lanes == 1 else in_arrived[:, None].repeat(kind.lanes, axis=1)
        in_started = slopes_in_started(by_lane, self._sample.lead_times(lanes, bool(kind.has_random_lead_time)))
        if steps.queues:
            in_started = steps.queues.backward(in_started.reshape(-1, *by_lane.shape[2:])).reshape(by_lane.shape)
        if kind.lanes > 1:
            in_started = in_started * self._system.lanes.share[lanes, None]
        in_ready = steps.unstarted.backward(in_started) if steps.unstarted else in_started[0]
        return np.asarray(self._component_cost[lanes, None] * self._weights - in_ready)

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(values[..., self._model.warm_up :].sum(axis=-1) * self._weights[-1])
