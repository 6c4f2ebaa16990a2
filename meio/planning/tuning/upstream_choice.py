"""Chooses the upstream stock: the search's, or a simpler one if that is cheaper; and more where a limit needs it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meio.arrays import Floats
from meio.planning.tuning.fitting import MARGIN, Fit, Fitter
from meio.planning.tuning.gradient_descent import Candidate, Search
from meio.planning.tuning.task_runner import Work
from meio.simulation.replay.problem import Problem

FACTORS = (1.0, 0.5, 1.5, 2.0, 3.0)
"""The search starts from the cheapest of these multiples of the plan's upstream safety stocks."""

# A start this near the search's result on one short sample gets a longer comparison.
_CLOSE = 1.06
# Where replays are only close to the simulator, these shifts of the result, in deviations, are tried in it too.
_SHIFTS = (-0.3, 0.3)
_RAISES = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
_SHARE_OF_TIME_TO_START, _SHARE_OF_TIME_TO_COMPARE = 0.2, 0.6


def choose_base_stocks(problem: Problem, work: Work, fitter: Fitter) -> Fit:
    """Search, compare and fit. At every point, `work.best` is the plan to return if the run stops."""
    search = Search(problem, work)
    starts = [search.try_out(problem.upstream_at(FACTORS[0]))]
    # Service comes first: from here on, a run that is stopped returns a plan that delivers.
    safe = keep(problem, work, fitter.safely(starts[0]))
    for number, factor in enumerate(FACTORS[1:] if len(problem.system.feeder) else []):
        if work.is_past(_SHARE_OF_TIME_TO_START):
            break
        work.report("choosing a start", number, len(FACTORS) - 1)
        starts.append(search.try_out(problem.upstream_at(factor)))
    starts.sort(key=lambda start: start.cost)
    rivals = _Rivals(fitter)
    if len(problem.system.feeder):
        start = starts[0]
        if problem.system.rules.lost_sales:
            rivals.add(starts.pop(0))
            search = Search(problem, work, rivals.best[1].sold)
            start = search.try_out(start.upstream)
        _compare(problem, work, search, rivals, search.descend(start, safe.cushion), starts[:2])
    else:
        rivals.add(starts[0])
    candidate, fit = rivals.best
    return _within_reach(problem, work, fitter, candidate, keep(problem, work, fitter.finely(fit)))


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
    problem: Problem, work: Work, search: Search, rivals: _Rivals, found: Candidate, starts: list[Candidate]
) -> None:
    """Enter the search's result; and while there is time, its shifts and the starts that come close to it."""
    rank = rivals.add(found)
    for shift in () if problem.is_replayed_exactly else _SHIFTS:
        if work.is_past(_SHARE_OF_TIME_TO_COMPARE):
            return
        # Once a shift one way is better, a shift the other way will not be.
        if rivals.add(search.try_out(_shifted(problem, found, shift).upstream)) < rank:
            break
    if work.is_past(_SHARE_OF_TIME_TO_COMPARE):
        return
    cost = search.try_out(problem.whole(found.upstream)).cost
    for start in starts:
        if start.cost < _CLOSE * cost and not work.is_past(_SHARE_OF_TIME_TO_COMPARE):
            rivals.add(start)


def keep(problem: Problem, work: Work, fit: Fit) -> Fit:
    """Make a fit the plan to return."""
    work.best, work.fitted_periods = problem.base_stock(fit.upstream, fit.for_customers), fit.periods
    return fit


def _within_reach(problem: Problem, work: Work, fitter: Fitter, candidate: Candidate, fit: Fit) -> Fit:
    """Raise the stock that supplies each stream which is short at its limit, for as long as that helps it."""
    system, is_hopeless = problem.system, np.zeros(len(problem.streams), dtype=bool)
    for raised_by in _RAISES:
        is_short = fitter.at_limit(fit, -MARGIN) & ~is_hopeless
        reached = np.zeros(len(system))
        reached[problem.streams[is_short]] = 1
        supplies = np.zeros(len(system), dtype=bool)
        for level in reversed(system.levels):
            supplies[level.stages] = level.from_customers @ (reached + supplies) > 0
        raised = _shifted(problem, candidate, raised_by * supplies)
        if system.rules.expedite or np.array_equal(raised.upstream, candidate.upstream):
            break
        trial = fitter.finely(replace(fit, upstream=raised.upstream))
        helps = is_short & ((trial.service - fit.service > MARGIN * fit.error) | ~fitter.at_limit(trial, -MARGIN))
        if helps.any():
            candidate, fit = raised, keep(problem, work, trial)
        # A small raise may help by less than the sampling error, so only a large one that fails is final.
        is_hopeless |= is_short & ~helps & (raised_by > 1)
    return fit


def _shifted(problem: Problem, candidate: Candidate, deviations: Floats | float) -> Candidate:
    return replace(candidate, upstream=problem.within_limits(candidate.upstream + deviations * candidate.spread))
