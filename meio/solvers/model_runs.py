"""Takes a Pyomo model through a solver, and the solver's answer through `evaluate`."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import pyomo.environ as pyo

from meio.formulations.blueprint import Blueprint
from meio.formulations.build import ready_model
from meio.formulations.changes import Changes, find_changes
from meio.formulations.pieces import Pieces
from meio.formulations.points import read_times, set_point
from meio.formulations.shared import Model
from meio.inventory.evaluation import evaluate_times, violations
from meio.inventory.feasible import SOLVER_NOISE, FeasibleTimes
from meio.inventory.plan import Plan
from meio.inventory.stock import ServiceTimes, complete_times, required_stock
from meio.network.network import Network
from meio.solvers.base import Answer, ModelSolver, Options, Run, time_left
from meio.solvers.builtin.adapter import Builtin
from meio.solvers.judging import BOUND_TOLERANCE, judge, without_plan

# Solvers' tolerances are absolute, so the objective is brought to about this size.
_OBJECTIVE_SIZE = 1e3
# The solver aims inside the gap, which leaves room for its tolerances.
_AIM = 0.5
_MOST_REFINEMENTS = 12
_CROSS_CHECK_SECONDS = 1.0


@dataclass(frozen=True)
class _Attempt:
    run: Run
    times: ServiceTimes | None = None
    """The solution as the solver gave it."""


def run_model(problem: Network | Model, blueprint: Blueprint, solver: ModelSolver, options: Options) -> Run:
    """Solve a network or a model with an outside solver, and check what it claims."""
    started = time.perf_counter()
    changes = Changes() if isinstance(problem, Network) else find_changes(problem)
    left = time_left(options.time_limit, started)
    run = _refined(problem, blueprint, solver, replace(options, time_limit=left), changes)
    return replace(run, plan=_cross_checked(run.plan, blueprint)) if options.extra and not changes.names else run


def _cross_checked(plan: Plan, blueprint: Blueprint) -> Plan:
    """No list of narrowing options is complete, so look briefly for a plan that disproves the bound."""
    if plan.lower_bound:
        network, loss = blueprint.network, blueprint.formulation.loss
        times, _ = Builtin().solve(network, loss, Options(time_limit=_CROSS_CHECK_SECONDS))
        if plan.lower_bound > (cost := evaluate_times(network, times, loss).cost or 0) * (1 + BOUND_TOLERANCE):
            message = f"with these options the solver's bound is false: builtin finds a plan that costs {cost:.10g}"
            status = "feasible" if plan.status == "optimal" else plan.status
            return replace(plan, status=status, lower_bound=None, message=message)
    return plan


def _refined(
    problem: Network | Model, blueprint: Blueprint, solver: ModelSolver, options: Options, changes: Changes
) -> Run:
    """Solve once; or, for a formulation that underestimates, again with more pieces until the gap closes."""
    started = time.perf_counter()
    attempt = _attempt(problem, blueprint, solver, options, changes)
    run, first = attempt.run, blueprint
    for _ in range(_MOST_REFINEMENTS if blueprint.formulation.underestimates and not changes.names else 0):
        left = None if options.time_limit is None else options.time_limit - (time.perf_counter() - started)
        if attempt.times is None or not _needs_pieces(run, attempt.run, options.gap):
            break
        if left is not None and left <= 0:
            return replace(run, plan=replace(run.plan, status="time_limit", message=""))
        blueprint = replace(blueprint, exact_at=(*blueprint.exact_at, attempt.times))
        attempt = _attempt(blueprint.network, blueprint, solver, replace(options, time_limit=left), changes)
        run = _combined(run, attempt.run, options.gap)
    if first.formulation.underestimates and _needs_pieces(run, attempt.run, options.gap):
        note = f"milp may underestimate the cost by up to {Pieces(first).cost_tolerance:.3g}"
        return replace(run, plan=replace(run.plan, message=f"{run.plan.message}; {note}"))
    return run


def _needs_pieces(run: Run, last: Run, gap: float) -> bool:
    """Whether a proof is lacking because the model underestimated the last plan, rather than by the solver's choice."""
    if (run.plan.status, run.answer.status) != ("feasible", "optimal") or run.plan.gap is None:
        return False
    return last.plan.cost is None or (last.objective or 0) < last.plan.cost * (1 - _AIM * gap / 2)


