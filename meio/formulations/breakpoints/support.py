"""What a relaxation's solution suggests: plans near it, and breakpoints or a split that would cut it off."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.grid import CLOSEST_BREAKPOINTS, Grid
from meio.formulations.breakpoints.ragged import Points, members
from meio.formulations.breakpoints.relaxation import Relaxation

_IN_USE = 1e-7
_THRESHOLDS = (0.1, 0.3, 0.5, 0.7, 0.9)


@dataclass(frozen=True)
class Support:
    """Where a relaxation's solution puts each variable."""

    points: Points
    fill: Floats
    """Of the segment that starts at each breakpoint."""
    mean: Floats
    deviation: Floats
    """The mean distance from the mean."""
    first: Floats
    last: Floats

    def thresholds(self, most: int) -> list[float]:
        """Fractions between the fill levels, in their widest gaps. Rounding there parts the plans that were mixed."""
        levels = np.unique(np.append(self.fill, [0, 1]).round(6))
        return sorted(((levels[1:] + levels[:-1]) / 2)[np.argsort(-np.diff(levels), kind="stable")[:most]].tolist())


def support_of(relaxation: Relaxation, solution: Floats, problem: Problem) -> Support:
    """Read the values of the relaxation's columns."""
    corners, priced, grid = relaxation.corners, relaxation.priced, relaxation.grid
    fill = np.where(grid.is_last, 0, solution[relaxation.fill]).clip(0, 1)
    mean = problem.low + np.bincount(grid.variable, fill * grid.length)
    variable = np.concatenate([priced.variable, corners.tail, corners.head])
    time = np.concatenate([priced.time, corners.inbound, corners.service])
    weight = solution[np.concatenate([relaxation.priced_column, corners.column, corners.column])]
    used = weight > _IN_USE
    variable, time, weight = variable[used], time[used], weight[used]
    # A solver that is stopped part-way may hand back a point that gives some variable no weight at all.
    weights = np.bincount(variable, weight, len(mean))
    deviation = np.bincount(variable, weight * np.abs(time - mean[variable]), len(mean)) / weights.clip(min=_IN_USE)
    first, last = np.where(weights > 0, np.inf, mean), np.where(weights > 0, -np.inf, mean)
    np.minimum.at(first, variable, time)
    np.maximum.at(last, variable, time)
    return Support(Points.merged(variable, time)[0], fill, mean, deviation, first, last)


def roundings(
    grid: Grid, support: Support, problem: Problem, thresholds: Iterable[float] = _THRESHOLDS
) -> Iterator[Floats]:
    """Plans near the relaxation's solution: its values, and its fill fractions rounded at thresholds."""
    # A mean that is a point in use but for the LP's tolerance must be that point: square roots are steep.
    mean = np.where(support.last - support.first > CLOSEST_BREAKPOINTS, support.mean, support.first)
    yield np.floor(mean + _IN_USE) if problem.costs.whole_periods else mean
    for threshold in thresholds:
        yield grid.time[grid.starts[:-1] + np.bincount(grid.variable, support.fill > threshold).astype(np.int64)]


def refined(grid: Grid, support: Support, problem: Problem) -> Grid:
    """Add the points in use, and the mean of each variable that is spread over several."""
    spread = np.flatnonzero(support.last - support.first > CLOSEST_BREAKPOINTS)
    mean = support.mean[spread]
    centres = [np.floor(mean + _IN_USE), np.ceil(mean - _IN_USE)] if problem.costs.whole_periods else [mean]
    finer = grid.with_points(
        np.concatenate([support.points.variable, *[spread] * len(centres)]),
        np.concatenate([support.points.time, *centres]),
    )
    return _shared(finer, *problem.orders, support)


def sparingly_refined(grid: Grid, support: Support, problem: Problem) -> Grid:
    """Add only what shows a solution to be no mix of real plans: the points in use, shared where an order is broken.

    Under a limit on stock, the best solution is a mix of two plans however fine the grid, and `refined` would swell it.
    """
    lesser, greater = problem.orders
    edge, point = members(grid.starts, greater)
    is_above = grid.time[point] >= problem.low[lesser[edge]] - CLOSEST_BREAKPOINTS
    beyond = np.where(is_above, support.fill[grid.locate(lesser[edge], grid.time[point])[0]], 1)
    broken = np.unique(edge[beyond > support.fill[point] + 10 * _IN_USE])
    finer = grid.with_points(support.points.variable, support.points.time)
    return _shared(finer, lesser[broken], greater[broken], support)


def points_in_use(support: Support, problem: Problem, plan: Floats) -> Grid:
    """A small grid for mixing plans: the bounds, the points in use, and a plan's values."""
    everyone = np.arange(len(plan))
    variable = np.concatenate([everyone, everyone, everyone, support.points.variable])
    grid = Grid(variable, np.concatenate([problem.low, problem.high, plan, support.points.time]))
    return _shared(grid, *problem.orders, support)


def halves(support: Support, problem: Problem) -> list[Problem]:
    """Split the most divided, best connected variable at its mean; no parts if none is divided."""
    degree = np.bincount(np.append(problem.tail, problem.head), minlength=len(problem.low))
    inside = np.minimum(support.mean - problem.low, problem.high - support.mean) > CLOSEST_BREAKPOINTS
    score = np.where(inside, support.deviation * degree, 0)
    variable = int(score.argmax())
    if not score[variable]:
        return []
    below = above = support.mean[variable]
    if problem.costs.whole_periods:
        below = np.floor(below)
        above = below + 1
    low, high = problem.low.copy(), problem.high.copy()
    high[variable], low[variable] = below, above
    return [
        problem.within(problem.low, problem.lowered(high)),
        problem.within(problem.raised(low), problem.high),
    ]


def _shared(grid: Grid, lesser: Ints, greater: Ints, support: Support) -> Grid:
    """Where the spreads of ``u <= v`` overlap, give both the same points."""
    overlap = support.last[lesser] > support.first[greater] + CLOSEST_BREAKPOINTS
    lesser, greater = lesser[overlap], greater[overlap]
    edge, point = members(grid.starts, np.append(lesser, greater))
    time = grid.time[point]
    inside = time >= np.tile(support.first[greater], 2)[edge] - CLOSEST_BREAKPOINTS
    inside &= time <= np.tile(support.last[lesser], 2)[edge] + CLOSEST_BREAKPOINTS
    return grid.with_points(np.append(greater, lesser)[edge[inside]], time[inside])
