"""The plot, the page and the workbook of a frontier."""

from __future__ import annotations

from typing import TYPE_CHECKING

from meio.io.files import PathLike
from meio.planning.budgeting.frontier import Frontier
from meio.report.document import sentences
from meio.report.plots import legend_beside, new_figure
from meio.report.writing import Report
from meio.result import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HOW_TO_READ = (
    "The fill rate by value is the share of sales, at unit cost, that was served on time. Each point puts the stock "
    "where it serves most, so streams get different service. The row targets is the stock that meets each one's own."
)


def plot_frontier(frontier: Frontier, ax: Axes | None = None) -> Axes:
    """Plot the fill rate by value against the value of stock, with today's position."""
    ax, points = ax or new_figure()[1][0], frontier.points
    ax.plot([each.stock_value for each in points], [each.fill_rate for each in points], "-o", label="frontier")
    marks = (
        (frontier.targets, "D", "tab:green", "your targets"),
        (frontier.today, "s", "tab:red", "today"),
    )
    for point, marker, colour, name in marks:
        if point:
            ax.plot(point.stock_value, point.fill_rate, marker, color=colour, markersize=9, label=name)
    if frontier.on_hand_value is not None:
        ax.axvline(frontier.on_hand_value, color="grey", linestyle=":", label="on hand now")
    how = "back-tested" if frontier.method == "backtest" else "simulated"
    currency = f" ({frontier.currency})" if frontier.currency else ""
    ax.set(xlabel=f"mean value of the stock on hand{currency}", ylabel=f"fill rate by value, {how}")
    ax.set_ylim(top=min(ax.get_ylim()[1], 1.003))
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")
    ax.locator_params(axis="x", nbins=7)
    legend_beside(ax)
    return ax


class FrontierReport(Report[Frontier]):
    """A frontier, with its plot."""

    suffixes = (*Report.suffixes, ".png")
    title = "What service costs"

    def figure(self) -> Figure:
        """The frontier, and today."""
        figure, (axes,) = new_figure()
        plot_frontier(self.result, axes)
        return figure

    def sheet_figures(self) -> dict[str, Figure]:
        """The plot, on a sheet of its own."""
        return {"plot": self.figure()}

    def sections(self) -> list[Section]:
        """The summary, the plot, the points and the notes."""
        summary, points = self.result.sections()
        notes = [Section("Notes", "\n".join(sentences(self.result.notes)))] if self.result.notes else []
        plot = Section("Service against stock", _HOW_TO_READ, figure=self.figure())
        return [summary, plot, Section("The points", table=points.table, footnote=points.footnote), *notes]


def write_frontier(frontier: Frontier, path: PathLike) -> None:
    """Write a frontier as ``.csv``, ``.json``, ``.xlsx``, ``.html`` or ``.png``."""
    FrontierReport(frontier).write(path)
