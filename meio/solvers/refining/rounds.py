"""Runs a solver on one set of cells after another, and keeps the time, the logs and the best plan."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from meio.formulations.breakpoints.support import Support, roundings, support_of
from meio.formulations.cell_layout import CellLayout
from meio.formulations.formulation import Model
from meio.formulations.milp_cells import Integrality, add_cells, columns_of, set_cells
from meio.formulations.points import read_times
from meio.formulations.sizes import ModelSize
from meio.formulations.user_model import UserModel
from meio.model.inventory.plan import Status
from meio.model.inventory.stock import ServiceTimes
from meio.solvers.base import Answer, Options, Solver
from meio.solvers.course import Point, found_at
from meio.solvers.models.replies import Reply, ask
from meio.solvers.refining.best_plan import BestPlan

# A run that only looks for a plan gets this share of the time left, and no more than so many seconds.
_SHARE_FOR_PLANS, _SECONDS_FOR_PLANS = 0.25, 10.0
_ROUNDINGS = 30
# A limit on stock ties all the cells together. Beyond this many rows, the simplex method is then the slower.
_ROWS_FOR_BARRIER = 3000
_STOPS = ("time_limit", "interrupted", "license_limit", "error")


@dataclass(frozen=True)
class Round:
    """What one run found."""

    layout: CellLayout
    bound: float | None
    """On the plans within the layout's ranges; inf if there are none."""
    support: Support | None


class Rounds:
    """`last_point` is the last solution of a MILP, as the solver gave it."""

    def __init__(
        self, model: Model, best: BestPlan, solver: Solver, options: Options, user: UserModel, started: float
    ) -> None:
        self._model, self._best, self._solver, self._options, self._user = model, best, solver, options, user
        self._started = started
        self.replies: list[Reply] = []
        self.last_point: ServiceTimes | None = None
        self.size = ModelSize.of(model)
        self.points: list[Point] = []
        """True plans and valid bounds, as they came."""
        self.build_seconds = 0.0
        """Until the solver first started. All that follows is the method's own time."""

    @property
    def time_left(self) -> float | None:
        """The first run always gets a tenth of the limit, so that it can find some plan."""
        if (limit := self._options.time_limit) is None:
            return None
        return max(limit - (time.perf_counter() - self._started), 0 if self.replies else limit / 10)

    @property
    def is_stopped(self) -> bool:
        """Whether time has run out, or the solver was stopped or has failed."""
        return bool(self.replies) and (self.replies[-1].answer.status in _STOPS or self.time_left == 0)

    def run(self, layout: CellLayout, integrality: Integrality) -> Round:
        """Solve once, and offer the plans that the solution suggests. A MILP starts from the best plan."""
        model, best = self._model, self._best
        has_start = integrality != "none" and best.candidate is not None and self._solver.takes_start
        layout = layout.with_points(best.values) if has_start else layout
        add_cells(model, layout, integrality)
        if has_start:
            best.put_into(model)
            set_cells(model, best.values)
        left = self.time_left
        if integrality == "breakpoints":
            left = min(_SHARE_FOR_PLANS * (math.inf if left is None else left), _SECONDS_FOR_PLANS)
        else:
            self.size = ModelSize.of(model)
        is_slow = integrality == "none" and layout.side.limits_stock and self.size.constraints > _ROWS_FOR_BARRIER
        options = replace(self._options, time_limit=left, has_start=has_start, wants_barrier=is_slow)
        with _relaxed(model) if integrality == "none" else nullcontext():
            reply = ask(model, self._solver, options, self._user, best.candidate.size if best.candidate else 0.0)
        answer = reply.answer
        if not self.replies:
            self.build_seconds = max(time.perf_counter() - self._started - (answer.seconds or 0), 0.0)
        if integrality == "breakpoints":  # It holds only some plans, so it proves nothing, and may well hold none.
            status: Status = "interrupted" if answer.status == "interrupted" else "feasible"
            reply = replace(reply, answer=Answer(status, seconds=answer.seconds, log=answer.log, nodes=answer.nodes))
        self.replies.append(reply)
        bound = math.inf if reply.answer.status == "infeasible" else reply.answer.bound
        support = self._take_in(layout, integrality) if answer.has_solution else None
        # The plans that a solution suggests are as old as it is, however long the solver went on after it.
        self.points.append((found_at(answer.trajectory) or time.perf_counter(), best.cost, None))
        if integrality == "cells":
            self.points += [(at, None, reached) for at, _, reached in answer.trajectory or ()]
        return Round(layout, bound, support)

    def _take_in(self, layout: CellLayout, integrality: Integrality) -> Support:
        solution = np.array([column.value or 0.0 for column in columns_of(self._model.cells)])
        support, best = support_of(layout.relaxation, solution, layout.problem), self._best
        point = None if integrality == "none" else read_times(self._model)
        best.hear_solution(self._model)
        self.last_point = point or self.last_point
        mean, *rounded = roundings(layout.grid, support, layout.problem, support.thresholds(_ROUNDINGS))
        refused = best.offer([mean, layout.values_of(point)] if point else [mean]) + best.offer(rounded)
        # The cheapest plan that breaks a limit, and the costliest, which is the nearest to feasible.
        for beyond in [*refused[:1], *refused[1:][-1:]] if layout.side.limits_stock else ():
            best.approach(beyond)
        return support


@contextmanager
def _relaxed(model: Model) -> Iterator[None]:
    """Make whole-period service times, and the user's own integers, continuous."""
    integers = [(one, one.domain) for one in model.component_data_objects(pyo.Var) if not one.is_continuous()]
    for variable, _ in integers:
        variable.bounds, variable.domain = variable.bounds, pyo.Reals
    try:
        yield
    finally:
        for variable, domain in integers:
            variable.domain = domain
