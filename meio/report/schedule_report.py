"""The page, the workbook and the plots of a schedule."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from meio.errors import InputError
from meio.formatting import amount
from meio.io.documents import document_text
from meio.io.files import PathLike, output_suffix, write_text
from meio.io.tables.workbook_writer import Page, write_workbook
from meio.model.network.records import StageKey, label
from meio.planning.scheduling.schedule import Schedule, first_period, headline
from meio.planning.scheduling.schedule_file import schedule_document
from meio.report.document import Section, TextTable, html_page, png_bytes, sentences, write_figure
from meio.report.plots import legend_beside, literal, new_figure, with_dates, with_separators

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SCHEDULE_SUFFIXES = (".json", ".xlsx", ".html", ".png")

_MOST_PLOTS, _MOST_ROWS, _YEARS_SHOWN = 4, 500, 2
_LISTS = ("base_stock", "safety_stock", "forecast")


def write_schedule(schedule: Schedule, path: PathLike) -> None:
    """Write a schedule: as ``.json``, which `read_schedule` reads back, or as an ``.xlsx``, ``.html`` or ``.png``."""
    match output_suffix(path, SCHEDULE_SUFFIXES):
        case ".json":
            write_text(path, document_text(schedule_document(schedule)))
        case ".xlsx":
            write_workbook(path, _pages(schedule))
        case ".html":
            write_text(path, html_page("Stock for the coming periods", _sections(schedule)))
        case _:
            write_figure(_stage_figure(schedule), path)


def plot_schedule(schedule: Schedule, stage: StageKey, ax: Axes | None = None) -> Axes:
    """Plot a stage's forecast, safety stock and base stock, after its past sales if it has any."""
    if stage not in schedule:
        raise InputError(f"{label(stage)} is not in the schedule; give a (location, material) of its network")
    ax, own, dates, past = ax or new_figure()[1][0], schedule[stage], list(schedule.dates), 0
    if (history := schedule.history) and stage in history.keys and history.calendar.length:
        length = history.calendar.length
        past = min(length, _YEARS_SHOWN * max(len(dates), 26))
        dates = [*history.calendar.labels(length - past, length), *dates]
        ax.plot(history.of([stage]).laid_out()[0, -past:], color="0.45", linewidth=1, label="sales")
    coming, marker = np.arange(past, len(dates)), "o" if len(schedule.dates) < 4 else None
    ax.plot(coming, own.base_stock, drawstyle="steps-mid", marker=marker, label="base stock")
    ax.plot(coming, own.forecast, marker=marker, label="forecast")
    ax.fill_between(coming, own.safety_stock, step="mid", color="tab:green", alpha=0.3, lw=0, label="safety stock")
    ax.set(title=f"{literal(stage[1])} at {literal(stage[0])}", ylabel="units", ylim=(0, None))
    with_dates(ax, dates)
    with_separators(ax)
    legend_beside(ax)
    return ax


def _stage_figure(schedule: Schedule) -> Figure:
    """The costliest stages with outside customers, and the costliest that supplies others."""
    ranked = sorted(schedule, key=lambda stage: -stage.holding_cost * sum(stage.safety_stock))
    supplying = [stage for stage in ranked if stage.external_service_time is None][:1]
    selling = [stage for stage in ranked if stage.external_service_time is not None][: _MOST_PLOTS - len(supplying)]
    figure, axes = new_figure(len(shown := [*selling, *supplying]), height=2.6 * len(shown))
    for stage, one in zip(shown, axes, strict=True):
        plot_schedule(schedule, stage.key, one)
    return figure


def _how_to_use(schedule: Schedule) -> str:
    again = schedule.period if schedule.every == 1 else f"{schedule.every:,} {schedule.period}s"
    return (
        "As each period begins, a stage orders up to its base stock: on hand and on order, less all that is promised. "
        f"Make the schedule again every {again}; the safety stock of later periods counts on that."
    )


def _sections(schedule: Schedule) -> list[Section]:
    (header, *rows), note = first_period(schedule, _MOST_ROWS)
    costs = [[date, amount(cost)] for date, cost in zip(schedule.dates, schedule.costs, strict=True)]
    return [
        Section("Summary", "\n".join([f"{headline(schedule)}.", _how_to_use(schedule), *sentences(schedule.notes)])),
        Section("The costliest stages", figure=_stage_figure(schedule)),
        Section("The first period", f"{note} The workbook has every period.", TextTable(header, rows)),
        Section("Holding cost of the safety stock", table=TextTable(["from", "cost"], costs)),
    ]


def _pages(schedule: Schedule) -> list[Page]:
    """A sheet for each figure, with a column for each date."""
    header, formats = ["location", "material", *schedule.dates], dict.fromkeys(schedule.dates, "#,##0.0")
    pages = [
        Page(name.replace("_", " "), header, [[*stage.key, *getattr(stage, name)] for stage in schedule], formats)
        for name in _LISTS
    ]
    if hybrid := [[*stage.key, *stage.external_base_stock] for stage in schedule if stage.external_base_stock]:
        pages.append(Page("external base stock", header, hybrid, formats))
    times = ["location", "material", "service_time", "external_service_time", "planned_lead_time", "holding_cost"]
    notes = [[text] for text in (f"{headline(schedule)}.", _how_to_use(schedule), *sentences(schedule.notes))]
    costs = list(zip(schedule.dates, schedule.costs, strict=True))
    picture = png_bytes(_stage_figure(schedule))
    return [
        *pages,
        Page("stages", times, [[getattr(stage, name) for name in times] for stage in schedule]),
        Page("cost and plots", ["date", "cost"], costs, {"cost": "#,##0.00"}, picture=picture),
        Page("notes", ["note"], notes),
    ]
