"""Measures every customer stream's service at many base stocks at once, with its sampling error."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.garbage import keep_freed_memory
from meio.simulation.replications import Batch, draws_of
from meio.simulation.state import State
from meio.tuning.needs import Needs
from meio.tuning.problem import EXTERNAL, Problem
from meio.tuning.replay import Replay
from meio.tuning.sample import draw_sample

_REPLAY_WORK, _LONGEST_REPLAY, _MOST_STRETCHES = 4e6, 50_000, 16
_STAGES_SIDE_BY_SIDE, _MOST_REPLICATIONS = 20_000, 256
# The simulator numbers its random streams by replication; a fit's lie far beyond any check's.
_REPLICATIONS_APART = 10**9


@dataclass(frozen=True)
class Observation:
    """One task: a run under some base stocks, and by stream the rising `levels` to measure service at."""

    problem: Problem
    upstream: Floats
    for_customers: Floats
    levels: Floats
    seed: tuple[int, int, int]


@dataclass(frozen=True)
class Curves:
    """Sums over stretches of time that are long enough to be as good as independent."""

    periods: int
    stretches: int
    period_costs: float
    sums: Floats
    """By stream and level: of what was missed, its square, and its product with what was due."""
    totals: Floats
    """By stream: of what was due, its square, units demanded, and units not served on time."""

    def __add__(self, other: Curves) -> Curves:
        return Curves(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def service(self) -> Floats:
        """By stream and level."""
        return np.asarray(1 - self.sums[0] / self._due)

    @property
    def error(self) -> Floats:
        """The standard error of `service`, as of a ratio of two sums."""
        missed = 1 - self.service
        squares = self.sums[1] - 2 * missed * self.sums[2] + missed**2 * self.totals[1][:, None]
        return np.asarray(np.sqrt(squares.clip(min=0) * self.stretches / max(self.stretches - 1, 1)) / self._due)

    @property
    def sold(self) -> Floats:
        """The share of each stream's units that was served on time."""
        return np.asarray(1 - self.totals[3] / np.maximum(self.totals[2], 1e-300))

    @property
    def _due(self) -> Floats:
        return np.asarray(np.maximum(self.totals[0], 1e-300)[:, None])


def shape_of_run(problem: Problem) -> tuple[int, int]:
    """The stretches in one observation, and the periods in each."""
    if problem.is_replayed_exactly:
        periods = problem.run_length(_REPLAY_WORK, _LONGEST_REPLAY)
        stretches = min(max(periods // (2 * problem.warm_up), 1), _MOST_STRETCHES)
        return stretches, periods // stretches
    return min(max(_STAGES_SIDE_BY_SIDE // problem.size, 2), _MOST_REPLICATIONS), max(2 * problem.warm_up, 200)


def observe(task: Observation) -> Curves:
    """Run the task: as a replay where that is exact, since it is faster, and else in the simulator."""
    keep_freed_memory()
    problem, (stretches, length) = task.problem, shape_of_run(task.problem)
    if problem.is_replayed_exactly:
        sample = draw_sample(problem.system, task.seed, problem.warm_up + stretches * length)
        replay = Replay(problem, sample, task.upstream, task.for_customers)
        sums, totals = _tally(task, replay.play(), stretches)
        cost = replay.cost
    else:
        cost, needs = _simulate(task, stretches, length)
        sums, totals = _tally(task, needs, stretches)
    return Curves(stretches * length, stretches, cost * stretches * length, sums, totals)


def _tally(task: Observation, streams: Iterable[Needs], stretches: int) -> tuple[Floats, Floats]:
    sums, totals = np.zeros((3, *task.levels.shape)), np.zeros((4, len(task.levels)))
    for row, needs in enumerate(streams):
        missed, due = needs.shortfalls(task.levels[row], stretches)
        sums[:, row] = missed.sum(axis=0), (missed**2).sum(axis=0), (due[:, None] * missed).sum(axis=0)
        unserved = (needs.need - task.for_customers[row]).clip(0, needs.due)
        totals[:, row] = due.sum(), (due**2).sum(), needs.due.sum(), unserved.sum()
    return sums, totals


def _simulate(task: Observation, runs: int, periods: int) -> tuple[float, Iterator[Needs]]:
    problem, streams, (seed, number, purpose) = task.problem, task.problem.streams, task.seed
    system = problem.system.with_base_stock(problem.base_stock(task.upstream, task.for_customers))
    first = purpose * _REPLICATIONS_APART + number * runs
    batch = Batch(system, range(first, first + runs), seed, problem.warm_up, periods, streams[:0])
    state, cost = State(system, runs), 0.0
    component_cost = (system.holding_cost[system.feeder] * system.quantity)[:, None]
    need, due = np.zeros((2, periods, len(streams), runs))
    for period, draws in zip(range(-problem.warm_up, periods), draws_of(batch), strict=False):
        # In a shared stock, more base stock would first have gone to what other stages are owed.
        owed = state.internal.backlog[streams] * problem.shares_stock[streams, None]
        state.advance(*draws)
        if period >= 0:
            short = state.external.short[streams]
            need[period] = short + owed * (short > 0) - state.external.left[streams]
            due[period] = state.external.due[streams]
            cost += (system.holding_cost[:, None] * state.on_hand).sum() + (component_cost * state.held_up()).sum()
    need += system.base_stock[EXTERNAL, streams, None]
    return cost / (runs * periods), (
        Needs(problem, stage, need[:, row].T.ravel(), due[:, row].T.ravel(), runs)
        for row, stage in enumerate(streams.tolist())
    )
