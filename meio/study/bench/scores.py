"""Sums up a benchmark's rows. Rows for solvers that could not run are left out of everything here."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from meio.study.bench.rows import NOT_RUN, Row

Pair = tuple[str, str]
"""A solver and a formulation."""

# Times below this are within the noise of the clock and the machine, so ratios treat them as equal.
SHORTEST_SECONDS = 1e-3


@dataclass(frozen=True)
class Score:
    """One solver and formulation on one instance, over its repeats."""

    stages: int
    is_solved: bool
    """Proven optimal within the time limit in every repeat, and never flagged; or, where asked, near the optimum."""
    seconds: float
    """The median solve time; the time limit if not solved."""
    stopped_after: float | None
    """The median time that it ran, solved or not."""
    distance: float | None
    """By what share the median plan costs more than the cheapest known; None if a repeat found no plan."""
    build_seconds: float | None
    """The median time to build the model and hand it over."""


def scores(rows: Iterable[Row], tolerance: float | None = None) -> dict[Pair, dict[str, Score]]:
    """Score each pair on each instance that it ran.

    With a `tolerance`, a run needs no proof: it solves an instance by ending with a plan within that share of the
    cheapest known. By that measure, local and global solvers can be compared.
    """
    repeats: dict[Pair, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if row.status not in NOT_RUN:
            repeats[row.solver, row.formulation][row.instance].append(row)
    return {
        pair: {name: _score(runs, tolerance) for name, runs in by_instance.items()}
        for pair, by_instance in repeats.items()
    }


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float:
    """The geometric mean of the values plus `shift`, less `shift`.

    >>> round(shifted_geometric_mean([0, 3], shift=1), 9)
    1.0
    """
    return math.exp(statistics.fmean(math.log(max(value + shift, 1e-300)) for value in values)) - shift


def performance_ratios(table: dict[Pair, dict[str, Score]]) -> dict[Pair, list[float]]:
    """Each time over the instance's best, and inf for a failure (Dolan and More, 2002)."""
    best: dict[str, float] = defaultdict(lambda: math.inf)
    for by_instance in table.values():
        for name, score in by_instance.items():
            if score.is_solved:
                best[name] = min(best[name], max(score.seconds, SHORTEST_SECONDS))
    return {
        pair: sorted(
            max(score.seconds, SHORTEST_SECONDS) / best[name] if score.is_solved else math.inf
            for name, score in by_instance.items()
        )
        for pair, by_instance in table.items()
    }


def _score(runs: list[Row], tolerance: float | None) -> Score:
    limit = runs[0].options["time_limit"]
    times = [run.solve_seconds for run in runs if run.solve_seconds is not None]
    stopped_after = statistics.median(times) if times else None
    is_solved = all(run.status in ("optimal", "infeasible") and not run.flags for run in runs)
    is_solved = is_solved and stopped_after is not None and stopped_after <= limit
    costs, truth = [run.cost for run in runs if run.cost is not None], runs[0].true_cost
    distance = None
    if len(costs) == len(runs) and truth is not None:
        cost = statistics.median(costs)
        distance = max(cost / truth - 1, 0) if truth else math.inf if cost else 0.0
    if tolerance is not None:
        is_near = truth is not None and len(costs) == len(runs) and max(costs) <= truth * (1 + tolerance) + 1e-9
        is_solved = (is_solved and truth is None) or (is_near and not any(run.flags for run in runs))
    builds = [run.build_seconds for run in runs if run.build_seconds is not None]
    seconds = min(stopped_after or 0.0, limit) if is_solved else limit
    return Score(
        runs[0].stages, is_solved, seconds, stopped_after, distance, statistics.median(builds) if builds else None
    )
