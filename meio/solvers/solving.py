"""Solves a network or a model with any solver."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from meio.errors import InfeasibleError, MeioWarning, UnsupportedError
from meio.formulations.blueprint import Blueprint, blueprint_of
from meio.formulations.formulation import Model
from meio.model.inventory.bounds import service_time_bounds
from meio.model.inventory.evaluation import evaluate_times, times_of_plan
from meio.model.inventory.implied_service import implied_service
from meio.model.inventory.loss import unit_loss
from meio.model.inventory.model_solution import ModelSolution
from meio.model.inventory.plan import Plan, StagePlan
from meio.model.inventory.stock import ServiceTimes
from meio.model.network.network import Network
from meio.model.network.records import label
from meio.solvers.base import DEFAULT_GAP, Answer, Options, Run, Solver
from meio.solvers.course import Course, borne_out, shifted
from meio.solvers.registry import check_pair, default_formulation, set_up, solvers_for
from meio.solvers.starts import check_start, cross_checked
from meio.solvers.statuses import judge, without_plan

# A delivered fill rate this close to its target meets it.
_FILL_RATE_TOLERANCE = 1e-6


def solve(
    problem: Network | Model,
    formulation: str | None = None,
    solver: str = "builtin",
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    progress: Callable[[float, float], None] | None = None,
    start: Plan | Literal["builtin"] | None = None,
) -> Plan:
    """Find the cheapest safety-stock plan. Every figure in it comes from `evaluate`, not from the solver.

    Parameters
    ----------
    problem
        A network, or a model from `formulate`, which is left unchanged: its values are in `Plan.solution`.
    formulation
        By default ``mnl1``; ``milp-cells`` for a linear solver, and ``gdp`` for ``gdpopt``. ``builtin`` takes only
        its loss function.
    solver
        ``builtin``, ``scip``, ``highs``, ``gurobi``, ``baron``, ``ipopt``, ``maingo``, ``xpress``, ``cplex``,
        ``gdpopt``, ``pyomo:NAME``, or the name of one that was given to `register_solver`.
    gap
        The plan is ``optimal`` once its cost and the bound agree within this share.
    time_limit
        Seconds, after which the best plan so far is returned.
    threads, seed
        Passed to solvers that have them. ``builtin`` has a seed of its own, and takes a second core for a hard
        network unless `threads` is 1.
    options
        The solver's own options, by its own names.
    progress
        Called by ``builtin`` with the best cost and the bound, as they move.
    start
        A plan for the solver to start from; or ``"builtin"``, for that solver's plan of the plain network.

    Returns
    -------
    Plan
        Check its `status`: where there is no plan, `cost` is None and `message` says why.

    Raises
    ------
    InputError, UnsupportedError, UnavailableError
        For a bad argument, a pair of formulation and solver that cannot work, or a missing solver.

    Examples
    --------
    >>> import meio
    >>> plan = solve(meio.read("example:illustrative"))
    >>> plan.status, round(plan.cost, 2), plan["Plant", "SKU1"].service_time
    ('optimal', 162200.97, 2.0)
    """
    how = Options(gap, time_limit, threads, seed, options or {}, progress, start)
    plan = run(problem, formulation, solver, how).plan
    if missed := missed_fill_rates(plan):
        worst = min(missed, key=lambda stage: (stage.expected_fill_rate or 0) - (stage.target_fill_rate or 0))
        warnings.warn(
            f"with the quadratic loss of {plan.formulation}, {len(missed):,} of the stages miss their fill rate: "
            f"{label(worst.key)} gets {worst.expected_fill_rate:.2%} for a target of {worst.target_fill_rate:.2%}; "
            "mnl1 meets every target",
            MeioWarning,
            stacklevel=2,
        )
    if plan.network and (note := implied_service(plan.network)):
        plan = replace(plan, message=f"{plan.message}\n{note[0].upper()}{note[1:]}.".lstrip())
    return plan


def missed_fill_rates(plan: Plan) -> list[StagePlan]:
    """The stages at which the quadratic loss leaves the model's fill rate, by the exact loss, below its target."""
    return [
        stage
        for stage in (plan.stages if plan.loss == "quadratic" else ())
        if stage.target_fill_rate and _pooled_fill_rate(stage) < stage.target_fill_rate - _FILL_RATE_TOLERANCE
    ]


def _pooled_fill_rate(stage: StagePlan) -> float:
    """Over all of a stage's customers, as the model has it. A hybrid stage with no stock shows too little to tell."""
    if not stage.is_hybrid:
        return stage.expected_fill_rate or 0
    if not (k := stage.safety_factor):
        return 1
    return float(1 - stage.safety_stock / k * unit_loss(np.array([k]))[0] / (2 * stage.cycle_stock))


