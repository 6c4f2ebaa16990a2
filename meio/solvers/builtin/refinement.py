"""Bounds a core by linear programs, adding breakpoints where their solutions need them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.grid import Grid
from meio.formulations.breakpoints.ragged import Points
from meio.formulations.breakpoints.relaxation import Relaxation
from meio.formulations.breakpoints.support import Support, halves, refined, roundings, support_of
from meio.solvers.builtin.core import Core
from meio.solvers.builtin.linear import solve_program

# A round that gains less than this multiple of the gap that it leaves has stalled.
_STALL = 1.5
# A grid that still grows this fast after two rounds, past so many points for each variable, is following a
# mix of plans. Branching parts those for less than the larger programs would cost.
_SWELLING, _FEW_POINTS = 1.8, 6
# The LP is scaled by the best cost. If that then falls by this factor, its solution was too coarse.
_RESCALE = 10


class GridBranch:
    """The plans of a core within narrower bounds, and the breakpoints to start from."""

    def __init__(self, core: Core, problem: Problem, start: Points | None = None, bound: float = 0.0) -> None:
        self._core, self._problem, self._start, self.bound = core, problem, start, bound
        self._support: Support | None = None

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
            relaxation = Relaxation(problem, grid, priced)
            scale = core.cost
            for solution in solve_program(relaxation.program, scale, core.clock):
                self.bound = max(self.bound, solution.bound)
                yield
            if solution.values is None:
                core.clock.check()
                return
            self._support = support = support_of(relaxation, solution.values, problem)
            finer = refined(grid, support, problem)
            priced = core.price_grid(finer, [problem.raised(plan) for plan in roundings(grid, support, problem)])
            yield
            stalled = len(finer) == len(grid) or solution.bound - reached < _STALL * (core.cost - self.bound)
            swells = reached > 0 and len(finer) > max(_SWELLING * len(grid), _FEW_POINTS * len(problem.low))
            if (stalled or swells) and scale < _RESCALE * core.cost:
                return
            grid, reached = finer, solution.bound

    def split(self) -> list[GridBranch]:
        """The parts on either side of the most divided variable."""
        if (support := self._support) is None:
            return []
        return [GridBranch(self._core, part, support.points, self.bound) for part in halves(support, self._problem)]
