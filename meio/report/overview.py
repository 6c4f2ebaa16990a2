"""What a recommendation comes to: its stock and service beside today's, and a row with each item's state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter

from meio.formatting import counted, for_span, money, percent
from meio.model.network.records import StageKey
from meio.planning.erp.loadings import LOADINGS
from meio.planning.recommending.causes import CAUSES
from meio.planning.recommending.check import Check, Delivered
from meio.planning.recommending.recommendation import Recommendation
from meio.report.grids import STATE
from meio.result import Card
from meio.tabular import MONEY, SHARE, STAGE, STOCK, Column, Table

SHORT = "short"
_STATES = {"running out": "running out", "cut orders": "order cut", "orders": "to order"}
"""An item with a row in one of these tables is in that state."""
_NAMING_STATES = {"surplus": "kind", "order changes": "action", "changes": "status"}
"""In these tables, a column names the state."""
_URGENT = (SHORT, "running out")
_LARGE_SUM = 1000
_WHERE = {"backtest": "in a back-test", "simulation": "in simulation"}
CAUSE_MEANINGS = {
    "demand": "sales that differ from the forecast",
    "lead_time": "deliveries that come late",
    "review": "the time between orders",
    "lot_size": "minimum orders and packs",
    "season": "a forecast above the usual",
    "upstream_delay": "waiting for your own stages",
}


class Overview:
    """Stock is weighed by its unit cost. If no item has one, it is weighed by its holding cost."""

    def __init__(self, result: Recommendation) -> None:
        self.result, self.tables = result, result.tables()
        self.has_prices = any(item.unit_cost is not None for item in result.items)
        self.measure = "value" if self.has_prices else f"holding cost{for_span(result.holding_cost_per)}"
        self.weights: list[float | None] = (
            [item.unit_cost for item in result.items] if self.has_prices else [stage.holding_cost for stage in result]
        )

    def worth(self, units: Sequence[float | None]) -> float:
        """Of so many units of each item. One with no price counts for nothing."""
        return sum((each or 0) * (weight or 0) for each, weight in zip(units, self.weights, strict=True))

    def money(self, figure: float, whole: float = 0) -> str:
        """A sum with its currency. A large one has no decimals, and nor has a part of a large `whole`."""
        if max(figure, whole) >= _LARGE_SUM:
            return money(round(figure), self.result.currency, 0)
        return money(figure, self.result.currency)

    def cards(self) -> list[Card]:
        """The stock and the service, today and recommended."""
        return [*self._stock_cards(), *self._service_cards()]

    def _stock_cards(self) -> list[Card]:
        result, title = self.result, "Value of stock" if self.has_prices else self.measure.capitalize()
        recommended, today, basis = self._stock_sums()
        today_basis = f"with today's safety stock, {basis}"
        if any(item.on_hand is not None for item in result.items):
            on_hand = self.worth([item.on_hand for item in result.items])
            today_basis = "on hand now" if today is None else f"{today_basis}; {self.money(on_hand)} is on hand now"
            today = on_hand if today is None else today
        if today is None:
            before = Card(f"{title}, today", "not known", "give current_safety_stock or on_hand")
        else:
            before = Card(f"{title}, today", self.money(today), today_basis)
            digits = 0 if today >= _LARGE_SUM else 2  # So that it is the difference of the sums as they are shown.
            apart = abs(round(recommended, digits) - round(today, digits))
            change = f"{self.money(apart, today)} {'more' if recommended > today else 'less'}"
            basis = change + (f" ({percent(abs(recommended / today - 1))})" if today else "") + f", {basis}"
        return [before, Card(f"{title}, recommended", self.money(recommended), basis)]

    def _stock_sums(self) -> tuple[float, float | None, str]:
        """With the recommended safety stock and with today's, and their basis: the check, if it played every stage."""
        result, check = self.result, self.result.check
        if check and check.stages == len(result):
            worth = attrgetter("value" if self.has_prices else "cost")
            before = worth(check.today) if check.today else None
            return worth(_least(check)), before, f"on average {_WHERE[check.method]}"
        planned = self.worth([item.stock for item in result.items])
        today = [stage.current_safety_stock for stage in result]
        more = [None if own is None else own - stage.safety_stock for stage, own in zip(result, today, strict=True)]
        return planned, planned + self.worth(more) if set(today) != {None} else None, "as planned stock"

    def _service_cards(self) -> list[Card]:
        if (check := self.result.check) is None:
            return []
        aim = f"for a target of {percent(check.target)}" if check.target else "of units served on time"
        today = Card("Service, today", "not known", "give current_safety_stock")
        if check.today:
            today = Card(today.title, percent(_service(check, check.today)), _WHERE[check.method])
        return [
            today,
            Card("Service, recommended", percent(_service(check, _least(check))), f"{aim}, {_WHERE[check.method]}"),
        ]

    def caveats(self) -> list[str]:
        """What the sums of money leave out."""
        lines = []
        if not self.has_prices:
            lines.append("No item has a unit_cost, so what the stock costs to hold is shown in place of its value.")
        elif unpriced := self.weights.count(None):
            lines.append(f"The values leave out {counted(unpriced, 'item')} with no unit_cost.")
        if not self.result.currency:
            lines.append("Money is in the currency of your costs; the setting currency names it.")
        return lines

    def causes(self) -> Table:
        """All stock, by its cause."""
        sums = {cause: self.worth([getattr(item, cause) for item in self.result.items]) for cause in CAUSES}
        total = sum(sums.values())
        return Table(
            [Column("cause"), Column("covers"), Column("worth", MONEY, self.measure), Column("share", SHARE)],
            [
                [cause.replace("_", " "), CAUSE_MEANINGS[cause], worth, worth / total if total else None]
                for cause, worth in sums.items()
            ],
        )

    @cached_property
    def states(self) -> dict[StageKey, dict[str, None]]:
        """Each item's states, the gravest first."""
        states: dict[StageKey, dict[str, None]] = defaultdict(dict)
        for stream in self.result.check.short if self.result.check else ():
            states[stream.key][SHORT] = None
        for name in (name for name in (*_STATES, *_NAMING_STATES) if name in self.tables):
            for row in self.tables[name].to_records():
                state = _STATES.get(name) or row[_NAMING_STATES[name]]
                if state != "kept":  # It is loaded as it was.
                    states[row["location"], row["material"]][state] = None
        return states

    def items(self) -> Table:
        """A row for each stage, in their order, without the columns that no item fills."""
        result = self.result
        service = {stream.key: stream.service for stream in result.check.streams} if result.check else {}
        columns = [
            *(*STAGE, Column("description"), Column("group"), Column(STATE), Column("on_hand", STOCK)),
            *(Column("current_safety_stock", STOCK, "today's safety stock"), Column("safety_stock", STOCK)),
            *(Column("stock", STOCK, "planned stock"), Column("worth", MONEY, self.measure), Column("service", SHARE)),
        ]
        rows = [
            [
                *(*item.key, item.description, item.group, ", ".join(self.states.get(item.key, ())) or None),
                *(item.on_hand, stage.current_safety_stock, stage.safety_stock, item.stock),
                *(None if weight is None else weight * item.stock, service.get(item.key)),
            ]
            for stage, item, weight in zip(result, result.items, self.weights, strict=True)
        ]
        filled = [column.name for at, column in enumerate(columns) if any(row[at] is not None for row in rows)]
        table = Table(columns, rows).select(*filled)
        return replace(table, is_alert=lambda row: any(each in _URGENT for each in self.states.get(tuple(row[:2]), ())))


def _service(check: Check, delivered: Delivered) -> float:
    """Under a budget or shortage costs no service is promised, so the share of units that are served stands for it."""
    return delivered.service if check.target else delivered.fill_rate


def _least(check: Check) -> Delivered:
    """The way of loading that served worst. Its stock is shown with its service, so that the two belong together."""
    ways: list[Delivered] = [getattr(check, loading) for loading in LOADINGS]
    return min(ways, key=lambda each: _service(check, each))
