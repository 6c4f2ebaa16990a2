"""Sums up a benchmark's rows. Rows for solvers that could not run are left out of everything here."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from meio.study.bench.rows import NOT_RUN, Row
from meio.study.bench.trajectories import seconds_to_plan

Pair = tuple[str, str]
"""A solver and a formulation."""

Goal = Callable[[Row], float | None]
"""The seconds that a run took to reach some goal; None if it never did."""

# Times below this are within the noise of the clock and the machine, so ratios treat them as equal.
SHORTEST_SECONDS = 1e-3


def proof(row: Row) -> float | None:
    """The goal of a global solver."""
    return row.solve_seconds if row.status in ("optimal", "infeasible") and not row.flags else None


def own_end(row: Row) -> float | None:
    """A proof; or, for a local solver, a local optimum."""
    return row.solve_seconds if row.status == "locally_optimal" and not row.flags else proof(row)


def near_plan(tolerance: float) -> Goal:
    """A plan within a share of the cheapest known. By this goal, local and global solvers can be compared."""

    def seconds(row: Row) -> float | None:
        if row.true_cost is None:
            return proof(row)
        enough = row.true_cost * (1 + tolerance) + 1e-9
        if row.cost is None or row.cost > enough or row.flags or row.solve_seconds is None:
            return None
        found = seconds_to_plan(row.trajectory or (), enough)
        return min(row.solve_seconds if found is None else found, row.options["time_limit"])

    return seconds


@dataclass(frozen=True)
class Score:
    """One solver and formulation on one instance, over its seeds and repeats."""

    runs: Sequence[Row]
    goal: Goal
    shift: float
    limit: float

    @property
    def times(self) -> list[float | None]:
        """When each run reached the goal; None if it did not within the limit."""
        return [None if time is None or time > self.limit else time for time in map(self.goal, self.runs)]

    @property
    def is_solved(self) -> bool:
        """Whether every run reached the goal."""
        return None not in self.times

    @property
    def seconds(self) -> float:
        """The runs' mean time, with each failure charged the limit."""
        charged = [self.limit if time is None else time for time in self.times]
        return shifted_geometric_mean(charged, self.shift)

    @property
    def machine(self) -> str:
        """Where the runs were made."""
        return self.runs[0].hardware

    @property
    def distance(self) -> float | None:
        """By what share the runs' mean plan costs more than the cheapest known; None if a run found no plan."""
        costs, best = [run.cost for run in self.runs if run.cost is not None], self.runs[0].true_cost
        if len(costs) < len(self.runs) or best is None:
            return None
        cost = statistics.fmean(costs)
        return max(cost / best - 1, 0) if best else math.inf if cost else 0.0

    def median(self, field: str) -> float | None:
        """Of a field of the rows, over those that have it."""
        values = [value for run in self.runs if (value := getattr(run, field)) is not None]
        return statistics.median(values) if values else None

    def by_seed(self) -> dict[int, Score]:
        """The same for each seed alone."""
        seeds = sorted({run.seed for run in self.runs})
        return {seed: replace(self, runs=[run for run in self.runs if run.seed == seed]) for seed in seeds}


Scores = dict[Pair, dict[str, Score]]


def scores(rows: Iterable[Row], goal: Goal = proof, shift: float = 1.0) -> Scores:
    """Score each pair on each instance that it ran."""
    grouped: dict[Pair, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if row.status not in NOT_RUN:
            grouped[row.solver, row.formulation][row.instance].append(row)
    return {
        pair: {name: Score(runs, goal, shift, runs[0].options["time_limit"]) for name, runs in grouped[pair].items()}
        for pair in sorted(grouped)
    }


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float:
    """The geometric mean of the values plus `shift`, less `shift`.

    >>> round(shifted_geometric_mean([0, 3], shift=1), 9)
    1.0
    """
    return math.exp(statistics.fmean(math.log(max(value + shift, 1e-300)) for value in values)) - shift


def mean_seconds(results: Iterable[Score]) -> float:
    """The shifted geometric mean over instances. Each counts once, however many runs it has."""
    results = list(results)
    return shifted_geometric_mean([score.seconds for score in results], results[0].shift)


def virtual_best(table: Scores) -> dict[str, dict[str, Score]]:
    """For each machine and instance, the best score of any pair: what an oracle that picked the pair would get."""
    rivals: dict[str, dict[str, list[Score]]] = defaultdict(lambda: defaultdict(list))
    for results in table.values():
        for name, score in results.items():
            rivals[score.machine][name].append(score)
    return {
        machine: {name: min(found, key=lambda one: (not one.is_solved, one.seconds)) for name, found in own.items()}
        for machine, own in rivals.items()
    }


def performance_ratios(table: Scores) -> dict[Pair, list[float]]:
    """Each time over the instance's best on that machine, and inf for a failure (Dolan and More, 2002)."""
    best = virtual_best(table)

    def ratio(name: str, score: Score) -> float:
        least = best[score.machine][name].seconds
        return max(score.seconds, SHORTEST_SECONDS) / max(least, SHORTEST_SECONDS) if score.is_solved else math.inf

    return {pair: sorted(ratio(*each) for each in results.items()) for pair, results in table.items()}
