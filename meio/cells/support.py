"""What a relaxation's solution suggests: plans near it, and breakpoints that would cut it off."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.cells.grid import CLOSEST_BREAKPOINTS, Grid
from meio.cells.problem import Problem
from meio.cells.ragged import Points, members
from meio.cells.relaxation import Relaxation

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
    deviation = np.bincount(variable, weight * np.abs(time - mean[variable])) / np.bincount(variable, weight)
    first, last = np.full(len(mean), np.inf), np.full(len(mean), -np.inf)
    np.minimum.at(first, variable, time)
    np.maximum.at(last, variable, time)
    return Support(Points.merged(variable, time)[0], fill, mean, deviation, first, last)


def roundings(grid: Grid, support: Support, problem: Problem) -> Iterator[Floats]:
    """Plans near the relaxation's solution: its values, and its fill fractions rounded at thresholds."""
    # A mean that is a point in use but for the LP's tolerance must be that point: square roots are steep.
    mean = np.where(support.last - support.first > CLOSEST_BREAKPOINTS, support.mean, support.first)
    yield np.floor(mean + _IN_USE) if problem.costs.whole_periods else mean
    for threshold in _THRESHOLDS:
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


def _shared(grid: Grid, lesser: Ints, greater: Ints, support: Support) -> Grid:
    """Where the spreads of ``u <= v`` overlap, give both the same points."""
    overlap = support.last[lesser] > support.first[greater] + CLOSEST_BREAKPOINTS
    lesser, greater = lesser[overlap], greater[overlap]
    edge, point = members(grid.starts, np.append(lesser, greater))
    time = grid.time[point]
    inside = time >= np.tile(support.first[greater], 2)[edge] - CLOSEST_BREAKPOINTS
    inside &= time <= np.tile(support.last[lesser], 2)[edge] + CLOSEST_BREAKPOINTS
    return grid.with_points(np.append(greater, lesser)[edge[inside]], time[inside])
