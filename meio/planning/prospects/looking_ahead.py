"""Finds what a planner should act on in the periods that were played forward."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from meio.arrays import Bools, Floats
from meio.model.network.network import Network
from meio.model.network.open_orders import OpenOrder, periods_until
from meio.planning.backtesting.scoring import RealDemand
from meio.planning.ordering.orders import opening_of
from meio.planning.prospects.playing_forward import play_forward
from meio.planning.prospects.prospect_records import OrderChange, Prospects, Shortage, StageProspect, Surplus
from meio.runtime.memory import paused_collector
from meio.simulation.policy import Policy
from meio.simulation.system import Rules, System


@dataclass(frozen=True)
class ProspectParams:
    """How far and how often the future is played."""

    share_of_year: float = 0.25
    """It is played for so long, or until today's orders have all arrived."""
    steady_periods: int = 13
    """The same, without a calendar."""
    work: float = 4e6
    """The stages times the periods of all runs."""
    fewest_runs: int = 15
    most_runs: int = 401
    probable: float = 0.5
    """A finding must be more likely than this."""


_PARAMS = ProspectParams()
_Finding = TypeVar("_Finding", Shortage, Surplus, OrderChange)


def size_of_play(network: Network, most_periods: int | None) -> tuple[int, int]:
    """The periods, and the runs. Those are odd, so that no chance is exactly a half."""
    year = network.history.calendar.year if network.history else None
    periods = int(year * _PARAMS.share_of_year) if year else _PARAMS.steady_periods
    lead_times = [(stage.lead_time or 0) + stage.inbound_service_time for stage in network]
    lead_times += [lane.lead_time for lane in network.lanes]
    periods = max(periods, int(np.ceil(max(lead_times) + max(stage.review_period for stage in network))))
    periods = min(periods, most_periods or periods)
    return periods, int(np.clip(_PARAMS.work / (len(network) * periods), _PARAMS.fewest_runs, _PARAMS.most_runs)) | 1


@paused_collector()
def look_ahead(network: Network, policy: Policy, rules: Rules, demand: RealDemand, seed: int) -> Prospects:
    """What follows if this policy places every order from now on. `demand` is by stream, period and run."""
    reader = _Reader(network, System(network, policy, rules), demand, seed)
    return Prospects(
        demand.units.shape[1],
        demand.units.shape[2],
        reader.stages(),
        _dearest_first(reader.shortages()),
        _dearest_first(reader.surpluses()),
        _dearest_first(reader.order_changes()),
    )


def _dearest_first(findings: Iterable[_Finding]) -> tuple[_Finding, ...]:
    return tuple(sorted(findings, key=lambda each: (-(each.value or 0), -each.quantity)))


