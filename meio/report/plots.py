"""Plots of sweeps and simulations. They draw on their own figure, unless given axes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from meio.errors import InputError
from meio.model.network.records import StageKey, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from meio.planning.scenarios.batch import Scenarios
    from meio.simulation.simulation import Simulation

_MOST_BANDS, _MOST_TICKS, _MOST_DATES, _LONGEST_LABEL = 9, 13, 6, 40


def new_figure(rows: int = 1, columns: int = 1, height: float = 4.2) -> tuple[Figure, list[Axes]]:
    """A figure that needs no screen, and its axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.grid(alpha=0.25)
        one.set_axisbelow(True)
    return figure, axes


def literal(text: object) -> str:
    """Keep matplotlib from reading a name as mathematics, or from hiding it for a leading underscore."""
    shown = " ".join(str(text).split())
    shown = shown if len(shown) <= _LONGEST_LABEL else shown[: _LONGEST_LABEL - 1] + "…"
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def with_separators(axes: Axes) -> None:
    """Write the y axis in full, with thousands separators."""
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")


def with_dates(axes: Axes, dates: Sequence[str]) -> None:
    """Name some of the periods that the x axis counts from 0."""
    ticks = range(0, len(dates), max(-(-len(dates) // _MOST_DATES), 1))
    axes.set_xticks(ticks, [dates[at] for at in ticks])


def legend_beside(axes: Axes, **options: Any) -> None:
    """Put the legend where it hides nothing."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, **options)


def cost_by_place(scenarios: Scenarios) -> dict[str, list[float]]:
    """Where the cost is in each solved scenario: by location, or by material if there is one location."""
    plans = [plan for plan in scenarios.plans.values() if plan.stages]
    field = "location" if plans and len({stage.location for stage in plans[0]}) > 1 else "material"
    costs: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(plans))
    for at, plan in enumerate(plans):
        for stage in plan:
            costs[getattr(stage, field)][at] += stage.cost
    ranked = sorted(costs.items(), key=lambda item: -max(item[1]))
    if len(ranked) > _MOST_BANDS + 1:
        rest = ranked[_MOST_BANDS:]
        ranked[_MOST_BANDS:] = [(f"{len(rest):,} others", np.sum([row for _, row in rest], axis=0).tolist())]
    return dict(ranked)


def plot_sweep(scenarios: Scenarios, ax: Axes | None = None) -> Axes:
    """Plot the cost of each value or period, stacked by where the stock is."""
    ax = ax or new_figure()[1][0]
    solved = {name: plan for name, plan in scenarios.plans.items() if plan.stages}
    bands = cost_by_place(scenarios)
    if all(isinstance(name, float) for name in solved) and len(solved) > 1:
        order = np.argsort(list(solved))
        x = np.array(list(solved))[order]
        ax.stackplot(x, np.array(list(bands.values()))[:, order], labels=list(map(literal, bands)), alpha=0.75)
        ax.plot(x, np.array([plan.cost for plan in solved.values()])[order], "k-o", label="total")
    else:
        x, bottom = np.arange(len(solved)), np.zeros(len(solved))
        for name, costs in bands.items():
            ax.bar(x, costs, bottom=bottom, label=literal(name), alpha=0.75)
            bottom += costs
        step = max(-(-len(solved) // _MOST_TICKS), 1)
        ax.set_xticks(x[::step], list(map(literal, solved))[::step], rotation=30, ha="right")
    ax.set(xlabel=scenarios.name, ylabel="holding cost of safety stock")
    with_separators(ax)
    legend_beside(ax, reverse=True)
    return ax


def plot_simulation(simulation: Simulation, stage: StageKey, ax: Axes | None = None, periods: int | None = 200) -> Axes:
    """Plot a traced stage's stock, inventory position and shortage over its first `periods` (None for all)."""
    if stage not in simulation.traces:
        raise InputError(f"{label(stage)} was not traced; pass trace=[{stage!r}] to simulate")
    ax, trace = ax or new_figure()[1][0], simulation.traces[stage]
    for name, values in (("inventory position", trace.inventory_position), ("stock on hand", trace.stock)):
        ax.plot(values[:periods], drawstyle="steps-mid", linewidth=1.1, label=name)
    shortage = trace.shortage[:periods]
    ax.fill_between(np.arange(len(shortage)), -shortage, step="mid", color="tab:red", linewidth=0, label="shortage")
    ax.set(title=f"{literal(stage[1])} at {literal(stage[0])}", xlabel="period", ylabel="units")
    with_separators(ax)
    legend_beside(ax)
    return ax
