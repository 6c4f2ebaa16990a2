"""The stock, orders and shipments of all stages in all replications, and how one period changes them.

Arrays are indexed by stage (or lane, or arc) and replication, after the stock pool where there is one.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Floats
from meio.simulation.ring_buffers import Delay, Pipeline
from meio.simulation.shortages import Shortages
from meio.simulation.system import NEGLIGIBLE_ORDER, Level, System


class Stream:
    """One kind of customer at every stage: what fell due in this period, and what became of it."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.due, self.on_time, self.shipped = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self.backlog = np.zeros(shape)
        """Units overdue; or, with expediting, units advanced that the stock has yet to make good."""
        self.short = np.zeros(shape)
        """Units that could not be served at the moment when this period's demand was."""
        self.left = np.zeros(shape)
        """Stock on hand at that moment; kept for external customers only."""


class State:
    """It starts with base stock on hand, and nothing on order.

    A `base_stock`, here and in `advance`, stands in for the system's. It is by pool, stage and, if wanted, replication.
    """

    def __init__(self, system: System, replications: int, base_stock: Floats | None = None) -> None:
        self._system, self.period = system, 0
        shape, pools = (len(system), replications), len(system.base_stock)
        self.on_hand = np.broadcast_to(self._base_stock(base_stock), (pools, *shape)).clip(min=0)
        self.position = self.on_hand.copy()
        """Stock on hand and on order, less all that is promised."""
        self.internal, self.external = Stream(shape), Stream(shape)
        self.unstarted = np.zeros((pools, len(system.lanes), replications))
        """By lane, orders whose inbound service time is up, but whose components are not all there."""
        self.queued = np.zeros_like(self.unstarted)
        """By lane, units that have their components, and wait for throughput."""
        self.ordered, self.received = np.zeros(shape), np.zeros(shape)
        self.in_transit = Pipeline(system.lead_times.longest, replications, pools)
        self._shortages = Shortages(system, replications)
        self._starting = np.zeros((pools, *shape))
        """Orders: as they are placed, and then those whose inbound service time ends in this period."""
        self._inbound = [Delay(system.inbound, replications) for _ in range(pools)]
        self._quoted = Delay(system.service * system.has_internal, replications)
        self._quoted_outside = Delay(system.external_service * system.has_external, replications)
        # NumPy is slow to spread a column over a few replications, so that is done once.
        self._negligible = NEGLIGIBLE_ORDER * system.flow[:, None].repeat(replications, axis=1)
        self._usual_base_stock = system.base_stock.astype(float)[:, :, None].repeat(replications, axis=2)

    def advance(self, demand: Floats, lead_times: Floats, base_stock: Floats | None = None) -> None:
        """Play one period, given its external demand and each lane's lead time for what starts in it.

        Stages order up to `base_stock` in this period alone. One that holds more orders nothing, and returns nothing.
        """
        system, period = self._system, self.period
        base_stock = self._usual_base_stock if base_stock is None else self._base_stock(base_stock)
        external, selling = self.external, system.selling
        external.due[selling] = demand[selling]
        self.position[-1, selling] -= external.due[selling]
        self._quoted_outside.exchange(period, external.due)
        external.on_time[selling] = external.shipped[selling] = 0
        if system.sells_before_receipts is not False:
            self._serve_external(selling, system.sells_before_receipts)
        for level in reversed(system.levels):
            self._order(level, base_stock)
        self._shortages.begin(period, self.ordered)
        self._quoted.exchange(period, self.internal.due)
        for delay, orders in zip(self._inbound, self._starting, strict=True):
            delay.exchange(period, orders)
        self.unstarted += (
            self._starting if len(system.lanes) == len(system) else self._starting.take(system.lanes.stage, axis=1)
        )
        for level in system.levels:
            self._produce_and_receive(level, lead_times[level.lanes])
            if level.selling.start < level.selling.stop:
                # Continuous review has no wait for the next review, so its customers come after the receipt.
                self._serve_external(level.selling, level.sells_after_receipts)
            if level.has_internal:
                self._ship(level)
        self.period += 1

    @property
    def arc_backlog(self) -> Floats:
        """What each arc owes, in the customer's units."""
        return self._shortages.owed()

    @property
    def components(self) -> Floats:
        """What each arc has delivered that is not yet used, in the customer's units."""
        if self._system.rules.expedite:
            return self.arc_backlog
        unstarted = _total(self.unstarted)[self._system.lane]
        return np.asarray(np.maximum(unstarted + (self._shortages.early(self.period - 1) - self.arc_backlog), 0))

    def held_up(self) -> Floats:
        """For each arc, the components that are there and due to start, but wait for a missing one."""
        return np.asarray(np.minimum(self.components, _total(self.unstarted)[self._system.lane]))

    @property
    def missing(self) -> tuple[Floats, Floats]:
        """By lane, the orders that lack a component; and by stage, its units that those lack. See `held_up_at`."""
        return self._shortages.waiting, self._shortages.late

    def held_up_by_stage(self) -> Floats:
        """The same as `held_up`, added up at the stages that delivered them, in their units. It is much faster."""
        return held_up_at(self._system, *self.missing)

    def _base_stock(self, given: Floats | None) -> Floats:
        levels = np.asarray(self._system.base_stock if given is None else given, dtype=float)
        return levels if levels.ndim == 3 else levels[:, :, None]

    def _serve_external(self, stages: slice, turn: Bools | bool) -> None:
        """Serve the backlog; and, at the stages whose `turn` it is, the demand that is due."""
        stream, stock = self.external, self.on_hand[-1, stages]
        backlog = stream.backlog[stages]
        late = _take(stock, backlog)
        backlog -= late
        stream.shipped[stages] += late
        if turn is False:
            return
        due = stream.due[stages] if turn is True else stream.due[stages] * turn
        on_time = _take(stock, due)
        backlog += due - on_time
        stream.shipped[stages] += on_time
        stream.on_time[stages] += on_time
        np.copyto(stream.short[stages], backlog, where=turn)
        np.copyto(stream.left[stages], stock, where=turn)
        if self._system.rules.lost_sales:
            self.position[-1, stages] += backlog
            backlog.fill(0)

    def _order(self, level: Level, base_stock: Floats) -> None:
        """Book the customers' new orders, and order up to base stock, or the MOQ if that is more."""
        system, stages = self._system, level.stages
        position, orders, total = self.position[:, stages], self._starting[:, stages], self.ordered[stages]
        if level.has_internal:
            self.internal.due[stages] = asked = level.from_customers @ self.ordered
            position[0] -= asked
        gap = base_stock[:, stages] - position
        need = np.maximum(gap, 0, out=orders)
        if level.has_cycles:
            need *= self.period % system.cycle[stages, None] == 0
        needed = _total(need)
        is_needed = needed > self._negligible[stages]
        np.multiply(np.maximum(needed, system.moq[stages, None]) if level.has_moq else needed, is_needed, out=total)
        if len(position) == 1:
            orders[0] = total
        elif level.has_moq:
            # What an MOQ adds is split so that both pools last equally long.
            fair = gap[1] + system.external_share[stages, None] * (total - _total(gap))
            orders[1] = np.maximum(np.minimum(np.maximum(fair, need[1]), total - need[0]), 0)
            orders[0] = total - orders[1]
        else:
            orders *= is_needed
        position += orders

    def _produce_and_receive(self, level: Level, lead_times: Floats) -> None:
        lanes, transit, started = level.lanes, self.in_transit, self._start(level)
        arrival = lead_times.astype(np.int64, order="C")
        arrival += self.period
        if self._system.rules.lead_time_draws == "split":
            later = started * (lead_times % 1)
            started -= later
            transit.add(arrival + 1, lanes, later)
        transit.add(arrival, lanes, started)
        arrived = _by_stage(transit.remove(self.period, lanes), level)
        self.on_hand[:, level.stages] += arrived
        self.received[level.stages] = _total(arrived)

    def _start(self, level: Level) -> Floats:
        """The units that each lane starts: what its components allow, and then what the stage's throughput does."""
        system, lanes = self._system, level.lanes
        unstarted, waiting = self.unstarted[:, lanes], self._shortages.waiting[lanes]
        left = np.minimum(unstarted, waiting) if len(unstarted) == 1 else unstarted * _share(waiting, _total(unstarted))
        started = unstarted - left
        unstarted[:] = left
        if level.first_lanes is not None:
            started *= system.lanes.share[lanes, None]
        if level.has_limits:
            queued = self.queued[:, lanes]
            queued += started
            going = _share(system.max_throughput[level.stages, None], _total(_by_stage(queued, level)))
            started = queued * going[system.lanes.stage[lanes] - level.stages.start]
            queued -= started
        return started

    def _ship(self, level: Level) -> None:
        """Ship what is overdue, and then what is due."""
        stages, stream = level.stages, self.internal
        stock, due, overdue = self.on_hand[0, stages], stream.due[stages], stream.backlog[stages]
        late, on_time = _take(stock, overdue), _take(stock, due)
        backlog = np.add(overdue - late, due - on_time, out=stream.short[stages])
        stream.on_time[stages] = on_time
        np.add(late, on_time, out=stream.shipped[stages])
        if not self._system.rules.expedite:
            self._shortages.share(self.period, level, overdue, due, backlog)
        overdue[:] = backlog


def held_up_at(system: System, waiting: Floats, late: Floats) -> Floats:
    """Each stage's units that are held up, from `State.missing`, or from its totals over many periods."""
    held_up: Floats = system.from_lanes @ waiting
    held_up -= late
    return np.maximum(held_up, 0, out=held_up)


def _take(stock: Floats, wanted: Floats) -> Floats:
    taken: Floats = np.minimum(stock, wanted)
    stock -= taken
    return taken


def _total(by_pool: Floats) -> Floats:
    total: Floats = by_pool[0] if len(by_pool) == 1 else by_pool[0] + by_pool[1]
    return total


def _by_stage(by_lane: Floats, level: Level) -> Floats:
    return by_lane if level.first_lanes is None else np.add.reduceat(by_lane, level.first_lanes, axis=1)


def _share(part: Floats, whole: Floats) -> Floats:
    """At most 1."""
    return np.asarray(np.minimum(part, whole) / np.maximum(whole, 1e-300))