def _attempt(
    problem: Network | Model, blueprint: Blueprint, solver: ModelSolver, options: Options, changes: Changes
) -> _Attempt:
    started = time.perf_counter()
    network, loss = blueprint.network, blueprint.formulation.loss
    model = ready_model(problem, blueprint)
    size = model.nvariables(), model.nconstraints()
    scale = 1.0
    if not changes.objective_changed:
        plans = (
            complete_times(network, times) for times in (blueprint.bounds.service_low, blueprint.bounds.service_high)
        )
        costs = [float(required_stock(network.parameters, times, loss).cost.sum()) for times in plans]
        scale = _OBJECTIVE_SIZE / (min(costs) or max(costs) or _OBJECTIVE_SIZE)
        model.cost.set_value(scale * model.cost.expr)
    left = time_left(options.time_limit, started)
    handed_over = time.perf_counter()
    answer = solver.solve(model, replace(options, gap=_AIM * options.gap, time_limit=left))
    now = time.perf_counter()
    seconds = now - handed_over if answer.seconds is None else answer.seconds
    # Solvers write an infinite bound as 1e20 or more.
    has_bound = (
        answer.bound is not None and abs(answer.bound) < 1e19 and solver.is_global and not changes.objective_changed
    )
    answer = replace(
        answer,
        bound=answer.bound / scale if has_bound and answer.bound is not None else None,
        seconds=seconds,
    )
    if option := solver.narrowing_option(options.extra):
        answer = _without_proof(answer, option)
    objective = (
        pyo.value(model.cost, exception=False) if answer.has_solution and not changes.objective_changed else None
    )
    times = read_times(model) if answer.has_solution else None
    plan = _plan(model, times, answer, changes, options.gap, noise=1e-6 / scale)
    plan = replace(plan, build_seconds=max(now - started - seconds, 0.0))
    return _Attempt(Run(plan, answer, None if objective is None else objective / scale, *size), times)


def _without_proof(answer: Answer, option: str) -> Answer:
    doubt = f"the option {option} lets the solver pass over plans, so"
    if answer.status == "infeasible":
        return replace(answer, status="error", bound=None, message=f"{doubt} it found none; leave the option out")
    return replace(answer, bound=None, message=f"{doubt} it proves nothing" if answer.has_solution else answer.message)


def _plan(model: Model, times: ServiceTimes | None, answer: Answer, changes: Changes, gap: float, noise: float) -> Plan:
    blueprint: Blueprint = model.blueprint
    network, loss = blueprint.network, blueprint.formulation.loss
    if times is None:
        if answer.status != "infeasible":
            return without_plan(answer)
        if changes.names:
            return Plan(
                status="infeasible",
                message=f"no plan meets your changes to the model: {_listed(changes.names)}",
            )
        return Plan(status="error", message="the solver calls the model infeasible, but it has plans; try builtin")
    if broken := violations(network, times, None if blueprint.formulation.underestimates else loss, SOLVER_NOISE):
        return Plan(status="error", message=f"the solver's point is not a plan: {broken[0]}")
    if changes.objective_changed:
        answer = replace(answer, message="the objective was changed, so the solver's bound says nothing of the cost")
    cleaned = FeasibleTimes(network, loss).near(times.internal)
    if not changes.names:
        return judge(evaluate_times(network, cleaned, loss), answer, gap, noise)
    # Cleaning takes the cheapest SI and SE, which the user's own constraints or objective may forbid.
    rounded = ServiceTimes(times.inbound.round(6), times.internal.round(6), times.external.round(6))
    for candidate in [rounded, times, cleaned] if changes.objective_changed else [cleaned, rounded, times]:
        set_point(model, candidate)
        if not (broken := changes.broken_at_point(model) or violations(network, candidate, loss)):
            return judge(evaluate_times(network, candidate, loss), answer, gap, noise)
    return Plan(
        status="error",
        message="a plan holds just the stock that its service times need, and with that stock the solver's "
        f"point breaks {_listed(broken)}; constrain service times instead, or put upper limits on stock",
    )


def _combined(earlier: Run, later: Run, gap: float) -> Run:
    """The cheaper plan and the higher bound of two runs on the same network."""
    assert earlier.plan.cost is not None
    plan = later.plan if later.plan.cost is not None and later.plan.cost < earlier.plan.cost else earlier.plan
    answer = replace(
        later.answer,
        bound=max(run.plan.lower_bound or 0.0 for run in (earlier, later)),
        seconds=(earlier.answer.seconds or 0) + (later.answer.seconds or 0),
        log=earlier.answer.log + later.answer.log,
    )
    plan = replace(judge(plan, answer, gap), build_seconds=earlier.plan.build_seconds + later.plan.build_seconds)
    return replace(later, plan=plan, answer=answer)


def _listed(names: tuple[str, ...] | list[str]) -> str:
    return ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
