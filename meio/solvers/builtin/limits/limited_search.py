"""Finds the cheapest plan within the limits, or proves that there is none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.ragged import Points, split
from meio.model.network.limit_rows import LimitRows
from meio.solvers.builtin.branching import branch_and_bound
from meio.solvers.builtin.core import Core
from meio.solvers.builtin.exact_method import Found, Search
from meio.solvers.builtin.forest import Forest
from meio.solvers.builtin.graphs import connected_parts
from meio.solvers.builtin.limits.boxes import Box, Descent
from meio.solvers.builtin.limits.limited_core import NOISE, LimitedCore
from meio.solvers.builtin.limits.program_branch import ProgramBranch
from meio.solvers.builtin.limits.sweep_branch import SweepBranch
from meio.solvers.builtin.second_process import SecondProcess


class ClashError(Exception):
    """It is proven that no plan is within all of some limits."""

    def __init__(self, rows: Ints) -> None:
        self.rows = rows


def stocks_at(problem: Problem, values: Floats) -> Floats:
    """The safety stock of each stage, whose edges come first."""
    stages = np.arange(problem.costs.order)
    return problem.costs.stock(stages, values[problem.tail[stages]], values[problem.head[stages]])


def search_within(search: Search, problem: Problem, rows: LimitRows) -> tuple[Floats | None, float, Floats]:
    """Return the best values within the limits, if any were found; a bound; and each limit's price.

    The best plan without limits comes first, since it may well be within them.

    Raises
    ------
    ClashError
    """
    if (hopeless := np.flatnonzero(rows.room < 0)).size:
        raise ClashError(hopeless[:1])

    def fits(values: Floats) -> bool:
        return bool((rows.use(stocks_at(problem, values)) <= rows.room * (1 + NOISE)).all())

    clock, quiet = search.clock, replace(search, report=lambda cost, bound: None)
    with clock.allowing(min(search.constants.limits.first_work, clock.remaining / 4)):
        free = replace(quiet, threads=1).minimise(problem)
    plans, bound = [free.values, problem.low, problem.high], free.bound
    if fits(free.values) and bound < problem.cost(free.values) * (1 - search.gap):
        search.report(problem.cost(free.values), bound)
        free = quiet.minimise(problem)
        plans, bound = [free.values, *plans], max(bound, free.bound)
    prices = np.zeros(len(rows))
    if not fits(free.values):
        limited = _LimitedSearch(**vars(search), rows=rows, free=free)
        found = limited.minimise(problem)
        bound, prices = max(bound, found.bound), limited.prices()
        if limited.has_plan():
            return found.values, bound, prices
    best = min(filter(fits, plans), key=problem.cost, default=None)
    if best is not None:
        search.report(problem.cost(best), bound)
    return best, bound, prices


@dataclass(frozen=True)
class _LimitedSearch(Search):
    """The usual search, but that stages which a limit counts stay in cores, and cores that share one are joined."""

    rows: LimitRows
    free: Found
    """The best that is known without limits."""
    _cores: dict[LimitedCore, Ints] = field(default_factory=dict)
    """Those with limits, and their rows."""

    def has_plan(self) -> bool:
        return bool(self._cores) and all(core.best for core in self._cores)

    def prices(self) -> Floats:
        """In cost for a unit of each limit; nan where time ran out before there was one."""
        prices = np.full(len(self.rows), 0.0 if self._cores else np.nan)
        for core, own in self._cores.items():
            prices[own] = core.prices / core.unit if core.is_priced else np.nan
        return prices

    def kept_stages(self, problem: Problem) -> Bools:
        return self.rows.reaches(problem.costs.order + 1)

    def cores(self, problem: Problem, forest: Forest) -> list[Core]:
        rows, size, edges = self.rows, len(problem.low), np.flatnonzero(~forest.is_tree_edge)
        # A limit is one more node of the graph, joined to each stage that it counts.
        tail = np.append(problem.tail[edges], problem.tail[rows.stage])
        head = np.append(problem.head[edges], size + rows.row)
        count, part = connected_parts(tail, head, size + len(rows))
        nodes, cores = split(np.arange(len(part)), part, count), list[Core]()
        for its_nodes, its_edges in zip(nodes, split(edges, part[problem.tail[edges]], count), strict=True):
            variables, own = its_nodes[its_nodes < size], its_nodes[its_nodes >= size] - size
            if len(its_edges) and len(own):
                core = LimitedCore(problem, forest, variables, its_edges, rows.only(own), self.clock, self.constants)
                self._cores[core] = own
                cores.append(core)
            elif len(its_edges):
                cores.append(Core(problem, forest, variables, its_edges, self.clock, self.constants))
        return cores

    def start(self, core: Core) -> None:
        core.start()
        core.take(self.free.values[core.variables], self.clock)

    def steps(self, core: Core, gap: float, second: SecondProcess) -> Iterator[None]:
        if not isinstance(core, LimitedCore):
            yield from super().steps(core, gap, second)
            return
        problem = core.problem
        start = Points(np.arange(len(core.variables)), self.free.values[core.variables])
        root = ProgramBranch(
            Box(core, problem.low, problem.high),
            Descent(gap, core.bound, np.ones(len(start))),
            start,
            SweepBranch.first,
        )
        for _ in branch_and_bound(core, root, gap):
            if not core.best and core.bound >= core.cost:
                raise ClashError(self._cores[core])
            yield

    def tell(self, cost: float, bound: float) -> None:
        if self.has_plan():
            self.report(cost, min(max(bound, self.free.bound), cost))
