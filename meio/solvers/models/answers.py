"""Turns a solver's point into a plan that the user's own model allows, and judges the solver's claim by it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from meio.formulations.build import ready_model
from meio.formulations.formulation import Model
from meio.formulations.points import plan_variables, set_point
from meio.formulations.rewriting import added_constraints, rewrite_for_solvers
from meio.formulations.terms import Row
from meio.formulations.user_changes import listed
from meio.formulations.user_model import Candidate, UserModel
from meio.model.inventory.evaluation import evaluate_times, violations
from meio.model.inventory.feasible import FeasibleTimes
from meio.model.inventory.limit_uses import broken_limits
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import ServiceTimes
from meio.solvers.base import SMALLEST_GAP, Answer, Options, Solver
from meio.solvers.models.replies import Reply, ask
from meio.solvers.statuses import BOUND_TOLERANCE, judge, without_plan

_SECONDS_FOR_OWN_VARIABLES = 5.0
# A solver's objective that is further than this share from its plan's is not explained by tolerances.
_SAME_OBJECTIVE = 1e-4
_NEEDED_STOCK = "a plan holds just the stock that its service times need"


@dataclass(frozen=True)
class Start:
    """A plan to start from."""

    times: ServiceTimes
    candidate: Candidate | None
    """None if the user's model does not allow it."""


def solver_model(user: UserModel, transformed: bool = True) -> Model:
    """A copy of the user's model for a solver; see `ready_model`."""
    model = ready_model(user.problem, user.blueprint, transformed)
    rewrite_for_solvers(model, user.changes)
    return model


def checked(user: UserModel, plans: list[ServiceTimes], solver: Solver, options: Options) -> Candidate | list[str]:
    """The best of some plans that the user's model allows, the first among equals; or what the last one breaks."""
    best, broken = None, []
    for times in plans:
        if not (broken := user.broken_by(times)) and (found := user.valued(times)).value < math.inf:
            best = found if best is None or found.value < best.value - BOUND_TOLERANCE * best.size else best
    for times in plans[:2] if best is None and user.has_own_variables else ():
        if _solve_for_own_variables(user, times, solver, options) and not user.broken_by(times):
            return user.valued(times)
    return best or broken or ["the objective"]


def candidate_of(user: UserModel, times: ServiceTimes, solver: Solver, options: Options) -> Candidate | str:
    """The plan that a solver's service times stand for; or why there is none."""
    blueprint, changes = user.blueprint, user.changes
    network, formulation = blueprint.network, blueprint.formulation
    if broken := violations(network, times, None if formulation.underestimates else formulation.loss, is_noisy=True):
        return f"the solver's point is not a plan: {broken[0]}{_loosening(user)}"
    cleaned = FeasibleTimes(network, formulation.loss).near(times.internal)
    if not changes.names:
        # Only a limit that stages share can still be broken.
        broken = broken_limits(network, cleaned, formulation.loss)
        return f"the solver's point is not a plan: {broken[0]}" if broken else user.valued(cleaned)
    # Cleaning takes the cheapest SI and SE, which the user's own constraints or objective may forbid.
    digits = 0 if network.settings.whole_periods else 6
    inbound = np.where(network.parameters.is_source, cleaned.inbound, times.inbound.round(digits))
    rounded = ServiceTimes(inbound + 0.0, times.internal.round(digits) + 0.0, times.external.round(digits) + 0.0)
    if isinstance(found := checked(user, [cleaned, rounded, times], solver, options), Candidate):
        return found
    where = ", in milp-cells" if formulation.refinement == "plans" else ""
    return (
        f"{_NEEDED_STOCK}, and with that stock and whole integers the solver's point breaks {listed(found)}; "
        f"constrain service times instead, or put upper limits on stock{where}"
    )


