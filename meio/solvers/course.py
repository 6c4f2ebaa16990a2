"""Records the course of a search: the best cost and the bound, as they move.

A solver gives it on its own clock. From there until `borne_out`, it is on the clock of `time.perf_counter`.
"""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterable
from dataclasses import replace

from meio.model.inventory.plan import Plan
from meio.solvers.base import Answer, Trajectory

Point = tuple[float, float | None, float | None]

# Of bounds that come within this share of the time, or these seconds, of each other, only the last is kept.
_SHARE, _SECONDS = 0.02, 0.001
_INFINITE = 1e19
"""Solvers write an infinite cost or bound as 1e20 or more."""

CBC_PLANS = r"Cbc00(?:04|12|16)I Integer solution of (\S+) found .*\((\S+) seconds\)"
"""For `plans_in`: the lines of CBC, which Bonmin also prints."""


class Course:
    """For a solver's callbacks. Its clock starts when it is made."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._points: list[Point] = []
        self._cost, self._bound = _INFINITE, -_INFINITE
        self.root_bound: float | None = None

    @property
    def seconds(self) -> float:
        """The time on its clock."""
        return time.perf_counter() - self._started

    @property
    def trajectory(self) -> Trajectory:
        """What it has heard, for `Answer.trajectory`."""
        return best_so_far(self._points)

    def completing(self, answer: Answer, nodes: int) -> Answer:
        """The answer, with what it has heard. A search that never left its first node has its last bound there."""
        root_bound = self.root_bound if nodes > 1 else answer.bound
        return replace(answer, nodes=nodes, root_bound=root_bound, trajectory=self.trajectory)

    def note(self, cost: float = math.inf, bound: float = -math.inf, is_at_root: bool = False) -> None:
        """Hear of a cost and a bound. It is quick, and keeps only what is better."""
        if cost < self._cost or bound > self._bound:
            self._cost, self._bound = min(self._cost, cost), max(self._bound, bound)
            self._points.append((self.seconds, self._cost, self._bound))
        if is_at_root:
            self.root_bound = finite(self._bound)


def finite(number: float | None) -> float | None:
    """A solver's cost or bound, or None if it stands for infinity."""
    return float(number) if number is not None and abs(number) < _INFINITE else None


def best_so_far(points: Iterable[Point]) -> list[Point]:
    """Turn costs and bounds, in any order, into a trajectory. It keeps every better cost, and thins the bounds."""
    kept: list[Point] = []
    best_cost = best_bound = None
    for seconds, cost, bound in sorted(points, key=lambda point: point[0]):
        best_cost = min((one for one in (best_cost, finite(cost)) if one is not None), default=None)
        best_bound = max((one for one in (best_bound, finite(bound)) if one is not None), default=None)
        if (best_cost, best_bound) == (kept[-1][1:] if kept else (None, None)):
            continue
        if len(kept) > 1 and kept[-2][1] == kept[-1][1] and seconds < kept[-2][0] * (1 + _SHARE) + _SECONDS:
            kept.pop()
        kept.append((seconds, best_cost, best_bound))
    return kept


def shifted(points: Trajectory | None, seconds: float, scale: float = 1.0) -> list[Point] | None:
    """The points on a clock that started so much earlier, with their costs and bounds times a scale."""
    if points is None:
        return None
    return [(at + seconds, _times(cost, scale), _times(bound, scale)) for at, cost, bound in points]


def plans_in(log: str, pattern: str) -> list[Point]:
    """The plans that a log tells of. The pattern's two groups are the cost and the seconds."""
    return [(float(at), float(cost), None) for cost, at in re.findall(pattern, log)]


def found_at(points: Trajectory | None) -> float | None:
    """When the best cost was first reached, if the points have one."""
    return min(((cost, at) for at, cost, _ in points or () if cost is not None), default=(None, None))[1]


def total_nodes(answers: Iterable[Answer]) -> int | None:
    """The nodes of several runs; None if none of them tells."""
    counts = [answer.nodes for answer in answers if answer.nodes is not None]
    return sum(counts) if counts else None


def borne_out(answer: Answer, plan: Plan, started: float) -> Answer:
    """Put a run's trajectory on the plan's clock. It may claim no better cost or bound than the plan has."""

    def cost_of(cost: float | None) -> float | None:
        return None if cost is None or plan.cost is None else max(cost, plan.cost)

    def bound_of(bound: float | None) -> float | None:
        return None if bound is None or plan.lower_bound is None else min(max(bound, 0.0), plan.lower_bound)

    answer = replace(answer, root_bound=bound_of(finite(answer.root_bound)))
    if answer.trajectory is None:
        return answer
    points = [
        (min(max(at - started, 0.0), plan.seconds), cost_of(cost), bound_of(bound))
        for at, cost, bound in answer.trajectory
    ]
    return replace(answer, trajectory=best_so_far([*points, (plan.seconds, plan.cost, plan.lower_bound)]))


def _times(number: float | None, scale: float) -> float | None:
    return None if (number := finite(number)) is None else number * scale
