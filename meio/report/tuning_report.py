"""What tuning changed: the service before and after, and what the difference costs and where."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from meio.formatting import amount, for_span, percent
from meio.model.inventory.plan import Plan, costs_to_show, headline, unused_forecasts
from meio.model.inventory.tuned import Estimate, HistoryCheck, TunedStage, Tuning
from meio.report.grids import EVERY_ROW
from meio.report.plan_report import PlanReport
from meio.report.plots import literal, new_figure
from meio.result import Card, Section, as_text
from meio.simulation.simulation import CANNOT_TELL, rules_in_words, with_key
from meio.tabular import (
    INTERVAL,
    MONEY,
    STAGE,
    STOCK,
    TARGET,
    Column,
    Row,
    Table,
    Target,
    columns_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED_STREAMS, _MOST_BARS = 24, 12
_MOST_PRINTED_STREAMS, _MOST_PRINTED_CHANGES = 40, 15
_BEFORE, _AFTER = "model's plan", "tuned plan"
_CURRENT = "today's stock"
_COLOURS = {_BEFORE: "#c4502e", _AFTER: "#1f6fb2"}
_CHANGE = Column("change_in_cost", replace(MONEY, show=lambda value: "+" * (value > 0) + amount(value)))
_LARGEST = "The {most} largest of {count} changes."
_Costs = tuple[str, float, float]


class TunedPlanReport(PlanReport):
    """A plan whose base stocks simulation set. No bound applies, and negative safety stock is no income."""

    title = "Tuned plan"
    compared_stock = "stock on hand"

    def text(self) -> str:
        return str(self.result)

    def warnings(self) -> list[str]:
        return unused_forecasts(self.result)

    def notes(self) -> list[str]:
        """Tuning's message, and what it did not use."""
        return list(filter(None, [self.result.message, *self.warnings()]))

    def cost_facts(self) -> list[Row]:
        """The cost that a person is shown."""
        column, costs = costs_to_show(self.result)
        return [[column.name.replace("_", " "), sum(costs)]]

    def cards(self) -> list[Card]:
        cost = sum(costs_to_show(self.result)[1])
        return [Card("Holding cost of safety stock above zero", amount(cost), "not proven optimal")]


class CheckedPlanReport(TunedPlanReport):
    """A tuned plan that got as far as its check, and so has simulated figures."""

    def __init__(self, plan: Plan, tuning: Tuning) -> None:
        super().__init__(plan)
        self.tuning = tuning

    def text(self) -> str:
        """The cards, the service, and where the stock moves."""
        opening = Section(text=f"{headline(self.result)}\n{self.result.message}")
        service = _service_section(self.tuning, _MOST_PRINTED_STREAMS)
        replayed = _history_sections(self.tuning, _MOST_PRINTED_CHANGES)
        stock = _stock_section(self.tuning, _MOST_PRINTED_CHANGES)
        return as_text([opening, Section(cards=self.cards()), *replayed, service, stock])

    def cards(self) -> list[Card]:
        """The promise, what each plan delivers, and the difference."""
        tuning = self.tuning
        assert tuning.cost
        assert tuning.cost_before
        streams, before, after = tuning.streams, tuning.cost_before.mean, tuning.cost.mean

        if tuning.total_cost and tuning.total_cost_before and not any(stream.target for stream in streams):
            costs = (_BEFORE, tuning.total_cost_before), (_AFTER, tuning.total_cost)
            return [
                Card(f"The {name} costs", amount(cost.mean), "a period, in holding and shortage")
                for name, cost in costs
            ]

        span = for_span(self.result.settings.holding_cost_per)

        def delivery(name: str, services: list[Estimate | None], cost: float) -> Card:
            verdicts = Counter(map(_verdict, streams, services))
            unknown = f", {verdicts[CANNOT_TELL]:,} unknown" if verdicts[CANNOT_TELL] else ""
            on_target = f"{verdicts['']:,} of {len(streams):,} on target{unknown}"
            title = f"On drawn demand, {name.lower()}" if tuning.history else name
            return Card(f"{title} delivers", on_target, f"stock on hand costs {amount(cost)}{span}")

        today = [stream.service_current for stream in streams]
        misses_more = sum(one.misses(one.service) - one.misses(one.service_before) for one in streams) > 0
        share = abs(after / before - 1) if before else None
        cheaper = "With less service, tuning takes off" if misses_more else "Tuning saves"
        cards = [
            Card(
                "The model promised",
                f"{len(streams):,} of {len(streams):,} on target",
                f"safety stock alone costs {amount(tuning.promised_cost)}{span}",
            ),
            *([delivery(_CURRENT.capitalize(), today, tuning.cost_current.mean)] if tuning.cost_current else []),
            delivery(f"The {_BEFORE}", [stream.service_before for stream in streams], before),
            delivery(f"The {_AFTER}", [stream.service for stream in streams], after),
            Card(
                "Tuning costs" if after > before else cheaper,
                amount(abs(after - before)),
                f"{percent(share)} of the cost of stock on hand under the {_BEFORE}",
            ),
        ]
        if not tuning.history:
            return cards
        # A change in cost that buys a miss is no saving.
        return [_history_card(tuning.history), *(cards[:-1] if tuning.history.is_short else cards)]

    def check_facts(self) -> list[Row]:
        """The cards, and the method."""
        cards = [[card.title, f"{card.figure}; {card.detail}"] for card in self.cards()]
        return [*cards, ["check", _method(self.tuning)]]

    def check_sheets(self) -> dict[str, Table]:
        """Each stream's service, and the stock on hand."""
        tuning, today = self.tuning, ["today_delivers"] if self.tuning.cost_current else []
        service = _service_table(tuning, tuning.streams)
        return {
            "service": service.select(*service.names[:3], "model_delivers", "tuned_delivers", "note", *today),
            **({"service in the history": _history_table(tuning, tuning.history)} if tuning.history else {}),
            "on hand": _stock_table(tuning),
            **{f"on hand by {field}": _cost_table(tuning, field) for field in ("location", "material")},
        }

    def sheet_figures(self) -> dict[str, Figure]:
        """The plot, beside the service."""
        return {"service": _figure(self.tuning)}

    def leading_sections(self) -> list[Section]:
        """The service, with the plot."""
        drawn = replace(_service_section(self.tuning, EVERY_ROW), figure=_figure(self.tuning))
        return [*_history_sections(self.tuning, EVERY_ROW), drawn]

    def sections(self) -> list[Section]:
        """Where the stock moves, and its cost by location and by material."""
        costs = (
            Section(f"Cost of stock on hand by {field}", table=_cost_table(self.tuning, field))
            for field in ("location", "material")
        )
        return [_stock_section(self.tuning, EVERY_ROW), *costs]


