"""The tables of what happened within the runs: their course, their trees, their seeds and their models."""

from __future__ import annotations

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from meio.result import Section
from meio.study.bench.figure_kinds import DISTANCE, PAIR, RANGE, RATIO, SECONDS
from meio.study.bench.rows import Row
from meio.study.bench.scores import SHORTEST_SECONDS, Score, Scores, mean_seconds, shifted_geometric_mean
from meio.study.bench.trajectories import relative_gap
from meio.tabular import COUNT, NUMBER, TEXT, Column, Table, columns_of

_NODE_SHIFT = 10
_SIZES = ("variables", "integers", "constraints", "nonzeros")


def has_course(results: Iterable[Score]) -> bool:
    """Whether the runs recorded their course. One that was killed with no plan need not have."""
    runs = [run for score in results for run in score.runs]
    return any(run.trajectory for run in runs) and all(run.trajectory or run.cost is None for run in runs)


def integrals(near: Scores, nearness: str) -> Section:
    """How soon each had good plans and bounds."""
    rows = []
    for pair, by_instance in near.items():
        results, figures = list(by_instance.values()), list[float | None]([None] * 4)
        if has_course(results):
            figures = [
                mean_seconds(replace(score, goal=lambda run: run.first_plan_seconds) for score in results),
                mean_seconds(results),
                _mean(results, lambda run: _or_limit(run, run.primal_integral) if run.true_cost is not None else None),
                _mean(results, lambda run: _or_limit(run, run.primal_dual_integral) if run.is_global else None),
            ]
        rows.append([*pair, *figures])
    names = "seconds_to_first_plan", "seconds_to_near", "primal_integral", "primal_dual_integral"
    text = (
        f"When the first plan was found, and the first {nearness}. The integrals are Berthold's, from 0 to the time "
        "limit, in seconds: a run with no plan scores the limit, and one with the best plan at once scores 0. "
        "Times are shifted geometric means, and integrals are plain means."
    )
    return _with_blanks_named("The course of the runs", text, [*PAIR, *columns_of(SECONDS, *names)], rows)


def search(table: Scores) -> Section:
    """The size of each tree, and the gaps at its root and at the end."""
    rows = []
    for pair, by_instance in table.items():
        results = list(by_instance.values())
        nodes = [count for score in results if (count := score.median("nodes")) is not None]
        gaps = [gap for score in results for run in score.runs if (gap := _final_gap(run)) is not None]
        mean_nodes = shifted_geometric_mean(nodes, _NODE_SHIFT) if nodes else None
        rows.append([*pair, mean_nodes, _mean(results, _root_gap), _mean(results, _final_gap), max(gaps, default=None)])
    columns = [
        *PAIR,
        Column("mean_nodes", replace(SECONDS, unit="")),
        *columns_of(DISTANCE, "mean_root_gap", "mean_final_gap", "largest_final_gap"),
    ]
    text = (
        f"The mean of nodes is geometric, shifted by {_NODE_SHIFT}. The root gap is that from the first node's bound "
        "to the cheapest known plan; both are over the runs that give them. The final gap is that from a run's own "
        "bound to its own plan, and is 100% if it lacks either."
    )
    return _with_blanks_named("Nodes and gaps", text, columns, rows)


def spread_over_seeds(table: Scores) -> Section:
    """How much the seed alone moves a result."""
    rows = []
    for pair, by_instance in table.items():
        split = [seeds for score in by_instance.values() if len(seeds := score.by_seed()) > 1]
        if not split or len(common := set.intersection(*map(set, split))) < 2:
            continue
        means = [mean_seconds(one[seed] for one in split) for seed in common]
        solved = [sum(one[seed].is_solved for one in split) for seed in common]
        times = [[max(one[seed].seconds, SHORTEST_SECONDS) for seed in common] for one in split]
        spreads = [max(own) / min(own) for own in times]
        ranges = [(min(values), max(values)) for values in (solved, means)]
        rows.append([*pair, len(common), len(split), *ranges, statistics.median(spreads), max(spreads)])
    if not rows:
        return Section("Spread over seeds", "Each was run with one seed.")
    columns = [
        *PAIR,
        *columns_of(NUMBER, "seeds", "instances"),
        *columns_of(RANGE, "finished", "mean_seconds"),
        *columns_of(RATIO, "median_spread", "largest_spread"),
    ]
    text = (
        "The ranges are over the seeds. An instance's spread is its slowest seed's time over its fastest's. A run is "
        "finished by a proof, or by a local optimum. For a solver that has no seed, this is the noise of the clock."
    )
    return Section("Spread over seeds", text, Table(columns, rows))


def model_sizes(rows: Sequence[Row]) -> Section:
    """The size of each instance in each formulation."""
    models = defaultdict(list)
    for row in rows:
        if row.variables is not None:
            models[row.stages, row.instance, row.formulation].append(row)
    if not models:
        return Section("Model sizes", "No run had a model.")
    body = []
    for (stages, instance, formulation), runs in sorted(models.items()):
        largest = max(runs, key=lambda run: (run.variables, run.nonzeros or 0))
        body.append([instance, formulation, stages, *(getattr(largest, name) for name in _SIZES)])
    columns = [*columns_of(TEXT, "instance", "formulation"), *columns_of(COUNT, "stages", *_SIZES)]
    return Section(
        "Model sizes",
        "Before any presolve. A model that was refined has the largest size at which a run ended.",
        Table(columns, body),
    )


def _with_blanks_named(title: str, text: str, columns: list[Column], rows: Sequence[Sequence[object]]) -> Section:
    table = Table(columns, rows)
    blanks = defaultdict(list)
    for at, heading in enumerate(table.headings):
        if lacking := dict.fromkeys(str(row[0]) for row in rows if row[at] is None):
            blanks[", ".join(lacking)].append(heading.removeprefix("mean "))
    text += "".join(f" For {solvers} there is no figure of {', '.join(names)}." for solvers, names in blanks.items())
    return Section(title, text, table)


def _mean(results: Iterable[Score], figure: Callable[[Row], float | None]) -> float | None:
    """Over the instances, of the mean over their runs."""
    found = [[value for value in map(figure, score.runs) if value is not None] for score in results]
    means = [statistics.fmean(values) for values in found if values]
    return statistics.fmean(means) if means else None


def _or_limit(run: Row, integral: float | None) -> float:
    """A run that was killed, or whose claim is refuted, gets the worst score."""
    return float(run.options["time_limit"]) if integral is None or run.flags else integral


def _root_gap(run: Row) -> float | None:
    if run.root_bound is None or run.true_cost is None:
        return None
    return relative_gap(run.true_cost, min(max(run.root_bound, 0), run.true_cost))


def _final_gap(run: Row) -> float | None:
    if not run.is_global or run.status == "infeasible":
        return None
    return 1.0 if run.flags else relative_gap(run.cost, run.lower_bound)
