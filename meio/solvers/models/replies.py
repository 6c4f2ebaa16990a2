"""Hands a ready Pyomo model to a solver, and takes out of its answer whatever proves nothing."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException

from meio.formulations.formulation import Model
from meio.formulations.terms import range_of
from meio.formulations.user_model import TOLERANCE, UserModel
from meio.solvers.base import Answer, Options, Solver
from meio.solvers.course import finite, shifted, total_nodes
from meio.solvers.models.duals import duals_of

AIM = 0.5
"""The solver aims at this share of the gap, which leaves room for its tolerances."""

# Solvers' tolerances are absolute, so the objective is brought to about this size.
_OBJECTIVE_SIZE = 1e3
_MOST_SPLITS = 50


@dataclass(frozen=True)
class Reply:
    """A solver's answer, in the units of `Candidate.value`."""

    answer: Answer
    objective: float | None
    noise: float
    """A cost too small for the solver to see."""
    duals: Mapping[str, float] = field(default_factory=dict)


def ask(model: Model, solver: Solver, options: Options, user: UserModel, size: float = 0.0) -> Reply:
    """Solve a model. `size` is that of a good plan's objective, if there is one, and sets the scale."""
    scale, cost = _OBJECTIVE_SIZE / (size or user.usual_size or _OBJECTIVE_SIZE), model.cost.expr
    model.cost.set_value(scale * cost)
    try:
        answer = _IntegerSearch(model, solver, replace(options, gap=AIM * options.gap)).solve()
    finally:
        model.cost.set_value(cost)
    answer = replace(
        answer,
        bound=None if answer.bound is None else answer.bound / scale,
        root_bound=None if (root_bound := finite(answer.root_bound)) is None else root_bound / scale,
        trajectory=shifted(answer.trajectory, 0.0, 1 / scale),
    )
    if option := solver.narrowing_option(options.extra):
        answer = without_proof(answer, f"the option {option} lets the solver pass over plans", "leave the option out")
    objective = pyo.value(cost, exception=False) if answer.has_solution else None
    return Reply(answer, objective, 1e-6 / scale, duals_of(model, 1 / scale))


def without_proof(answer: Answer, doubt: str, remedy: str) -> Answer:
    """The answer, with neither a bound nor a claim that there is no plan."""
    if answer.status == "infeasible":
        return replace(answer, status="error", bound=None, message=f"{doubt}, so it found none; {remedy}")
    return replace(
        answer, bound=None, message=f"{doubt}, so it proves nothing" if answer.has_solution else answer.message
    )


class _IntegerSearch:
    """Runs the solver once; and again, on each side of an integer whose rounding breaks one of the user's rows.

    To a solver, 1e-8 is an integer. Times a big-M of 1e9, it lets 10 units through a switch that is off.
    """

    def __init__(self, model: Model, solver: Solver, options: Options) -> None:
        self._model, self._solver, self._options = model, solver, options
        self._started, self._splits = time.perf_counter(), 0

    def solve(self) -> Answer:
        answer = self._run()
        if not answer.has_solution or answer.status != "optimal" or self._splits >= _MOST_SPLITS:
            return answer
        if (variable := self._leaking_integer()) is None:
            return answer
        self._splits += 1
        (low, high), given, value = range_of(variable), variable.bounds, round(variable.value)
        parts, best = list[Answer](), (math.inf, list[tuple[Any, Any]]())
        for least, most in ((value, value), (low, value - 1), (value + 1, high)):
            if least <= most:
                variable.bounds = least, most
                if least == most:  # Writers then take it for a constant, which has no tolerance.
                    variable.fix(least)
                is_stopped = parts and parts[-1].status in ("time_limit", "interrupted")
                parts.append(part := Answer(parts[-1].status) if is_stopped else self.solve())
                if part.has_solution and (objective := pyo.value(self._model.cost)) < best[0]:
                    best = objective, [(one, one.value) for one in self._model.component_data_objects(pyo.Var)]
                variable.bounds, variable.fixed = given, False
        for one, found in best[1]:
            one.set_value(found, skip_validation=True)
        return _merged(answer, parts)

    def _run(self) -> Answer:
        options, started = self._options, time.perf_counter()
        if self._splits:
            left = None if options.time_limit is None else max(options.time_limit - (started - self._started), 0.0)
            options = replace(options, time_limit=left, has_start=False)
        try:
            answer = self._solver.solve(self._model, options)
        except InfeasibleConstraintException:  # A row whose variables are all fixed.
            answer = Answer("infeasible", "infeasible")
        seconds = time.perf_counter() - started if answer.seconds is None else answer.seconds
        bound = finite(answer.bound) if self._solver.is_global else None
        points = None if answer.trajectory is None else [*answer.trajectory, (seconds, None, bound)]
        return replace(answer, bound=bound, seconds=seconds, trajectory=shifted(points, time.perf_counter() - seconds))

    def _leaking_integer(self) -> Any:
        for row in getattr(self._model, "rows_with_integers", ()):
            integers = [(abs(factor), one) for factor, one in row.terms if one.is_integer() and not one.fixed]
            if integers and TOLERANCE < row.excess() < math.inf:
                return max(integers, key=lambda term: (term[0] * abs(term[1].value - round(term[1].value)), term[0]))[1]
        return None


def _merged(whole: Answer, parts: list[Answer]) -> Answer:
    """The answer for a range, from the first one for it and those for its parts."""
    holding = [part for part in parts if part.status != "infeasible"]
    verdict = next((part for part in holding if part.status != "optimal"), (holding or parts)[0])
    bounds = [whole.bound if part.bound is None else part.bound for part in holding]
    return replace(
        verdict,
        has_solution=any(part.has_solution for part in parts),
        bound=None if None in bounds else min((bound for bound in bounds if bound is not None), default=None),
        seconds=sum(answer.seconds or 0 for answer in (whole, *parts)),
        log="".join(answer.log for answer in (whole, *parts)),
        nodes=total_nodes((whole, *parts)),
        root_bound=whole.root_bound,
        # The costs of the whole are of points that leak, and the bounds of a part hold only for it.
        trajectory=whole.trajectory and [(at, None, bound) for at, _, bound in whole.trajectory],
    )
