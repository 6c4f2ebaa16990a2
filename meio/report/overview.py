"""What a recommendation comes to: its stock and service beside today's, and a row with each item's state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from meio.formatting import counted, for_span, money, percent
from meio.model.network.records import StageKey
from meio.planning.erp.loadings import LOADINGS
from meio.planning.recommending.causes import CAUSES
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
        result, title = self.result, "Value of stock, " if self.has_prices else f"{self.measure.capitalize()}, "
        planned = self.worth([item.stock for item in result.items])
        has_position = any(item.on_hand is not None for item in result.items)
        on_hand = self.worth([item.on_hand for item in result.items])
        if any(stage.current_safety_stock is not None for stage in result):
            more = [
                None if stage.current_safety_stock is None else stage.current_safety_stock - stage.safety_stock
                for stage in result
            ]
            today = planned + self.worth(more)
            basis = "planned with today's safety stock" + f"; {self.money(on_hand)} is on hand" * has_position
        elif has_position:
            today, basis = on_hand, "on hand now"
        else:
            return [
                Card(f"{title}today", "not known", "give current_safety_stock or on_hand"),
                Card(f"{title}recommended", self.money(planned), "safety stock and half an order"),
            ]
        share = f" ({percent(abs(planned / today - 1))})" if today else ""
        change = f"{self.money(abs(planned - today), today)} {'more' if planned > today else 'less'}{share}"
        return [
            Card(f"{title}today", self.money(today), basis),
            Card(f"{title}recommended", self.money(planned), change),
        ]

    def _service_cards(self) -> list[Card]:
        if (check := self.result.check) is None:
            return []
        where = "in a back-test" if check.method == "backtest" else "in simulation"
        # Under a budget or shortage costs no service is promised, so the share of units that are served stands for it.
        measure, aim = "service", f"for a target of {percent(check.target)}"
        if not check.target:
            measure, aim = "fill_rate", "of units served on time"
        least = min(getattr(getattr(check, loading), measure) for loading in LOADINGS)
        today = Card("Service, today", "not known", "give current_safety_stock")
        if check.today:
            today = Card(today.title, percent(getattr(check.today, measure)), where)
        return [today, Card("Service, recommended", percent(least), f"{aim}, {where}")]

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
