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
from meio.planning.tuning.task_runner import OutOfTimeError, Purpose, Work
from meio.runtime.memory import keep_freed_memory
from meio.simulation.replay.problem import Problem
from meio.simulation.replay.replay import Replay
from meio.simulation.replay.sample_path import Sample

_SEARCH_WORK, _FEWEST_STEPS, _MOST_STEPS = 2e9, 40, 60
_FIRST_STEP, _LAST_SHARE_AVERAGED = 0.25, 0.25
_MOMENTUM, _MEMORY = 0.5, 0.95
# A slope below this share of the holding cost is as good as flat, and should not move the stock far.
_FLAT = 0.02
_REPLAY_WORK, _LONGEST_REPLAY, _REPLAYS_IN_STEP = 4e5, 10_000, 2
# However large the network, a replay is long enough for a stream on target to be short in so many periods.
_SHORT_PERIODS, _SHORTEST_REPLAYS = 10, (250, 2000)
# Need beyond max_safety_stock costs this many times what the stage and all its supply cost to hold.
_LIMIT_PRICE = 10
_SHARE_OF_TIME, _KEPT_STEPS = 0.5, 5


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

    def __init__(self, problem: Problem, work: Work, sold: Floats | None = None) -> None:
        self._problem, self._work, self._sold = problem, work, sold
        least = np.clip(_SHORT_PERIODS / (1 - problem.target[problem.streams] + 1e-9), *_SHORTEST_REPLAYS).mean()
        self._periods = problem.run_length(_REPLAY_WORK, int(least), _LONGEST_REPLAY)
        system = problem.system
        supply_cost = system.holding_cost.copy()
        for level in system.levels:
            supply_cost += level.from_customers.T @ supply_cost[level.stages]
        self._prices = _LIMIT_PRICE * supply_cost

    def try_out(self, upstream: Floats, step: int | None = None) -> Candidate:
        """Replay some base stocks: on a step's own random numbers, or else on those that all candidates share."""
        first = 0 if step is None else (step + 1) * _REPLAYS_IN_STEP
        seeds = [(self._work.seed, first + number, Purpose.SEARCH) for number in range(_REPLAYS_IN_STEP)]
        tasks = [
            _Task(self._problem, upstream, seed, self._periods, self._sold, self._prices, step is not None)
            for seed in seeds
        ]
        return _mean(list(self._work.run(_replay, tasks)))

    def descend(self, start: Candidate, cushion: Floats) -> Candidate:
        """The mean of the last steps from a start. Under a time limit it takes fewer steps.

        Should the run be stopped on the way, the customers get their `cushion` on top of what the last steps needed.
        """
        problem, work = self._problem, self._work
        flat = _FLAT * problem.system.holding_cost + 1e-9 * problem.system.holding_cost.max() + 1e-300
        upstream, spread, path = start.upstream, start.spread, [start]
        slope, square = np.zeros((2, len(upstream)))
        steps = int(
            np.clip(_SEARCH_WORK / (problem.size * _REPLAYS_IN_STEP * self._periods), _FEWEST_STEPS, _MOST_STEPS)
        )
        started = time.monotonic()
        while (step := len(path) - 1) < steps and not work.is_past(_SHARE_OF_TIME):
            work.report("trading stock", step, steps)
            try:
                path.append(found := self.try_out(upstream, step))
            except OutOfTimeError:
                break
            spread = 0.8 * spread + 0.2 * found.spread
            slope = _MOMENTUM * slope + (1 - _MOMENTUM) * found.slopes
            square = _MEMORY * square + (1 - _MEMORY) * found.slopes**2
            direction = slope / (1 - _MOMENTUM ** (step + 1)) / (np.sqrt(square / (1 - _MEMORY ** (step + 1))) + flat)
            length = _FIRST_STEP * min(2 * (1 - step / steps), 1) ** 1.5
            upstream = problem.within_limits(upstream - length * spread * direction)
            if (
                problem.is_replayed_exactly
                and step >= _KEPT_STEPS
                and (recent := _mean(path[-_KEPT_STEPS:])).cost < start.cost
            ):
                work.best = problem.base_stock(recent.upstream, recent.least_stock[problem.streams] + cushion)
                work.fitted_periods = _KEPT_STEPS * _REPLAYS_IN_STEP * self._periods
            pace = (time.monotonic() - started) / (step + 1)
            if step >= 2 and work.seconds_until(_SHARE_OF_TIME) < pace * (steps - step - 1):
                steps, work.was_hurried = step + 1 + int(work.seconds_until(_SHARE_OF_TIME) / pace), True
        return _mean(path[-max(int(_LAST_SHARE_AVERAGED * len(path)), 1) :])


def _replay(task: _Task) -> Candidate:
    keep_freed_memory()
    problem = task.problem
    sample = Sample(problem, task.seed, problem.warm_up + task.periods, task.sold)
    replay = Replay(problem, sample, task.upstream)
    deque(replay.play(task.wants_slopes), maxlen=0)
    cost = replay.cost + float((task.prices * np.maximum(replay.least_stock - problem.outside_ceiling, 0)).sum())
    slopes = replay.slopes(task.prices) if task.wants_slopes else np.zeros_like(task.upstream)
    return Candidate(task.upstream, cost, replay.least_stock, replay.spread, replay.need_spread, slopes)


def _mean(candidates: list[Candidate]) -> Candidate:
    figures = zip(*(vars(candidate).values() for candidate in candidates), strict=True)
    # Taken from the first, the mean of equal values is exactly that value.
    return Candidate(*(first + sum(other - first for other in rest) / len(candidates) for first, *rest in figures))
