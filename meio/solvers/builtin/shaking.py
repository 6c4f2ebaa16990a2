"""Looks for better plans without the bound's help, by slope scaling from shaken copies of the best plan."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meio.arrays import Floats
from meio.cells.ragged import Points
from meio.solvers.builtin.core import Core
from meio.solvers.builtin.fusion import fused
from meio.solvers.builtin.slopes import Lines

# A shake multiplies each slope by e to a normal power. Its deviation is drawn from this range.
_SHAKE = (0.7, 1.6)
_PROGRAMS_IN_A_DESCENT = 3
# A walk ends after this many descents in a row that each gain less than this share.
_IDLE_DESCENTS, _GAIN = 8, 5e-4
# Early programs may overlook stocks that cost this share of the mean. It falls as the search goes on.
_OVERSIGHT, _DESCENTS_TO_HALVE_IT = 0.04, 30
_WORK_A_PROGRAM, _WORK_AN_EDGE = 2e-3, 6e-7


class Shaker:
    """Works on a core together with its trees, so that every cost is a stage's own."""

    def __init__(self, core: Core, seed: int = 0) -> None:
        self._core = core
        variables, edges = core.forest.hanging_from(core.variables)
        self._variables = np.union1d(core.variables, variables)
        self._in_core = np.searchsorted(self._variables, core.variables)
        self._problem = core.whole.part(self._variables, np.append(core.edges, edges))
        self._lines = Lines(self._problem, core.clock)
        self._best, self._cost = self._problem.low, np.inf
        self._random, self._descents = np.random.default_rng(seed), 0

    def steps(self) -> Iterator[None]:
        """Improve the core's plan for ever, yielding after each linear program.

        Shakes cannot leave a plan whose stock lies in the wrong echelons as a whole. So walks from nothing take
        turns with walks from the best plan, which the others' good parts have improved.
        """
        while True:
            yield from self._walk(None)
            yield from self._walk(self._best_plan())

    def _walk(self, own: Floats | None) -> Iterator[None]:
        """Shake one plan and descend from there, until that gains no more."""
        problem, lines, random = self._problem, self._lines, self._random
        cost, idle = np.inf if own is None else problem.cost(own), 0
        while idle < _IDLE_DESCENTS:
            slopes = lines.first_slopes() if own is None else lines.slopes_at(own)
            slopes, before = slopes * random.lognormal(0, random.uniform(*_SHAKE), len(slopes)), cost
            self._descents += 1
            for plan in self._descend(slopes):
                if plan is not None and problem.cost(plan) < np.inf:
                    own = plan if own is None else fused(problem, own, plan)
                    if (found := problem.cost(own)) < cost:
                        cost = found
                        self._take_in(own)
                yield
            idle = 0 if cost < before * (1 - _GAIN) else idle + 1

    def _descend(self, slopes: Floats) -> Iterator[Floats | None]:
        """Find the best plan at these slopes, draw the lines through that plan, and so on."""
        oversight = _OVERSIGHT / (1 + self._descents / _DESCENTS_TO_HALVE_IT)
        for _ in range(_PROGRAMS_IN_A_DESCENT):
            self._core.clock.work += _WORK_A_PROGRAM + _WORK_AN_EDGE * len(self._problem.tail)
            if (plan := self._lines.best_plan(slopes, oversight * self._core.cost)) is not None:
                slopes = self._lines.slopes_at(plan)
            yield plan

    def _take_in(self, plan: Floats) -> None:
        """Fuse a plan with the core's best."""
        core, values = self._core, fused(self._problem, self._best_plan(), plan)[self._in_core]
        if (values != core.values).any():
            core.take(values, core.clock)

    def _best_plan(self) -> Floats:
        """The core's best values, whoever found them, with its trees solved exactly."""
        core = self._core
        if core.cost < self._cost:
            values = np.empty(len(core.whole.low))
            core.forest.solve(Points(core.variables, core.values), values, core.clock)
            self._best, self._cost = values[self._variables], core.cost
        return self._best