class _Reader:
    """Reads one future. Arrays are by stage, in the network's order, and perhaps by period."""

    def __init__(self, network: Network, system: System, demand: RealDemand, seed: int) -> None:
        self._network, self._opening, self._periods = network, opening_of(network), demand.units.shape[1]
        self._calendar = network.history.calendar if network.history else None
        self._lots = system.lots[system.position]
        self._future = play_forward(system, self._opening, demand, seed)
        self._runs_out = self._future.missed_chance > _PARAMS.probable
        self._excess = self._excess_over(system.policy.base_stock_in([self._periods]).sum(axis=(0, 2)))

    def stages(self) -> tuple[StageProspect, ...]:
        future, opening, sells = self._future, self._opening, self._network.parameters.has_external
        chance = np.where(sells[:, None], future.missed_chance, future.withheld_chance).round(3).tolist()
        today = np.column_stack([opening.on_hand, opening.backorders, opening.open_orders.sum(axis=1)]).tolist()
        return tuple(
            StageProspect(stage.location, stage.material, on_hand, owed, coming, stage.unit_cost, (*stock,), (*risk,))
            for stage, (on_hand, owed, coming), stock, risk in zip(
                self._network, today, future.stock.round(3).tolist(), chance, strict=True
            )
        )

    def shortages(self) -> Iterator[Shortage]:
        future = self._future
        for at in np.flatnonzero(self._runs_out.any(axis=1)).tolist():
            first, last = np.flatnonzero(self._runs_out[at])[[0, -1]].tolist()
            units = future.missed[at, : last + 1].sum() + self._owed_unserved(at)
            chance, key = round(float(future.missed_chance[at, first]), 3), self._network.stages[at].key
            yield Shortage(*key, first, self._date(first), chance, *self._priced(at, units))

    def surpluses(self) -> Iterator[Surplus]:
        stages, last = self._network.stages, self._periods - 1
        for at in np.flatnonzero(self._excess).tolist():
            yield Surplus(*stages[at].key, "excess", last, self._date(last), *self._priced(at, self._excess[at]))
        expires = self._future.expired_chance > _PARAMS.probable
        for at in np.flatnonzero(expires[:, -1]).tolist():
            first, units = int(expires[at].argmax()), self._future.expired[at].sum()
            yield Surplus(*stages[at].key, "expiring", first, self._date(first), *self._priced(at, units))

    def order_changes(self) -> Iterator[OrderChange]:
        orders: dict[int, list[tuple[int, OpenOrder]]] = defaultdict(list)
        lacking = self._lacking()
        is_of_note = lacking.any(axis=1) | (self._excess > 0)
        for order in self._network.records["open_orders"]:
            if is_of_note[at := self._network.graph.index[order.key]]:
                orders[at].append((periods_until(order, self._calendar), order))
        for at, own in orders.items():
            own.sort(key=lambda each: each[0])
            early = list(self._to_bring_forward(at, own, lacking[at]))
            yield from early
            spoken_for = {(each.due_in, each.ordered) for each in early}
            yield from self._to_cancel(at, [each for each in own if (each[0], each[1].quantity) not in spoken_for])

    def _owed_unserved(self, at: int) -> float:
        """Today's backorders, as far as the first period cannot serve them."""
        opening = self._opening
        return max(float(opening.backorders[at] - opening.on_hand[at] - opening.open_orders[at, 0]), 0.0)

    def _excess_over(self, level: Floats) -> Floats:
        """Less than one lot above the level is only what ordering in lots leaves."""
        opening = self._opening
        supply = opening.on_hand - opening.backorders + opening.open_orders[:, : self._periods].sum(axis=1)
        excess = supply - self._future.used - level.clip(min=0)
        is_whole = self._lots.pack % 1 == 0
        return np.where(excess >= self._lots.least, np.where(is_whole, np.floor(excess + 1e-9), excess), 0)

    def _lacking(self) -> Floats:
        """By period: the units that a stage should have had by then, where it probably lacks any that matter."""
        future = self._future
        # What a supplier withholds is asked for again in the next period, so it does not add up.
        matters = (future.withheld_chance > _PARAMS.probable) & self._feeds(np.asarray(self._runs_out.any(axis=1)))[
            :, None
        ]
        return np.asarray(future.unserved * self._runs_out + future.withheld * matters)

    def _feeds(self, chosen: Bools) -> Bools:
        """The stages that supply any of these, directly or through others."""
        graph, feeds = self._network.graph, np.zeros_like(chosen)
        for at in reversed(graph.order):
            if chosen[at] or feeds[at]:
                feeds[list(graph.feeders[at])] = True
        return feeds

    def _to_bring_forward(self, at: int, orders: list[tuple[int, OpenOrder]], lacking: Floats) -> Iterator[OrderChange]:
        """The earliest first, each for what is lacking before it is due."""
        lacking, pack = lacking.copy(), float(self._lots.pack[at])
        for due_in, order in orders:
            open_need = lacking[:due_in]
            if (open_need > 1e-9).any():
                first = int((open_need > 1e-9).argmax())
                units = min(np.ceil(open_need.max() / pack - 1e-9) * pack, order.quantity)
                lacking[:due_in] -= units
                yield self._change(at, order, due_in, first, units)

    def _to_cancel(self, at: int, orders: list[tuple[int, OpenOrder]]) -> Iterator[OrderChange]:
        """The latest first. What is left of an order is whole packs, and at least the least order."""
        spare, lots = float(self._excess[at]), self._lots[at : at + 1]
        for due_in, order in reversed(orders):
            if due_in < self._periods and spare > 0:
                units = order.quantity - float(lots.up(np.array([max(order.quantity - spare, 0.0)]))[0])
                if units <= 0:
                    return
                spare -= units
                yield self._change(at, order, due_in, None, units)

    def _change(self, at: int, order: OpenOrder, due_in: int, needed_in: int | None, units: float) -> OrderChange:
        return OrderChange(
            *order.key,
            "cancel" if needed_in is None else "bring forward",
            order.supplier,
            order.quantity,
            due_in,
            order.due.isoformat() if order.due else self._date(due_in),
            needed_in,
            None if needed_in is None else self._date(needed_in),
            *self._priced(at, units),
        )

    def _priced(self, at: int, units: float) -> tuple[float, float | None]:
        units, cost = round(float(units), 3), self._network.stages[at].unit_cost
        return units, None if cost is None else round(units * cost, 2)

    def _date(self, period: int) -> str | None:
        start = self._calendar.start(self._calendar.length + period) if self._calendar else None
        return start.isoformat() if isinstance(start, datetime.date) else None