def run(problem: Network | Model, formulation: str | None, solver_name: str, options: Options) -> Run:
    """`solve`, keeping what the solver claimed."""
    started = time.perf_counter()
    solver, options = set_up(solver_name, options)
    blueprint = blueprint_of(problem, formulation, default_formulation(solver, problem))
    network = blueprint.network
    check_pair(solver, blueprint.formulation, network, options, is_model=problem is not network)
    check_start(solver, blueprint.formulation, options)
    no_duals = ""
    if problem is not network:
        from meio.solvers.models.duals import refuse_unfilled_suffixes, why_no_duals

        refuse_unfilled_suffixes(problem, no_duals := why_no_duals(solver, blueprint.formulation, problem))
    try:
        result = _dispatch(problem, blueprint, solver, options)
    except InfeasibleError as error:
        result = Run(Plan(status="infeasible", message=str(error)), Answer("infeasible"))
    plan = replace(
        result.plan,
        formulation=blueprint.formulation.name,
        solver=solver.name,
        loss=blueprint.formulation.loss,
        settings=network.settings,
        seconds=time.perf_counter() - started,
        solver_status=result.answer.solver_status,
        log=result.answer.log,
        network=network,
    )
    if prices := result.answer.prices:
        plan = replace(plan, limits=tuple(replace(use, price=prices.get(use.name)) for use in plan.limits))
    if plan.stages and (features := network.parameters.tabulated_features):
        note = f"Service times are whole periods, because the network has {' and '.join(features)}."
        plan = replace(plan, message="\n".join(filter(None, [plan.message, note])))
    if plan.stages and problem is not network:
        plan = replace(plan, solution=_model_solution(problem, blueprint, plan, no_duals))
    return replace(result, plan=plan, answer=borne_out(result.answer, plan, started))


def _model_solution(model: Model, blueprint: Blueprint, plan: Plan, no_duals: str) -> ModelSolution:
    from meio.formulations.points import values_by_name

    known = plan.solution or ModelSolution(plan.cost or 0.0, {})
    values = values_by_name(model, times_of_plan(blueprint.network, plan)) | dict(known.values)
    no_duals = "" if known.duals else no_duals or f"{plan.solver} left no duals for this plan, which is {plan.status}"
    return replace(known, values=values, why_no_duals=no_duals)


def _search_network(solver: Solver, blueprint: Blueprint, options: Options) -> tuple[ServiceTimes | None, Answer]:
    """Run a solver that takes no model, and record what it tells `Options.progress`."""
    started, course = time.perf_counter(), Course()

    def progress(cost: float, bound: float) -> None:
        course.note(cost, bound)
        if options.progress:
            options.progress(cost, bound)

    network, loss = blueprint.network, blueprint.formulation.loss
    times, answer = solver.solve_network(network, loss, replace(options, progress=progress))
    if answer.seconds is None and not solver.is_familiar:  # It must not be charged for the check of its bound.
        answer = replace(answer, seconds=course.seconds)
    points = (course.trajectory or None) if answer.trajectory is None else answer.trajectory
    return times, replace(answer, trajectory=shifted(points, started))


def _dispatch(problem: Network | Model, blueprint: Blueprint, solver: Solver, options: Options) -> Run:
    # Pyomo is imported only where a model is involved: it takes longer to load than most networks to solve.
    network, formulation = blueprint.network, blueprint.formulation
    if solver.takes_models:
        from meio.solvers.models.runs import run_model

        return run_model(problem, blueprint, solver, options)
    if not isinstance(problem, Network):
        from meio.formulations.user_changes import find_changes, refuse_loosened_rules

        if names := (changes := find_changes(problem)).names:
            refuse_loosened_rules(problem, changes)
            needs = changes.needs(problem, formulation)
            others = solvers_for(needs, network.settings.whole_periods, is_model=True)
            raise UnsupportedError(
                f"{solver.name} solves the network, and would ignore your changes to the model "
                f"({', '.join(names[:5])}); solve it with {', '.join(others)}"
            )
    times, answer = _search_network(solver, blueprint, options)
    if times is None:
        service_time_bounds(network, formulation.loss)  # It says if the network has no plan.
        return Run(without_plan(answer, "" if solver.is_familiar else ", or use builtin"), answer)
    try:
        times = times_of_plan(network, times) if isinstance(times, Plan) else times
        plan = evaluate_times(network, times, formulation.loss)
    except InfeasibleError as error:
        return Run(Plan(status="error", message=f"the solver's point is not a plan: {error}"), answer)
    plan = judge(plan, answer if solver.is_global else replace(answer, bound=None), options.gap)
    return Run(plan if solver.is_familiar else cross_checked(plan, blueprint), answer)