def plan_of(user: UserModel, found: Candidate | str | None, known: Candidate | None, reply: Reply, gap: float) -> Plan:
    """Evaluate the better of the solver's plan and one that was known, and judge the solver's claim by it."""
    answer, blueprint = reply.answer, user.blueprint
    if isinstance(found, Candidate) and (fault := _mismatch(user, found, reply, gap)):
        found = fault
    if isinstance(found, str) and answer.status in ("time_limit", "interrupted") and not user.changes.loosened:
        found = None  # With more time, it might have come to a plan.
    if isinstance(found, str) and (known is None or user.changes.loosened):
        return Plan(status="error", message=found)
    if isinstance(found, Candidate):
        best = found if known is None or found.value <= known.value else known
    elif known is None or (found is None and answer.status in ("error", "license_limit")):
        return _no_plan(user, replace(answer, bound=None) if user.changes.objective_changed else answer)
    else:
        best, answer = known, replace(answer, message=found or "")
        if answer.status == "infeasible":
            answer = replace(answer, bound=None, message="the solver calls the model infeasible, but here is a plan")
    plan = evaluate_times(blueprint.network, best.times, blueprint.formulation.loss)
    if user.problem is not blueprint.network:
        # Duals belong to the solver's own point, and mean nothing unless it converged there.
        has_duals = best is found and answer.status in ("optimal", "locally_optimal")
        plan = replace(plan, solution=user.solution(best, reply.duals if has_duals else {}))
    if user.changes.objective_changed:
        notes = [answer.message, _objective_note(user, best, answer.bound, gap, reply.noise)]
        answer = replace(answer, bound=None, message="; ".join(filter(None, notes)))
    return judge(plan, answer, gap, reply.noise)


def _objective_note(user: UserModel, best: Candidate, bound: float | None, gap: float, noise: float) -> str:
    note = "the objective was changed, so the solver's bound says nothing of the cost. "
    note += f"Your objective is {user.as_written(best.value):.10g}"
    if bound is None or bound > best.value + BOUND_TOLERANCE * best.size + noise:
        return f"{note}, and a better plan may exist"
    if best.value - bound <= max(gap, SMALLEST_GAP) * best.size + noise:
        return f"{note}, and no plan does better"
    return f"{note}, and a better plan may reach {user.as_written(bound):.10g}"


def _mismatch(user: UserModel, found: Candidate, reply: Reply, gap: float) -> str | None:
    """Why the plan is not what the solver took it for, if the changes have cut the objective loose from the plan."""
    changes, blueprint = user.changes, user.blueprint
    if reply.objective is None or not (changes.loosened or changes.objective_changed):
        return None
    is_rough = blueprint.formulation.underestimates and not blueprint.network.settings.whole_periods
    if found.value - reply.objective <= (_SAME_OBJECTIVE + gap) * found.size + reply.noise:
        return None
    if changes.loosened:
        return f"the solver's point has less stock than its service times need{_loosening(user)}"
    if reply.answer.status != "optimal" or (is_rough and not user.rewards_stock):
        return None
    return f"{_NEEDED_STOCK}, and your objective gains from other stock than that; have it reward service times instead"


def _loosening(user: UserModel) -> str:
    names = user.changes.loosened
    return f"; restore {listed(names)}, and change the network instead" if names else ""


def _solve_for_own_variables(user: UserModel, times: ServiceTimes, solver: Solver, options: Options) -> bool:
    """Have the solver find the best values of the user's own variables for a plan, with its true stocks."""
    if violations(user.blueprint.network, times, user.blueprint.formulation.loss):
        return False
    model = solver_model(user, not (user.blueprint.formulation.rebuilt_block or solver.takes_disjunctions))
    set_point(model, times)
    for variable in plan_variables(model):
        variable.fix()
    kept = {id(item) for item in added_constraints(model, user.changes) if Row.of(item).variables}
    for item in model.component_data_objects(pyo.Constraint, active=True):
        if id(item) not in kept:
            item.deactivate()
    brief = replace(options, time_limit=_SECONDS_FOR_OWN_VARIABLES, has_start=False)
    if is_found := bool(kept) and ask(model, solver, brief, user).answer.has_solution:
        user.take_values(model)
    return is_found


def _demands(user: UserModel) -> list[str]:
    """The changes that can rule a plan out: rows first, and a family of them by its one name.

    A free variable of the user's own rules nothing out, and nor does an objective.
    """
    of_plans = {id(variable) for variable in plan_variables(user.problem)}
    families: dict[str, list[str]] = {}
    for item in sorted(user.changes.items_of(user.problem), key=lambda item: item.ctype is pyo.Var):
        if item.ctype is not pyo.Objective and (item.ctype is not pyo.Var or item.fixed or id(item) in of_plans):
            families.setdefault(item.parent_component().name, []).append(item.name)
    named = [members[0] if len(members) == 1 else family for family, members in families.items()]
    return named or list(user.changes.names)


def _no_plan(user: UserModel, answer: Answer) -> Plan:
    if not user.changes.names:
        return without_plan(answer, ", or use builtin")
    if answer.status == "infeasible":
        return Plan(
            status="infeasible", message=f"no plan meets your changes to the model: {', '.join(_demands(user))}"
        )
    # The built-in solver would refuse a changed model.
    is_strongest = user.blueprint.formulation.refinement == "breakpoints"
    return without_plan(answer, "" if is_strongest else ", or make your changes to milp-cells and give it to highs")
