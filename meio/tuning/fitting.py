"""Given the stock upstream, sets each customer stream's base stock, with a margin for the sampling error."""

from __future__ import annotations

import operator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from meio.arrays import Bools, Floats
from meio.tuning.observing import Curves, Observation, observe, shape_of_run
from meio.tuning.problem import INTERNAL, Problem
from meio.tuning.search import Candidate
from meio.tuning.work import Purpose, Work

MARGIN = 2.0
"""The standard errors by which a fitted service lies above its target."""
SURELY = 3.0
"""The standard errors by which a service must lie below its target to be called short."""

# The levels to try, in deviations of the need: close together near the present one, and reaching far.
_OFFSETS = 0.03 * np.sinh(np.linspace(-1, 1, 257) * np.arcsinh(1000))
_PRESENT = len(_OFFSETS) // 2
_NEAR, _SETTLED, _MOST_ROUNDS = 0.2, 0.02, 10
# A curve is right to a fraction of the step that it asks for, so a step of a few standard errors needs no second look.
_LAST_STEP_ERRORS = 4
# The standard error aimed at is this share of what the target leaves unserved, as far as the work allows.
_PRECISION, _LARGEST_ERROR = 0.015, 0.001
_FIT_WORK, _SHORTEST_FIT, _LONGEST_FIT = 1e8, 150_000, 3_000_000
_PILOT_PERIODS, _PILOT_STRETCHES, _SIMULATOR_SLOWNESS = 20_000, 24, 3
_SHARE_OF_TIME = 0.75


@dataclass(frozen=True)
class Fit:
    """Base stocks, with each stream's service and its standard error."""

    upstream: Floats
    for_customers: Floats
    service: Floats
    error: Floats
    sold: Floats
    cost: float
    periods: int
    need_spread: Floats
    gain: Floats
    """How far a level must really move for each unit that its curve says; above 1 where sales are lost."""


