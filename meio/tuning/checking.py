"""Simulates the plan before and after tuning, on random numbers that nothing was fitted to."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from meio.arrays import Bools, Floats
from meio.inventory.tuned import Estimate
from meio.network.network import Network
from meio.simulation.estimating import estimate
from meio.simulation.replications import Batch, Outcome, in_batches, run_batch
from meio.simulation.results import SimulatedStage
from meio.tuning.fitting import Fit
from meio.tuning.problem import Problem
from meio.tuning.work import OutOfTimeError, Work

# The standard error aimed at is this share of what the target leaves unserved, as far as the work allows.
_PRECISION, _LARGEST_ERROR = 0.03, 0.002
_CHECK_WORK, _SHORTEST_CHECK, _LONGEST_CHECK = 2e7, 40_000, 512_000
_LEAST_REPLICATIONS, _FIRST_REPLICATIONS, _LEAST_PERIODS = 32, 8, 1000
# The chance that a plan on target is taken for one that misses, however many streams it has.
_FALSE_ALARM = 0.005


@dataclass(frozen=True)
class Checked:
    """One plan's results."""

    stages: tuple[SimulatedStage, ...]
    cost: Estimate


class Check:
    """It keeps every batch that finishes, so a run that is stopped can say how far it got."""

    def __init__(self, network: Network, problem: Problem, seed: int) -> None:
        self._network, self._problem, self.seed = network, problem, seed
        self.periods = max(_LEAST_PERIODS, 4 * problem.warm_up)
        self._outcomes: list[Outcome] = []

    def run(self, work: Work, base_stock: Floats, fit: Fit | None, jobs: int) -> None:
        """Simulate for as long as the precision needs, by the errors of the fit."""
        problem = self._problem
        periods = float(np.clip(_CHECK_WORK / problem.size, _SHORTEST_CHECK, _LONGEST_CHECK))
        if fit:
            wanted = np.minimum(_PRECISION * (1 - problem.target[problem.streams]), _LARGEST_ERROR) + 1e-12
            periods = min(periods, fit.periods * float((fit.error / wanted).max()) ** 2)
        count = max(int(periods / self.periods), _LEAST_REPLICATIONS)
        whole = Batch(problem.system, range(count), self.seed, problem.warm_up, self.periods, problem.streams[:0])
        seconds = work.seconds_until(1.0)
        # Under a time limit a few replications go first, so that there is some check at all.
        first = _FIRST_REPLICATIONS if np.isfinite(seconds) else 0
        parts = [replace(whole, replications=numbers) for numbers in (range(first), range(first, count)) if numbers]
        tuned = problem.system.with_base_stock(base_stock)
        batches = [batch for part in parts for batch in in_batches(part, -(-jobs // 2))]
        tasks = [task for batch in batches for task in (batch, replace(batch, system=tuned))]
        for outcome in work.run(partial(_run_until, time.time() + seconds), tasks, "checking"):
            if outcome is None:
                work.was_hurried = True
                break
            self._outcomes.append(outcome)

    @property
    def replications(self) -> int:
        """How many have finished for both plans; 0 if too few for an interval."""
        count = sum(outcome.measures["stock"].shape[1] for outcome in self._outcomes[1::2])
        return count if count > 1 else 0

    def results(self) -> tuple[Checked, Checked]:
        """Before and after. There must be some `replications`."""
        pairs = self._outcomes[: len(self._outcomes) // 2 * 2]
        before, after = (Checked(*estimate(self._network, self._problem.system, pairs[at::2])) for at in (0, 1))
        return before, after

    def surely_short(self, checked: Checked) -> Bools:
        """The streams that are further below their target than chance explains, among so many."""
        problem, freedom = self._problem, self.replications - 1
        stages = [checked.stages[stage] for stage in problem.system.stage_at[problem.streams]]
        services = [getattr(stage.external, stage.measure) for stage in stages]
        widening = stdtrit(freedom, 1 - _FALSE_ALARM / len(stages)) / stdtrit(freedom, 0.975)
        highest = np.array([service.mean + widening * (service.mean - service.low) for service in services])
        return np.asarray(highest < problem.target[problem.streams])


def _run_until(deadline: float, batch: Batch) -> Outcome | None:
    def watch_clock(*_: int) -> None:
        if time.time() > deadline:
            raise OutOfTimeError

    try:
        return run_batch(batch, watch_clock)
    except OutOfTimeError:
        return None
