"""Hands a ready Pyomo model to a solver, and turns what comes back into a checked plan."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import pyomo.environ as pyo

from meio.formulations.blueprint import Blueprint
from meio.formulations.changes import Changes
from meio.formulations.points import set_point
from meio.formulations.shared import Model
from meio.inventory.evaluation import evaluate_times, violations
from meio.inventory.feasible import SOLVER_NOISE, FeasibleTimes
from meio.inventory.plan import Plan
from meio.inventory.stock import ServiceTimes, complete_times, required_stock
from meio.solvers.base import Answer, ModelSolver, Options
from meio.solvers.statuses import judge, without_plan

AIM = 0.5
"""The solver aims at this share of the gap, which leaves room for its tolerances."""

# Solvers' tolerances are absolute, so the objective is brought to about this size.
_OBJECTIVE_SIZE = 1e3


@dataclass(frozen=True)
class Reply:
    """A solver's answer in the user's money, with any bound that proves nothing taken out."""

    answer: Answer
    objective: float | None
    noise: float
    """A cost too small for the solver to see."""


def ask(model: Model, solver: ModelSolver, options: Options, changes: Changes, known_cost: float = 0.0) -> Reply:
    """Solve a model once. `known_cost` is that of a good plan, if there is one, and sets the scale."""
    scale, cost = 1.0, None
    if not changes.objective_changed:
        scale, cost = _OBJECTIVE_SIZE / (known_cost or _usual_cost(model.blueprint)), model.cost.expr
        model.cost.set_value(scale * cost)
    started = time.perf_counter()
    answer = solver.solve(model, replace(options, gap=AIM * options.gap))
    seconds = time.perf_counter() - started if answer.seconds is None else answer.seconds
    bound = None
    if cost is not None:
        model.cost.set_value(cost)
        # Solvers write an infinite bound as 1e20 or more.
        if answer.bound is not None and abs(answer.bound) < 1e19 and solver.is_global:
            bound = answer.bound / scale
    answer = replace(answer, bound=bound, seconds=seconds)
    if option := solver.narrowing_option(options.extra):
        answer = _without_proof(answer, option)
    objective = pyo.value(cost, exception=False) if answer.has_solution and cost is not None else None
    return Reply(answer, objective, 1e-6 / scale)


def plan_of(model: Model, times: ServiceTimes | None, reply: Reply, changes: Changes, gap: float) -> Plan:
    """Evaluate the solver's service times, and judge its claim by them."""
    blueprint: Blueprint = model.blueprint
    network, loss, answer = blueprint.network, blueprint.formulation.loss, reply.answer
    if times is None:
        return _no_plan(blueprint, answer, changes)
    if broken := violations(network, times, None if blueprint.formulation.underestimates else loss, SOLVER_NOISE):
        return Plan(status="error", message=f"the solver's point is not a plan: {broken[0]}")
    if changes.objective_changed:
        answer = replace(answer, message="the objective was changed, so the solver's bound says nothing of the cost")
    cleaned = FeasibleTimes(network, loss).near(times.internal)
    if not changes.names:
        return judge(evaluate_times(network, cleaned, loss), answer, gap, reply.noise)
    # Cleaning takes the cheapest SI and SE, which the user's own constraints or objective may forbid.
    rounded = ServiceTimes(times.inbound.round(6), times.internal.round(6), times.external.round(6))
    for candidate in [rounded, times, cleaned] if changes.objective_changed else [cleaned, rounded, times]:
        set_point(model, candidate)
        if not (broken := changes.broken_at_point(model) or violations(network, candidate, loss)):
            return judge(evaluate_times(network, candidate, loss), answer, gap, reply.noise)
    remedy = "constrain service times instead, or put upper limits on stock"
    return Plan(
        status="error",
        message="a plan holds just the stock that its service times need, and with that stock the solver's "
        f"point breaks {listed(broken)}; {remedy}{', in milp-cells' if blueprint.formulation.name == 'milp' else ''}",
    )


def listed(names: tuple[str, ...] | list[str]) -> str:
    """The first few of some components' names."""
    return ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")


def _no_plan(blueprint: Blueprint, answer: Answer, changes: Changes) -> Plan:
    if answer.status != "infeasible":
        # The built-in solver would refuse a changed model.
        stronger = (
            "" if blueprint.formulation.has_cells else ", or make your changes to milp-cells and give it to highs"
        )
        return without_plan(answer, stronger if changes.names else ", or use builtin")
    if changes.names:
        return Plan(status="infeasible", message=f"no plan meets your changes to the model: {listed(changes.names)}")
    return Plan(status="error", message="the solver calls the model infeasible, but it has plans; try builtin")


def _usual_cost(blueprint: Blueprint) -> float:
    network, bounds = blueprint.network, blueprint.bounds
    plans = (complete_times(network, times) for times in (bounds.service_low, bounds.service_high))
    costs = [float(required_stock(network.parameters, times, blueprint.formulation.loss).cost.sum()) for times in plans]
    return min(costs) or max(costs) or _OBJECTIVE_SIZE


def _without_proof(answer: Answer, option: str) -> Answer:
    doubt = f"the option {option} lets the solver pass over plans, so"
    if answer.status == "infeasible":
        return replace(answer, status="error", bound=None, message=f"{doubt} it found none; leave the option out")
    return replace(answer, bound=None, message=f"{doubt} it proves nothing" if answer.has_solution else answer.message)
