"""Runs the steps of the built-in solver, and keeps the best plan and bound throughout."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.ragged import Points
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


@dataclass(frozen=True)
class Found:
    """The best values of a problem's variables, and a lower bound on the cost of any."""

    values: Floats
    bound: float


@dataclass(frozen=True)
class Search:
    """How to search. The search under limits overrides the small methods."""

    gap: float
    clock: Clock
    report: Report
    threads: int | None
    constants: Constants

    def minimise(self, problem: Problem) -> Found:
        """Search until the gap closes, or the clock says to stop."""
        clock = self.clock
        values, bound = min(problem.low, problem.high, key=problem.cost), problem.least_cost()
        self.tell(problem.cost(values), bound)
        with suppress(OutOfTimeError):
            clock.check()
            peeling = peel(problem, clock, self.constants.trees, self.kept_stages(problem))
            forest = Forest(problem, peeling)
            cores = self.cores(problem, forest)
            in_core = np.zeros(len(values), dtype=bool)
            for core in cores:
                in_core[core.variables] = True
            kinks, found = forest.kinks, values.copy()
            of_trees = ((peeling.parent < 0) & ~in_core)[kinks.variable]
            tree_cost = forest.solve(Points(kinks.variable[of_trees], kinks.time[of_trees]), found, clock)
            values, bound = found, max(bound, tree_cost)
            if cores:

                def read_back() -> None:
                    for core in cores:
                        values[core.variables] = core.values
                    forest.solve(Points(np.flatnonzero(in_core), values[in_core]), values, Clock())

                with suppress(OutOfTimeError), SecondProcess(clock, self.threads) as second:
                    for core in cores:
                        self.start(core)
                    if clock.remaining < 10 * clock.elapsed + 1:  # A trial shows how much time to leave for it.
                        started = clock.elapsed
                        read_back()
                        clock.reserve(clock.elapsed - started)
                    for cost, core_bound in self._take_turns(cores, second):
                        self.tell(tree_cost + cost, tree_cost + core_bound)
                read_back()
                bound = max(bound, tree_cost + sum(core.bound for core in cores))
        return Found(values, bound)

    def kept_stages(self, problem: Problem) -> Bools:
        """The stages that must not be peeled."""
        return np.zeros(problem.costs.order + 1, dtype=bool)

    def cores(self, problem: Problem, forest: Forest) -> list[Core]:
        """What is left beside the trees."""
        return list(find_cores(problem, forest, self.clock, self.constants))

    def start(self, core: Core) -> None:
        """Give a core its first plan and bound."""
        core.start()

    def steps(self, core: Core, gap: float, second: SecondProcess) -> Iterator[None]:
        """Close a core's gap, a step at a time."""
        return share_work(core, bounding(core, gap), PrimalSearch(core, second))

    def tell(self, cost: float, bound: float) -> None:
        """Report progress."""
        self.report(cost, bound)

    def _take_turns(self, cores: list[Core], second: SecondProcess) -> Iterator[tuple[float, float]]:
        """Advance each core a step at a time, so that all have good plans early. Yield their cost and bound."""
        cost, bound, gap = sum(core.cost for core in cores), sum(core.bound for core in cores), _AIM * self.gap
        turns = deque((core, self.steps(core, gap, second)) for core in cores)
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
