"""Given the stock upstream, sets each customer stream's base stock, with a margin for the sampling error."""

from __future__ import annotations

import operator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.planning.tuning.gradient_descent import Candidate
from meio.planning.tuning.observing import Observation, RunShape, observe
from meio.planning.tuning.problem import Problem
from meio.planning.tuning.service_curves import CLOSE, OFFSETS, PRESENT, Curves
from meio.planning.tuning.stepping import Stepper
from meio.planning.tuning.task_runner import Purpose, TaskRunner
from meio.simulation.estimating import FEWEST_SHORTAGES
from meio.simulation.replay.series import ratio
from meio.simulation.system import EXTERNAL_POOL, INTERNAL_POOL


@dataclass(frozen=True)
class Fit:
    """Base stocks, with each stream's service and its standard error."""

    upstream: Floats
    for_customers: Floats
    need_spread: Floats
    gain: Floats
    """How far a level must really move for each unit that its curve says; above 1 where sales are lost."""
    service: Floats
    error: Floats
    cushion: Floats
    """The stock that the margin adds."""
    sold: Floats
    cost: float = 0.0
    periods: int = 0


@dataclass(frozen=True)
class _Runs:
    """The tasks of one fit, and what they are for."""

    shape: RunShape
    numbers: range
    purpose: Purpose
    step: str


