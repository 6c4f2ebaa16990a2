"""What the check of a recommendation found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from meio.model.network.network import Network
from meio.model.network.records import StageKey
from meio.planning.backtesting.backtest import FAR_SHORT, PolicyOutcome

CheckMethod = Literal["backtest", "simulation"]


@dataclass(frozen=True)
class Delivered:
    """What one way of ordering delivered, in all the streams that were checked.

    Attributes
    ----------
    service
        The mean of each stream's own measure.
    fill_rate
        The units served on time over the units due.
    cost
        The holding cost of the stock on hand, at all stages that were played.
    total_cost
        Of holding and shortage together, for a period; None if no stage has a shortage cost.
    expired
        The units that passed their shelf life, in a mean period; None if no stage has one.
    value
        The mean stock on hand at its unit cost, at the stages that were played and have one.
    """

    service: float
    fill_rate: float
    cost: float
    total_cost: float | None = None
    expired: float | None = None
    value: float = 0.0


@dataclass(frozen=True, slots=True)
class StreamCheck:
    """What the outside customers of one stage got, by the measure of their own target.

    Attributes
    ----------
    min_max, reorder_point, mrp
        Under each way of loading the table.
    today
        Under MRP with today's safety stock; None if no stage gives that.
    falls_short
        Whether some way of loading left it clearly below its target. A shortage cost is a target of 0.
    orders
        Under meio's own orders; None if the network has nothing that they need.
    """

    location: str
    material: str
    measure: Literal["cycle_service_level", "fill_rate"]
    target: float
    min_max: float
    reorder_point: float
    mrp: float
    today: float | None
    falls_short: bool
    orders: float | None = None

    @property
    def key(self) -> StageKey:
        """The stage's location and material."""
        return self.location, self.material

    @property
    def service(self) -> float:
        """The least that any way of loading delivered."""
        return min(self.min_max, self.reorder_point, self.mrp)


@dataclass(frozen=True)
class Calm:
    """What a back-test delivered if ``every change`` was `loaded`, or only ``large changes``.

    Attributes
    ----------
    changes
        The safety stocks, order-up-to levels and reorder points that a run changed, on average.
    service, cost
        The means of the three ways of loading.
    """

    loaded: Literal["every change", "large changes"]
    changes: float
    service: float
    cost: float


@dataclass(frozen=True)
class Check:
    """The table, as the simulator played it.

    Attributes
    ----------
    method
        ``backtest`` is on the real sales from `first_date` on, with tables that were made from earlier sales alone.
        ``simulation`` is on demand that is drawn around the forecasts.
    periods, runs
        The periods that were judged, and how often.
    target
        The mean of the streams' targets.
    today
        MRP on the same forecasts and demand, with today's safety stock; None if no stage gives that.
    streams
        Those that had demand in the check.
    streams_in_network
        All that have outside customers.
    orders
        meio's own orders, in packs and within all limits; None if no stage has a pack, a shelf life, a shortage cost
        or stock on hand.
    calm
        If small changes are kept back, as all the other figures then assume: the back-test without that, and with it.
    stages
        How many were played. In a large network, a back-test plays a sample.
    """

    method: CheckMethod
    first_date: str | None
    periods: int
    runs: int
    target: float
    min_max: Delivered
    reorder_point: Delivered
    mrp: Delivered
    today: Delivered | None
    streams: tuple[StreamCheck, ...]
    streams_in_network: int
    orders: Delivered | None = None
    calm: tuple[Calm, ...] = ()
    stages: int = 0

    @property
    def service(self) -> float:
        """The least that any way of loading delivered."""
        return min(self.min_max.service, self.reorder_point.service, self.mrp.service)

    @property
    def short(self) -> list[StreamCheck]:
        """The streams that fell short, the worst first."""
        return sorted((each for each in self.streams if each.falls_short), key=lambda each: each.service - each.target)

    @property
    def misses(self) -> bool:
        """Whether the table is known not to deliver. In one year of real sales, some streams fall short by chance."""
        if self.method == "simulation":
            return bool(self.short)
        return self.target - self.service > max(FAR_SHORT, by_chance(self.target, self.periods * len(self.streams)))


def by_chance(target: float, cycles: float) -> float:
    """How far below its target a service may be by chance: three standard errors, with shortages that come in pairs."""
    return float(3 * (2 * target * (1 - target) / max(cycles, 1)) ** 0.5)


def check_of(
    method: CheckMethod,
    network: Network,
    outcomes: Mapping[str, PolicyOutcome],
    periods: int,
    runs: int,
    first_date: str | None,
    streams_in_network: int,
) -> Check:
    """`outcomes` has each way of loading, and perhaps ``orders`` and ``today``."""
    streams = []
    for at, stream in enumerate(outcomes["min_max"].streams):
        if stream.service is None:
            continue
        got = {name: outcome.streams[at].service or 0.0 for name, outcome in outcomes.items()}
        loaded = got["min_max"], got["reorder_point"], got["mrp"]
        cycles = periods * runs / max(network[stream.key].review_period, 1)
        allowed = FAR_SHORT if method == "backtest" else 0.01 + by_chance(stream.target, cycles)
        is_short = stream.target - min(loaded) > allowed + 1e-12
        today, orders = got.get("today"), got.get("orders")
        streams.append(StreamCheck(*stream.key, stream.measure, stream.target, *loaded, today, is_short, orders))
    prices = [stage.unit_cost or 0.0 for stage in network]
    values = {name: float(each.course.stock.mean(axis=1) @ prices) for name, each in outcomes.items()}
    totals = {
        name: Delivered(each.service, each.fill_rate, each.cost, each.total_cost, each.expired, values[name])
        for name, each in outcomes.items()
    }
    return Check(
        method,
        first_date,
        periods,
        runs,
        outcomes["min_max"].target,
        totals["min_max"],
        totals["reorder_point"],
        totals["mrp"],
        totals.get("today"),
        tuple(streams),
        max(streams_in_network, len(streams)),
        totals.get("orders"),
        stages=len(network),
    )