def _method(tuning: Tuning) -> str:
    """Say where the simulated figures come from."""
    return (
        f"Checked on {tuning.replications:,} replications of {tuning.periods:,} periods (seed {tuning.seed}) that "
        f"nothing was fitted to, with 95% intervals. {rules_in_words(tuning.lost_sales, tuning.expedite)}"
    )


def _history_card(history: HistoryCheck) -> Card:
    short = sum(stream.is_short for stream in history.stages)
    detail = f"{short:,} of {len(history.stages):,} streams are clearly short by themselves"
    return Card(f"On the sales history, the {_AFTER} delivers", history.delivered, detail)


def _history_table(tuning: Tuning, history: HistoryCheck) -> Table:
    """The streams that are furthest below their targets come first."""
    pairs = [(tuning[replayed.key], replayed) for replayed in history.stages]
    rows = [
        [*stream.key, Target(stream.measure, stream.target), replayed.service, "MISS" * replayed.is_short]
        for stream, replayed in sorted(pairs, key=lambda pair: _gap(pair[0], pair[1].service))
    ]
    columns = [*STAGE, Column("promised", TARGET), Column("tuned_delivers", INTERVAL, _AFTER), Column("note")]
    return Table(columns, rows, is_alert=lambda row: row[-1] == "MISS")


def _history_sections(tuning: Tuning, most: int) -> list[Section]:
    if not (history := tuning.history):
        return []
    text = f"The {history.periods:,} periods of sales, played against the {_AFTER}. MISS is beyond chance."
    section = Section("Service in the sales history", text, _history_table(tuning, history))
    return [section.cut(most, "The {most} furthest below target, of {count} streams.")]


def _service_table(tuning: Tuning, streams: list[TunedStage]) -> Table:
    """Each stream's target, and what each plan delivers."""
    plans = [("today", _CURRENT, "service_current")] if tuning.cost_current else []
    plans += [("model", _BEFORE, "service_before"), ("tuned", _AFTER, "service")]
    columns = [*STAGE, Column("promised", TARGET)]
    rows: list[list[object]] = [[*stream.key, Target(stream.measure, stream.target)] for stream in streams]
    for name, heading, attribute in plans:
        columns += [Column(f"{name}_delivers", INTERVAL, heading), Column(f"{name}_verdict", heading="")]
        for row, stream in zip(rows, streams, strict=True):
            row += [service := getattr(stream, attribute), _verdict(stream, service)]
    for row, stream in zip(rows, streams, strict=True):
        row.append("at its limit" if stream.is_at_limit else row[-1])
    return Table([*columns, Column("note")], rows)


def _service_section(tuning: Tuning, most: int) -> Section:
    streams, text = tuning.streams, _method(tuning)
    if len(streams) > most:
        text += f" Of {len(streams):,} streams, these {most} miss now or were furthest below target."
        streams = sorted(streams, key=lambda one: (not one.misses(one.service), _gap(one, one.service_before)))[:most]
    table = _service_table(tuning, streams)
    shown = replace(table.select(*table.names[:-1]), is_alert=lambda row: row[-1] == "MISS")
    return with_key(Section("Service on drawn demand" if tuning.history else "Service", text, shown))


