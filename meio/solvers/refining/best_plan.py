"""Keeps the best plan that the solutions of `milp-cells` have suggested, judged by its true stocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from meio.arrays import Floats
from meio.formulations.cell_layout import CellLayout
from meio.formulations.changes import Changes
from meio.formulations.points import read_times, residual, set_point
from meio.formulations.shared import Model
from meio.inventory.evaluation import violations
from meio.inventory.stock import ServiceTimes, required_stock

_TOLERANCE, _HALVINGS = 1e-8, 26


class BestPlan:
    """The user's own variables keep the values that the solver last gave them."""

    def __init__(self, model: Model, layout: CellLayout, changes: Changes) -> None:
        self._model, self._layout, self._items = model, layout, changes.items_of(model)
        self._fixed = [(item, item.value) for item in self._items if item.ctype is pyo.Var and item.fixed]
        self._can_check = all(item.ctype in (pyo.Var, pyo.Constraint) for item in self._items)
        self._own_variables = [item for item in self._items if item.ctype is pyo.Var and not item.fixed]
        self._own_values: list[float | None] = []
        self.cost, self.values = math.inf, layout.problem.low
        self.times: ServiceTimes | None = None
        self._external: Floats | float = math.inf

    def hear_solution(self) -> None:
        """Note the solver's SE, for the stages at which a user's constraint may hold it back."""
        self._external = read_times(self._model).external.round(9)

    def offer(self, plans: Iterable[Floats], is_solvers: bool = False) -> list[Floats]:
        """Keep the best that is feasible, and return the others that would have been better, cheapest first.

        Unless the values are a MILP solver's own, a constraint that only such a solver checks rules them out.
        """
        refused = []
        for values in map(self._layout.problem.raised, plans) if is_solvers or self._can_check else ():
            if (cost := self._try(values)) is not None:
                refused.append((values, cost))
        return [values for values, cost in sorted(refused, key=lambda one: one[1]) if cost < self.cost]

    def approach(self, beyond: Floats) -> None:
        """Go from the best plan toward a cheaper one that breaks a limit, as far as is feasible.

        On a straight line every stage on the way would hold some stock. So the values all move by the same amount
        instead, each stopping when it arrives; or they all arrive together. That keeps most net lead times at 0.
        """
        if not (self.times and self._can_check):
            return
        start, is_whole = self.values, self._layout.problem.costs.whole_periods
        way, longest = beyond - start, float(np.abs(beyond - start).max())
        paths: tuple[Callable[[float], Floats], ...] = (
            lambda step: start + way.clip(-step, step),
            lambda step: beyond - way.clip(step - longest, longest - step),
        )
        for path in paths:
            near, far = 0.0, longest
            for _ in range(_HALVINGS):
                middle = (near + far) // 2 if is_whole else (near + far) / 2
                if middle == near:
                    break
                if self._is_feasible(self._times_at(path(middle))):
                    near = middle
                else:
                    far = middle
            self.offer([path(near)])

    def restore(self) -> None:
        """Put the best plan into the model's variables."""
        assert self.times
        for variable, value in zip(self._own_variables, self._own_values, strict=True):
            variable.set_value(value, skip_validation=True)
        self._put(self.times)

    def _try(self, values: Floats) -> float | None:
        """The cost, if the plan is cheaper than the best but not feasible."""
        times, blueprint = self._times_at(values), self._model.blueprint
        cost = float(required_stock(blueprint.network.parameters, times, blueprint.formulation.loss).cost.sum())
        if cost < self.cost:
            if not self._is_feasible(times):
                return cost
            self.cost, self.values, self.times = cost, values, times
            self._own_values = [variable.value for variable in self._own_variables]
        return None

    def _times_at(self, values: Floats) -> ServiceTimes:
        times, is_tied = self._layout.times_at(values), self._layout.side.ties_external
        if not is_tied.any():
            return times
        return replace(times, external=np.where(is_tied, np.minimum(self._external, times.external), times.external))

    def _is_feasible(self, times: ServiceTimes) -> bool:
        blueprint = self._model.blueprint
        if violations(blueprint.network, times, blueprint.formulation.loss):
            return False
        if not self._items:
            return True
        moved = self._put(times)
        return moved <= _TOLERANCE and all(map(_holds, self._items))

    def _put(self, times: ServiceTimes) -> float:
        """Set the point, and return how far that would have moved a variable that the user fixed."""
        set_point(self._model, times)
        moved = max((abs(variable.value - value) for variable, value in self._fixed), default=0.0)
        for variable, value in self._fixed:
            variable.fix(value)
        return float(moved)


def _holds(item: pyo.Component) -> bool:
    if item.ctype is pyo.Var:
        is_whole = item.value is None or item.is_continuous() or abs(item.value - round(item.value)) <= 1e-6
        return item.value is None or (is_whole and residual(item) <= _TOLERANCE)
    if item.ctype is pyo.Constraint:
        return pyo.value(item.body, exception=False) is not None and residual(item) <= _TOLERANCE
    return True
