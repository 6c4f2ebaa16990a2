"""Bounds a core by linear programs, adding breakpoints where their solutions need them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.solvers.builtin.core import Core
from meio.solvers.builtin.grid import CLOSEST_BREAKPOINTS, Grid
from meio.solvers.builtin.problem import Problem
from meio.solvers.builtin.ragged import Points, members
from meio.solvers.builtin.relaxation import Relaxation

_IN_USE = 1e-7
_THRESHOLDS = (0.1, 0.3, 0.5, 0.7, 0.9)
# A round that gains less than this multiple of the gap that it leaves has stalled.
_STALL = 1.5
# A grid that still grows this fast after two rounds, past so many points for each variable, is following a
# mix of plans. Branching parts those for less than the larger programs would cost.
_SWELLING, _FEW_POINTS = 1.8, 6
# The LP is scaled by the best cost. If that then falls by this factor, its solution was too coarse.
_RESCALE = 10


@dataclass(frozen=True)
class _Support:
    """Where a relaxation's solution puts each variable."""

    points: Points
    mean: Floats
    deviation: Floats
    """The mean distance from the mean."""
    first: Floats
    last: Floats


class GridBranch:
    """The plans of a core within narrower bounds, and the breakpoints to start from."""

    def __init__(self, core: Core, problem: Problem, start: Points | None = None, bound: float = 0.0) -> None:
        self._core, self._problem, self._start, self.bound = core, problem, start, bound
        self._support: _Support | None = None

    def tighten(self) -> Iterator[None]:
        """Solve the relaxation and refine its grid, in turn."""
        core, problem = self._core, self._problem
        own = problem.own_kinks()
        grid = Grid(own.variable, own.time)
        if self._start is not None:
            grid = grid.with_points(self._start.variable, self._start.time)
            grid = grid.with_points(np.arange(len(core.values)), core.values)
        priced = core.price_grid(grid, [])
        reached = -np.inf
        while True:
            relaxation = Relaxation(problem, grid, *priced)
            scale = core.cost
            for solution in relaxation.program.solve(scale, core.clock):
                self.bound = max(self.bound, solution.bound)
                yield
            if solution.values is None:
                core.clock.check()
                return
            fill = np.where(grid.is_last, 0, solution.values[relaxation.fill]).clip(0, 1)
            self._support = support = _support(
                relaxation, solution.values, problem.low + np.bincount(grid.variable, fill * grid.length)
            )
            finer = _refined(grid, support, problem)
            priced = core.price_grid(finer, [problem.raised(plan) for plan in _roundings(grid, fill, support, problem)])
            yield
            stalled = len(finer) == len(grid) or solution.bound - reached < _STALL * (core.cost - self.bound)
            swells = reached > 0 and len(finer) > max(_SWELLING * len(grid), _FEW_POINTS * len(problem.low))
            if (stalled or swells) and scale < _RESCALE * core.cost:
                return
            grid, reached = finer, solution.bound

    def split(self) -> list[GridBranch]:
        """Split the most divided, best connected variable at its mean."""
        problem, support = self._problem, self._support
        if support is None:
            return []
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
        parts = [
            problem.within(problem.low, problem.lowered(high)),
            problem.within(problem.raised(low), problem.high),
        ]
        return [GridBranch(self._core, part, support.points, self.bound) for part in parts]


def _support(relaxation: Relaxation, solution: Floats, mean: Floats) -> _Support:
    corners, priced = relaxation.corners, relaxation.priced
    variable = np.concatenate([priced.variable, corners.tail, corners.head])
    time = np.concatenate([priced.time, corners.inbound, corners.service])
    weight = solution[np.concatenate([relaxation.priced_column, corners.column, corners.column])]
    used = weight > _IN_USE
    variable, time, weight = variable[used], time[used], weight[used]
    deviation = np.bincount(variable, weight * np.abs(time - mean[variable])) / np.bincount(variable, weight)
    first, last = np.full(len(mean), np.inf), np.full(len(mean), -np.inf)
    np.minimum.at(first, variable, time)
    np.maximum.at(last, variable, time)
    return _Support(Points.merged(variable, time)[0], mean, deviation, first, last)


def _roundings(grid: Grid, fill: Floats, support: _Support, problem: Problem) -> Iterator[Floats]:
    """Plans near the relaxation's solution: its values, and its fill fractions rounded at thresholds."""
    # A mean that is a point in use but for the LP's tolerance must be that point: square roots are steep.
    mean = np.where(support.last - support.first > CLOSEST_BREAKPOINTS, support.mean, support.first)
    yield np.floor(mean + _IN_USE) if problem.costs.whole_periods else mean
    for threshold in _THRESHOLDS:
        yield grid.time[grid.starts[:-1] + np.bincount(grid.variable, fill > threshold).astype(np.int64)]


def _refined(grid: Grid, support: _Support, problem: Problem) -> Grid:
    """Add the points in use, and the mean of each variable that is spread over several."""
    spread = np.flatnonzero(support.last - support.first > CLOSEST_BREAKPOINTS)
    mean = support.mean[spread]
    centres = [np.floor(mean + _IN_USE), np.ceil(mean - _IN_USE)] if problem.costs.whole_periods else [mean]
    finer = grid.with_points(
        np.concatenate([support.points.variable, *[spread] * len(centres)]),
        np.concatenate([support.points.time, *centres]),
    )
    return _shared(finer, *problem.orders, support)


def _shared(grid: Grid, lesser: Ints, greater: Ints, support: _Support) -> Grid:
    """Where the spreads of ``u <= v`` overlap, give both the same points."""
    overlap = support.last[lesser] > support.first[greater] + CLOSEST_BREAKPOINTS
    lesser, greater = lesser[overlap], greater[overlap]
    edge, point = members(grid.starts, np.append(lesser, greater))
    time = grid.time[point]
    inside = time >= np.tile(support.first[greater], 2)[edge] - CLOSEST_BREAKPOINTS
    inside &= time <= np.tile(support.last[lesser], 2)[edge] + CLOSEST_BREAKPOINTS
    return grid.with_points(np.append(greater, lesser)[edge[inside]], time[inside])
