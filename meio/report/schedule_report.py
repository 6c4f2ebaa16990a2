"""The page, the workbook and the plots of a schedule."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from meio.errors import InputError
from meio.io.files import PathLike
from meio.model.network.records import StageKey, label
from meio.planning.scheduling.schedule import Schedule, first_period, headline
from meio.report.document import sentences
from meio.report.grids import EVERY_ROW
from meio.report.plots import legend_beside, literal, new_figure, with_dates, with_separators
from meio.report.writing import Report
from meio.result import Section
from meio.tabular import (
    STAGE,
    STOCK,
    Column,
    Table,
    columns_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PLOTS, _YEARS_SHOWN = 4, 2


class ScheduleReport(Report[Schedule]):
    """A schedule, with its plots and how to use it."""

    suffixes = (".json", ".xlsx", ".html", ".png")
    title = "Stock for the coming periods"

    def sheets(self) -> dict[str, Table]:
        """A sheet for each figure, with a column for each date; then the stages, the costs and the notes."""
        schedule, tables = self.result, self.result.tables()
        names = ["base_stock", "safety_stock", "forecast"]
        names += ["external_base_stock"] if any(stage.external_base_stock for stage in schedule) else []
        return {name.replace("_", " "): _by_date(schedule, name) for name in names} | {
            "stages": tables["stages"],
            "cost and plots": tables["costs"],
            "notes": Table([Column("note")], [[text] for text in _notes(schedule)]),
        }

    def sheet_figures(self) -> dict[str, Figure]:
        """The plots, beside the costs."""
        return {"cost and plots": self.figure()}

    def sections(self) -> list[Section]:
        """The notes, the plots, the first period and the costs."""
        first = first_period(self.result, EVERY_ROW)
        return [
            Section("Summary", "\n".join(_notes(self.result))),
            Section("The costliest stages", figure=self.figure()),
            Section("The first period", f"{first.text} The workbook has every period.", first.table),
            Section("Holding cost of the safety stock", table=self.result.tables()["costs"]),
        ]

    def figure(self) -> Figure:
        """The costliest stages with outside customers, and the costliest that supplies others."""
        ranked = sorted(self.result, key=lambda stage: -stage.holding_cost * sum(stage.safety_stock))
        supplying = [stage for stage in ranked if stage.external_service_time is None][:1]
        selling = [stage for stage in ranked if stage.external_service_time is not None][: _MOST_PLOTS - len(supplying)]
        figure, axes = new_figure(len(shown := [*selling, *supplying]), height=2.6 * len(shown))
        for stage, one in zip(shown, axes, strict=True):
            plot_schedule(self.result, stage.key, one)
        return figure


def write_schedule(schedule: Schedule, path: PathLike) -> None:
    """Write a schedule: as ``.json``, which `read_schedule` reads back, or as an ``.xlsx``, ``.html`` or ``.png``."""
    ScheduleReport(schedule).write(path)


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


def _by_date(schedule: Schedule, name: str) -> Table:
    columns = [*STAGE, *columns_of(STOCK, *schedule.dates)]
    return Table(columns, lambda: ([*stage.key, *figures] for stage in schedule if (figures := getattr(stage, name))))


def _notes(schedule: Schedule) -> list[str]:
    again = schedule.period if schedule.every == 1 else f"{schedule.every:,} {schedule.period}s"
    how_to_use = (
        "As each period begins, a stage orders up to its base stock: on hand and on order, less all that is promised. "
        f"Make the schedule again every {again}; the safety stock of later periods counts on that."
    )
    return [f"{headline(schedule)}.", how_to_use, *sentences(schedule.notes)]
