"""`meio.tune`: chooses base stocks, checks them, and returns them as a plan."""

from __future__ import annotations

import time
import warnings
from dataclasses import replace

import numpy as np

from meio.arrays import Floats
from meio.errors import InputError, MeioWarning
from meio.formatting import listed, percent
from meio.model.inventory.current_stock import current_plan
from meio.model.inventory.plan import Plan, Status
from meio.model.inventory.tuned import HistoryCheck
from meio.model.network.network import Network
from meio.model.network.records import label
from meio.planning.ordering.least_cost import least_cost_base_stock
from meio.planning.service_times import starting_plan
from meio.planning.tuning.fitting import Fitter
from meio.planning.tuning.history_check import check_on_history
from meio.planning.tuning.problem import Problem
from meio.planning.tuning.task_runner import OutOfTimeError, StepProgress, TaskRunner
from meio.planning.tuning.tuned_plan import MOST_NAMED, how_far, shortfalls, tuned_plan
from meio.planning.tuning.tuning_params import TuningParams
from meio.planning.tuning.upstream_choice import choose_base_stocks, keep
from meio.planning.tuning.validation_run import Check, Checked
from meio.runtime.executors import choose_executor
from meio.runtime.processes import usable_processors
from meio.simulation.draws import LeadTimeDraws
from meio.simulation.policy import Policy
from meio.simulation.simulating import check_arguments
from meio.simulation.simulation_notes import draw_notes
from meio.simulation.system import EXTERNAL_POOL, INTERNAL_POOL, Rules, System

_SEEDS_APART = 1_000_003
_SEARCH_SHARE = 0.8
"""Of the time limit, for the search under shortage costs."""


def tune(
    network: Network,
    plan: Plan | None = None,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    non_negative: bool = False,
    lost_sales: bool = False,
    expedite: bool = False,
    shared_stock: bool = False,
    lead_time_draws: LeadTimeDraws = "unbiased",
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: StepProgress | None = None,
    params: TuningParams | None = None,
) -> Plan:
    """Set every base stock so that each customer stream meets its target in simulation, at least holding cost.

    A stream with a `shortage_cost` gets the least cost of holding and shortage together instead.
    The service times stay. The cost is that of the stock on hand; it is searched for, and not proven least.
    Demand is drawn as steady and independent. A network's history is then replayed, and a plan that clearly misses
    there is ``short_of_target``.

    Parameters
    ----------
    plan
        Its service times must be whole periods. By default, the optimum in whole periods.
    time_limit
        Seconds. At the limit, or at Ctrl-C, the best plan so far is returned, and its `message` says how far
        it was checked.
    seed
        It repeats the result, unless the time limit cuts the run short.
    non_negative
        Give no stage a negative safety stock, which an ERP would not take. The plan may then cost more.
    lost_sales, expedite, shared_stock, lead_time_draws
        The rules to tune for, as in `meio.simulate`.
    jobs, scheduler
        Local processes (None for one on each core), or a Dask scheduler's address. The result is the same.
    progress
        Called with the name of the step, how many of its parts are done, and of how many.
    params
        The method's constants, for experiments. They may change in any release.

    Returns
    -------
    Plan
        Its `status` is ``tuned``, ``short_of_target``, ``inconclusive``, ``time_limit`` or ``interrupted``. Its
        `tuning` has each stream's service before and after, from random numbers that nothing was fitted to.

    Examples
    --------
    >>> import meio
    >>> shop = meio.Stage("Shop", "Tea", lead_time=2, holding_cost=1, demand_mean=10, demand_sd=20, fill_rate=0.9)
    >>> stream = tune(meio.Network([shop])).tuning["Shop", "Tea"]
    >>> round(stream.service_before.mean, 2), stream.misses(stream.service)
    (0.85, False)
    """
    started, params = time.monotonic(), params or TuningParams()
    check_arguments(network, [], lead_time_draws, seed=(seed, 0))
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(f"time_limit: is {time_limit}; give seconds above 0, or leave it out")
    with choose_executor(jobs, scheduler) as executor:
        runner = TaskRunner(executor, seed, time_limit, progress)
        network, plan = starting_plan(network, plan, time_limit and params.solve_time_share * time_limit)
        rules = Rules(lost_sales, expedite, shared_stock, lead_time_draws)
        problem = Problem(network, plan, rules, non_negative, params)
        notes = draw_notes(network, problem.system)
        for note in notes:
            warnings.warn(note, MeioWarning, stacklevel=2)
        run = _Run(network, plan, problem, runner, jobs or usable_processors())
        runner.was_hurried = (
            plan.status == "time_limit" and plan.tuning is None and runner.is_past(params.solve_time_share)
        )
        is_interrupted = False
        try:
            run.tune()
        except OutOfTimeError:
            pass
        except KeyboardInterrupt:
            is_interrupted = True
    tuned = run.plan(is_interrupted)
    message = "\n".join(filter(None, [tuned.message, *(f"{note[0].upper()}{note[1:]}." for note in notes)]))
    return replace(tuned, message=message, seconds=time.monotonic() - started)


