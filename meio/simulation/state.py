"""The stock, orders and shipments of all stages in all replications, and how one period changes them.

Arrays are indexed by stage (or lane, or arc) and replication, after the stock pool where there is one.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.simulation.system import NEGLIGIBLE_ORDER, Level, System


class _Rings:
    """For each stage, a value for each of a few periods around now."""

    def __init__(self, reach: Ints, replications: int, pools: int = 1) -> None:
        self._size = reach + 1
        self._first = np.cumsum(self._size) - self._size
        self.values = np.zeros((pools, int(self._size.sum()), replications))

    def slot(self, period: Ints | int, stages: Ints | slice = slice(None)) -> Ints:
        """Where these stages keep the value of a period."""
        return np.asarray(self._first[stages] + period % self._size[stages])

    def slots(self, periods: Ints, stages: slice) -> Ints:
        """The same, with a period for each stage and replication."""
        return self._first[stages, None] + periods % self._size[stages, None]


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
        self.arc_backlog, self.components = np.zeros((2, len(system.feeder), replications))
        """What each arc owes, and what it has delivered that is not yet used; both in the customer's units."""
        self.ordered, self.received = np.zeros(shape), np.zeros(shape)
        memory = system.inbound.copy()
        np.maximum.at(memory, system.customer, system.service[system.feeder])
        self._orders = _Rings(memory, replications, pools)
        self._total_orders = _Rings(memory, replications)
        self._demands = _Rings(system.external_service, replications)
        self.in_transit = _Rings(system.lead_times.longest, replications, pools)
        self._columns = np.arange(replications)
        self._negligible = NEGLIGIBLE_ORDER * system.flow[:, None]

    def advance(self, demand: Floats, lead_times: Floats, base_stock: Floats | None = None) -> None:
        """Play one period, given its external demand and each lane's lead time for what starts in it.

        Stages order up to `base_stock` in this period alone. One that holds more orders nothing, and returns nothing.
        """
        system, rings, base_stock = self._system, self._demands, self._base_stock(base_stock)
        rings.values[0, rings.slot(self.period)] = demand
        self.position[-1] -= demand
        external = self.external
        external.due = rings.values[0, rings.slot(self.period - system.external_service)]
        external.on_time[:] = external.shipped[:] = 0
        self._serve_external(slice(None), ~system.is_continuous[:, None])
        for level in reversed(system.levels):
            self._order(level, base_stock)
        for level in system.levels:
            self._produce_and_receive(level, lead_times[level.lanes])
            if level.has_external:
                # Continuous review has no wait for the next review, so its customers come after the receipt.
                self._serve_external(level.stages, system.is_continuous[level.stages, None])
            if level.outgoing.start < level.outgoing.stop:
                self._ship(level)
        self.period += 1

    def held_up(self) -> Floats:
        """For each arc, the components that are there and due to start, but wait for a missing one."""
        return np.asarray(np.minimum(self.components, self.unstarted.sum(axis=0)[self._system.lane]))

    def held_up_by_stage(self) -> Floats:
        """The same, added up at the stages that delivered them, in their units."""
        system, held_up = self._system, np.zeros_like(self.ordered)
        np.add.at(held_up, system.feeder, system.quantity[:, None] * self.held_up())
        return held_up

    def _base_stock(self, given: Floats | None) -> Floats:
        levels = np.asarray(self._system.base_stock if given is None else given, dtype=float)
        return levels if levels.ndim == 3 else levels[:, :, None]

    def _serve_external(self, stages: slice, turn: Bools) -> None:
        """Serve the backlog; and, at the stages whose `turn` it is, the demand that is due."""
        stream = self.external
        due = stream.due[stages] * turn
        _, on_time = self._serve(stream, self.on_hand[-1, stages], stages, due)
        stream.short[stages] = np.where(turn, stream.backlog[stages], stream.short[stages])
        stream.left[stages] = np.where(turn, self.on_hand[-1, stages], stream.left[stages])
        stream.on_time[stages] += on_time
        if self._system.rules.lost_sales:
            self.position[-1, stages] += stream.backlog[stages]
            stream.backlog[stages] = 0

    @staticmethod
    def _serve(stream: Stream, stock: Floats, stages: slice, due: Floats) -> tuple[Floats, Floats]:
        """Take the backlog, and then what is due, from stock. Return how much of each was served."""
        backlog = stream.backlog[stages]
        late = np.minimum(stock, backlog)
        stock -= late
        on_time = np.minimum(stock, due)
        stock -= on_time
        backlog -= late
        backlog += due - on_time
        stream.shipped[stages] += late + on_time
        return late, on_time

    def _order(self, level: Level, base_stock: Floats) -> None:
        """Book the customers' new orders, and order up to base stock, or the MOQ if that is more."""
        system, stages = self._system, level.stages
        position = self.position[:, stages]
        if level.outgoing.start < level.outgoing.stop:
            position[0] -= level.to_feeders @ self.ordered[system.customer[level.outgoing]]
        gap = base_stock[:, stages] - position
        need = np.maximum(gap, 0) * (self.period % system.cycle[stages, None] == 0)
        total = need.sum(axis=0)
        total = np.where(total > self._negligible[stages], np.maximum(total, system.moq[stages, None]), 0)
        orders = total[None]
        if len(position) > 1:
            # What an MOQ adds is split so that both pools last equally long.
            fair = gap[1] + system.external_share[stages, None] * (total - gap.sum(axis=0))
            external = np.maximum(np.minimum(np.maximum(fair, need[1]), total - need[0]), 0)
            orders = np.stack([total - external, external])
        position += orders
        self.ordered[stages] = total
        slot = self._orders.slot(self.period, stages)
        self._orders.values[:, slot] = orders
        self._total_orders.values[0, slot] = total

    def _produce_and_receive(self, level: Level, lead_times: Floats) -> None:
        lanes, transit, started = level.lanes, self.in_transit, self._start(level)
        arrival = self.period + lead_times.astype(np.int64)
        if self._system.rules.lead_time_draws == "split":
            later = started * (lead_times % 1)
            started -= later
            transit.values[:, transit.slots(arrival + 1, lanes), self._columns] += later
        transit.values[:, transit.slots(arrival, lanes), self._columns] += started
        now = transit.slot(self.period, lanes)
        arrived = _by_stage(transit.values[:, now], level)
        transit.values[:, now] = 0
        self.on_hand[:, level.stages] += arrived
        self.received[level.stages] = arrived.sum(axis=0)

    def _start(self, level: Level) -> Floats:
        """The units that each lane starts: what its components allow, and then what the stage's throughput does."""
        system, lanes = self._system, level.lanes
        stages, unstarted = system.lanes.stage[lanes], self.unstarted[:, lanes]
        unstarted += self._orders.values[:, self._orders.slot(self.period - system.inbound[stages], stages)]
        started = unstarted.copy()
        if level.incoming.size and not system.rules.expedite:
            components, wanted = self.components[level.incoming], unstarted.sum(axis=0)
            made = wanted.copy()
            made[level.fed] = np.minimum(np.minimum.reduceat(components, level.first_incoming), wanted[level.fed])
            self.components[level.incoming] = components - made[system.lane[level.incoming] - lanes.start]
            started *= _share(made, wanted)
        unstarted -= started
        if level.first_lanes is not None:
            started *= system.lanes.share[lanes, None]
        if level.has_limits:
            queued = self.queued[:, lanes]
            queued += started
            waiting = _by_stage(queued, level).sum(axis=0)
            going = _share(np.minimum(waiting, system.max_throughput[level.stages, None]), waiting)
            started = queued * going[stages - level.stages.start]
            queued -= started
        return started

    def _ship(self, level: Level) -> None:
        """Ship what is overdue, and then what is due. Customers share a shortage in proportion."""
        system, stages, arcs, stream = self._system, level.stages, level.outgoing, self.internal
        feeder = system.feeder[arcs]
        slot = self._total_orders.slot(self.period - system.service[feeder], system.customer[arcs])
        arc_due = self._total_orders.values[0, slot]
        due = stream.due[stages] = level.to_feeders @ arc_due
        overdue = stream.backlog[stages].copy()
        stream.shipped[stages] = 0
        late, on_time = self._serve(stream, self.on_hand[0, stages], stages, due)
        stream.on_time[stages], stream.short[stages] = on_time, stream.backlog[stages]
        if not system.rules.expedite:
            row, owed = feeder - stages.start, self.arc_backlog[arcs]
            caught_up, delivered = owed * _share(late, overdue)[row], arc_due * _share(on_time, due)[row]
            owed -= caught_up
            owed += arc_due - delivered
            self.components[arcs] += caught_up + delivered


def _by_stage(by_lane: Floats, level: Level) -> Floats:
    return by_lane if level.first_lanes is None else np.add.reduceat(by_lane, level.first_lanes, axis=1)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.ones_like(part), where=whole > 0)
