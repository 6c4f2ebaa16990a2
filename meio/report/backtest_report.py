"""The page, the workbook and the plots of a back-test."""

from __future__ import annotations

from dataclasses import astuple, fields
from typing import TYPE_CHECKING

import numpy as np

from meio.formatting import counted, percent, units
from meio.io.documents import document_text
from meio.io.files import PathLike, output_suffix, write_text
from meio.io.tables.workbook_writer import Page, write_workbook
from meio.model.network.records import StageKey
from meio.planning.backtesting.backtest import FAR_SHORT, Backtest, StreamOutcome, comparison, headline
from meio.report.document import Section, TextTable, html_page, png_bytes, sentences, write_figure
from meio.report.plots import legend_beside, literal, new_figure, with_dates, with_separators
from meio.report.simulation_report import rules_in_words, target_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BACKTEST_SUFFIXES = (".json", ".xlsx", ".html", ".png")

_WORST_ROWS, _WORST_PLOTS, _MOST_ROWS = 10, 2, 500
_COLOURS = {"solve": "tab:orange", "tune": "tab:purple", "schedule": "tab:blue", "current": "tab:green"}
_MEANINGS = (
    "Service is the mean over the streams of each one's own measure. The fill rate is that of all units together. "
    "The cost is that of the stock on hand at all stages, for a period."
)


def write_backtest(backtest: Backtest, path: PathLike) -> None:
    """Write a back-test as ``.json``, as an ``.xlsx`` or ``.html`` report, or as a ``.png`` of service against cost."""
    match output_suffix(path, BACKTEST_SUFFIXES):
        case ".json":
            write_text(path, document_text(backtest.to_dict()))
        case ".xlsx":
            write_workbook(path, _pages(backtest))
        case ".html":
            write_text(path, html_page("What each policy would have delivered", _sections(backtest)))
        case _:
            write_figure(_policy_figure(backtest), path)


def plot_backtest(backtest: Backtest, ax: Axes | None = None) -> Axes:
    """Plot each policy's service against the cost of its stock."""
    ax, outcomes = ax or new_figure()[1][0], backtest.policies
    for name, outcome in outcomes.items():
        ax.plot(outcome.cost, outcome.service, "o", markersize=10, color=_COLOURS[name], label=name, clip_on=False)
    target = next(iter(outcomes.values())).target
    ax.axhline(target, color="0.3", linestyle="--", linewidth=1, label="target")
    lowest = min(target, *(outcome.service for outcome in outcomes.values()))
    ax.set(xlabel="cost of the stock on hand", ylabel="service delivered", ylim=(max(lowest - 0.05, 0), 1))
    ax.set_xlim(0, 1.1 * max(outcome.cost for outcome in outcomes.values()) or 1)
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    ax.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 6):g}%")
    legend_beside(ax)
    return ax


def stream_section(backtest: Backtest, most: int = _WORST_ROWS, title: str = "The streams that did worst") -> Section:
    """Each policy's service in the streams that fell furthest short."""
    leading, rows = _leading(backtest), _worst_first(backtest)
    shown = [[outcome.streams[row] for outcome in backtest.policies.values()] for row in rows[:most]]
    cells = [
        [*same[0].key, target_in_words(same[0].target, same[0].measure), units(same[0].demand)]
        + [percent(stream.service) for stream in same]
        for same in shown
    ]
    short = [backtest[leading].streams[row].shortfall > FAR_SHORT for row in rows[:most]]
    table = TextTable(
        ["location", "material", "target", "demand", *backtest.policies],
        cells,
        frozenset(np.flatnonzero(short).tolist()),
    )
    count = f"{most:,} of {len(rows):,} streams" if len(rows) > most else "All streams"
    return Section(title, f"{count}, the furthest below target under {leading} first.", table)


def _leading(backtest: Backtest) -> str:
    """The policy that a planner is most likely to adopt."""
    return next(name for name in ("schedule", "tune", "solve", "current") if name in backtest.policies)


def _worst_first(backtest: Backtest) -> list[int]:
    streams = backtest[_leading(backtest)].streams
    return sorted(range(len(streams)), key=lambda row: (streams[row].service is None, -streams[row].shortfall))


def _policy_figure(backtest: Backtest) -> Figure:
    figure, (axes,) = new_figure(height=3.6)
    plot_backtest(backtest, axes)
    return figure


