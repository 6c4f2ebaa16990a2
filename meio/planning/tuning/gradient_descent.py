"""Trades upstream stock against downstream stock, by stochastic gradient descent.

Every replay gives each customer stream the least stock that meets its target, so the cost is a function of the
upstream base stocks alone. Each step follows its slopes on new random numbers, scaled as in Adam (Kingma and Ba,
2015), and measured in deviations of each stage's own stock.
"""

from __future__ import annotations

import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.planning.tuning.problem import Problem
from meio.planning.tuning.task_runner import OutOfTimeError, Purpose, TaskRunner
from meio.runtime.memory import keep_freed_memory
from meio.simulation.replay.replay import Replay
from meio.simulation.replay.sample_path import SamplePath


@dataclass(frozen=True)
class Candidate:
    """Upstream base stocks, with what a few replays say of them. See `Replay` for the figures."""

    upstream: Floats
    cost: float
    least_stock: Floats
    spread: Floats
    need_spread: Floats
    slopes: Floats


@dataclass(frozen=True)
class _Task:
    problem: Problem
    upstream: Floats
    seed: tuple[int, ...]
    periods: int
    sold: Floats | None
    prices: Floats
    wants_slopes: bool


class Search:
    """`sold` is the share of each stream's demand that is not lost."""

    def __init__(self, problem: Problem, runner: TaskRunner, sold: Floats | None = None) -> None:
        self._problem, self._runner, self._sold = problem, runner, sold
        system, params = problem.system, problem.params.search
        unserved = 1 - problem.target[problem.streams] + 1e-9
        least = np.clip(params.short_periods / unserved, *params.shortest_replay).mean()
        self._periods = problem.run_length(params.replay_work, int(least), params.longest_replay)
        supply_cost = system.holding_cost.copy()
        for level in system.levels:
            supply_cost += level.from_customers.T @ supply_cost[level.stages]
        self._prices = params.limit_price * supply_cost

    def try_out(self, upstream: Floats, step: int | None = None) -> Candidate:
        """Replay some base stocks: on a step's own random numbers, or else on those that all candidates share."""
        count = self._problem.params.search.replays_in_step
        first = 0 if step is None else (step + 1) * count
        seeds = [(self._runner.seed, first + number, Purpose.SEARCH) for number in range(count)]
        tasks = [
            _Task(self._problem, upstream, seed, self._periods, self._sold, self._prices, step is not None)
            for seed in seeds
        ]
        return _mean(list(self._runner.run(_replay, tasks)))

    def descend(self, start: Candidate, cushion: Floats) -> Candidate:
        """The mean of the last steps from a start. Under a time limit it takes fewer steps.

        Should the run be stopped on the way, the customers get their `cushion` on top of what the last steps needed.
        """
        problem, runner, params = self._problem, self._runner, self._problem.params.search
        flat = params.flat_slope * problem.system.holding_cost + 1e-9 * problem.system.holding_cost.max() + 1e-300
        upstream, spread, path = start.upstream, start.spread, [start]
        slope, square = np.zeros((2, len(upstream)))
        steps = int(np.clip(params.work / (problem.size * params.replays_in_step * self._periods), *params.steps))
        started = time.monotonic()
        while (step := len(path) - 1) < steps and not runner.is_past(params.time_share):
            runner.report("trading stock", step, steps)
            try:
                path.append(found := self.try_out(upstream, step))
            except OutOfTimeError:
                break
            spread = 0.8 * spread + 0.2 * found.spread
            slope = params.momentum * slope + (1 - params.momentum) * found.slopes
            square = params.memory * square + (1 - params.memory) * found.slopes**2
            size = np.sqrt(square / (1 - params.memory ** (step + 1))) + flat
            direction = slope / (1 - params.momentum ** (step + 1)) / size
            length = params.first_step * min(2 * (1 - step / steps), 1) ** 1.5
            upstream = problem.within_limits(upstream - length * spread * direction)
            if (
                problem.is_replayed_exactly
                and step >= params.kept_steps
                and (recent := _mean(path[-params.kept_steps :])).cost < start.cost
            ):
                runner.best = problem.base_stock(recent.upstream, recent.least_stock[problem.streams] + cushion)
                runner.fitted_periods = params.kept_steps * params.replays_in_step * self._periods
            pace = (time.monotonic() - started) / (step + 1)
            if step >= 2 and runner.seconds_until(params.time_share) < pace * (steps - step - 1):
                steps, runner.was_hurried = step + 1 + int(runner.seconds_until(params.time_share) / pace), True
        return _mean(path[-max(int(params.averaged_share * len(path)), 1) :])


def _replay(task: _Task) -> Candidate:
    keep_freed_memory()
    problem = task.problem
    sample = SamplePath(problem, task.seed, problem.warm_up + task.periods, task.sold)
    replay = Replay(problem, sample, task.upstream)
    deque(replay.play(task.wants_slopes), maxlen=0)
    cost = replay.cost + float((task.prices * np.maximum(replay.least_stock - problem.outside_ceiling, 0)).sum())
    slopes = replay.slopes(task.prices) if task.wants_slopes else np.zeros_like(task.upstream)
    return Candidate(task.upstream, cost, replay.least_stock, replay.spread, replay.need_spread, slopes)


def _mean(candidates: list[Candidate]) -> Candidate:
    figures = zip(*(vars(candidate).values() for candidate in candidates), strict=True)
    # Taken from the first, the mean of equal values is exactly that value.
    return Candidate(*(first + sum(other - first for other in rest) / len(candidates) for first, *rest in figures))
