"""The runs that customers' base stocks are fitted on: replays where those are exact, and else the simulator."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.planning.tuning.problem import Problem
from meio.planning.tuning.service_curves import Counter, Curves
from meio.runtime.memory import keep_freed_memory
from meio.simulation.replay.quick_random import QuickRandom
from meio.simulation.replay.replay import Replay
from meio.simulation.replay.sample_path import SamplePath
from meio.simulation.replay.shortfall import Needs, unserved
from meio.simulation.state import State
from meio.simulation.system import EXTERNAL_POOL, System


@dataclass(frozen=True)
class RunShape:
    """One task's run: so many stretches of time, each of so many periods."""

    stretches: int
    length: int
    is_replay: bool

    @classmethod
    def of(cls, problem: Problem, is_replay: bool, most_periods: int) -> RunShape:
        """A run that is long beside its warm-up and fits in memory; within that, of at most so many periods."""
        if is_replay:
            shortest, longest = problem.params.run.replay_periods
            periods = problem.run_length(problem.params.run.replay_work, shortest, min(most_periods, longest))
            stretches = min(max(periods // (2 * problem.warm_up), 1), problem.params.run.most_stretches)
            return cls(stretches, periods // stretches, True)
        return cls._simulated(problem, _usual_length(problem), most_periods)

    @classmethod
    def quickest(cls, problem: Problem, most_periods: int) -> RunShape:
        """For the simulator. Shorter stretches side by side need fewer calls, and spend more on warming up."""
        calls = problem.params.run.call_work * len(problem.system.levels)
        best = math.sqrt(problem.warm_up * most_periods * problem.size / calls)
        length = int(min(max(best, problem.warm_up, problem.params.run.shortest_stretch), _usual_length(problem)))
        return cls._simulated(problem, length, most_periods)

    @classmethod
    def _simulated(cls, problem: Problem, length: int, most_periods: int) -> RunShape:
        params = problem.params.run
        fitting = min(params.stages_side_by_side // problem.size, params.most_needs // (len(problem.streams) * length))
        stretches = min(fitting, params.most_replications, most_periods // length)
        return cls(max(stretches, 1), length, False)

    @property
    def periods(self) -> int:
        """All that are measured."""
        return self.stretches * self.length


@dataclass(frozen=True)
class Observation:
    """One task: a run under some base stocks, with each stream's step between the levels to measure service at."""

    problem: Problem
    upstream: Floats
    for_customers: Floats
    steps: Floats
    shape: RunShape
    seed: tuple[int, int, int]


def observe(task: Observation) -> Curves:
    """Run the task."""
    keep_freed_memory()
    problem, shape = task.problem, task.shape
    counter, sales = Counter(problem, task.for_customers, task.steps), np.zeros((2, len(problem.streams)))
    if shape.is_replay:
        sample = SamplePath(problem, task.seed, problem.warm_up + shape.periods)
        replay = Replay(problem, sample, task.upstream, task.for_customers)
        for needs in replay.play():
            counter.add(needs, shape.stretches)
        cost = replay.cost
    else:
        cost, need, due = _simulate(task)
        for block in problem.kinds.blocks(shape.periods):
            if block.kind.has_external:
                rows = problem.streams.searchsorted(block.stages)
                own_need, own_due = (values[:, rows].transpose(1, 2, 0).copy() for values in (need, due))
                needs = Needs(problem, block.stages, own_need, own_due if block.kind.has_fill_rate else None)
                counter.add(needs, shape.stretches)
                own_need, own_due = own_need.reshape(len(rows), -1), own_due.reshape(len(rows), -1)
                sales[:, rows] = own_due.sum(axis=1), unserved(own_need, own_due, task.for_customers[rows]).sum(axis=1)
    return counter.curves(shape.periods, shape.stretches, cost * shape.periods, sales)


def _usual_length(problem: Problem) -> int:
    return max(4 * problem.warm_up, problem.params.run.shortest_stretch)


def _simulate(task: Observation) -> tuple[float, Floats, Floats]:
    """The cost; and by period, stream and run, the need and what was due."""
    problem, streams = task.problem, task.problem.streams
    runs, periods = task.shape.stretches, task.shape.length
    system = problem.system.with_base_stock(problem.base_stock(task.upstream, task.for_customers))
    state, shared = State(system, runs), np.flatnonzero(problem.shares_stock[streams])
    stock, (need, due) = np.zeros_like(state.on_hand), np.zeros((2, periods, len(streams), runs))
    drawn = quick_draws(system, QuickRandom(task.seed), runs, problem.params.run.draws_at_once)
    for period, draws in zip(range(-problem.warm_up, periods), drawn, strict=False):
        # In a shared stock, more base stock would first have gone to what other stages are owed.
        owed = state.internal.backlog[streams[shared]]
        state.advance(*draws)
        if period >= 0:
            need[period] = (state.external.short - state.external.left).take(streams, axis=0)
            need[period, shared] += owed * (need[period, shared] > 0)
            due[period] = state.external.due.take(streams, axis=0)
            stock += state.on_hand
            stock[0] += state.held_up_by_stage()
    need += system.base_stock[EXTERNAL_POOL, streams, None]
    return float((system.holding_cost[:, None] * stock).sum()) / (runs * periods), need, due


def quick_draws(system: System, random: QuickRandom, runs: int, at_once: int) -> Iterator[tuple[Floats, Floats]]:
    """Each period's demands and lead times. The runs share one source of random numbers, which is faster."""
    streams, varying = np.flatnonzero(system.has_external), np.flatnonzero(system.lead_times.is_random)
    demands, lead_times, skewed = system.demand[streams], system.lead_times[varying], system.skewed
    periods = max(at_once // (len(system.lanes) * runs), 1)
    demand = np.zeros((periods, len(system), runs))
    times = system.lead_times.draw(*np.zeros((2, periods, len(system.lanes), runs)))
    while True:
        demand[:, streams] = demands.draw(random.normal((periods, len(streams), runs)))
        if skewed.stages.size:
            drawn = skewed.draw(random.generator, periods * runs)
            demand[:, skewed.stages] = drawn.reshape(periods, runs, -1).transpose(0, 2, 1)
        if varying.size:
            shape = periods, len(varying), runs
            times[:, varying] = lead_times.draw(random.normal(shape), random.uniform(shape))
        yield from zip(demand, times, strict=True)