class Fitter:
    """Fits base stocks for one problem."""

    def __init__(self, problem: Problem, work: Work) -> None:
        self._problem, self._work = problem, work
        self.target, self.ceiling = problem.target[problem.streams], problem.outside_ceiling[problem.streams]
        stretches, length = shape_of_run(problem)
        self._periods_in_task = stretches * length
        self._pilot_tasks = -(-max(_PILOT_STRETCHES * length, _PILOT_PERIODS) // self._periods_in_task)
        self._tasks_used = 0
        # What the last rough fit added to a replay's levels, and its gains: where the next one starts.
        self._correction, self._gain = np.zeros_like(self.target), np.ones_like(self.target)

    def roughly(self, candidate: Candidate) -> Fit:
        """A short fit with no margin, on random numbers that all candidates share."""
        problem, streams = self._problem, self._problem.streams
        spread = np.maximum(candidate.need_spread[streams], 1e-3 * problem.system.flow[streams]) + 1e-12
        unknown = np.zeros(len(streams))
        levels = candidate.least_stock[streams]
        start = Fit(candidate.upstream, levels + self._correction, unknown, unknown, unknown, 0, 0, spread, self._gain)
        fit = self._settle(start, range(self._pilot_tasks), Purpose.COMPARE, 0, "comparing plans")
        if not problem.is_replayed_exactly:
            self._correction, self._gain = fit.for_customers - levels, fit.gain
        return fit

    def finely(self, rough: Fit) -> Fit:
        """A fit on new random numbers, as long as the precision needs, with the margin."""
        step = MARGIN * _PRECISION * rough.need_spread * (rough.service < 1)
        start = replace(rough, for_customers=rough.for_customers + step)
        return self._settle(start, self._new_tasks(rough), Purpose.FIT, MARGIN, "fitting")

    def delivers(self, upstream: Floats, for_customers: Floats, like: Fit) -> bool:
        """Whether a run as long as a fine fit shows no stream short at these base stocks."""
        levels = for_customers[:, None]
        curves = self._observe(upstream, for_customers, levels, self._new_tasks(like), Purpose.FIT, "comparing plans")
        return bool((curves.service + SURELY * curves.error >= self.target[:, None]).all())

    def at_limit(self, fit: Fit, errors: float) -> Bools:
        """The streams that stand at their ceiling, and fall short even with so many standard errors added."""
        return np.asarray((fit.for_customers >= self.ceiling) & (fit.service + errors * fit.error < self.target))

    def _new_tasks(self, known: Fit) -> range:
        problem = self._problem
        wanted = np.minimum(_PRECISION * (1 - self.target), _LARGEST_ERROR) + 1e-12
        # A short run may see no miss at all, so assume at least the error of independent periods.
        variance = np.maximum(known.periods * known.error**2, self.target * (1 - self.target) * (known.error == 0))
        most = np.clip(_FIT_WORK / problem.size, _SHORTEST_FIT, _LONGEST_FIT)
        periods = min((variance / wanted**2).max(), most / (1 if problem.is_replayed_exactly else _SIMULATOR_SLOWNESS))
        first = self._tasks_used
        self._tasks_used += max(int(np.ceil(periods / self._periods_in_task)), self._pilot_tasks)
        return range(first, self._tasks_used)

    def _settle(self, fit: Fit, tasks: range, purpose: Purpose, margin: float, step: str) -> Fit:
        """Read the levels off the curves; and again from there, while that changes the curves themselves."""
        problem, upstream, rows = self._problem, self._problem.whole(fit.upstream), np.arange(len(self.target))
        floor = np.maximum(upstream * problem.shares_stock, problem.outside_floor)[problem.streams]
        present, gain = problem.whole_outside(fit.for_customers.clip(floor, self.ceiling)), fit.gain
        moved = asked = np.zeros_like(present)
        for _ in range(_MOST_ROUNDS):
            levels = present[:, None] + fit.need_spread[:, None] * _OFFSETS
            levels = problem.whole_outside(levels.clip(floor[:, None], self.ceiling[:, None]))
            curves = self._observe(upstream, present, levels, tasks, purpose, step)
            is_short = curves.service - margin * curves.error < self.target[:, None]
            least = np.logical_or.accumulate(is_short[:, ::-1], axis=1).sum(axis=1).clip(max=len(_OFFSETS) - 1)
            closed, asked = asked - (levels[rows, least] - present), levels[rows, least] - present
            if problem.system.rules.lost_sales:
                is_telling = (np.abs(moved) > _SETTLED * fit.need_spread) & (moved * closed > 0)
                gain = np.divide(moved, closed, out=gain.copy(), where=is_telling).clip(0.5, 4)
            fitted = np.where(gain == 1, levels[rows, least], present + gain * asked).clip(floor, self.ceiling)
            fitted = problem.whole_outside(fitted)
            moved, holding_cost = fitted - present, problem.system.holding_cost[problem.streams]
            cost = curves.period_costs / curves.periods + float((holding_cost * self.target * moved).sum())
            service, error = curves.service[rows, least], curves.error[rows, least]
            fit = Fit(upstream, fitted, service, error, curves.sold, cost, curves.periods, fit.need_spread, gain)
            if self._has_settled(fit, present, curves) or self._work.is_past(_SHARE_OF_TIME):
                break
            present = fitted
        return fit

    def _has_settled(self, fit: Fit, present: Floats, curves: Curves) -> bool:
        problem, distance = self._problem, np.abs(fit.for_customers - present) / fit.need_spread
        before, after = (problem.base_stock(fit.upstream, levels)[INTERNAL] for levels in (present, fit.for_customers))
        if problem.is_replayed_exactly and (before == after)[problem.system.has_internal].all():
            return bool((distance <= _NEAR).all())
        is_within_error = np.abs(curves.service[:, _PRESENT] - fit.service) <= _LAST_STEP_ERRORS * fit.error
        return bool(((distance <= _SETTLED) | is_within_error).all())

    def _observe(
        self, upstream: Floats, for_customers: Floats, levels: Floats, numbers: range, purpose: Purpose, step: str
    ) -> Curves:
        seeds = [(self._work.seed, number, int(purpose)) for number in numbers]
        tasks = [Observation(self._problem, upstream, for_customers, levels, seed) for seed in seeds]
        return reduce(operator.add, self._work.run(observe, tasks, step, _SHARE_OF_TIME))