class _Run:
    """The steps of tuning, and what they have found so far."""

    def __init__(self, network: Network, start: Plan, problem: Problem, runner: TaskRunner, jobs: int) -> None:
        self._start = start
        self._network, self._problem, self._runner, self._jobs = network, problem, runner, jobs
        current = current_plan(network, start.loss)
        self._current = System(network, Policy.of_plan(network, current), problem.system.rules) if current else None
        self._check = Check(network, problem, self._current, runner.seed)
        self._at_limit = np.zeros(len(problem.streams), dtype=bool)
        self._keeps_start = False

    def tune(self) -> None:
        problem, runner = self._problem, self._runner
        is_priced = problem.promised[problem.streams] == 0
        if is_priced.all():
            runner.best = self._for_shortage_costs(problem.allowed_start())
            self._check.run(runner, runner.best, None, self._jobs)
            return
        fitter = Fitter(problem, runner)
        fit = choose_base_stocks(problem, runner, fitter)
        for refits in range(problem.params.most_refits + 1):
            self._at_limit = fitter.at_limit(fit, problem.params.fit.surely) & ~is_priced
            base_stock = problem.base_stock(fit.upstream, fit.for_customers)
            if is_priced.any():
                runner.best = base_stock = self._for_shortage_costs(base_stock)
            self._check.run(runner, base_stock, fit, self._jobs)
            if runner.was_hurried:
                return
            checked = self._check.results()
            if not is_priced.any() and self._start_might_do(checked):
                start = problem.system.base_stock
                self._keeps_start = fitter.delivers(start[INTERNAL_POOL], start[EXTERNAL_POOL, problem.streams], fit)
            could_mend = self._check.surely_short(checked.after) & (fit.for_customers < fitter.ceiling)
            if self._keeps_start or not could_mend.any() or refits == problem.params.most_refits:
                return
            # A check that has steered the fit is no longer a check, so the next one has other random numbers.
            fit = fitter.finely(fit)
            self._check = Check(self._network, problem, self._current, self._check.seed + _SEEDS_APART)
            keep(problem, runner, fit)

    def _for_shortage_costs(self, base_stock: Floats) -> Floats:
        """These base stocks, with those of least cost in the pools that shortage costs govern."""
        problem, runner = self._problem, self._runner

        def goes_on(done: int, total: int, periods: int) -> bool:
            runner.report("searching", done, total)
            runner.fitted_periods = max(runner.fitted_periods, periods)
            return not runner.is_past(_SEARCH_SHARE)

        return least_cost_base_stock(
            self._network, self._start, problem.system, base_stock, problem.non_negative, runner.seed, goes_on
        )

    def _start_might_do(self, checked: Checked) -> bool:
        """Whether the plan that tuning started from costs no more, keeps its limits, and is not known to miss."""
        start = self._problem.system.base_stock
        is_allowed = (start >= 0).all() and (start.sum(axis=0) <= self._problem.ceiling * (1 + 1e-12)).all()
        is_allowed &= not (self._problem.non_negative and any(stage.safety_stock < 0 for stage in self._start))
        costs_no_more = checked.before.holding_cost().mean <= checked.after.holding_cost().mean
        return bool(is_allowed and costs_no_more and not self._check.surely_short(checked.before).any())

    def plan(self, is_interrupted: bool) -> Plan:
        problem, runner, check = self._problem, self._runner, self._check
        checked = check.results() if check.replications else None
        base_stock = problem.allowed_start() if runner.best is None else runner.best
        base_stock = problem.system.base_stock if self._keeps_start else base_stock
        if checked and self._keeps_start:
            checked = replace(checked, after=checked.before)
        at_limit = self._at_limit & (not self._keeps_start)
        plan = tuned_plan(
            self._network, self._start, problem, base_stock, runner.fitted_periods, check, checked, at_limit
        )
        assert plan.tuning
        history = None if is_interrupted else check_on_history(self._network, problem, base_stock, check.seed)
        plan = replace(plan, tuning=replace(plan.tuning, history=history))
        assert plan.tuning
        is_short = (check.surely_short(checked.after) if checked else False) & ~at_limit
        short = [plan.tuning.stages[stage] for stage in problem.system.stage_at[problem.streams[is_short]]]
        unknown = [stream for stream in plan.tuning.streams if stream.is_unknown(stream.service)]
        lines = [_missed_in(history)] if history and history.is_short else []
        status = self._status(is_interrupted, bool(lines or short or at_limit.any()), bool(unknown))
        if is_interrupted or runner.was_hurried:
            lines.append(f"Tuning was {'interrupted' if is_interrupted else 'cut short'}. {how_far(plan.tuning)}")
        if self._keeps_start:
            found = "is not known to miss" if unknown else "already delivers"
            lines.append(f"On drawn demand the plan {found} its service. None cheaper was found, so it is unchanged.")
        if limited := [stage for stage in plan.tuning.stages if stage.is_at_limit]:
            lines.append(
                f"max_safety_stock puts the target out of reach for {shortfalls(limited)}. "
                "This plan is the best that was found; raise the limit, or lower the target."
            )
        if short:
            lines.append(f"The check shows too little service for {shortfalls(short)}.")
        if unknown:
            names = listed([label(stream.key) for stream in unknown], MOST_NAMED)
            lines.append(
                f"The check saw too little demand, or too few shortages, to tell whether {names} will get the "
                "service asked for. `meio simulate --plan` with more --periods can tell."
            )
        return replace(plan, status=status, message="\n".join(lines))

    def _status(self, is_interrupted: bool, is_short: bool, is_unknown: bool) -> Status:
        if is_short:
            return "short_of_target"
        if is_interrupted:
            return "interrupted"
        return "time_limit" if self._runner.was_hurried else "inconclusive" if is_unknown else "tuned"


def _missed_in(history: HistoryCheck) -> str:
    short = sorted((stream for stream in history.stages if stream.is_short), key=lambda stream: stream.service.mean)
    names = listed([f"{label(stream.key)} ({percent(stream.service.mean)})" for stream in short], MOST_NAMED)
    return (
        f"The sales history gets clearly too little service{f', for {names}' if short else ''}. Tuning draws steady "
        "and independent demand, and these sales are not like that. `meio recommend` plans from the sales themselves."
    )
