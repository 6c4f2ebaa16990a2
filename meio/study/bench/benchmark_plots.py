"""A benchmark's plots. Each is drawn from a table of its points, which is saved beside it."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from meio.report.plots import legend_beside, literal, new_figure
from meio.result import Section
from meio.study.bench.audit import TOLERANCE
from meio.study.bench.figure_kinds import PAIR
from meio.study.bench.rows import Row
from meio.study.bench.scores import SHORTEST_SECONDS, Pair, Scores, performance_ratios
from meio.study.bench.search_tables import has_course
from meio.study.bench.trajectories import primal_gap
from meio.tabular import NUMBER, Column, Table, columns_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINES, _MARKERS = ("-", "--", ":", "-."), "os^vDPX"
_TIMES_SHOWN = 120

Styles = dict[Pair, dict[str, Any]]


def plot_sections(proofs: Scores, near: Scores, nearness: str, best: str) -> dict[str, Section]:
    """Each plot by the stem of its files. A section's table has the plot's points."""
    if not proofs:
        return {}
    styles = _styles(proofs)
    plots = {
        "profile": Section(
            "Performance profile, to a proof",
            "The share of its instances that each proves within a multiple of the best time.",
            *_profile(proofs, styles),
        ),
        "profile-near": Section(
            f"Performance profile, to a plan {nearness}",
            "The same for the time at which such a plan was found, with a proof or without.",
            *_profile(near, styles),
        ),
        "size": Section(
            "Time and distance against size",
            "Hollow marks are instances that were not proven.",
            *_against_size(proofs, styles, best),
        ),
    }
    if recorded := {pair: results for pair, results in proofs.items() if has_course(results.values())}:
        text = f"The mean gap of the plan in hand to the {best}; it is 1 before the first plan."
        plots["primal-gap"] = Section("Primal gap over time", text, *_primal_gaps(recorded, styles))
    return plots


def _styles(table: Scores) -> Styles:
    """A colour for each solver; a line and a mark for each formulation."""
    solvers, formulations = (sorted({pair[at] for pair in table}) for at in (0, 1))
    return {
        pair: {
            "color": f"C{solvers.index(pair[0]) % 10}",
            "linestyle": _LINES[formulations.index(pair[1]) % len(_LINES)],
            "marker": _MARKERS[formulations.index(pair[1]) % len(_MARKERS)],
            "label": " ".join(map(literal, pair)),
        }
        for pair in table
    }


def _steps(points: Table, styles: Styles, **settings: Any) -> tuple[Table, Figure]:
    """A stepped line for each pair, over a logarithmic x."""
    figure, (axes,) = new_figure()
    for pair, style in styles.items():
        if line := [point[2:] for point in points if tuple(point[:2]) == pair]:
            unmarked: dict[str, Any] = style | {"marker": ""}
            axes.step(*zip(*line, strict=True), where="post", **unmarked)
    axes.set(xscale="log", ylim=(-0.02, 1.02), **settings)
    axes.margins(x=0)
    legend_beside(axes)
    return points, figure


def _profile(table: Scores, styles: Styles) -> tuple[Table, Figure]:
    ratios, points = performance_ratios(table), []
    end = 2 * max((ratio for own in ratios.values() for ratio in own if ratio < math.inf), default=5)
    for pair, own in ratios.items():
        for step in sorted({1.0, end, *own} - {math.inf}):
            points.append([*pair, step, sum(ratio <= step for ratio in own) / len(own)])
    columns = [*PAIR, *columns_of(NUMBER, "ratio", "share")]
    return _steps(Table(columns, points), styles, xlabel="time as a multiple of the best", ylabel="share solved")


def _primal_gaps(table: Scores, styles: Styles) -> tuple[Table, Figure]:
    def gap_at(seconds: float, run: Row) -> float:
        costs = [cost for at, cost, _ in run.trajectory or () if at <= seconds]
        return primal_gap(costs[-1] if costs else None, run.true_cost)

    def points() -> Iterator[list[Any]]:
        for pair, results in table.items():
            limit = max(score.limit for score in results.values())
            for seconds in np.geomspace(min(SHORTEST_SECONDS, limit / 10), limit, _TIMES_SHOWN).tolist():
                gaps = [statistics.fmean(gap_at(seconds, run) for run in score.runs) for score in results.values()]
                yield [*pair, seconds, statistics.fmean(gaps)]

    columns = [*PAIR, *columns_of(NUMBER, "seconds", "primal_gap")]
    return _steps(Table(columns, list(points())), styles, xlabel="seconds", ylabel="mean primal gap")


def _against_size(table: Scores, styles: Styles, best: str) -> tuple[Table, Figure]:
    figure, (times, distances) = new_figure(2, height=7)
    points = []
    for pair, results in table.items():
        style: dict[str, Any] = styles[pair] | {"linestyle": "", "alpha": 0.8}
        times.plot([], [], **style)
        for name, score in results.items():
            stages, seconds, distance = score.runs[0].stages, score.median("solve_seconds"), score.distance
            points.append([*pair, name, stages, seconds, distance, int(score.is_solved)])
            mark: dict[str, Any] = style | {"label": None} | ({} if score.is_solved else {"markerfacecolor": "none"})
            if seconds is not None:
                times.plot(stages, max(seconds, SHORTEST_SECONDS), **mark)
            if distance is not None and distance < math.inf:
                distances.plot(stages, 100 * distance * (distance > TOLERANCE), **mark)
    if any(point[4] is not None for point in points):
        times.set(xscale="log", yscale="log")
        distances.sharex(times)
    times.set(xlabel="stages", ylabel="seconds")
    distances.set_yscale("symlog", linthresh=0.01)
    distances.set(xlabel="stages", ylabel=f"% above the {best}", ylim=(-0.002, 2 * max(distances.get_ylim()[1], 0.5)))
    legend_beside(times)
    columns = [*PAIR, Column("instance"), *columns_of(NUMBER, "stages", "seconds", "distance", "proven")]
    return Table(columns, points), figure
