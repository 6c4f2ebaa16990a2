"""Looks for better plans without the bound's help, by runs of slope scaling from scratch and from the best plan."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.ragged import Points
from meio.solvers.builtin.core import Core
from meio.solvers.builtin.costly_stages import costly_part
from meio.solvers.builtin.fusion import fused
from meio.solvers.builtin.slope_scaling import SlopeScaling

# A run ends after so many idle descents in a row: most runs, those that follow a hint, and those that fill in the
# cheap stages.
_PATIENCE, _PATIENCE_TO_FOLLOW, _PATIENCE_TO_FILL_IN = 8, 3, 1
# A share is given up after this many rounds of runs in a row that each gain less than this part of it.
_IDLE_ROUNDS, _GAIN_OF_SHARE = 4, 0.02
# The plan of a run from scratch is filled in if it comes this near the best one.
_NEAR = 0.01
_SHARE_TO_FOLLOW = 0.12


class IteratedLocalSearch:
    """Works on a core together with its trees, so that every cost is a stage's own."""

    def __init__(self, core: Core, seed: int = 0) -> None:
        self._core, self._random = core, np.random.default_rng(seed)
        variables, edges = core.forest.hanging_from(core.variables)
        self._variables = np.union1d(core.variables, variables)
        self._in_core = np.searchsorted(self._variables, core.variables)
        self._problem = core.whole.part(self._variables, np.append(core.edges, edges))
        self._scaling = SlopeScaling(self._problem, core, self._random)
        self._best, self._cost, self._work_followed = self._problem.low, np.inf, 0.0

    def steps(self) -> Iterator[None]:
        """Improve the core's plan for ever, yielding after each linear program.

        Perturbations seldom leave a plan whose stock lies in the wrong echelons as a whole. So runs from scratch take
        turns with runs from the best plan, which the others' good parts have improved.
        """
        constants = self._core.constants.search
        parts = [(share, *costly_part(self._problem, share)) for share in constants.cheap_shares]
        if parts := [part for part in parts if 0 < len(part[2]) <= constants.most_edges_kept * len(self._problem.tail)]:
            yield from self._run(None, 0)
        while True:
            for share, variables, edges in parts:
                yield from self._search_part(variables, edges, _GAIN_OF_SHARE * share)
            yield from self._run(None, _PATIENCE)
            yield from self._run(self._best_plan(), _PATIENCE)

    def follow(self, values: Floats) -> None:
        """Search from the lines through these values of the core, if such runs have not had their share of the work."""
        clock = self._core.clock
        if self._work_followed <= _SHARE_TO_FOLLOW * (started := clock.work):
            for _ in self._run(None, _PATIENCE_TO_FOLLOW, self._with_trees(values)):
                clock.check()
            self._work_followed += clock.work - started

    def _search_part(self, variables: Ints, edges: Ints, least_gain: float) -> Iterator[None]:
        """Search on the costly stages alone, which is many times faster, and fill the others in."""
        core, part, idle = self._core, self._problem.part(variables, edges), 0
        scaling = SlopeScaling(part, core, self._random)
        while idle < _IDLE_ROUNDS:
            before = core.cost
            best = self._best_plan()[variables]
            if (plan := (yield from _ending(scaling.run(None, _PATIENCE)))) is not None:
                if part.cost(plan) < (1 + _NEAR) * part.cost(best):
                    yield from self._fill_in(variables, plan)
                best = fused(part, self._best_plan()[variables], plan)
            plan = yield from _ending(scaling.run(best, _PATIENCE))
            yield from self._fill_in(variables, best if plan is None else plan)
            yield from self._run(self._best_plan(), _PATIENCE_TO_FILL_IN)
            idle = 0 if core.cost < before * (1 - least_gain) else idle + 1

    def _fill_in(self, variables: Ints, values: Floats) -> Iterator[None]:
        guide = self._best_plan().copy()
        guide[variables] = values
        yield from self._run(None, _PATIENCE_TO_FILL_IN, guide)

    def _run(self, start: Floats | None, patience: int, guide: Floats | None = None) -> Iterator[None]:
        for plan in self._scaling.run(start, patience, guide):
            if plan is not None:
                self._take_in(plan)
            yield

    def _take_in(self, plan: Floats) -> None:
        """Fuse a plan with the core's best."""
        core, values = self._core, fused(self._problem, self._best_plan(), plan)[self._in_core]
        if (values != core.values).any():
            core.take(values, core.clock)

    def _best_plan(self) -> Floats:
        """The core's best values, whoever found them, with its trees solved exactly."""
        core = self._core
        if core.cost < self._cost:
            self._best, self._cost = self._with_trees(core.values), core.cost
        return self._best

    def _with_trees(self, values: Floats) -> Floats:
        core, everyone = self._core, np.empty(len(self._core.whole.low))
        core.forest.solve(Points(core.variables, values), everyone, core.clock)
        return everyone[self._variables]


def _ending(run: Iterator[Floats | None]) -> Generator[None, None, Floats | None]:
    """Take a run's steps, and return its last plan."""
    last = None
    for plan in run:
        last = last if plan is None else plan
        yield
    return last
