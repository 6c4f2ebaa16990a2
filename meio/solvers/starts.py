"""What the built-in solver does for the others: it gives a plan to start from, and a second opinion on a bound."""

from __future__ import annotations

import math
from dataclasses import replace

from meio.errors import InputError, UnsupportedError
from meio.formulations.blueprint import Blueprint
from meio.formulations.formulation import Formulation
from meio.model.inventory.evaluation import evaluate_times, times_of_plan, violations
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import ServiceTimes
from meio.solvers.base import Options, Solver
from meio.solvers.builtin.adapter import Builtin
from meio.solvers.registry import SOLVERS
from meio.solvers.statuses import BOUND_TOLERANCE

_SHARE_OF_TIME, _MOST_SECONDS = 0.2, 10.0
_CROSS_CHECK_SECONDS = 1.0


def check_start(solver: Solver, formulation: Formulation, options: Options) -> None:
    """Refuse a start that the solver would ignore. The advice is meio's own adapter for it, if there is one."""
    if options.start is not None and not solver.takes_start:
        able = [name for name, other in SOLVERS.items() if other.takes_start and not other.objection(formulation)]
        better = next((name for name in able if name in solver.name), able[0])
        raise UnsupportedError(f"{solver.name} takes no start; leave the start out, or use the solver {better} instead")


def starting_times(blueprint: Blueprint, options: Options) -> ServiceTimes | None:
    """The service times of the plan that was given, or of the built-in solver's for the plain network."""
    network, loss = blueprint.network, blueprint.formulation.loss
    if isinstance(options.start, Plan):
        times = times_of_plan(network, options.start)
        if broken := violations(network, times, loss):
            raise InputError("start: is not a plan for this network and these settings; give another", *broken[:10])
        return times
    if options.start is None:
        return None
    seconds = _MOST_SECONDS if options.time_limit is None else min(_SHARE_OF_TIME * options.time_limit, _MOST_SECONDS)
    return Builtin().solve_network(network, loss, Options(options.gap, seconds))[0]


def cross_checked(plan: Plan, blueprint: Blueprint) -> Plan:
    """Look briefly for a plan that disproves the bound: no list of narrowing options, or of solvers, is complete."""
    if plan.lower_bound:
        network, loss = blueprint.network, blueprint.formulation.loss
        times, _ = Builtin().solve_network(network, loss, Options(time_limit=_CROSS_CHECK_SECONDS))
        cost = math.inf if times is None else evaluate_times(network, times, loss).cost or 0
        if plan.lower_bound > cost * (1 + BOUND_TOLERANCE):
            message = f"the solver's bound is false: builtin finds a plan that costs {cost:.10g}"
            status = "feasible" if plan.status == "optimal" else plan.status
            return replace(plan, status=status, lower_bound=None, message=message)
    return plan


def without_room(plan: Plan, blueprint: Blueprint) -> Plan:
    """Check a solver's word that no plan is within the network's limits. `plan` says that the solver is wrong.

    Raises
    ------
    InfeasibleError
        Naming the limits that clash, if the built-in solver proves as much in a short time.
    """
    network, loss = blueprint.network, blueprint.formulation.loss
    times, _ = Builtin().solve_network(network, loss, Options(gap=0.5, time_limit=_MOST_SECONDS))
    if times is not None:
        return plan
    message = "the solver finds no plan within the limits; builtin, given time, says which of them clash"
    return replace(plan, status="infeasible", message=message)
