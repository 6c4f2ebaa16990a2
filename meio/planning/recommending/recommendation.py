"""The result of `meio.recommend`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from itertools import repeat
from typing import Any, Literal

from meio.formatting import counted, percent
from meio.io import versions
from meio.model.network.records import StageKey
from meio.planning.budgeting.limit_checks import LimitCheck, limit_checks_table, limit_lines, limit_sections
from meio.planning.erp.erp_columns import erp_columns
from meio.planning.ordering.order_tables import cut_orders_table, order_sections, orders_table
from meio.planning.ordering.orders import CutOrder, Order
from meio.planning.prospects.prospect_records import Prospects
from meio.planning.prospects.prospect_tables import prospect_lines, prospect_sections, prospect_tables
from meio.planning.recommending.changes_since import Changes, calm_table, change_lines, change_sections, changes_table
from meio.planning.recommending.check import Check
from meio.planning.recommending.check_tables import Units, check_sections, delivered_table, streams_table
from meio.planning.recommending.items import Item, item_tables
from meio.result import Result, Section
from meio.simulation.system import Rules
from meio.tabular import STAGE, STOCK, Column, Row, Table

_MOST_STAGES, _MOST_STREAMS = 20, 10


@dataclass(frozen=True, slots=True)
class StageRecommendation:
    """One stage's row of the ERP's table, which holds until the next run.

    Attributes
    ----------
    safety_stock
        For MRP: all that it must hold beyond the forecast over the planned lead time and the review period.
    order_up_to, reorder_point, order_quantity
        For min-max or a reorder point. An order is due when stock on hand and on order, less all that is promised,
        is below the reorder point.
    periods_of_cover
        The safety stock over the mean forecast of all demand that needs this stage; None if there is none.
    planned_lead_time, planned_lead_time_days
        The stage's own lead time. The days are None if the network does not say what a period is.
    external_service_time
        The wait that outside customers are quoted; None without such customers.
    forecast
        Of the outside customers, for each of the recommendation's dates; or one figure, if demand is steady.
    """

    location: str
    material: str
    safety_stock: float
    order_up_to: float
    periods_of_cover: float | None
    planned_lead_time: float
    planned_lead_time_days: int | None
    reorder_point: float
    order_quantity: float
    external_service_time: float | None
    holding_cost: float
    current_safety_stock: float | None
    forecast: tuple[float, ...]

    @property
    def key(self) -> StageKey:
        """The stage's location and material."""
        return self.location, self.material


