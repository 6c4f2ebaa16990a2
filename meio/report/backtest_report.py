"""The page, the workbook and the plots of a back-test."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from meio.formatting import counted
from meio.io.files import PathLike
from meio.model.network.records import StageKey
from meio.planning.backtesting.backtest import Backtest, headline, leading_policy, meanings, worst_first
from meio.report.document import sentences
from meio.report.grids import EVERY_ROW
from meio.report.plots import legend_beside, literal, new_figure, with_dates, with_separators
from meio.report.writing import Report
from meio.result import Section, as_text
from meio.simulation.simulation import rules_in_words
from meio.tabular import (
    Column,
    Table,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WORST_ROWS, _WORST_PLOTS = 10, 2
_COLOURS = {"solve": "tab:orange", "tune": "tab:purple", "schedule": "tab:blue", "current": "tab:green"}


class BacktestReport(Report[Backtest]):
    """A back-test, with its plots and the streams that did worst."""

    suffixes = (".json", ".xlsx", ".html", ".png")
    title = "What each policy would have delivered"

    def text(self) -> str:
        """The policies, and the streams that did worst."""
        return as_text([*self.result.sections(), _stream_section(self.result)])

    def sheets(self) -> dict[str, Table]:
        """The tables, and the method."""
        return self.result.tables() | {"notes": Table([Column("note")], [[text] for text in _method(self.result)])}

    def sheet_figures(self) -> dict[str, Figure]:
        """Both plots."""
        return {"policies": self.figure(), "over time": _course_figure(self.result)}

    def sections(self) -> list[Section]:
        """The policies, the course of demand and stock, and the streams."""
        backtest = self.result
        course = (
            "The stock at the stages that serve customers, as each period ends. Their shortages are below the line."
        )
        sections = [
            Section("Service and cost", "\n".join(_method(backtest)), backtest.tables()["policies"], self.figure()),
            Section("Demand and stock over time", course, figure=_course_figure(backtest)),
            _stream_section(backtest),
        ]
        if len(backtest[leading_policy(backtest)].streams) > _WORST_ROWS:
            sections.append(_stream_section(backtest, EVERY_ROW, "Service by stream"))
        return sections

    def figure(self) -> Figure:
        """Service against cost."""
        figure, (axes,) = new_figure(height=3.6)
        plot_backtest(self.result, axes)
        return figure


def write_backtest(backtest: Backtest, path: PathLike) -> None:
    """Write a back-test as ``.json``, as an ``.xlsx`` or ``.html`` report, or as a ``.png`` of service against cost."""
    BacktestReport(backtest).write(path)


def plot_backtest(backtest: Backtest, ax: Axes | None = None) -> Axes:
    """Plot each policy's service against the cost of its stock."""
    ax, outcomes = ax or new_figure()[1][0], backtest.policies
    for name, outcome in outcomes.items():
        ax.plot(
            outcome.cost,
            outcome.service,
            "o",
            markersize=10,
            color=_colour(backtest, name),
            label=literal(name),
            clip_on=False,
        )
    target = next(iter(outcomes.values())).target
    if target:
        ax.axhline(target, color="0.3", linestyle="--", linewidth=1, label="target")
    lowest = min(target or 1, *(outcome.service for outcome in outcomes.values()))
    ax.set(xlabel="cost of the stock on hand", ylabel="service delivered", ylim=(max(lowest - 0.05, 0), 1))
    ax.set_xlim(0, 1.1 * max(outcome.cost for outcome in outcomes.values()) or 1)
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    ax.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 6):g}%")
    legend_beside(ax)
    return ax


def _stream_section(backtest: Backtest, most: int = _WORST_ROWS, title: str = "The streams that did worst") -> Section:
    leading = leading_policy(backtest)
    count = len(backtest[leading].streams)
    which = f"{most:,} of {count:,} streams" if count > most else "All streams"
    return Section(
        title, f"{which}, the furthest below target under {leading} first.", worst_first(backtest).first(most)
    )


def _course_figure(backtest: Backtest) -> Figure:
    """All streams together, and then those that did worst."""
    streams, row_of = backtest[leading_policy(backtest)].streams, {key: row for row, key in enumerate(backtest.stages)}
    groups: list[tuple[str, list[StageKey]]] = [("All streams together", [stream.key for stream in streams])]
    for location, material, *_ in worst_first(backtest).first(_WORST_PLOTS if len(streams) > 1 else 0):
        groups.append((f"{literal(material)} at {literal(location)}", [(location, material)]))
    figure, axes = new_figure(len(groups), height=2.8 * len(groups))
    for (title, keys), ax in zip(groups, axes, strict=True):
        rows = [row_of[key] for key in keys]
        demand = backtest[leading_policy(backtest)].course.demand[rows].sum(axis=0)
        ax.bar(np.arange(len(demand)), demand, color="0.82", width=0.85, label="demand")
        for name, outcome in backtest.policies.items():
            stock, shortage = (each[rows].sum(axis=0) for each in (outcome.course.stock, outcome.course.shortage))
            ax.plot(stock, color=_colour(backtest, name), linewidth=1.3, label=f"stock, {literal(name)}")
            ax.fill_between(
                np.arange(len(stock)), -shortage, step="mid", color=_colour(backtest, name), alpha=0.4, lw=0
            )
        ax.set(title=title, ylabel="units")
        with_dates(ax, backtest.dates)
        with_separators(ax)
        legend_beside(ax)
    return figure


def _method(backtest: Backtest) -> list[str]:
    warm_up = f"A warm-up of {counted(backtest.warm_up, backtest.period)} came before them."
    rules = rules_in_words(backtest.lost_sales, backtest.expedite)
    return [f"{headline(backtest)} {warm_up} {rules}", meanings(backtest), *sentences(backtest.notes)]


def _colour(backtest: Backtest, policy: str) -> str:
    """meio's own policies keep theirs from plot to plot."""
    return _COLOURS.get(policy, f"C{5 + list(backtest.policies).index(policy) % 5}")
