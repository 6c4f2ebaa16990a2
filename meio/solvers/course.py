"""Records the course of a search: the best cost and the bound, as they move."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable

from meio.solvers.base import Trajectory

Point = tuple[float, float | None, float | None]

# Of bounds that come within this share of the time, or these seconds, of each other, only the last is kept.
_SHARE, _SECONDS = 0.02, 0.001
_INFINITE = 1e19
"""Solvers write an infinite cost or bound as 1e20 or more."""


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


def _times(number: float | None, scale: float) -> float | None:
    return None if (number := finite(number)) is None else number * scale
