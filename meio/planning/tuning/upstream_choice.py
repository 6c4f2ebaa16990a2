"""Chooses the upstream stock: the search's, or a simpler one if that is cheaper; and more where a limit needs it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meio.arrays import Floats
from meio.planning.tuning.fitting import Fit, Fitter
from meio.planning.tuning.gradient_descent import Candidate, Search
from meio.planning.tuning.problem import Problem
from meio.planning.tuning.task_runner import TaskRunner


def choose_base_stocks(problem: Problem, runner: TaskRunner, fitter: Fitter) -> Fit:
    """Search, compare and fit. At every point, `runner.best` is the plan to return if the run stops."""
    search, params = Search(problem, runner), problem.params.choice
    starts = [search.try_out(problem.upstream_at(params.factors[0]))]
    # Service comes first: from here on, a run that is stopped returns a plan that delivers.
    safe = keep(problem, runner, fitter.safely(starts[0]))
    for number, factor in enumerate(params.factors[1:] if len(problem.system.feeder) else []):
        if runner.is_past(params.start_time_share):
            break
        runner.report("choosing a start", number, len(params.factors) - 1)
        starts.append(search.try_out(problem.upstream_at(factor)))
    starts.sort(key=lambda start: start.cost)
    rivals = _Rivals(fitter)
    if len(problem.system.feeder):
        start = starts[0]
        if problem.system.rules.lost_sales:
            rivals.add(starts.pop(0))
            search = Search(problem, runner, rivals.best[1].sold)
            start = search.try_out(start.upstream)
        _compare(problem, runner, search, rivals, search.descend(start, safe.cushion), starts[:2])
    else:
        rivals.add(starts[0])
    candidate, fit = rivals.best
    return _within_reach(problem, runner, fitter, candidate, keep(problem, runner, fitter.finely(fit)))


class _Rivals:
    """Candidates, each with a rough fit. The best leaves the fewest streams short at a limit, and then costs least."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter, self._fits = fitter, list[tuple[Candidate, Fit]]()

    def add(self, candidate: Candidate) -> tuple[int, float]:
        """Fit one more, and return its rank: the lower, the better."""
        self._fits.append((candidate, self._fitter.roughly(candidate)))
        return self._rank(self._fits[-1])

    @property
    def best(self) -> tuple[Candidate, Fit]:
        return min(self._fits, key=self._rank)

    def _rank(self, rival: tuple[Candidate, Fit]) -> tuple[int, float]:
        return int(self._fitter.at_limit(rival[1], 0).sum()), rival[1].cost


def _compare(
    problem: Problem, runner: TaskRunner, search: Search, rivals: _Rivals, found: Candidate, starts: list[Candidate]
) -> None:
    """Enter the search's result; and while there is time, its shifts and the starts that come close to it."""
    rank, params = rivals.add(found), problem.params.choice
    for shift in () if problem.is_replayed_exactly else params.shifts:
        if runner.is_past(params.comparison_time_share):
            return
        # Once a shift one way is better, a shift the other way will not be.
        if rivals.add(search.try_out(_shifted(problem, found, shift).upstream)) < rank:
            break
    if runner.is_past(params.comparison_time_share):
        return
    cost = search.try_out(problem.whole(found.upstream)).cost
    for start in starts:
        if start.cost < params.close_cost * cost and not runner.is_past(params.comparison_time_share):
            rivals.add(start)


def keep(problem: Problem, runner: TaskRunner, fit: Fit) -> Fit:
    """Make a fit the plan to return."""
    runner.best, runner.fitted_periods = problem.base_stock(fit.upstream, fit.for_customers), fit.periods
    return fit


def _within_reach(problem: Problem, runner: TaskRunner, fitter: Fitter, candidate: Candidate, fit: Fit) -> Fit:
    """Raise the stock that supplies each stream which is short at its limit, for as long as that helps it."""
    system, is_hopeless = problem.system, np.zeros(len(problem.streams), dtype=bool)
    margin = problem.params.fit.margin
    for raised_by in problem.params.choice.raises:
        is_short = fitter.at_limit(fit, -margin) & ~is_hopeless
        reached = np.zeros(len(system))
        reached[problem.streams[is_short]] = 1
        supplies = np.zeros(len(system), dtype=bool)
        for level in reversed(system.levels):
            supplies[level.stages] = level.from_customers @ (reached + supplies) > 0
        raised = _shifted(problem, candidate, raised_by * supplies)
        if system.rules.expedite or np.array_equal(raised.upstream, candidate.upstream):
            break
        trial = fitter.finely(replace(fit, upstream=raised.upstream))
        helps = is_short & ((trial.service - fit.service > margin * fit.error) | ~fitter.at_limit(trial, -margin))
        if helps.any():
            candidate, fit = raised, keep(problem, runner, trial)
        # A small raise may help by less than the sampling error, so only a large one that fails is final.
        is_hopeless |= is_short & ~helps & (raised_by > 1)
    return fit


def _shifted(problem: Problem, candidate: Candidate, deviations: Floats | float) -> Candidate:
    return replace(candidate, upstream=problem.within_limits(candidate.upstream + deviations * candidate.spread))
