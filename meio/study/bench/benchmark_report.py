"""Builds a benchmark's report from its saved results alone."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meio.errors import InputError
from meio.io.files import PathLike, make_folder, write_text
from meio.io.tables.delimited import csv_text
from meio.model.network.validation import number_fault
from meio.report.document import html_page, latex_table, markdown_page, markdown_table
from meio.report.plots import legend_beside, literal, new_figure
from meio.result import Section
from meio.study.bench.audit import TOLERANCE, audited
from meio.study.bench.benchmark_tables import Runs, Scores, best_name, near_name, table_sections
from meio.study.bench.rows import RESULTS_FILE, Row, read_rows
from meio.study.bench.scores import SHORTEST_SECONDS, Pair, performance_ratios, scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_SHIFT = 1.0
_LINES, _MARKERS = ("-", "--", ":", "-."), "os^vDPX"


def check_measures(shift: float, tolerance: float) -> None:
    """Refuse a shift or a tolerance that the scores cannot use."""
    for name, value in (("shift", shift), ("tolerance", tolerance)):
        if fault := number_fault(value):
            raise InputError(f"{name}: {fault}")


def latest_rows(folder: PathLike) -> list[Row]:
    """A folder's rows, audited. Where a run was made under several options or versions, the latest counts."""
    rows = list({row.slot: row for row in read_rows(Path(folder) / RESULTS_FILE)}.values())
    if not rows:
        raise InputError(f"{folder}: has no results yet; run `meio bench` into it")
    return audited(rows)


def write_benchmark_report(folder: PathLike, shift: float = DEFAULT_SHIFT, tolerance: float = 1e-3) -> Path:
    """Write ``report.html``, ``report.md`` and ``tables/`` from a folder's ``results.jsonl``. Return the page.

    Parameters
    ----------
    shift
        Seconds added to each time before the geometric mean, which keeps very short runs from ruling it.
    tolerance
        A run that ends with a plan within this share of the optimum is near it, with a proof or without.
    """
    check_measures(shift, tolerance)
    folder, rows = Path(folder), latest_rows(folder)
    tables, table = table_sections(rows, shift, tolerance), dict(sorted(scores(rows).items()))
    sections = list(tables.values())
    if table:
        sections[5:5] = [
            Section(
                "Performance profile, to a proof",
                "The share of its instances that each proves within a multiple of the best time.",
                figure=_profile(table),
            ),
            Section(
                f"Performance profile, to a plan {near_name(rows, tolerance)}",
                "The same for runs that end with such a plan, with a proof or without.",
                figure=_profile(dict(sorted(scores(rows, tolerance).items()))),
            ),
            Section(
                "Time and distance against size",
                "Hollow marks are runs that ended without a proof.",
                figure=_against_size(table, best_name(rows)),
            ),
        ]
    make_folder(folder / "tables")
    for stem, section in tables.items():
        base = folder / "tables" / stem
        if section.table:
            write_text(base.with_suffix(".csv"), csv_text(section.table.headings, section.table.cells()))
            write_text(base.with_suffix(".md"), markdown_table(section.table))
            write_text(base.with_suffix(".tex"), latex_table(section.table))
        else:
            for suffix in (".csv", ".md", ".tex"):
                base.with_suffix(suffix).unlink(missing_ok=True)
    runs = Runs(map(vars, rows)).tables()["runs"]
    write_text(folder / "tables" / "runs.csv", csv_text(runs.names, runs))
    write_text(folder / "report.md", markdown_page("Benchmark", sections))
    write_text(folder / "report.html", html_page("Benchmark", sections))
    return folder / "report.html"


def _styles(table: Scores) -> dict[Pair, dict[str, Any]]:
    """A colour for each solver; a line and a mark for each formulation."""
    solvers, formulations = (sorted({pair[at] for pair in table}) for at in (0, 1))
    return {
        pair: {
            "color": f"C{solvers.index(pair[0]) % 10}",
            "linestyle": _LINES[formulations.index(pair[1]) % len(_LINES)],
            "marker": _MARKERS[formulations.index(pair[1]) % len(_MARKERS)],
        }
        for pair in table
    }


def _profile(table: Scores) -> Figure:
    figure, (axes,) = new_figure()
    ratios, styles = performance_ratios(table), _styles(table)
    end = 2 * max((ratio for row in ratios.values() for ratio in row if ratio < math.inf), default=5)
    for pair, row in ratios.items():
        styles[pair]["marker"] = ""
        solved = [ratio for ratio in row if ratio < math.inf]
        shares = [count / len(row) for count in range(len(solved) + 1)]
        axes.step(
            [1, *solved, end],
            [*shares, shares[-1]],
            where="post",
            label=literal(" ".join(pair)),
            **styles[pair],
        )
    axes.set(
        xscale="log",
        xlim=(1, end),
        ylim=(-0.02, 1.02),
        xlabel="time as a multiple of the best",
        ylabel="share solved",
    )
    legend_beside(axes)
    return figure


def _against_size(table: Scores, best: str) -> Figure:
    figure, (times, distances) = new_figure(2, height=7)
    for pair, style in _styles(table).items():
        style |= {"linestyle": "", "alpha": 0.8}
        times.plot([], [], label=literal(" ".join(pair)), **style)
        for score in table[pair].values():
            mark: dict[str, Any] = style | ({} if score.is_solved else {"markerfacecolor": "none"})
            if score.stopped_after is not None:
                times.plot(score.stages, max(score.stopped_after, SHORTEST_SECONDS), **mark)
            if score.distance is not None and score.distance < math.inf:
                distances.plot(score.stages, 100 * score.distance * (score.distance > TOLERANCE), **mark)
    if any(score.stopped_after is not None for results in table.values() for score in results.values()):
        times.set(xscale="log", yscale="log")
        distances.sharex(times)
    times.set(xlabel="stages", ylabel="seconds")
    distances.set_yscale("symlog", linthresh=0.01)
    distances.set(
        xlabel="stages",
        ylabel=f"% above the {best}",
        ylim=(-0.002, 2 * max(distances.get_ylim()[1], 0.5)),
    )
    legend_beside(times)
    return figure
