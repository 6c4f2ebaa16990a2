"""The stock, orders and shipments of all stages in all replications, and how one period changes them.

Arrays are indexed by stage (or lane, or arc) and replication, after the stock pool where there is one.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from meio.arrays import Bools, Floats, ratio
from meio.simulation.dated_stock import DatedStock
from meio.simulation.expiry import Expiry
from meio.simulation.opening import Opening, distant_orders, owed_by_suppliers
from meio.simulation.ordering import Review, external_part
from meio.simulation.releasing import Releasing
from meio.simulation.ring_buffers import Delay, Pipeline
from meio.simulation.shortages import Shortages
from meio.simulation.system import EXTERNAL_POOL, INTERNAL_POOL, NEGLIGIBLE_ORDER, Level, System


class Stream:
    """One kind of customer at every stage: what fell due in this period, and what became of it."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.due, self.on_time = np.zeros(shape), np.zeros(shape)
        self.backlog = np.zeros(shape)
        """Units overdue; or, with expediting, units advanced that the stock has yet to make good."""
        self.short = np.zeros(shape)
        """Units that could not be served at the moment when this period's demand was."""
        self.left = np.zeros(shape)
        """Stock on hand at that moment; kept for external customers only."""


class State:
    """Without an `opening`, it starts with base stock on hand and nothing on order.

    With one, the first `advance` must have no demand: it is the moment at which the first orders are placed.
    A `base_stock`, here and in `advance`, stands in for the policy's. It is by pool, stage and replication.
    """

    def __init__(
        self, system: System, replications: int, base_stock: Floats | None = None, opening: Opening | None = None
    ) -> None:
        self._system, self.period = system, 0
        shape, pools = (len(system), replications), len(system.base_stock)
        # NumPy is slow to spread a column over a few replications, so that is done once.
        self._negligible = NEGLIGIBLE_ORDER * system.flow[:, None].repeat(replications, axis=1)
        self._first_base_stock = system.base_stock[:, :, None].astype(float).repeat(replications, axis=2)
        self._is_steady, self._skipped = system.policy.periods == 1, int(opening is None)
        self.on_hand = np.broadcast_to(self._base_stock(base_stock, 0), (pools, *shape)).clip(min=0)
        self.position = self.on_hand.copy()
        """Stock on hand and on order, less all that is promised."""
        self.internal, self.external = Stream(shape), Stream(shape)
        self.unstarted = np.zeros((pools, len(system.lanes), replications))
        """By lane, orders whose inbound service time is up, but whose components are not all there."""
        self.queued = np.zeros_like(self.unstarted)
        """By lane, units that have their components, and wait for throughput."""
        self.ordered, self.received = np.zeros(shape), np.zeros(shape)
        reach = system.lead_times.longest.clip(min=opening.open_orders.shape[1] if opening else 0)
        self.in_transit = Pipeline(reach, replications, pools)
        self._splits = bool(system.lead_times.is_split.any())
        self._shortages = Shortages(system, replications)
        self._starting = np.zeros((pools, *shape))
        """The period's orders, by pool."""
        self._inbound = [Delay(system.inbound[system.lanes.stage], replications) for _ in range(pools)]
        self._quoted = Delay(system.service * system.has_internal, replications)
        self._quoted_outside = Delay(system.external_service * system.has_external, replications)
        self._owed, self._distant = np.zeros((2, 0, len(system), 1))
        """By period and stage: what earlier orders take from it, and open orders that come near enough to count."""
        if opening:
            self._open(opening)
        self.releasing = Releasing(system, replications) if system.releases else None
        self.expired = np.zeros(shape)
        """The units that passed their shelf life in this period."""
        self._expiry = (
            Expiry(system.shelf_life, _total(self.on_hand), -self._skipped) if system.shelf_life.any() else None
        )
        self._dated = None
        if opening and opening.expiring is not None and opening.expiring.any():
            self._dated = DatedStock(system, _total(self.on_hand), opening.expiring[system.stage_at])

    def advance(self, demand: Floats, lead_times: Floats, base_stock: Floats | None = None) -> None:
        """Play one period, given its external demand and each lane's lead time for what starts in it.

        Stages order up to `base_stock` in this period alone. One that holds more orders nothing, and returns nothing.
        """
        system, period = self._system, self.period
        # A period's orders are placed as it ends, which is when the policy's next one begins.
        coming = period + self._skipped
        base_stock = self._base_stock(base_stock, coming)
        external, selling = self.external, system.selling
        external.due[selling] = demand[selling]
        self.position[EXTERNAL_POOL, selling] -= external.due[selling]
        self._quoted_outside.exchange(period, external.due)
        external.on_time[selling] = 0
        if system.sells_before_receipts is not False:
            self._serve_external(selling, system.sells_before_receipts)
        if self._dated:
            self.expired[:] = 0
        if self._expiry:
            self._expiry.discard(period, self.on_hand, self.position, self.expired)
        if period < len(self._distant):
            self.position += self._shares * self._distant[period]
        if self._dated:
            self._dated.discard(period, self.on_hand, self.position, self.expired)
            self.position -= (doomed := self._dated.doomed(period, self.on_hand))
            self._place_orders(coming, base_stock)
            self.position += doomed
        else:
            self._place_orders(coming, base_stock)
        for level in system.levels:
            self._produce_and_receive(level, lead_times[level.lanes])
            if level.selling.start < level.selling.stop:
                # Continuous review has no wait for the next review, so its customers come after the receipt.
                self._serve_external(level.selling, level.sells_after_receipts)
            if level.has_internal:
                self._ship(level)
        if self._expiry:
            self._expiry.note(period, self.received)
        if self._dated:
            self._dated.note(self.received)
        self.period += 1

    def stock(self) -> Floats:
        """By pool, the stock on hand that this period is charged for.

        Against a shortage cost, that is what the period's demand has left, without the receipts that come after it.
        """
        system = self._system
        if not system.shortage_cost.any():
            return self.on_hand
        is_own_pool = system.has_two_pools | ~system.has_internal
        stock = self.on_hand.copy()
        np.copyto(stock[EXTERNAL_POOL], self.external.left, where=((system.shortage_cost > 0) & is_own_pool)[:, None])
        return stock

    @property
    def components(self) -> Floats:
        """What each arc has delivered that is not yet used, in the customer's units."""
        if self._system.rules.expedite:
            return self._shortages.owed()
        unstarted = _total(self.unstarted)[self._system.lane]
        return np.asarray(np.maximum(unstarted + (self._shortages.early(self.period - 1) - self._shortages.owed()), 0))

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

    def _open(self, opening: Opening) -> None:
        """A stage with two pools divides its units as it does its base stock; or, if it has none, as its demand."""
        system, order = self._system, self._system.stage_at
        shares = np.ones_like(self.on_hand)
        if len(shares) > 1:
            total = _total(self.on_hand)
            outside = np.where(total > 0, ratio(self.on_hand[EXTERNAL_POOL], total), system.external_share[:, None])
            shares = np.array([1 - outside, outside])
        self._shares, coming = shares, opening.open_orders[order]
        self._owed, self._distant = owed_by_suppliers(system, coming), distant_orders(system, coming)
        self.on_hand = shares * opening.on_hand[order, None]
        self.position = self.on_hand + shares * (coming.sum(axis=1)[:, None] - self._distant.sum(axis=0))
        self.position[INTERNAL_POOL] -= self._owed.sum(axis=0)
        self.external.backlog += opening.backorders[order, None]
        self.position[EXTERNAL_POOL] -= self.external.backlog
        for due_in, units in enumerate(coming.T):
            self.in_transit.values[:, self.in_transit.slot(due_in, system.lanes.first[:-1])] = shares * units[:, None]

    def _base_stock(self, given: Floats | None, period: int) -> Floats:
        if given is not None:
            return given.astype(float, copy=False)
        if self._is_steady:
            return self._first_base_stock
        return self._system.in_pools(self._system.policy.base_stock_in([period]))

    def _serve_external(self, stages: slice, turn: Bools | bool) -> None:
        """Serve the backlog; and, at the stages whose `turn` it is, the demand that is due."""
        stream, stock = self.external, self.on_hand[EXTERNAL_POOL, stages]
        backlog = stream.backlog[stages]
        backlog -= _take(stock, backlog)
        if turn is False:
            return
        due = stream.due[stages] if turn is True else stream.due[stages] * turn
        on_time = _take(stock, due)
        unserved = due - on_time
        stream.on_time[stages] += on_time
        np.copyto(stream.short[stages], backlog + unserved, where=turn)
        np.copyto(stream.left[stages], stock, where=turn)
        if self._system.rules.lost_sales:
            self.position[EXTERNAL_POOL, stages] += unserved
        else:
            backlog += unserved

    def _place_orders(self, coming: int, base_stock: Floats) -> None:
        """Every stage orders, customers first. Orders then wait for their quoted and their inbound service times."""
        system, period, of_lanes = self._system, self.period, self._system.lanes.stage
        for level in reversed(system.levels):
            self._order(level, coming, base_stock)
        if self.releasing:
            ordered = self._release(self.releasing, coming)
            starting = ratio(self._starting, self.ordered).take(of_lanes, axis=1) * ordered
        elif len(of_lanes) > len(system):
            ordered, starting = self.ordered.take(of_lanes, axis=0), self._starting.take(of_lanes, axis=1)
        else:
            ordered, starting = self.ordered, self._starting
        self._shortages.begin(period, ordered)
        self._quoted.exchange(period, self.internal.due)
        if period < len(self._owed):
            self.internal.due += self._owed[period]
        for delay, orders in zip(self._inbound, starting, strict=True):
            delay.exchange(period, orders)
        self.unstarted += starting

    def _release(self, releasing: Releasing, coming: int) -> Floats:
        """Take back what suppliers cannot meet. Return the rest by lane, over its share, as lanes count."""
        system, period, lanes = self._system, self.period, self._system.lanes
        arriving = self.in_transit.arriving(period, 0, slice(None))[INTERNAL_POOL]
        if (is_instant := (system.lead_times.longest == 0)[:, None]).any():
            starting = np.zeros_like(arriving)
            self._inbound[INTERNAL_POOL].due(period, starting)
            arriving += is_instant * ((starting + self.unstarted[INTERNAL_POOL]) * lanes.share[:, None])
        free = self.on_hand[INTERNAL_POOL] + system.by_stage(arriving) - self.internal.backlog
        if len(self.on_hand) == 1:
            free -= self.external.backlog + self.external.due * system.is_continuous[:, None]
        if period < len(self._owed):
            free -= self._owed[period]
        placed = releasing.place(free, coming)
        cut = self._starting * (1 - ratio(system.by_stage(placed), self.ordered))
        self._starting -= cut
        self.position -= cut
        self.ordered[:] = system.by_stage(placed)
        ordered = placed / lanes.share[:, None]
        asked = system.from_lanes @ ordered
        self.position[INTERNAL_POOL] += self.internal.due - asked
        self.internal.due[:] = asked
        return ordered

    def _order(self, level: Level, period: int, base_stock: Floats) -> None:
        """Book the customers' new orders, and place those of the policy's rule."""
        system, stages = self._system, level.stages
        position, orders, total = self.position[:, stages], self._starting[:, stages], self.ordered[stages]
        if level.has_internal:
            self.internal.due[stages] = asked = level.from_customers @ self.ordered
            position[INTERNAL_POOL] -= asked
        gap = base_stock[:, stages] - position
        need = np.maximum(gap, 0, out=orders)
        needed = _total(need)
        stock = self.on_hand[:, stages], position, partial(self._arriving, level)
        review = Review(period, system.stage_at[stages], needed, *stock, level.moq, self._negligible[stages])
        if self.releasing:
            surplus, queued = -_total(gap) * (needed == 0), level.by_stage(_total(self.queued[:, level.lanes]))
            total[:] = self.releasing.ask(level, review, surplus, queued, self.period)
        else:
            total[:] = system.policy.rule.orders(review)
            if level.has_cycles:
                total *= self.period % system.cycle[stages, None] == 0
        if len(position) == 1:
            orders[0] = total
        elif level.moq is not None and not self.releasing:
            orders[1] = external_part(total, gap, need, system.external_share[stages, None])
            orders[0] = total - orders[1]
        elif np.count_nonzero(total != needed):
            # Less than the need is divided in proportion to it, and a surplus as demand is.
            surplus, share = np.maximum(total - needed, 0), system.external_share[stages, None]
            orders *= _share(total, needed)
            orders += surplus * np.array([1 - share, share])
        position += orders

    def _arriving(self, level: Level, periods: int) -> Floats:
        by_lane = [_total(self.in_transit.arriving(self.period, ahead, level.lanes)) for ahead in range(periods)]
        return level.by_stage(np.array(by_lane))

    def _produce_and_receive(self, level: Level, lead_times: Floats) -> None:
        lanes, transit, started = level.lanes, self.in_transit, self._start(level)
        arrival = lead_times.astype(np.int64, order="C")
        arrival += self.period
        if self._splits:
            later = started * (lead_times % 1)
            started -= later
            transit.add(arrival + 1, lanes, later)
        transit.add(arrival, lanes, started)
        arrived = level.by_stage(transit.remove(self.period, lanes))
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
            going = _share(system.max_throughput[level.stages, None], _total(level.by_stage(queued)))
            started = queued * going[system.lanes.stage[lanes] - level.stages.start]
            queued -= started
        return started

    def _ship(self, level: Level) -> None:
        """Ship what is overdue, and then what is due."""
        stages, stream = level.stages, self.internal
        stock, due, overdue = self.on_hand[INTERNAL_POOL, stages], stream.due[stages], stream.backlog[stages]
        late, on_time = _take(stock, overdue), _take(stock, due)
        backlog = np.add(overdue - late, due - on_time, out=stream.short[stages])
        stream.on_time[stages] = on_time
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


def _share(part: Floats, whole: Floats) -> Floats:
    """At most 1."""
    return np.asarray(np.minimum(part, whole) / np.maximum(whole, 1e-300))