class Fitter:
    """Fits base stocks for one problem."""

    def __init__(self, problem: Problem, runner: TaskRunner) -> None:
        self._problem, self._params, self._runner, streams = problem, problem.params.fit, runner, problem.streams
        self.target, self.ceiling = problem.target[streams], problem.outside_ceiling[streams]
        self._lump = np.where(problem.has_fill_rate[streams], problem.system.lumps[EXTERNAL_POOL, streams], 1)
        periods = np.clip(self._params.pilot_work / problem.size, *self._params.pilot_periods)
        self._pilot_periods = int(max(periods, self._params.pilot_stretches * 2 * problem.warm_up))
        self._tasks_used = 0
        # What the last rough fit added to a replay's levels, and its gains: where the next one starts.
        self._correction, self._gain = np.zeros_like(self.target), np.ones_like(self.target)

    def safely(self, candidate: Candidate) -> Fit:
        """A short fit with the margin. It is a replay, so where sales are lost it errs on the safe side."""
        runs = self._pilot(True, "serving the customers")
        return self._settle(self._start(candidate, 0), runs, self._params.margin, rounds=1)

    def roughly(self, candidate: Candidate) -> Fit:
        """A short fit with no margin, on random numbers that all candidates share."""
        is_exact = self._problem.is_replayed_exactly
        fit = self._settle(self._start(candidate, self._correction), self._pilot(is_exact, "comparing plans"), 0)
        if not is_exact:
            self._correction, self._gain = fit.for_customers - candidate.least_stock[self._problem.streams], fit.gain
        return fit

    def finely(self, rough: Fit) -> Fit:
        """A fit on new random numbers, as long as the precision needs, with the margin."""
        runs, params = self._new_runs(rough, "fitting"), self._params
        step = params.margin * params.precision * rough.need_spread * (rough.service < 1)
        start = replace(rough, for_customers=rough.for_customers + step - rough.cushion)
        sees_little = self._problem.periods_for_rare_demand(params.rare_work) > 100 * rough.periods
        if (sees_little or self._problem.system.rules.lost_sales) and len(runs.numbers) > params.first_part:
            # Where the rough fit may be far off, a part of the runs first finds where to look.
            part = replace(runs, numbers=runs.numbers[:: params.first_part])
            start = self._settle(start, part, params.margin / params.first_part**0.5, rounds=2)
        return self._settle(start, runs, params.margin)

    def delivers(self, upstream: Floats, for_customers: Floats, like: Fit) -> bool:
        """Whether a run as long as a fine fit shows no stream short at these base stocks."""
        curves = self._observe(upstream, for_customers, self._steps(like), self._new_runs(like, "comparing plans"))
        error = self._error(curves.trials(self._lump), 1 - self.target)
        return bool(
            (1 - ratio(curves.missed[:, PRESENT], curves.due) + self._params.surely * error >= self.target).all()
        )

    def at_limit(self, fit: Fit, errors: float) -> Bools:
        """The streams that stand at their ceiling, and fall short even with so many standard errors added."""
        return np.asarray((fit.for_customers >= self.ceiling) & (fit.service + errors * fit.error < self.target))

    def _start(self, candidate: Candidate, correction: Floats | float) -> Fit:
        system, streams = self._problem.system, self._problem.streams
        # A short run may see none of the large lumps that decide the stock.
        least = np.maximum((system.lumps - system.mean_demand)[EXTERNAL_POOL] / 4, 1e-3 * system.flow)
        spread = np.maximum(candidate.need_spread, least)[streams] + 1e-12
        levels = candidate.least_stock[streams] + correction
        return Fit(candidate.upstream, levels, spread, self._gain, *np.zeros((4, len(streams))))

    def _pilot(self, is_replay: bool, step: str) -> _Runs:
        half = self._pilot_periods // 2
        shape = RunShape.of(self._problem, True, half) if is_replay else RunShape.quickest(self._problem, half)
        return _Runs(shape, range(max(round(self._pilot_periods / shape.periods), 1)), Purpose.COMPARE, step)

    def _new_runs(self, known: Fit, step: str) -> _Runs:
        problem, params = self._problem, self._params
        wanted = np.minimum(params.precision * (1 - self.target), params.largest_error) + 1e-12
        usual = np.clip(params.most_work / problem.size, *params.usual_periods)
        most = np.clip(params.work / problem.size, usual, params.longest)
        periods = min(known.periods * ((known.error / wanted) ** 2).max(), most)
        periods = max(periods, problem.periods_for_rare_demand(params.rare_work))
        if not problem.is_replayed_exactly:
            periods = min(periods, max(most, periods) / params.simulator_slowness)
        periods = int(max(periods, self._pilot_periods))
        shape, first = RunShape.of(problem, problem.is_replayed_exactly, periods), self._tasks_used
        tasks = -(-periods // shape.periods)
        if tasks > 1 and not shape.is_replay:
            # These tasks are few and long, so an odd one would leave a core idle for much of each round.
            tasks += tasks % 2
            shape = replace(shape, stretches=-(-periods // (tasks * shape.length)))
        self._tasks_used += tasks
        return _Runs(shape, range(first, self._tasks_used), Purpose.FIT, step)

    def _settle(self, fit: Fit, runs: _Runs, margin: float, rounds: int | None = None) -> Fit:
        """Read the levels off the curves; and again from there, while that changes the curves themselves."""
        problem, upstream, steps = self._problem, self._problem.whole(fit.upstream), self._steps(fit)
        floor = np.maximum(upstream * problem.shares_stock, problem.outside_floor)[problem.streams]
        present = self._allowed(fit.for_customers, floor)
        stepper = Stepper(fit.gain, self._params.settled_with_lost_sales * fit.need_spread, problem.params.step)
        for _ in range(rounds or self._params.most_rounds):
            curves = self._observe(upstream, present, steps, runs)
            trials = curves.trials(self._lump)
            error = self._error(trials, 1 - self.target)
            level, bare = (present + steps * OFFSETS[self._least(curves, errors * error)] for errors in (margin, 0))
            if margin:
                unchanged = problem.system.base_stock[EXTERNAL_POOL, problem.streams]
                level = np.where(self._is_unsure(error), np.maximum(level, unchanged), level)
            fitted = level = self._allowed(level, floor)
            asked = level - present
            if problem.system.rules.lost_sales and not runs.shape.is_replay:
                move = stepper.move(present, asked)
                fitted = np.where(move == asked, level, self._allowed(present + move, floor))
            moved, holding_cost = fitted - present, problem.system.holding_cost[problem.streams]
            cost = curves.period_costs / curves.periods + float((holding_cost * self.target * moved).sum())
            missed = _missed_at(curves, asked / steps)
            error = self._error(trials, np.maximum(missed, 1 - self.target))
            figures = 1 - missed, error, (level - self._allowed(bare, floor)), curves.sold, cost, curves.periods
            fit = Fit(upstream, fitted, fit.need_spread, stepper.gain, *figures)
            if self._has_settled(fit, present, curves) or self._runner.is_past(self._params.time_share):
                break
            present = fitted
        return fit

    def _steps(self, fit: Fit) -> Floats:
        steps = self._params.step * fit.need_spread
        return np.where(self._problem.is_counted[self._problem.streams], np.ceil(steps), steps)

    def _allowed(self, levels: Floats, floor: Floats) -> Floats:
        return self._problem.whole_outside(levels).clip(floor, self.ceiling)

    @staticmethod
    def _error(trials: Floats, missed: Floats) -> Floats:
        """The standard error where so much is missed. It does not shrink because a run happened to miss little."""
        return np.asarray(np.sqrt(missed * (1 - missed) / np.maximum(trials, 1)))

    def _is_unsure(self, error: Floats) -> Bools:
        """A run in which a stream on target would have seen too few shortages cannot lower its stock."""
        return np.asarray(FEWEST_SHORTAGES * error**2 > (1 - self.target) ** 2 * self.target)

    def _least(self, curves: Curves, margin: Floats) -> Ints:
        """The first level that misses no more than the target allows, less the margin; or else that misses nothing."""
        allowed = np.maximum(1 - self.target - margin, 1e-9) * curves.due
        return np.asarray((curves.missed > allowed[:, None]).sum(axis=1).clip(max=len(OFFSETS) - 1))

    def _has_settled(self, fit: Fit, present: Floats, curves: Curves) -> bool:
        problem, params, moved = self._problem, self._params, np.abs(fit.for_customers - present)
        distance = moved / fit.need_spread
        before, after = (
            problem.base_stock(fit.upstream, levels)[INTERNAL_POOL] for levels in (present, fit.for_customers)
        )
        if problem.is_replayed_exactly and (before == after)[problem.system.has_internal].all():
            # Any level that was read off a curve delivers. One far from the present level is only less finely chosen.
            distance = distance * (moved > np.maximum(CLOSE * self._steps(fit), params.settled_margins * fit.cushion))
            return bool((distance > params.near).mean() <= params.unsettled_share and (distance <= params.far).all())
        service = 1 - ratio(curves.missed[:, PRESENT], curves.due)
        is_settled = distance <= params.settled_with_shared_stock
        if problem.system.rules.lost_sales:
            # Here a short step may achieve nothing at all, so a stream that is surely short needs a second look.
            is_settled = (distance <= params.settled_with_lost_sales) & (
                service + params.surely * fit.error >= self.target
            )
        is_settled |= np.abs(service - fit.service) <= params.settled_errors * fit.error
        return bool(is_settled.mean() >= 1 - params.unsettled_share and (is_settled | (distance <= params.near)).all())

    def _observe(self, upstream: Floats, for_customers: Floats, steps: Floats, runs: _Runs) -> Curves:
        seeds = [(self._runner.seed, number, int(runs.purpose)) for number in runs.numbers]
        tasks = [Observation(self._problem, upstream, for_customers, steps, runs.shape, seed) for seed in seeds]
        return reduce(operator.add, self._runner.run(observe, tasks, runs.step, self._params.time_share))


def _missed_at(curves: Curves, offsets: Floats) -> Floats:
    """The share that each stream misses so many steps from its present level, between the two levels around that."""
    position, rows = np.interp(offsets, OFFSETS, np.arange(len(OFFSETS))), np.arange(len(offsets))
    below = np.minimum(position.astype(np.int64), len(OFFSETS) - 2)
    low, high = curves.missed[rows, below], curves.missed[rows, below + 1]
    return ratio(low + (position - below) * (high - low), curves.due).clip(0, 1)