def _stock_table(tuning: Tuning) -> Table:
    columns = [
        *STAGE,
        *columns_of(STOCK, "model_base_stock", "tuned_base_stock", "model_on_hand", "tuned_on_hand"),
        *columns_of(MONEY, "model_cost", "tuned_cost"),
        _CHANGE,
        *([Column("today_on_hand", STOCK), Column("today_cost", MONEY)] if tuning.cost_current else []),
    ]
    rows = [
        [
            *(*one.key, one.base_stock_before, one.base_stock, one.stock_before, one.stock),
            *(one.cost_before, one.cost, (one.cost or 0) - (one.cost_before or 0)),
            *([one.stock_current, one.cost_current] if tuning.cost_current else []),
        ]
        for one in tuning.stages
    ]
    return Table(columns, rows)


def _stock_section(tuning: Tuning, most: int) -> Section:
    """The stages whose cost changes most."""
    table = _stock_table(tuning).select(
        "location",
        "material",
        model_base_stock="base stock before",
        tuned_base_stock="tuned",
        model_on_hand="on hand before",
        tuned_on_hand="tuned",
        change_in_cost="change in cost",
    )
    ranked = replace(table, rows=sorted(table, key=lambda row: -abs(row[-1])))
    return Section("Where the stock moves", table=ranked).cut(most, _LARGEST)


def _cost_table(tuning: Tuning, field: str) -> Table:
    costs = Column("model_cost", MONEY, _BEFORE), Column("tuned_cost", MONEY, _AFTER)
    rows = [[name, before, after, after - before] for name, before, after in _costs_by(tuning, field)]
    return Table([Column(field), *costs, replace(_CHANGE, heading="change")], rows)


def _figure(tuning: Tuning) -> Figure:
    """Service against target on the left, and the cost of stock on hand on the right."""
    field = "location" if len({stage.location for stage in tuning.stages}) > 1 else "material"
    totals, streams = _costs_by(tuning, field), len(tuning.streams)
    rows = max(streams if streams <= _MOST_NAMED_STREAMS else 0, min(len(totals), _MOST_BARS + 1), 7)
    figure, (service, cost) = new_figure(1, 2, height=1.3 + 0.22 * rows)
    figure.set_figwidth(11)
    _plot_service(tuning, service)
    _plot_costs(totals, cost)
    figure.legend(*cost.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure


def _plot_service(tuning: Tuning, axes: Axes) -> None:
    streams = sorted(tuning.streams, key=lambda stream: _gap(stream, stream.service_before))
    is_named, rows = len(streams) <= _MOST_NAMED_STREAMS, np.arange(len(streams))
    services: dict[str, Callable[[TunedStage], Estimate | None]] = {
        _BEFORE: lambda stream: stream.service_before,
        _AFTER: lambda stream: stream.service,
    }
    for name, service_of in services.items():
        low, mean, high = (
            np.array([100 * _gap(stream, service_of(stream), end) for stream in streams])
            for end in ("low", "mean", "high")
        )
        axes.hlines(rows, low, high, color=_COLOURS[name], alpha=0.5, linewidth=2 if is_named else 0.6)
        axes.plot(mean, rows, "o", color=_COLOURS[name], markersize=5 if is_named else 2)
    axes.axvline(0, color="black", linewidth=0.8)
    if is_named:
        axes.set_yticks(rows, [f"{literal(stream.material)} at {literal(stream.location)}" for stream in streams])
    else:
        axes.set(yticks=[], ylabel=f"{len(streams):,} customer streams")
    axes.set(xlabel="service delivered, in points above or below target", ylim=(len(streams) - 0.5, -0.5))


def _plot_costs(totals: list[_Costs], axes: Axes) -> None:
    if len(totals) > _MOST_BARS + 1:
        rest = totals[_MOST_BARS:]
        totals = [
            *totals[:_MOST_BARS],
            (f"{len(rest):,} others", sum(row[1] for row in rest), sum(row[2] for row in rest)),
        ]
    names, before, after = zip(*totals, strict=True)
    rows = np.arange(len(names))
    for name, costs, offset in ((_BEFORE, before, -0.2), (_AFTER, after, 0.2)):
        axes.barh(rows + offset, costs, 0.4, color=_COLOURS[name], label=name)
    axes.set_yticks(rows, list(map(literal, names)))
    axes.invert_yaxis()
    axes.set(xlabel="holding cost of stock on hand")
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axes.locator_params(axis="x", nbins=4)


def _costs_by(tuning: Tuning, field: str) -> list[_Costs]:
    """Each name with its cost before and after, the largest change first."""
    totals: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for stage in tuning.stages:
        totals[getattr(stage, field)][0] += stage.cost_before or 0
        totals[getattr(stage, field)][1] += stage.cost or 0
    rows = [(name, before, after) for name, (before, after) in totals.items()]
    return sorted(rows, key=lambda row: -abs(row[2] - row[1]))


def _verdict(stream: TunedStage, service: Estimate | None) -> str:
    return CANNOT_TELL if stream.is_unknown(service) else "MISS" * stream.misses(service)


def _gap(stream: TunedStage, service: Estimate | None, end: str = "mean") -> float:
    return float(getattr(service, end, 0) - (stream.target or 0))
