"""The tables that compare two formulations under one solver, or two solvers, on the instances that both ran."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from meio.result import Section
from meio.study.bench.figure_kinds import CHANCE, RANGE, RATIO, TALLY
from meio.study.bench.scores import SHORTEST_SECONDS, Pair, Score, Scores
from meio.study.bench.significance import holm, ratio_interval, ratio_of_means, wilcoxon
from meio.tabular import NUMBER, TEXT, Column, Table, columns_of

_METHOD = (
    "The ratio is the first's mean time over the second's: above 1, the second is faster. Each instance counts once, "
    "with the mean of its seeds. A failure is charged the limit, so a ratio with failures in it holds for this limit "
    "only. The interval comes from resampling the instances, and needs five. p is from Wilcoxon's signed-rank test, "
    "which leaves out instances that both always failed; Holm's p allows for the number of rows."
)


@dataclass(frozen=True)
class Duel:
    """Two pairs of a solver and a formulation, compared. Each count is the first's, and then the second's."""

    instances: int
    solved: tuple[int, int]
    faster: tuple[int, int]
    ratio: float
    interval: tuple[float, float] | None
    p: float


def duel(first: dict[str, Score], second: dict[str, Score]) -> Duel | None:
    """Compare them; None if they share no instance on one machine, or if no run reached the goal.

    Both are cut off at the shorter of their time limits. Were they alike, each difference would then be as likely to
    have either sign, which is all that the test assumes.
    """
    shared = sorted(name for name in first if name in second and first[name].machine == second[name].machine)
    if not shared:
        return None
    limit, shift = min(side[shared[0]].limit for side in (first, second)), first[shared[0]].shift
    sides = [[replace(side[name], limit=limit) for name in shared] for side in (first, second)]
    if all(time is None for side in sides for score in side for time in score.times):
        return None
    own, other = (np.maximum([score.seconds for score in side], SHORTEST_SECONDS) for side in sides)
    differences = np.log((own + shift) / (other + shift)).round(9)
    solved = [sum(score.is_solved for score in side) for side in sides]
    return Duel(
        len(shared),
        (solved[0], solved[1]),
        (int((differences < 0).sum()), int((differences > 0).sum())),
        float(ratio_of_means(own, other, shift)),
        ratio_interval(own, other, shift),
        wilcoxon(differences),
    )


def formulations_compared(table: Scores, goal: str) -> Section:
    """Each two formulations under each solver that takes models."""
    modelled = [pair for pair, results in table.items() if any(one.median("variables") for one in results.values())]
    rivals = [(first, second) for first, second in itertools.combinations(modelled, 2) if first[0] == second[0]]
    rows = [[first[0], first[1], second[1], *figures] for first, second, figures in _duels(table, rivals)]
    return _section(f"Formulation against formulation, {goal}", columns_of(TEXT, "solver", "first", "second"), rows)


def solvers_compared(table: Scores, goal: str) -> Section:
    """Each two solvers, in every formulation that both ran; or, if there is none, each in its own."""

    def share_none(*solvers: str) -> bool:
        return not set.intersection(*({pair[1] for pair in table if pair[0] == solver} for solver in solvers))

    rivals = [
        (first, second)
        for first, second in itertools.combinations(table, 2)
        if first[1] == second[1] or share_none(first[0], second[0])
    ]
    rows = [
        [" : ".join(dict.fromkeys([first[1], second[1]])), first[0], second[0], *figures]
        for first, second, figures in _duels(table, rivals)
    ]
    return _section(f"Solver against solver, {goal}", columns_of(TEXT, "formulation", "first", "second"), rows)


def _duels(table: Scores, rivals: Iterable[tuple[Pair, Pair]]) -> Iterator[tuple[Pair, Pair, list[object]]]:
    found = {(first, second): one for first, second in rivals if (one := duel(table[first], table[second]))}
    for (first, second), adjusted in zip(found, holm([one.p for one in found.values()]), strict=True):
        yield first, second, [*vars(found[first, second]).values(), adjusted]


def _section(title: str, names: list[Column], rows: list[list[object]]) -> Section:
    if not rows:
        return Section(title, "There are no two to compare.")
    figures = [
        Column("instances", NUMBER),
        Column("solved", TALLY),
        Column("faster", TALLY, "faster on"),
        Column("ratio", RATIO),
        Column("interval", RANGE, "95% interval"),
        Column("p", CHANCE),
        Column("holm_p", CHANCE, "Holm's p"),
    ]
    return Section(title, _METHOD, Table([*names, *figures], rows))
