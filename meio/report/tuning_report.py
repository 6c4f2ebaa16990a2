"""What tuning changed: the service before and after, and what the difference costs and where."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from meio.formatting import amount, percent, units
from meio.io.tables.workbook_writer import Page
from meio.model.inventory.tuned import Estimate, TunedStage, Tuning
from meio.report.document import Section, TextTable, png_bytes
from meio.report.plots import literal, new_figure
from meio.report.simulation_report import CANNOT_TELL, rules_in_words, share_with_interval, target_in_words, with_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED_STREAMS, _MOST_BARS = 24, 12
_BEFORE, _AFTER = "model's plan", "tuned plan"
_CURRENT = "today's stock"
_COLOURS = {_BEFORE: "#c4502e", _AFTER: "#1f6fb2"}
_Costs = tuple[str, float, float]


def method(tuning: Tuning) -> str:
    """Say where the simulated figures come from."""
    return (
        f"Checked on {tuning.replications:,} replications of {tuning.periods:,} periods (seed {tuning.seed}) that "
        f"nothing was fitted to, with 95% intervals. {rules_in_words(tuning.lost_sales, tuning.expedite)}"
    )


def cards(tuning: Tuning) -> list[tuple[str, str, str]]:
    """The promise, what each plan delivers, and the difference: each a title, a figure and a detail."""
    assert tuning.cost
    assert tuning.cost_before
    streams, before, after = tuning.streams, tuning.cost_before.mean, tuning.cost.mean

    def delivery(name: str, services: list[Estimate | None], cost: float) -> tuple[str, str, str]:
        verdicts = Counter(map(_verdict, streams, services))
        unknown = f", {verdicts[CANNOT_TELL]:,} unknown" if verdicts[CANNOT_TELL] else ""
        on_target = f"{verdicts['']:,} of {len(streams):,} on target{unknown}"
        return f"{name} delivers", on_target, f"stock on hand costs {amount(cost)}"

    today = [stream.service_current for stream in streams]
    misses_more = sum(one.misses(one.service) - one.misses(one.service_before) for one in streams) > 0
    cheaper = "With less service, tuning takes off" if misses_more else "Tuning saves"
    return [
        (
            "The model promised",
            f"{len(streams):,} of {len(streams):,} on target",
            f"safety stock alone costs {amount(tuning.promised_cost)}",
        ),
        *([delivery(_CURRENT.capitalize(), today, tuning.cost_current.mean)] if tuning.cost_current else []),
        delivery(f"The {_BEFORE}", [stream.service_before for stream in streams], before),
        delivery(f"The {_AFTER}", [stream.service for stream in streams], after),
        (
            "Tuning costs" if after > before else cheaper,
            amount(abs(after - before)),
            f"{percent(abs(after / before - 1) if before else None)} of the cost of stock on hand under the {_BEFORE}",
        ),
    ]


def service_section(tuning: Tuning, most: int) -> Section:
    """Each customer stream's target, and what each plan delivers."""
    streams = tuning.streams
    text = method(tuning)
    if len(streams) > most:
        text += f" Of {len(streams):,} streams, these {most} miss now or were furthest below target."
        streams = sorted(streams, key=lambda one: (not one.misses(one.service), _gap(one, one.service_before)))[:most]
    rows = [
        [
            *stream.key,
            target_in_words(stream.target, stream.measure),
            *(
                cell
                for service in (stream.service_current, stream.service_before, stream.service)
                if service
                for cell in (share_with_interval(service), _verdict(stream, service))
            ),
        ]
        for stream in streams
    ]
    missed = frozenset(at for at, stream in enumerate(streams) if stream.misses(stream.service))
    plans = [*([_CURRENT, ""] if tuning.cost_current else []), _BEFORE, "", _AFTER, ""]
    table = TextTable(["location", "material", "promised", *plans], rows, missed)
    return Section("Service", with_key(text, table), table)


def stock_section(tuning: Tuning, most: int) -> Section:
    """The stages whose cost changes most."""
    stages = sorted(tuning.stages, key=lambda stage: -abs(_change(stage)))[:most]
    rows = [
        [
            *stage.key,
            *map(units, (stage.base_stock_before, stage.base_stock, stage.stock_before, stage.stock)),
            _signed(_change(stage)),
        ]
        for stage in stages
    ]
    header = ["location", "material", "base stock before", "tuned", "on hand before", "tuned", "change in cost"]
    text = f"The {most} largest of {len(tuning.stages):,} changes." if len(tuning.stages) > most else ""
    return Section("Where the stock moves", text, TextTable(header, rows))


def cost_sections(tuning: Tuning, most: int) -> list[Section]:
    """The cost of stock on hand by location, and by material."""
    sections = []
    for field in ("location", "material"):
        totals = _costs_by(tuning, field)
        rows = [[name, amount(before), amount(after), _signed(after - before)] for name, before, after in totals[:most]]
        text = f"The {most} largest of {len(totals):,} changes." if len(totals) > most else ""
        table = TextTable([field, _BEFORE, _AFTER, "change"], rows)
        sections.append(Section(f"Cost of stock on hand by {field}", text, table))
    return sections


def tuning_figure(tuning: Tuning) -> Figure:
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


def tuning_pages(tuning: Tuning) -> list[Page]:
    """The sheets that a tuned plan adds to its workbook."""
    ends = ("", "_low", "_high")
    service = ["promised", *(f"{plan}_delivers{end}" for plan in ("model", "tuned") for end in ends)]
    service_rows = [
        [
            *stream.key,
            stream.measure,
            stream.target,
            *(getattr(one, end) for one in (stream.service_before, stream.service) for end in ("mean", "low", "high")),
            "at its limit" if stream.is_at_limit else _verdict(stream, stream.service),
            *(getattr(stream.service_current, end) for end in ("mean", "low", "high") if tuning.cost_current),
        ]
        for stream in tuning.streams
    ]
    stock = [f"{plan}_{figure}" for figure in ("base_stock", "on_hand", "cost") for plan in ("model", "tuned")]
    stock_rows = [
        [
            *one.key,
            one.base_stock_before,
            one.base_stock,
            one.stock_before,
            one.stock,
            one.cost_before,
            one.cost,
            _change(one),
            *([one.stock_current, one.cost_current] if tuning.cost_current else []),
        ]
        for one in tuning.stages
    ]
    costs = ["model_cost", "tuned_cost", "change_in_cost"]
    formats = dict.fromkeys(service, "0.0%") | dict.fromkeys(stock, "#,##0.0") | dict.fromkeys(costs, "#,##0.00")
    today = [f"today_delivers{end}" for end in ends] if tuning.cost_current else []
    today_stock = ["today_on_hand", "today_cost"] if tuning.cost_current else []
    formats |= dict.fromkeys(today, "0.0%") | dict.fromkeys(today_stock, "#,##0.0")
    header = ["location", "material", "measure", *service, "note", *today]
    picture = png_bytes(tuning_figure(tuning))
    return [
        Page("service", header, service_rows, formats, picture=picture),
        Page("on hand", ["location", "material", *stock, costs[-1], *today_stock], stock_rows, formats),
        *(
            Page(
                f"on hand by {field}",
                [field, *costs],
                [[*row, row[2] - row[1]] for row in _costs_by(tuning, field)],
                formats,
            )
            for field in ("location", "material")
        ),
    ]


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


def _change(stage: TunedStage) -> float:
    return (stage.cost or 0) - (stage.cost_before or 0)


def _signed(value: float) -> str:
    return "+" * (value > 0) + amount(value)
