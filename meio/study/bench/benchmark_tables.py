"""The tables of a benchmark's report."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from meio.formatting import amount
from meio.result import Result, Section
from meio.study.bench.audit import TOLERANCE, disagreements
from meio.study.bench.figure_kinds import DISTANCE, PAIR, SECONDS, seconds_text, share_text
from meio.study.bench.head_to_head import formulations_compared, solvers_compared
from meio.study.bench.labelling import machine_names, setting_text
from meio.study.bench.rows import NOT_RUN, Row
from meio.study.bench.scores import (
    Score,
    Scores,
    mean_seconds,
    near_plan,
    own_end,
    proof,
    scores,
    shifted_geometric_mean,
    virtual_best,
)
from meio.study.bench.search_tables import has_course, integrals, model_sizes, search, spread_over_seeds
from meio.tabular import COUNT, FACTOR, MONEY, NUMBER, TEXT, Column, Kind, Table, columns_of

_RUN_COLUMNS = (
    *(Column("instance"), Column("stages", COUNT), Column("formulation"), Column("solver")),
    *(Column("seed", COUNT), Column("repeat", COUNT), Column("status")),
    *columns_of(MONEY, "cost", "lower_bound", "true_cost", "root_bound"),
    *columns_of(FACTOR, "build_seconds", "solve_seconds", "first_plan_seconds"),
    *columns_of(FACTOR, "primal_integral", "primal_dual_integral", "peak_memory_mb"),
    *columns_of(COUNT, "variables", "integers", "constraints", "nonzeros", "nodes"),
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
    table, ends, near = (scores(rows, goal, shift) for goal in (proof, own_end, near_plan(tolerance)))
    best, nearness = best_name(rows), near_name(rows, tolerance)
    return {
        "disagreements": _disagreements(rows),
        "summary": _summary(table, near, machine_names(rows), shift, nearness),
        "distance": _distance(table, best),
        "versus": solvers_compared(scores([row for row in rows if row.is_global], proof, shift), "to a proof"),
        "versus-near": solvers_compared(near, f"to a plan {nearness}"),
        "speed-up": formulations_compared(ends, "to a proof or a local optimum"),
        "speed-up-near": formulations_compared(near, f"to a plan {nearness}"),
        "integrals": integrals(near, nearness),
        "search": search(table),
        "seeds": spread_over_seeds(ends),
        "instances": _instances(rows, table, ""),
        "instances-near": _instances(rows, near, nearness),
        "sizes": model_sizes(rows),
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


def _disagreements(rows: Sequence[Row]) -> Section:
    found = [[solver, row.instance, row.formulation, text] for row, solver, text in disagreements(rows)]
    if not found:
        text = "None: no bound is above a known plan, and no claimed optimum is away from the best."
        return Section("Disagreements", text)
    columns = columns_of(TEXT, "solver_at_fault", "instance", "formulation", "claim")
    text = f"{len(found)} claims are refuted by a checked plan. Each such run counts as a failure."
    return Section("Disagreements", text, Table(columns, found, is_alert=lambda _: True))


def _summary(table: Scores, near: Scores, machines: dict[str, str], shift: float, nearness: str) -> Section:
    def figures(proofs: dict[str, Score], plans: dict[str, Score]) -> list[object]:
        goals = [(sum(one.is_solved for one in own.values()), mean_seconds(own.values())) for own in (proofs, plans)]
        building = shifted_geometric_mean([score.median("build_seconds") or 0 for score in proofs.values()], shift)
        return [len(proofs), *goals[0], *goals[1], building]

    rows = [[*pair, *figures(results, near[pair])] for pair, results in table.items()]
    best_plans = virtual_best(near)
    for hardware, best in virtual_best(table).items() if len(table) > 1 else ():
        where = f" on {machines.get(hardware, 'no machine')}" if len(machines) > 1 else ""
        rows.append([f"virtual best{where}", "any", *figures(best, best_plans[hardware])])
    text = (
        f"Solved means proven within the time limit, with every seed. Near means a plan {nearness}, proven or not, "
        f"which a local solver can find too. Means are geometric, shifted by {shift:g} s, over the instances run, "
        "with each failure charged the limit. Building the model and handing it over is counted apart. The virtual "
        "best takes the best on each instance."
    )
    if silent := dict.fromkeys(pair[0] for pair, results in near.items() if not has_course(results.values())):
        text += f" The time to near is that of the whole run for {', '.join(silent)}, whose course is not known."
    columns = [
        *PAIR,
        *columns_of(NUMBER, "run", "solved"),
        Column("mean_seconds", SECONDS),
        Column("near", NUMBER),
        *columns_of(SECONDS, "mean_seconds_to_near", "mean_build_seconds"),
    ]
    return Section("Solved, and how fast", text, Table(columns, rows))


def _distance(table: Scores, best: str) -> Section:
    ranked = []
    for pair, results in table.items():
        found = [score.distance for score in results.values() if score.distance is not None]
        times = [time for score in results.values() if (time := score.median("solve_seconds")) is not None]
        figures = [statistics.fmean(found), max(found)] if found else [None, None]
        counts = len(results), len(found), sum(distance <= TOLERANCE for distance in found)
        rank = (1 - len(found) / len(results), round(statistics.fmean(found), 5) if found else 0)
        ranked.append((rank, [*pair, *counts, *figures, statistics.median(times) if times else None]))
    columns = [
        *PAIR,
        *columns_of(NUMBER, "run", "plans", "at_the_optimum" if best == "true optimum" else "at_the_best_known"),
        *columns_of(DISTANCE, "mean_distance", "largest"),
        Column("median_seconds", SECONDS),
    ]
    text = f"How far each evaluated plan is above the {best} of the same model, whatever the solver claimed."
    return Section(f"Distance from the {best}", text, Table(columns, [row for _, row in sorted(ranked)]))


def _instances(rows: Sequence[Row], table: Scores, nearness: str) -> Section:
    def cell(score: Score | None) -> str:
        if score is None:
            return "-"
        if score.is_solved:
            return seconds_text(score.seconds)
        return "no plan" if score.distance is None else f"(+{share_text(score.distance)})"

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
    text = f"Seconds to {goal}; in parentheses, the distance of any other plan."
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
    ran, machines = [row for row in rows if row.hardware], machine_names(rows)

    def listed(settings: Mapping[str, object]) -> str:
        return ", ".join(setting_text(*each) for each in settings.items() if each[0] not in ("extra", "seed"))

    def settings(row: Row) -> str:
        return f"{listed(row.options)} {row.options['extra'] or ''}".strip()

    facts = [
        *((name if len(machines) > 1 else "hardware", hardware) for hardware, name in machines.items()),
        *(("software", listed(row.versions)) for row in ran),
        ("seeds", ", ".join(map(str, sorted({row.seed for row in rows})))),
        *sorted((row.solver, f"{row.solver_version}; {settings(row)}") for row in ran),
    ]
    return Section("Setup", table=Table(columns_of(TEXT, "item", "value"), list(dict.fromkeys(facts))))
