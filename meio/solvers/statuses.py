"""Turns a solver's claim into a status that the evaluated cost and the bound bear out."""

from __future__ import annotations

import math
from dataclasses import replace

from meio.model.inventory.plan import Plan
from meio.solvers.base import SMALLEST_GAP, Answer

BOUND_TOLERANCE = 1e-6
"""By what share a solver's tolerances may lift its bound above the cost of a plan."""

_NO_PLAN = {
    "time_limit": "the solver found no plan within the time limit; allow more time{}",
    "interrupted": "the solver was interrupted before it found a plan",
}


def usable_bound(answer: Answer) -> float | None:
    """The answer's bound, if it has one. No cost is below zero."""
    return None if answer.bound is None or not math.isfinite(answer.bound) else max(answer.bound, 0.0)


def judge(plan: Plan, answer: Answer, gap: float, noise: float = 0.0) -> Plan:
    """Give an evaluated plan its status and bound. `noise` is a cost too small for the solver to see."""
    assert plan.cost is not None
    bound = usable_bound(answer)
    if bound is not None and bound > plan.cost * (1 + BOUND_TOLERANCE) + noise:
        message = f"the solver's bound of {bound:.10g} exceeds the cost of its own plan, so it proves nothing"
        return replace(plan, status="error", message=message)
    plan = replace(plan, lower_bound=None if bound is None else min(bound, plan.cost), message=answer.message)
    if plan.gap is not None and plan.gap <= max(gap, SMALLEST_GAP):
        return replace(plan, status="optimal")
    if answer.status in ("time_limit", "interrupted", "locally_optimal"):
        return replace(plan, status=answer.status)
    if answer.status == "optimal" and not answer.message:
        proof = "gave no bound" if plan.gap is None else f"its bound leaves a gap of {plan.gap:.2g}"
        return replace(plan, status="feasible", message=f"the solver said optimal, but {proof}")
    return replace(plan, status="feasible")


def without_plan(answer: Answer, remedy: str) -> Plan:
    """Report an answer with no solution, for a model that has some. `remedy` is what to try besides more time."""
    if answer.status == "infeasible":
        return Plan(status="error", message="the solver calls the model infeasible, but it has plans; try builtin")
    status = "error" if answer.status in ("optimal", "locally_optimal", "feasible") else answer.status
    otherwise = f"the solver ended with {answer.solver_status!r} and no plan"
    message = answer.message or (_NO_PLAN[status].format(remedy) if status in _NO_PLAN else otherwise)
    return Plan(status=status, lower_bound=usable_bound(answer) if status in _NO_PLAN else None, message=message)