@dataclass(frozen=True, repr=False)
class Recommendation(Result):
    """What to load into the ERP, and what that delivered in a check.

    Index it by stage: ``recommendation["Oslo", "Tea"].safety_stock``.

    Attributes
    ----------
    method
        ``schedule``, which works from sales by date or forecasts; or ``tune``, for steady demand.
    period, dates, every
        What a period is; those that are forecast; and after how many the table must be made again. A tuned table has
        no dates, and holds for as long as its data do.
    check
        None if no demand is forecast, so that there is nothing to serve.
    notes
        Where it had to fall back on an assumption.
    orders, cut_orders
        What to buy, make and move now; None if no stage gives `on_hand`. And the stages that get less than they need.
    prospects
        What lies ahead, if meio's orders are placed from now on; None if no stage gives `on_hand`.
    changes
        Since the `previous` recommendation; None if none was given.
    limits
        The use and the price of each of the network's limits, and of a budget.
    holding_cost_per, currency
        How long its holding costs are for, and what its money is in, if the network says.
    items, sales_dates
        For each stage: its description, its stock by cause, and its sales at those dates.
    """

    method: Literal["schedule", "tune"]
    period: str | None
    dates: tuple[str, ...]
    every: int | None
    rules: Rules
    seed: int
    check: Check | None
    stages: tuple[StageRecommendation, ...]
    notes: tuple[str, ...] = ()
    orders: tuple[Order, ...] | None = None
    cut_orders: tuple[CutOrder, ...] = ()
    holding_cost_per: str | None = None
    currency: str | None = None
    items: tuple[Item, ...] = ()
    sales_dates: tuple[str, ...] = ()
    prospects: Prospects | None = None
    changes: Changes | None = None
    limits: tuple[LimitCheck, ...] = ()

    @cached_property
    def _by_key(self) -> dict[StageKey, StageRecommendation]:
        return {stage.key: stage for stage in self.stages}

    def __getitem__(self, key: StageKey) -> StageRecommendation:
        return self._by_key[key]

    def __contains__(self, key: object) -> bool:
        return key in self._by_key

    def __iter__(self) -> Iterator[StageRecommendation]:
        return iter(self.stages)

    def __len__(self) -> int:
        return len(self.stages)

    @property
    def service(self) -> float | None:
        """The streams' mean service in the check, under the way of loading that delivered least."""
        return self.check.service if self.check else None

    @property
    def target(self) -> float | None:
        """The mean of those streams' targets."""
        return self.check.target if self.check else None

    @property
    def status(self) -> Literal["recommended", "short_of_target", "outside_limits"]:
        """``short_of_target`` if the check shows a clear miss, or if the targets do not fit within the limits.

        ``outside_limits`` if it shows that a limit is clearly not met.
        """
        if any(limit.used is not None and not limit.is_near for limit in self.limits):
            return "outside_limits"
        if any(limit.needed is not None for limit in self.limits):
            return "short_of_target"
        return "short_of_target" if self.check and self.check.misses else "recommended"

    def tables(self) -> dict[str, Table]:
        """Return the ERP's ``parameters``; the check's ``delivered`` and ``streams``; and the ``forecast``.

        With stock on hand there are also ``orders``, ``cut orders``, ``projected stock``, ``running out``, ``surplus``
        and ``order changes``. With a previous recommendation there are ``changes``, and after a back-test ``calm``.
        """

        def forecasts() -> Iterator[Row]:
            for stage in self:
                yield from zip(repeat(stage.location), repeat(stage.material), self.dates or [None], stage.forecast)

        return (
            {
                "parameters": Table.of(self.stages, erp_columns()),
                "delivered": delivered_table(self.check, self.holding_cost_per),
                "streams": streams_table(self.check),
                "forecast": Table([*STAGE, Column("date"), Column("quantity", STOCK)], forecasts),
            }
            | self._order_tables()
            | self._further_tables()
        )

    def _further_tables(self) -> dict[str, Table]:
        tables = item_tables(self.items, self.sales_dates)
        tables |= prospect_tables(self.prospects, self.dates) if self.prospects else {}
        if self.limits:
            tables["limits"] = limit_checks_table(self.limits, self.currency)
        if self.changes:
            tables["changes"] = changes_table(self.changes)
        if self.check and self.check.calm:
            tables["calm"] = calm_table(self.check.calm)
        return tables

    def _order_tables(self) -> dict[str, Table]:
        if self.orders is None:
            return {}
        has_dates = bool(self.dates) and not self.dates[0].isdigit()
        return {"orders": orders_table(self.orders, has_dates), "cut orders": cut_orders_table(self.cut_orders)}

    def to_dict(self) -> dict[str, Any]:
        """Return what the recommendation's JSON file has."""
        from msgspec import to_builtins

        keys = [each.name for each in fields(StageRecommendation)]
        head = (
            "status",
            "service",
            "target",
            "method",
            "period",
            "every",
            "seed",
            "notes",
            "dates",
            "holding_cost_per",
            "currency",
            "sales_dates",
        )
        return {
            **versions.RECOMMENDATION.stamp,
            **{key: getattr(self, key) for key in head},
            "rules": asdict(self.rules),
            "check": self.check and asdict(self.check),
            "stages": [{key: getattr(stage, key) for key in keys} for stage in self],
            "items": to_builtins(self.items),
            "orders": None if self.orders is None else [asdict(order) for order in self.orders],
            "cut_orders": [asdict(cut) for cut in self.cut_orders],
            "prospects": to_builtins(self.prospects),
            "changes": to_builtins(self.changes),
            "limits": [asdict(limit) for limit in self.limits],
        }

    def sections(self) -> list[Section]:
        """Return what was delivered, the streams that fell short, and the rows of the costliest stages."""
        return [
            *findings(self, _MOST_STREAMS),
            *what_to_order(self, _MOST_STAGES),
            *what_to_watch(self, _MOST_STREAMS),
            what_to_load(self, _MOST_STAGES),
        ]

    def __repr__(self) -> str:
        delivered = f"; delivered {percent(self.service)} for a target of {percent(self.target)}" if self.target else ""
        return f"<Recommendation for {counted(len(self), 'stage')}{delivered}>"


def findings(recommendation: Recommendation, most: int) -> list[Section]:
    """What the check delivered, the news, and at most so many of the streams that fell short."""
    limits = recommendation.limits
    units = Units(recommendation.period or "period", recommendation.currency, recommendation.holding_cost_per)
    news = [*limit_lines(limits, units.currency), *_news(recommendation)]
    return check_sections(recommendation.check, units, news, limit_sections(limits, units.currency), most)


def _news(recommendation: Recommendation) -> list[str]:
    """What lies ahead, and what has changed."""
    prospects, changes, check = recommendation.prospects, recommendation.changes, recommendation.check
    calm, currency = check.calm if check else (), recommendation.currency
    lines = prospect_lines(prospects, recommendation.period or "period", currency) if prospects else []
    return lines + (change_lines(changes, len(recommendation), calm, currency) if changes else [])


def what_to_watch(recommendation: Recommendation, most: int) -> list[Section]:
    """At most so many of each finding about what lies ahead, and of the changes since the previous run."""
    prospects, changes = recommendation.prospects, recommendation.changes
    sections = prospect_sections(prospects, most) if prospects else []
    return sections + (change_sections(changes, most) if changes else [])


def what_to_order(recommendation: Recommendation, most: int) -> list[Section]:
    """At most so many of the orders, and of those that were cut. Nothing, if today's stock is not given."""
    if recommendation.orders is None:
        return []
    tables = recommendation.tables()
    return order_sections(recommendation.orders, tables["orders"], tables["cut orders"], most)


def what_to_load(recommendation: Recommendation, most: int) -> Section:
    """The rows of the stages whose safety stock costs most."""
    stages, every = list(recommendation), recommendation.every
    text = "They hold until demand or lead times change."
    if every is not None:
        again = counted(every, recommendation.period or "period")
        text = f"They hold for {again} from {recommendation.dates[0]}; then run this again, with the new sales."
    if len(stages) > most:
        stages = sorted(stages, key=lambda stage: -stage.holding_cost * stage.safety_stock)[:most]
        text += f" These are the {most} costliest of {len(recommendation):,} stages."
    shown = ("safety_stock", "order_up_to", "reorder_point", "order_quantity")
    table = Table.of(stages, erp_columns()).select("location", "material", *shown, planned_lead_time="lead time")
    return Section("Parameters to load", text, table)
