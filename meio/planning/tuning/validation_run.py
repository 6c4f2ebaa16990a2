"""Simulates the plan before and after tuning, and today's stock, on random numbers that nothing was fitted to."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from meio.arrays import Bools, Floats
from meio.model.network.network import Network
from meio.planning.tuning.fitting import Fit
from meio.planning.tuning.problem import Problem
from meio.planning.tuning.task_runner import OutOfTimeError, TaskRunner
from meio.simulation.estimating import Findings
from meio.simulation.replications import Batch, Outcome, in_batches, run_side_by_side
from meio.simulation.system import System


@dataclass(frozen=True)
class Checked:
    """What each plan delivers."""

    before: Findings
    after: Findings
    current: Findings | None = None


class Check:
    """It keeps every batch that finishes, so a run that is stopped can say how far it got."""

    def __init__(self, network: Network, problem: Problem, current: System | None, seed: int) -> None:
        self._network, self._problem, self._current, self.seed = network, problem, current, seed
        self.periods = max(problem.params.check.least_periods, 4 * problem.warm_up)
        self._outcomes: list[list[Outcome]] = []

    def run(self, runner: TaskRunner, base_stock: Floats, fit: Fit | None, jobs: int) -> None:
        """Simulate for as long as the precision needs, by the errors of the fit, if service was fitted."""
        problem, params = self._problem, self._problem.params.check
        usual_count, most_count = params.replications
        most = float(np.clip(params.work / problem.size, *params.periods))
        wanted = np.minimum(params.precision * (1 - problem.target[problem.streams]), params.largest_error) + 1e-12
        periods = min(most, fit.periods * float((fit.error / wanted).max()) ** 2) if fit else 0
        periods = max(periods, problem.periods_for_rare_demand(params.rare_work))
        self.periods = max(self.periods, int(periods / most_count))
        count = max(int(periods / self.periods), usual_count)
        count = min(count, max(int(params.most_work / (problem.size * self.periods)), params.fewest_replications))
        whole = Batch(problem.system, range(count), self.seed, problem.warm_up, self.periods, problem.streams[:0])
        seconds = runner.seconds_until(1.0)
        first = params.first_replications if np.isfinite(seconds) else 0
        parts = [replace(whole, replications=numbers) for numbers in (range(first), range(first, count)) if numbers]
        batches = [batch for part in parts for batch in in_batches(part, jobs)]
        play = partial(_run_until, time.time() + seconds, base_stock, self._current)
        for outcomes in runner.run(play, batches, "checking"):
            if outcomes is None:
                runner.was_hurried = True
                break
            self._outcomes.append(outcomes)

    @property
    def replications(self) -> int:
        """How many have finished; 0 if too few for an interval."""
        count = sum(outcomes[0].totals["stock"].shape[1] for outcomes in self._outcomes)
        return count if count > 1 else 0

    def results(self) -> Checked:
        """There must be some `replications`."""
        plans = zip(*self._outcomes, strict=True)
        return Checked(*(Findings(self._network, self._problem.system, plan, self.periods) for plan in plans))

    def surely_short(self, found: Findings) -> Bools:
        """The streams that are further below their target than chance explains, among so many."""
        problem = self._problem
        highest = found.service(1 - 2 * problem.params.check.false_alarm / len(problem.streams)).high
        return np.asarray(highest[problem.system.stage_at[problem.streams]] < problem.promised[problem.streams])


def _run_until(deadline: float, tuned: Floats, current: System | None, batch: Batch) -> list[Outcome] | None:
    def watch_clock(*_: int) -> None:
        if time.time() > deadline:
            raise OutOfTimeError

    systems = [batch.system, batch.system.with_base_stock(tuned), *([current] if current else [])]
    try:
        return run_side_by_side(batch, systems, watch_clock)
    except OutOfTimeError:
        return None