def _course_figure(backtest: Backtest) -> Figure:
    """All streams together, and then those that did worst."""
    streams, row_of = backtest[_leading(backtest)].streams, {key: row for row, key in enumerate(backtest.stages)}
    groups: list[tuple[str, list[StageKey]]] = [("All streams together", [stream.key for stream in streams])]
    for row in _worst_first(backtest)[: _WORST_PLOTS if len(streams) > 1 else 0]:
        groups.append((f"{literal(streams[row].material)} at {literal(streams[row].location)}", [streams[row].key]))
    figure, axes = new_figure(len(groups), height=2.8 * len(groups))
    for (title, keys), ax in zip(groups, axes, strict=True):
        rows = [row_of[key] for key in keys]
        demand = backtest[_leading(backtest)].course.demand[rows].sum(axis=0)
        ax.bar(np.arange(len(demand)), demand, color="0.82", width=0.85, label="demand")
        for name, outcome in backtest.policies.items():
            stock, shortage = (each[rows].sum(axis=0) for each in (outcome.course.stock, outcome.course.shortage))
            ax.plot(stock, color=_COLOURS[name], linewidth=1.3, label=f"stock, {name}")
            ax.fill_between(np.arange(len(stock)), -shortage, step="mid", color=_COLOURS[name], alpha=0.4, lw=0)
        ax.set(title=title, ylabel="units")
        with_dates(ax, backtest.dates)
        with_separators(ax)
        legend_beside(ax)
    return figure


def _method(backtest: Backtest) -> list[str]:
    warm_up = f"A warm-up of {counted(backtest.warm_up, backtest.period)} came before them."
    rules = rules_in_words(backtest.lost_sales, backtest.expedite)
    return [f"{headline(backtest)} {warm_up} {rules}", _MEANINGS, *sentences(backtest.notes)]


def _sections(backtest: Backtest) -> list[Section]:
    header, *rows = comparison(backtest)
    sections = [
        Section("Service and cost", "\n".join(_method(backtest)), TextTable(header, rows), _policy_figure(backtest)),
        Section(
            "Demand and stock over time",
            "The stock at the stages that serve customers, as each period ends. Their shortages are below the line.",
            figure=_course_figure(backtest),
        ),
        stream_section(backtest),
    ]
    if len(backtest[_leading(backtest)].streams) > _WORST_ROWS:
        sections.append(stream_section(backtest, _MOST_ROWS, "Service by stream"))
    return sections


def _pages(backtest: Backtest) -> list[Page]:
    outcomes, leading = backtest.policies, backtest[_leading(backtest)]
    totals = ["target", "service", "fill_rate", "cost", "far_short"]
    formats = dict.fromkeys(("target", "service", "cycle_service_level", "fill_rate", *outcomes), "0.0%")
    formats |= {"cost": "#,##0.00", "demand": "#,##0.0", "stock": "#,##0.0"}
    worst = [
        [*astuple(leading.streams[row])[:4], *(outcome.streams[row].service for outcome in outcomes.values())]
        for row in _worst_first(backtest)
    ]
    selling = np.flatnonzero(leading.course.demand.any(axis=1))
    over_time = {"demand": leading.course.demand[selling].sum(axis=0)} | {
        f"{figure}, {name}": getattr(outcome.course, figure)[selling].sum(axis=0)
        for name, outcome in outcomes.items()
        for figure in ("stock", "shortage")
    }
    stocks = {f"stock, {name}": outcome.course.stock.mean(axis=1).tolist() for name, outcome in outcomes.items()}
    formats |= dict.fromkeys(over_time, "#,##0.0")
    return [
        Page(
            "policies",
            ["policy", *totals],
            [[name, *(getattr(outcome, column) for column in totals)] for name, outcome in outcomes.items()],
            formats,
            {"service": _MEANINGS, "far_short": "The streams that are over 5 points below their target."},
            png_bytes(_policy_figure(backtest)),
        ),
        Page("worst first", ["location", "material", "measure", "target", *outcomes], worst, formats),
        Page(
            "streams",
            ["policy", *(field.name for field in fields(StreamOutcome))],
            [[name, *astuple(stream)] for name, outcome in outcomes.items() for stream in outcome.streams],
            formats,
        ),
        Page(
            "stock by stage",
            ["location", "material", *stocks],
            [[*key, *figures] for key, *figures in zip(backtest.stages, *stocks.values(), strict=True)],
            formats,
        ),
        Page(
            "over time",
            ["date", *over_time],
            list(zip(backtest.dates, *(values.tolist() for values in over_time.values()), strict=True)),
            formats,
            picture=png_bytes(_course_figure(backtest)),
        ),
        Page("notes", ["note"], [[text] for text in _method(backtest)]),
    ]
