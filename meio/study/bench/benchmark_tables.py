"""The tables of a benchmark's report."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Sequence

from meio.formatting import amount
from meio.report.document import Section, TextTable
from meio.study.bench.audit import TOLERANCE, disagreements
from meio.study.bench.rows import NOT_RUN, Row
from meio.study.bench.scores import SHORTEST_SECONDS, Pair, Score, scores, shifted_geometric_mean

Scores = dict[Pair, dict[str, Score]]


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


def _seconds(value: float) -> str:
    return f"{round(value, 9) + 0.0:.3g}" if value < 1000 else f"{value:,.0f}"


def _share(value: float) -> str:
    return "0%" if value <= TOLERANCE else f"{100 * value:.3g}%"


def _disagreements(rows: Sequence[Row]) -> Section:
    found = [[solver, row.instance, row.formulation, text] for row, solver, text in disagreements(rows)]
    if not found:
        return Section(
            "Disagreements",
            "None: no bound is above a known plan, and no claimed optimum is away from the best.",
        )
    table = TextTable(["solver at fault", "instance", "formulation", "claim"], found, frozenset(range(len(found))))
    return Section(
        "Disagreements",
        f"{len(found)} claims are refuted by a checked plan. Each such run counts as a failure.",
        table,
    )


def _summary(table: Scores, near: Scores, shift: float, nearness: str) -> Section:
    rows = [
        [
            *pair,
            str(len(results)),
            str(sum(score.is_solved for score in results.values())),
            _seconds(_mean(list(results.values()), shift)),
            str(sum(score.is_solved for score in near[pair].values())),
            _seconds(_mean(list(near[pair].values()), shift)),
            _seconds(shifted_geometric_mean([score.build_seconds or 0 for score in results.values()], shift)),
        ]
        for pair, results in table.items()
    ]
    text = (
        f"Solved means proven within the time limit. Near means that the run ended with a plan {nearness}, proven or "
        f"not, which a local solver can do too. Means are geometric, shifted by {shift:g} s, over the instances run, "
        "with each failure charged the limit. Building the model and handing it over is counted apart."
    )
    return Section(
        "Solved, and how fast",
        text,
        TextTable(
            [
                "solver",
                "formulation",
                "run",
                "solved",
                "mean seconds",
                "near",
                "mean seconds to near",
                "mean build seconds",
            ],
            rows,
        ),
    )


def _distance(table: Scores, best: str) -> Section:
    ranked = []
    for pair, results in table.items():
        found = [score.distance for score in results.values() if score.distance is not None]
        times = [score.stopped_after for score in results.values() if score.stopped_after is not None]
        figures = [_share(statistics.fmean(found)), _share(max(found))] if found else ["-", "-"]
        counts = [str(count) for count in (len(results), len(found), sum(distance <= TOLERANCE for distance in found))]
        rank = (1 - len(found) / len(results), round(statistics.fmean(found), 5) if found else 0)
        ranked.append((rank, [*pair, *counts, *figures, _seconds(statistics.median(times)) if times else "-"]))
    header = [
        "solver",
        "formulation",
        "run",
        "plans",
        "at the optimum" if best == "true optimum" else "at the best known",
        "mean distance",
        "largest",
        "median seconds",
    ]
    text = f"How far each evaluated plan is above the {best} of the same model, whatever the solver claimed."
    return Section(f"Distance from the {best}", text, TextTable(header, [row for _, row in sorted(ranked)]))


def _speed_up(table: Scores, shift: float, goal: str) -> Section:
    rows = []
    for solver in dict.fromkeys(solver for solver, _ in table if solver != "builtin"):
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
        figures = [statistics.geometric_mean(ratios), min(ratios), max(ratios)] if ratios else []
        both = [f"{figure:.3g}x" for figure in figures] or ["-"] * 3
        rows.append(
            [
                solver,
                *map(str, (len(shared), *solved)),
                f"{means[0] / means[1]:.3g}x" if any(solved) else "-",
                *both,
            ]
        )
    header = [
        "solver",
        "instances",
        "mnl2 solved",
        "mqc solved",
        "ratio of means",
        "where both solve",
        "least",
        "most",
    ]
    text = "MNL2's time over MQC's: above 1, the QCP is faster. The built-in solver uses neither model."
    return Section(
        f"MQC's speed-up over MNL2, {goal}",
        text if rows else "No solver ran both models.",
        TextTable(header, rows) if rows else None,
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
            f"{sizes[name]:,}",
            *(optimum(truth.get((name, loss))) for loss in losses),
            *(cell(results.get(name)) for results in table.values()),
        ]
        for name in sorted(sizes, key=lambda name: (sizes[name], name))
    ]
    header = [
        "instance",
        "stages",
        *(f"optimum, {loss} loss" for loss in losses),
        *(" ".join(pair) for pair in table),
    ]
    goal = f"a plan {nearness}" if nearness else "a proof"
    text = f"Seconds of a run that ended with {goal}; in parentheses, the distance of any other plan."
    return Section(f"Instances, {'near the optimum' if nearness else 'proven'}", text, TextTable(header, body))


def _not_run(rows: Sequence[Row]) -> Section:
    counts = Counter(
        (row.solver, row.status, row.message.split("\n")[0][:160]) for row in rows if row.status in (*NOT_RUN, "error")
    )
    body = [[solver, status, str(count), message] for (solver, status, message), count in sorted(counts.items())]
    text = (
        "An error counts as a failure. A solver that is missing, unlicensed or unfit stays out of the means."
        if body
        else "None."
    )
    return Section(
        "Errors, and runs left out",
        text,
        TextTable(["solver", "status", "runs", "reason"], body) if body else None,
    )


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
    return Section("Setup", table=TextTable(["item", "value"], list(dict.fromkeys(facts))))


def _mean(results: Sequence[Score], shift: float) -> float:
    return shifted_geometric_mean([score.seconds for score in results], shift)
