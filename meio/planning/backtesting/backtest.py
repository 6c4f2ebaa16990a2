"""The result of `meio.backtest`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, field
from typing import Any, Literal

from meio.arrays import Floats
from meio.formatting import counted, for_span
from meio.model.network.by_stage import StageRecord
from meio.model.network.records import StageKey
from meio.result import Result, Section
from meio.tabular import (
    COUNT,
    MONEY,
    SHARE,
    STAGE,
    STOCK,
    TARGET,
    TEXT,
    Column,
    Table,
    Target,
    columns_of,
)

FAR_SHORT = 0.05
"""A stream whose service is further than this below its target is counted apart."""

FURTHER_FIGURES = (
    Column("shortage_cost", MONEY, "shortages a period"),
    Column("total_cost", MONEY, "holding and shortages a period"),
    Column("expired", STOCK, "expired a period"),
)


@dataclass(frozen=True, slots=True)
class StreamOutcome(StageRecord):
    """What the outside customers of one stage got, over the judged periods.

    Attributes
    ----------
    measure, target, service
        The kind of its target, the target, and what was delivered by that measure.
    demand
        The units that fell due. A stream with none has no service or fill rate, and is in no mean.
    stock, cost
        The stage's mean stock on hand, and the cost of holding that.
    """

    location: str
    material: str
    measure: Literal["cycle_service_level", "fill_rate"]
    target: float
    service: float | None
    cycle_service_level: float | None
    fill_rate: float | None
    demand: float
    stock: float
    cost: float

    @property
    def shortfall(self) -> float:
        """By how much its service is below its target; negative where it is above."""
        return 0.0 if self.service is None else self.target - self.service


@dataclass(frozen=True, eq=False)
class Course:
    """By stage, in the network's order, and judged period."""

    demand: Floats
    """Due to outside customers."""
    base_stock: Floats
    """As the period began."""
    stock: Floats
    """On hand at its end."""
    shortage: Floats
    """Units that outside customers could not be served."""


@dataclass(frozen=True)
class PolicyOutcome:
    """What one policy delivered. Index it by stream: ``outcome["Oslo", "Tea"].service``.

    Attributes
    ----------
    service, target
        The means, over the streams that had demand, of each one's own measure and of its target.
        Streams with a shortage cost have a target of 0, and count only if there are no others.
    fill_rate
        The units served on time over the units due, in all streams together.
    cost
        The holding cost of the mean stock on hand at all stages, for as long as the holding costs are for.
    shortage_cost, total_cost
        The cost of the shortages, and of those and holding together, for a period. None without a `shortage_cost`.
    expired
        The units that passed their shelf life, in a mean period. None without a `shelf_life`.
    course
        Demand, stock and shortages, period by period.
    """

    service: float
    target: float
    fill_rate: float
    cost: float
    streams: tuple[StreamOutcome, ...]
    course: Course = field(compare=False, repr=False)
    shortage_cost: float | None = None
    total_cost: float | None = None
    expired: float | None = None

    def __getitem__(self, key: StageKey) -> StreamOutcome:
        return {stream.key: stream for stream in self.streams}[key]

    @property
    def far_short(self) -> int:
        """The number of streams that are over 5 points below their target."""
        return sum(stream.shortfall > FAR_SHORT + 1e-12 for stream in self.streams)


