"""What to buy, make and move now: the orders that the simulator places as it starts from today's position."""

from __future__ import annotations

import datetime
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from meio.arrays import Floats
from meio.errors import InputError
from meio.formatting import listed
from meio.model.history.calendar import Calendar
from meio.model.network.network import Network
from meio.model.network.open_orders import first_period_from, periods_until
from meio.model.network.records import EXTERNAL, Lane, Stage, StageKey, label
from meio.runtime.memory import paused_collector
from meio.simulation.opening import Opening
from meio.simulation.policy import Policy
from meio.simulation.releasing import Releasing
from meio.simulation.state import State
from meio.simulation.system import Rules, System

NO_POSITION = "orders start from today's stock, and no stage gives any; add a table stock, or a column on_hand"

_DECIMALS, _MOST_NAMED = 9, 3
_LAST_DAY = datetime.date(9999, 12, 30)


Action: TypeAlias = Literal["buy", "make", "move"]


@dataclass(frozen=True, slots=True)
class Order:
    """An order to place now.

    Attributes
    ----------
    location, material
        The stage that receives it.
    supplier
        The location that ships it; the stage's own, if it is made there; or the vendor, which is ``"external"``
        if it has no name.
    action
        ``buy``, ``make`` or ``move``.
    due_in, due
        The periods until it is on the shelf; and, if the history has dates, the first day of that period.
    """

    location: str
    material: str
    supplier: str
    action: Action
    quantity: float
    due_in: int
    due: str | None = None

    @property
    def key(self) -> StageKey:
        """The stage's location and material."""
        return self.location, self.material


@dataclass(frozen=True, slots=True)
class CutOrder:
    """A stage that needs more than it can order now. What it lacks is ordered in a later run, if it is needed then.

    Attributes
    ----------
    needed, quantity
        What it would order, and what it does; perhaps 0.
    reason
        Which suppliers are short, or which limit holds.
    """

    location: str
    material: str
    needed: float
    quantity: float
    reason: str


def has_position(network: Network) -> bool:
    """Whether any stage gives its stock on hand. The others then have none."""
    return any(stage.on_hand is not None for stage in network)


def require_position(network: Network) -> None:
    """Refuse to order for a network whose stock is not known."""
    if not has_position(network):
        raise InputError(NO_POSITION)


def opening_of(network: Network) -> Opening:
    """Today's position, as the simulator takes it."""
    require_position(network)
    calendar, orders = network.history.calendar if network.history else None, network.records["open_orders"]
    stages = np.array([network.graph.index[order.key] for order in orders], dtype=np.int64)
    due_in = np.array([periods_until(order, calendar) for order in orders], dtype=np.int64)
    coming = np.zeros((len(network), due_in.max(initial=0) + 1))
    np.add.at(coming, (stages, due_in), [order.quantity for order in orders])
    on_hand, backorders = np.array([(stage.on_hand or 0, stage.backorders or 0) for stage in network], dtype=float).T
    return Opening(on_hand, backorders, coming, _expiring(network, calendar))


def _expiring(network: Network, calendar: Calendar | None) -> Floats | None:
    """What lasts for over a year counts as lasting. A batch that is past its day can still serve the coming period."""
    if not (batches := network.records["batches"]) or calendar is None:
        return None
    days = {batch.expires for batch in batches}
    last = {day: first_period_from(min(day, _LAST_DAY) + datetime.timedelta(1), calendar) - 1 for day in days}
    expiring = np.zeros((len(network), calendar.year))
    for batch in batches:
        if last[batch.expires] < calendar.year:
            expiring[network.graph.index[batch.key], max(last[batch.expires], 0)] += batch.quantity
    return expiring


@paused_collector()
def orders_now(network: Network, policy: Policy, rules: Rules) -> tuple[tuple[Order, ...], tuple[CutOrder, ...]]:
    """The policy's first orders, in the order of the stages; and the stages whose orders had to be cut."""
    system = System(network, policy, rules)
    state = State(system, 1, opening=opening_of(network))
    state.advance(np.zeros((len(system), 1)), system.lead_times.draw(*np.zeros((2, len(system.lanes), 1))))
    assert state.releasing
    placed, lanes, suppliers = state.releasing.placed[:, 0].round(_DECIMALS), system.lanes, _suppliers(network)
    due_in = system.inbound[lanes.stage] + np.ceil(lanes.lead_time - 1e-9).astype(np.int64)
    calendar = network.history.calendar if network.history else None
    dates = {periods: _date_after(calendar, periods) for periods in np.unique(due_in).tolist()}
    orders = tuple(
        Order(
            stage.location,
            stage.material,
            supplier,
            action,
            float(placed[lane]),
            int(due_in[lane]),
            dates[due_in[lane]],
        )
        for stage, at, own in zip(network, system.position.tolist(), suppliers, strict=True)
        for lane, (supplier, action) in zip(lanes.of(at), own, strict=True)
        if placed[lane] > 0
    )
    return orders, _cut_orders(network, system, state.releasing)


def _suppliers(network: Network) -> list[list[tuple[str, Action]]]:
    """For each stage, who gets the orders of each lane in use, and what they are asked to do."""
    locations = {stage.location for stage in network}

    def asked(record: Stage | Lane, supplier: str) -> tuple[str, Action]:
        if supplier not in locations:
            return record.vendor_name or EXTERNAL, "buy"
        return supplier, "make" if supplier == record.location else "move"

    of_lanes = defaultdict(list)
    for lane in network.lanes:
        if lane.share:
            of_lanes[lane.key].append(asked(lane, lane.supplier))
    return [
        of_lanes.get(stage.key) or [asked(stage, stage.supplier or (stage.location if feeders else EXTERNAL))]
        for stage, feeders in zip(network, network.graph.feeders, strict=True)
    ]


def _date_after(calendar: Calendar | None, periods: int) -> str | None:
    start = calendar.start(calendar.length + periods) if calendar else None
    return start.isoformat() if isinstance(start, datetime.date) else None


def _cut_orders(network: Network, system: System, releasing: Releasing) -> tuple[CutOrder, ...]:
    steps = releasing.needed, releasing.fresh, releasing.wanted, system.by_stage(releasing.placed)
    needed, fresh, wanted, placed = (units[system.position, 0].round(_DECIMALS) for units in steps)
    is_short, cut = releasing.is_short[system.position, 0], []
    for at in np.flatnonzero(placed < needed).tolist():
        short = [label(network.stages[feeder].key) for feeder in network.graph.feeders[at] if is_short[feeder]]
        reasons = {
            "more would probably expire": fresh[at] < needed[at],
            "max_throughput allows no more": wanted[at] < fresh[at],
            f"too little {listed(short, _MOST_NAMED) if short else 'stock'}": placed[at] < wanted[at],
        }
        reason = "; ".join(text for text, holds in reasons.items() if holds)
        cut.append(CutOrder(*network.stages[at].key, float(needed[at]), float(placed[at]), reason))
    return tuple(cut)
