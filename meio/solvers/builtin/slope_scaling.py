"""Slope scaling: perturb the slopes of a plan, descend, and keep the better parts of both."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meio.arrays import Floats
from meio.formulations.breakpoints.graph_problem import Problem
from meio.solvers.builtin.core import Core
from meio.solvers.builtin.fusion import fused
from meio.solvers.builtin.slopes import SMALL_STOCK, Lines

# A perturbation multiplies each slope by e to a normal power. Its deviation is drawn from this range.
_DEVIATION = (0.7, 1.6)
# After so many descents the near plans have been found, and perturbations become *strong*. They add a wave along
# the supply paths to that power, which moves whole echelons' stock. Its length is a share of the longest path.
_MILD_DESCENTS, _WAVE_LENGTH = 20, (0.13, 0.8)
_MOST_HEIGHT, _MOST_HEIGHT_FROM_SCRATCH = 2.0, 4.0
# A strong descent also draws the stock at which it prices a stage that has none.
_SMALL_STOCKS = (SMALL_STOCK, 0.5)
_PROGRAMS_IN_A_DESCENT = 3
# A descent is idle if it gains less than this share.
_GAIN = 5e-4
# Early programs may overlook stocks that cost this share of the mean. It falls as the search goes on.
_OVERSIGHT, _DESCENTS_TO_HALVE_IT = 0.04, 30
_WORK_A_PROGRAM, _WORK_AN_EDGE = 2e-3, 6e-7


class SlopeScaling:
    """Works on a problem in which every cost is a stage's own. The core gives the clock and the scale of costs."""

    def __init__(self, problem: Problem, core: Core, random: np.random.Generator) -> None:
        self._problem, self._core, self._random = problem, core, random
        self._lines, self._descents = Lines(problem, core.clock), 0

    def run(self, own: Floats | None, patience: int, guide: Floats | None = None) -> Iterator[Floats | None]:
        """Go on from a plan, or from scratch, until so many descents in a row are idle. With 0, descend once.

        It yields after each linear program: its best plan, if that is new. The first descent starts unperturbed from
        the lines through a `guide`, which need not be feasible.
        """
        problem, lines = self._problem, self._lines
        cost, idle = np.inf if own is None else problem.cost(own), 0
        while True:
            before, small_stock = cost, self._small_stock()
            slopes, guide = self._perturbed(own, small_stock) if guide is None else lines.slopes_at(guide), None
            for plan in self._descend(slopes, small_stock):
                found = np.inf
                if plan is not None and problem.cost(plan) < np.inf:
                    own = plan if own is None else fused(problem, own, plan)
                    found = problem.cost(own)
                yield own if found < cost else None
                cost = min(cost, found)
            idle = 0 if cost < before * (1 - _GAIN) else idle + 1
            if idle >= patience:
                return

    @property
    def _is_strong(self) -> bool:
        return self._descents >= _MILD_DESCENTS

    def _small_stock(self) -> float:
        return float(np.exp(self._random.uniform(*np.log(_SMALL_STOCKS)))) if self._is_strong else SMALL_STOCK

    def _perturbed(self, plan: Floats | None, small_stock: float) -> Floats:
        lines, random = self._lines, self._random
        slopes = lines.first_slopes() if plan is None else lines.slopes_at(plan, small_stock)
        slopes *= random.lognormal(0, random.uniform(*_DEVIATION), len(slopes))
        if self._is_strong:
            height = random.uniform(0, _MOST_HEIGHT_FROM_SCRATCH if plan is None else _MOST_HEIGHT)
            slopes *= np.exp(
                height * np.cos(2 * np.pi * (lines.place / random.uniform(*_WAVE_LENGTH) + random.random()))
            )
        return slopes

    def _descend(self, slopes: Floats, small_stock: float) -> Iterator[Floats | None]:
        """Find the best plan at these slopes, draw the lines through that plan, and so on."""
        self._descents += 1
        oversight = _OVERSIGHT / (1 + self._descents / _DESCENTS_TO_HALVE_IT)
        for _ in range(_PROGRAMS_IN_A_DESCENT):
            self._core.clock.work += _WORK_A_PROGRAM + _WORK_AN_EDGE * len(self._problem.tail)
            if (plan := self._lines.best_plan(slopes, oversight * self._core.cost)) is not None:
                slopes = self._lines.slopes_at(plan, small_stock)
            yield plan
