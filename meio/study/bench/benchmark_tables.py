"""The tables of a benchmark's report."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Any

from meio.formatting import amount
from meio.result import Result, Section
from meio.solvers.registry import SOLVERS
from meio.study.bench.audit import TOLERANCE, disagreements
from meio.study.bench.rows import NOT_RUN, Row
from meio.study.bench.scores import SHORTEST_SECONDS, Pair, Score, scores, shifted_geometric_mean
from meio.tabular import (
    COUNT,
    FACTOR,
    MONEY,
    NUMBER,
    TEXT,
    Column,
    Kind,
    Table,
    columns_of,
)

Scores = dict[Pair, dict[str, Score]]

_PAIR = columns_of(TEXT, "solver", "formulation")
_RUN_COLUMNS = (
    *(Column("instance"), Column("stages", COUNT), Column("formulation"), Column("solver")),
    *(Column("repeat", COUNT), Column("status")),
    *columns_of(MONEY, "cost", "lower_bound", "true_cost"),
    *columns_of(FACTOR, "build_seconds", "solve_seconds", "peak_memory_mb"),
    *columns_of(COUNT, "variables", "constraints"),
    Column("solver_status"),
)


class Runs(list[dict[str, Any]], Result):
    """What `run_benchmark` returns: a list with a dictionary for each run."""

    def tables(self) -> dict[str, Table]:
        """Return the table ``runs``, with the main fields of each."""
        rows = [[*(run[column.name] for column in _RUN_COLUMNS), "; ".join(run["flags"])] for run in self]
        return {"runs": Table([*_RUN_COLUMNS, Column("flags")], rows)}

    def to_dict(self) -> dict[str, Any]:
        """Return every field of every run."""
        return {"runs": list(self)}


def table_sections(rows: Sequence[Row], shift: float, tolerance: float) -> dict[str, Section]:
    """Each table by the stem of its files."""
    table, near = (dict(sorted(scores(rows, within).items())) for within in (None, tolerance))
    best, nearness = best_name(rows), near_name(rows, tolerance)
    return {
        "disagreements": _disagreements(rows),
        "summary": _summary(table, near, shift, nearness),
        "distance": _distance(table, best),
        "speed-up": _speed_up(table, shift, "to a proof"),
        "speed-up-near": _speed_up(near, shift, f"to a plan {nearness}"),
        "instances": _instances(rows, table, ""),
        "instances-near": _instances(rows, near, nearness),
        "not-run": _not_run(rows),
        "setup": _setup(rows),
    }


def best_name(rows: Sequence[Row]) -> str:
    """What the plans are measured against."""
    return "true optimum" if all(map(_is_proven, rows)) else "best known plan"


def near_name(rows: Sequence[Row], tolerance: float) -> str:
    """What it takes for a plan to be near."""
    return f"within {100 * tolerance:g}% of the {best_name(rows)}"


def _is_proven(row: Row) -> bool:
    return row.true_cost is None or (row.true_bound or 0) >= row.true_cost * (1 - TOLERANCE)


def _seconds(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{round(value, 9) + 0.0:.3g}" if value < 1000 else f"{value:,.0f}"


def _share(value: float | None) -> str:
    if value is None:
        return "-"
    return "0%" if value <= TOLERANCE else f"{100 * value:.3g}%"


_SECONDS, _DISTANCE = Kind(_seconds, unit="seconds"), Kind(_share, unit="share")
_RATIO = Kind(lambda value: "-" if value is None else f"{value:.3g}x")


def _disagreements(rows: Sequence[Row]) -> Section:
    found = [[solver, row.instance, row.formulation, text] for row, solver, text in disagreements(rows)]
    if not found:
        text = "None: no bound is above a known plan, and no claimed optimum is away from the best."
        return Section("Disagreements", text)
    columns = columns_of(TEXT, "solver_at_fault", "instance", "formulation", "claim")
    text = f"{len(found)} claims are refuted by a checked plan. Each such run counts as a failure."
    return Section("Disagreements", text, Table(columns, found, is_alert=lambda _: True))


def _summary(table: Scores, near: Scores, shift: float, nearness: str) -> Section:
    rows = [
        [
            *pair,
            len(results),
            sum(score.is_solved for score in results.values()),
            _mean(list(results.values()), shift),
            sum(score.is_solved for score in near[pair].values()),
            _mean(list(near[pair].values()), shift),
            shifted_geometric_mean([score.build_seconds or 0 for score in results.values()], shift),
        ]
        for pair, results in table.items()
    ]
    text = (
        f"Solved means proven within the time limit. Near means that the run ended with a plan {nearness}, proven or "
        f"not, which a local solver can do too. Means are geometric, shifted by {shift:g} s, over the instances run, "
        "with each failure charged the limit. Building the model and handing it over is counted apart."
    )
    columns = [
        *_PAIR,
        *columns_of(NUMBER, "run", "solved"),
        Column("mean_seconds", _SECONDS),
        Column("near", NUMBER),
        *columns_of(_SECONDS, "mean_seconds_to_near", "mean_build_seconds"),
    ]
    return Section("Solved, and how fast", text, Table(columns, rows))


def _distance(table: Scores, best: str) -> Section:
    ranked = []
    for pair, results in table.items():
        found = [score.distance for score in results.values() if score.distance is not None]
        times = [score.stopped_after for score in results.values() if score.stopped_after is not None]
        figures = [statistics.fmean(found), max(found)] if found else [None, None]
        counts = len(results), len(found), sum(distance <= TOLERANCE for distance in found)
        rank = (1 - len(found) / len(results), round(statistics.fmean(found), 5) if found else 0)
        ranked.append((rank, [*pair, *counts, *figures, statistics.median(times) if times else None]))
    columns = [
        *_PAIR,
        *columns_of(NUMBER, "run", "plans", "at_the_optimum" if best == "true optimum" else "at_the_best_known"),
        *columns_of(_DISTANCE, "mean_distance", "largest"),
        Column("median_seconds", _SECONDS),
    ]
    text = f"How far each evaluated plan is above the {best} of the same model, whatever the solver claimed."
    return Section(f"Distance from the {best}", text, Table(columns, [row for _, row in sorted(ranked)]))


def _speed_up(table: Scores, shift: float, goal: str) -> Section:
    rows = []
    modelless = {name for name, solver in SOLVERS.items() if not solver.takes_models}
    for solver in dict.fromkeys(solver for solver, _ in table if solver not in modelless):
        nlp, qcp = table.get((solver, "mnl2"), {}), table.get((solver, "mqc"), {})
        if not (shared := [name for name in nlp if name in qcp]):
            continue
        ratios = [
            max(nlp[name].seconds, SHORTEST_SECONDS) / max(qcp[name].seconds, SHORTEST_SECONDS)
            for name in shared
            if nlp[name].is_solved and qcp[name].is_solved
        ]
        solved = [sum(side[name].is_solved for name in shared) for side in (nlp, qcp)]
        means = [max(_mean([side[name] for name in shared], shift), SHORTEST_SECONDS) for side in (nlp, qcp)]
        both = [statistics.geometric_mean(ratios), min(ratios), max(ratios)] if ratios else [None] * 3
        rows.append([solver, len(shared), *solved, means[0] / means[1] if any(solved) else None, *both])
    columns = [
        Column("solver"),
        *columns_of(NUMBER, "instances", "mnl2_solved", "mqc_solved"),
        *columns_of(_RATIO, "ratio_of_means", "where_both_solve", "least", "most"),
    ]
    text = "MNL2's time over MQC's: above 1, the QCP is faster. The built-in solver uses neither model."
    return Section(
        f"MQC's speed-up over MNL2, {goal}",
        text if rows else "No solver ran both models.",
        Table(columns, rows) if rows else None,
    )


def _instances(rows: Sequence[Row], table: Scores, nearness: str) -> Section:
    def cell(score: Score | None) -> str:
        if score is None:
            return "-"
        if score.is_solved:
            return _seconds(score.seconds)
        return "no plan" if score.distance is None else f"(+{_share(score.distance)})"

    losses = sorted({row.loss for row in rows})
    truth = {(row.instance, row.loss): row for row in rows}

    def optimum(row: Row | None) -> str:
        if row is None or row.true_cost is None:
            return "-"
        return amount(row.true_cost) + ("" if _is_proven(row) else " (best known)")

    sizes = {row.instance: row.stages for row in rows}
    body = [
        [
            name,
            sizes[name],
            *(truth.get((name, loss)) for loss in losses),
            *(results.get(name) for results in table.values()),
        ]
        for name in sorted(sizes, key=lambda name: (sizes[name], name))
    ]
    columns = [
        Column("instance"),
        Column("stages", COUNT),
        *(Column(f"optimum, {loss} loss", Kind(optimum)) for loss in losses),
        *(Column(name, Kind(cell), name) for name in map(" ".join, table)),
    ]
    goal = f"a plan {nearness}" if nearness else "a proof"
    text = f"Seconds of a run that ended with {goal}; in parentheses, the distance of any other plan."
    return Section(f"Instances, {'near the optimum' if nearness else 'proven'}", text, Table(columns, body))


def _not_run(rows: Sequence[Row]) -> Section:
    counts = Counter(
        (row.solver, row.status, row.message.split("\n")[0][:160]) for row in rows if row.status in (*NOT_RUN, "error")
    )
    title = "Errors, and runs left out"
    if not counts:
        return Section(title, "None.")
    body = [[solver, status, count, message] for (solver, status, message), count in sorted(counts.items())]
    columns = [*columns_of(TEXT, "solver", "status"), Column("runs", NUMBER), Column("reason")]
    text = "An error counts as a failure. A solver that is missing, unlicensed or unfit stays out of the means."
    return Section(title, text, Table(columns, body))


def _setup(rows: Sequence[Row]) -> Section:
    ran = [row for row in rows if row.hardware]
    facts = [
        *(("hardware", row.hardware) for row in ran),
        *(("software", ", ".join(f"{name} {version}" for name, version in row.versions.items())) for row in ran),
        *sorted((row.solver, f"{row.solver_version} {row.options['extra'] or ''}".strip()) for row in ran),
        *(
            (
                "options",
                ", ".join(
                    f"{name} {value:{'s' if name == 'start' else 'g'}}"
                    for name, value in row.options.items()
                    if name != "extra"
                ),
            )
            for row in rows
        ),
    ]
    return Section("Setup", table=Table(columns_of(TEXT, "item", "value"), list(dict.fromkeys(facts))))


def _mean(results: Sequence[Score], shift: float) -> float:
    return shifted_geometric_mean([score.seconds for score in results], shift)
