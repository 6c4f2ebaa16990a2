"""Runs the steps of the built-in solver, and keeps the best plan and bound throughout."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from meio.formulations.breakpoints.merging import merge_variables
from meio.formulations.breakpoints.ragged import Points
from meio.formulations.breakpoints.stage_costs import StageCosts
from meio.model.inventory.bounds import service_time_bounds
from meio.model.inventory.loss import LossName
from meio.model.inventory.stock import ServiceTimes, clip_times
from meio.model.network.network import Network
from meio.runtime.memory import keep_freed_memory
from meio.solvers.builtin.bounding import bounding
from meio.solvers.builtin.clock import Clock, OutOfTimeError
from meio.solvers.builtin.constants import Constants
from meio.solvers.builtin.core import Core, find_cores
from meio.solvers.builtin.forest import Forest
from meio.solvers.builtin.peeling import peel
from meio.solvers.builtin.primal_search import PrimalSearch
from meio.solvers.builtin.second_process import SecondProcess
from meio.solvers.builtin.work_balance import share_work

Report = Callable[[float, float], None]
"""Hears of the best cost and the bound, whenever either may have moved."""

# The search aims a little inside the gap, so that rounding cannot put the evaluated plan outside it.
_AIM = 0.9


def search(
    network: Network,
    loss: LossName,
    gap: float,
    clock: Clock,
    report: Report,
    threads: int | None,
    constants: Constants,
) -> tuple[ServiceTimes, float]:
    """Return the best service times found, and a lower bound on the cost of any plan."""
    keep_freed_memory()
    costs = StageCosts(network, loss)
    problem = merge_variables(network, costs, service_time_bounds(network, loss))
    # Reading the plan back and evaluating it take about as long as this has.
    clock.reserve(1.5 * clock.elapsed)
    values, bound = min(problem.low, problem.high, key=problem.cost), problem.least_cost()
    report(problem.cost(values), bound)
    with suppress(OutOfTimeError):
        clock.check()
        peeling = peel(problem, clock, constants.trees)
        forest = Forest(problem, peeling)
        cores = list(find_cores(problem, forest, clock, constants))
        in_core = np.zeros(len(values), dtype=bool)
        for core in cores:
            in_core[core.variables] = True
        kinks, found = forest.kinks, values.copy()
        of_trees = ((peeling.parent < 0) & ~in_core)[kinks.variable]
        tree_cost = forest.solve(Points(kinks.variable[of_trees], kinks.time[of_trees]), found, clock)
        values, bound = found, max(bound, tree_cost)
        if cores:
            for core in cores:
                core.start()

            def read_back() -> None:
                for core in cores:
                    values[core.variables] = core.values
                forest.solve(Points(np.flatnonzero(in_core), values[in_core]), values, Clock())

            if clock.remaining < 10 * clock.elapsed + 1:  # A trial shows how much time to leave for it.
                started = clock.elapsed
                read_back()
                clock.reserve(clock.elapsed - started)
            with suppress(OutOfTimeError), SecondProcess(clock, threads) as second:
                for cost, core_bound in _take_turns(cores, _AIM * gap, second):
                    report(tree_cost + cost, tree_cost + core_bound)
            read_back()
            bound = max(bound, tree_cost + sum(core.bound for core in cores))
    return clip_times(network, values[problem.head[: len(network)]]), bound


def _take_turns(cores: list[Core], gap: float, second: SecondProcess) -> Iterator[tuple[float, float]]:
    """Advance each core a step at a time, so that all have good plans early. Yield their cost and bound."""
    cost, bound = sum(core.cost for core in cores), sum(core.bound for core in cores)
    turns = deque((core, share_work(core, bounding(core, gap), PrimalSearch(core, second))) for core in cores)
    while turns:
        yield cost, bound
        core, steps = turns.popleft()
        if core.is_within(gap, core.bound):
            second.leave(core)
            continue
        core.clock.check()
        cost, bound = cost - core.cost, bound - core.bound
        if next(steps, False) is None:
            turns.append((core, steps))
        else:
            second.leave(core)
        cost, bound = cost + core.cost, bound + core.bound