@dataclass(frozen=True, repr=False)
class Backtest(Result):
    """What each policy would have delivered on real demand. Index it by policy: ``result["schedule"].service``.

    Attributes
    ----------
    dates
        The periods that were judged.
    stages
        The location and material of each row of a policy's `course`.
    warm_up, every, window
        The periods played before them, between plans, and seen by `solve` and `tune` (None for all).
    notes
        What the back-test had to assume, or leave out.
    holding_cost_per
        The span of time that the costs are for, if the network says.
    """

    policies: Mapping[str, PolicyOutcome]
    dates: tuple[str, ...]
    stages: tuple[StageKey, ...]
    period: str
    warm_up: int
    every: int
    window: int | None
    seed: int
    lost_sales: bool
    expedite: bool
    shared_stock: bool
    lead_time_draws: str
    notes: tuple[str, ...]
    holding_cost_per: str | None = None

    def __getitem__(self, policy: str) -> PolicyOutcome:
        return self.policies[policy]

    def tables(self) -> dict[str, Table]:
        """Return ``policies``, ``worst first``, ``streams``, ``stock by stage`` and ``over time``."""
        return {
            "policies": _policy_table(self),
            "worst first": worst_first(self, with_demand=False),
            "streams": _stream_table(self),
            "stock by stage": _stock_table(self),
            "over time": _time_table(self),
        }

    def sections(self) -> list[Section]:
        """Return the headline, and a row for each policy."""
        return [Section(text=headline(self)), Section(table=_policy_table(self))]

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON takes them."""
        policies = {
            name: {key: getattr(outcome, key) for key in ("service", "target", "fill_rate", "cost", "far_short")}
            | {column.name: getattr(outcome, column.name) for column in _further_figures(self)}
            | {"streams": [asdict(stream) for stream in outcome.streams]}
            for name, outcome in self.policies.items()
        }
        method = {key: value for key, value in vars(self).items() if key not in ("policies", "stages")}
        return method | {"dates": list(self.dates), "notes": list(self.notes), "policies": policies}

    def __repr__(self) -> str:
        figures = ", ".join(f"{name} {outcome.service:.1%}" for name, outcome in self.policies.items())
        return f"<Backtest of {counted(len(self.dates), self.period)}: {figures}>"


def headline(backtest: Backtest) -> str:
    """Say what was played."""
    period, outcome = backtest.period, next(iter(backtest.policies.values()))
    streams = sum(stream.service is not None for stream in outcome.streams)
    every = period if backtest.every == 1 else f"{backtest.every:,} {period}s"
    return (
        f"{counted(len(backtest.dates), period)} of real demand from {backtest.dates[0]}, in "
        f"{counted(streams, 'stream')}. Plans were made every {every}, from the past alone."
    )


def meanings(backtest: Backtest) -> str:
    """Say what the figures of a policy are."""
    span = f"a {backtest.holding_cost_per}" if backtest.holding_cost_per else "as long as your holding costs are for"
    return (
        "Service is the mean over the streams of each one's own measure. The fill rate is that of all units together. "
        f"The cost is that of holding the mean stock on hand at all stages, for {span}."
    )


def leading_policy(backtest: Backtest) -> str:
    """The policy that a planner is most likely to adopt."""
    return next(
        name for name in ("schedule", "tune", "solve", "current", *backtest.policies) if name in backtest.policies
    )


def worst_first(backtest: Backtest, with_demand: bool = True) -> Table:
    """Each policy's service by stream, the furthest below target under the leading policy first."""
    streams = backtest[leading_policy(backtest)].streams
    ranked = sorted(enumerate(streams), key=lambda pair: (pair[1].service is None, -pair[1].shortfall))
    rows = [
        [*stream.key, Target(stream.measure, stream.target), *[stream.demand] * with_demand]
        + [outcome.streams[at].service for outcome in backtest.policies.values()]
        for at, stream in ranked
    ]
    far_short = {stream.key for stream in streams if stream.shortfall > FAR_SHORT}
    services = (Column(name, SHARE, name) for name in backtest.policies)
    columns = [*STAGE, Column("target", TARGET), *[Column("demand", STOCK)] * with_demand, *services]
    return Table(columns, rows, is_alert=lambda row: tuple(row[:2]) in far_short)


def _further_figures(backtest: Backtest) -> list[Column]:
    """Those that only a network with shortage costs or shelf lives has."""
    return [
        column for column in FURTHER_FIGURES if getattr(backtest[leading_policy(backtest)], column.name) is not None
    ]


def _policy_table(backtest: Backtest) -> Table:
    figures = [
        Column("target", SHARE),
        Column("service", SHARE, note=meanings(backtest)),
        Column("fill_rate", SHARE),
        Column("cost", MONEY, f"cost of stock{for_span(backtest.holding_cost_per)}"),
        *_further_figures(backtest),
        Column(
            "far_short", COUNT, "streams over 5 points short", "The streams that are over 5 points below their target."
        ),
    ]
    if not any(each.target for each in backtest.policies.values()):
        figures = [column for column in figures if column.name not in ("target", "far_short")]
    rows = [[name, *(getattr(each, column.name) for column in figures)] for name, each in backtest.policies.items()]
    return Table([Column("policy"), *figures], rows)


def _stream_table(backtest: Backtest) -> Table:
    columns = [
        *columns_of(TEXT, "policy", "location", "material", "measure"),
        *columns_of(SHARE, "target", "service", "cycle_service_level", "fill_rate"),
        *columns_of(STOCK, "demand", "stock"),
        Column("cost", MONEY),
    ]
    outcomes = backtest.policies.items()
    return Table(columns, lambda: ([name, *astuple(stream)] for name, each in outcomes for stream in each.streams))


def _stock_table(backtest: Backtest) -> Table:
    stocks = {f"stock, {name}": each.course.stock.mean(axis=1).tolist() for name, each in backtest.policies.items()}
    rows = [[*key, *figures] for key, *figures in zip(backtest.stages, *stocks.values(), strict=True)]
    return Table([*STAGE, *columns_of(STOCK, *stocks)], rows)


def _time_table(backtest: Backtest) -> Table:
    """Totals over the stages that sell."""
    demand = backtest[leading_policy(backtest)].course.demand
    series = {"demand": demand} | {
        f"{figure}, {name}": getattr(outcome.course, figure)
        for name, outcome in backtest.policies.items()
        for figure in ("stock", "shortage")
    }
    totals = (values[demand.any(axis=1)].sum(axis=0).tolist() for values in series.values())
    return Table([Column("date"), *columns_of(STOCK, *series)], list(zip(backtest.dates, *totals, strict=True)))
