"""Measures of a run's course over time. The integrals are those of Berthold (2013)."""

from __future__ import annotations

import math
from collections.abc import Callable

from meio.solvers.base import Trajectory


def relative_gap(first: float | None, second: float | None) -> float:
    """The distance between two costs as a share of the greater: from 0 to 1, and 1 if either is missing.

    >>> relative_gap(125, 100), relative_gap(None, 100), relative_gap(0, 0)
    (0.2, 1.0, 0.0)
    """
    if first is None or second is None or first * second < 0:
        return 1.0
    return abs(first - second) / max(abs(first), abs(second)) if first != second else 0.0


def primal_gap(cost: float | None, best: float | None) -> float:
    """A plan's gap to the best known. A solver's tolerances may put its own figure a little below that."""
    return relative_gap(cost if cost is None or best is None else max(cost, best), best)


def primal_integral(trajectory: Trajectory, best: float | None, limit: float) -> float:
    """The area under the primal gap, from 0 to the time limit."""
    return _integral(trajectory, limit, lambda cost, _: primal_gap(cost, best))


def primal_dual_integral(trajectory: Trajectory, limit: float) -> float:
    """The area under the gap between the run's own plan and its own bound."""
    return _integral(trajectory, limit, relative_gap)


def seconds_to_plan(trajectory: Trajectory, at_most: float = math.inf) -> float | None:
    """When the run first had a plan of at most this cost; None if it never had."""
    return next((seconds for seconds, cost, _ in trajectory if cost is not None and cost <= at_most), None)


def _integral(trajectory: Trajectory, limit: float, gap_of: Callable[[float | None, float | None], float]) -> float:
    """The gap is 1 until the first point, and stays at the last one's until the limit."""
    area, since, gap = 0.0, 0.0, 1.0
    for seconds, cost, bound in trajectory:
        if seconds >= limit:
            break
        area += gap * (seconds - since)
        since, gap = seconds, gap_of(cost, bound)
    return area + gap * (limit - since)
