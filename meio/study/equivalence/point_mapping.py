"""Maps points between the Pyomo models of MNL2 and MQC, and compares what each model makes of them.

Forward, ``Z = sqrt(A)`` and ``U = K^2``; back, Z and U are dropped. Feasible points alone cannot show that a
constraint is missing, so infeasible points are mapped too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from meio.formulations.blueprint import Blueprint
from meio.formulations.formulation import Model
from meio.formulations.points import residual, set_point
from meio.formulations.shared import radicand, spread
from meio.model.inventory.feasible import FeasibleTimes
from meio.model.inventory.loss import QUADRATIC_COEFFICIENTS, fill_rate_factor
from meio.model.inventory.stock import ServiceTimes

TOLERANCE = 1e-6
_MOST_DIFFERENCES = 20


@dataclass(frozen=True)
class PointMapping:
    """The evidence from mapping points. The largest differences are relative."""

    points: int
    largest_objective_difference: float
    largest_residual_difference: float
    differences: tuple[str, ...]


def map_points(mnl2: Model, mqc: Model, optimum: ServiceTimes, count: int, seed: int) -> PointMapping:
    """Map the optimum, and `count` interior and boundary points, each also with slack and out of bounds."""
    random = np.random.default_rng(seed)
    pair = _Pair(mnl2, mqc)
    for name, times in [("the optimum", optimum), *_feasible_times(mnl2.blueprint, count, random)]:
        set_point(mnl2, times)
        pair.forward(name, feasible=True)
        pair.expect_shortfalls_refused(name)
        pair.back_with_slack(name, random)
        pair.scatter(random)
        pair.forward(f"an infeasible point near {name}", feasible=False)
    differences = tuple(pair.differences.values())[:_MOST_DIFFERENCES]
    return PointMapping(pair.points, pair.objective_difference, pair.residual_difference, differences)


def _feasible_times(
    blueprint: Blueprint, count: int, random: np.random.Generator
) -> Iterator[tuple[str, ServiceTimes]]:
    size = len(blueprint.network)
    feasible = FeasibleTimes(blueprint.network, "quadratic")
    yield "the shortest service times", feasible.at(np.zeros(size))
    yield "the longest service times", feasible.at(np.ones(size))
    for number in range(count):
        on_boundary = number % 2
        times = feasible.at(random.random(size).round() if on_boundary else random.random(size))
        # A shorter SE needs more stock, which only a stage without a limit is sure to have room for.
        external = np.where(
            np.isinf(blueprint.exposure.max_spread), times.external * random.random(size), times.external
        )
        if blueprint.network.settings.whole_periods:
            external = np.round(external)
        yield (
            f"{'boundary' if on_boundary else 'interior'} point {number // 2 + 1}",
            replace(times, external=external),
        )


class _Pair:
    """The two models, and the differences found so far: the first for each component."""

    def __init__(self, mnl2: Model, mqc: Model) -> None:
        self._mnl2, self._mqc = mnl2, mqc
        self._variables, self._constraints = (
            [{item.name: item for item in model.component_data_objects(kind, active=True)} for model in (mnl2, mqc)]
            for kind in (pyo.Var, pyo.Constraint)
        )
        self.points, self.objective_difference, self.residual_difference = 0, 0.0, 0.0
        self.differences: dict[str, str] = {}
        self._shared = [(own, self._variables[1][name]) for name, own in self._variables[0].items()]
        for own, other in self._shared:
            if (own.bounds, own.is_integer(), own.fixed) != (other.bounds, other.is_integer(), other.fixed):
                self._differ(own.name, f"{own.name} ranges over {own.bounds} in MNL2, and {other.bounds} in MQC")
        # The constraints that MQC alone has, by the variables in them.
        self._own_constraints: dict[int, list[Any]] = {}
        for name, constraint in self._constraints[1].items():
            if name not in self._constraints[0]:
                for variable in identify_variables(constraint.body):
                    self._own_constraints.setdefault(id(variable), []).append(constraint)

    def forward(self, point: str, feasible: bool) -> None:
        """Map MNL2's point to MQC: objectives and the residuals of shared constraints must agree."""
        self.points += 1
        for own, other in self._shared:
            other.set_value(own.value, skip_validation=True)
        for variable, exact in self._lifted():
            variable.set_value(exact, skip_validation=True)
        first, second = pyo.value(self._mnl2.cost), pyo.value(self._mqc.cost)
        difference = abs(first - second) / (max(abs(first), abs(second)) or 1)
        self.objective_difference = max(self.objective_difference, difference)
        if difference > TOLERANCE:
            self._differ("cost", f"at {point}, MNL2 costs {first:.10g} and MQC {second:.10g}")
        for name, constraint in self._constraints[0].items():
            first = residual(constraint)
            if name not in self._constraints[1]:
                if first > TOLERANCE:
                    self._differ(name, f"{point} breaks {name} in MNL2, and MQC has no such constraint")
                continue
            second = residual(self._constraints[1][name])
            difference = abs(first - second) / max(1, abs(first))
            self.residual_difference = max(self.residual_difference, difference)
            if difference > TOLERANCE:
                self._differ(name, f"at {point}, {name} has the residual {first:.6g} in MNL2 and {second:.6g} in MQC")
        if feasible:
            for model in (0, 1):
                for name in self._broken(model):
                    self._differ(name, f"{point} is a feasible plan, but breaks {name} in {('MNL2', 'MQC')[model]}")

    def expect_shortfalls_refused(self, point: str) -> None:
        """A Z below sqrt(A), or a U below K^2, would map back to a costlier or infeasible point of MNL2."""
        self.points += 1
        for variable, exact in self._lifted():
            if exact > 0.1:
                variable.set_value(exact * (1 - 1e-3), skip_validation=True)
                guards = [variable, *self._own_constraints.get(id(variable), [])]
                if max(map(residual, guards)) <= TOLERANCE:
                    self._differ(variable.name, f"near {point}, MQC lets {variable.name} fall below its value in MNL2")
                variable.set_value(exact, skip_validation=True)

    def back_with_slack(self, point: str, random: np.random.Generator) -> None:
        """Give Z and U slack in MQC and map back: the point must stay feasible, and cost no more."""
        mqc, blueprint = self._mqc, self._mqc.blueprint
        allowed, index = blueprint.network.parameters.allowed_shortage, blueprint.network.graph.index

        def loosen(variable: Any, least: float, most: float) -> float:
            variable.set_value(least + random.random() * max(min(most, variable.ub) - least, 0), skip_validation=True)
            return float(variable.value)

        for root, variable in mqc.root.items():
            if math.isinf(blueprint.exposure.max_spread[index[root[:2]]]):
                loosen(variable, variable.value, math.inf)
        a, b, c = QUADRATIC_COEFFICIENTS
        keys = list(mqc.safety_factor)
        spreads = np.array([pyo.value(spread(mqc, blueprint, key)) for key in keys], dtype=float)
        shortages = np.array([allowed[index[key]] for key in keys], dtype=float)
        for key, size, shortage, needed in zip(
            keys, spreads, shortages, fill_rate_factor(spreads, shortages, "quadratic"), strict=True
        ):
            k = loosen(mqc.safety_factor[key], float(needed), math.inf)
            loosen(mqc.squared_factor[key], k * k, (shortage / size - b * k - c) / a if size else math.inf)
        if self._broken(1):
            return  # Not a point of this MQC, so it says nothing of the way back.
        self.points += 1
        for own, other in self._shared:
            own.set_value(other.value, skip_validation=True)
        for name in self._broken(0):
            self._differ(name, f"a point of MQC with slack, near {point}, maps back to one that breaks {name}")
        first, second = pyo.value(self._mnl2.cost), pyo.value(mqc.cost)
        if first > second * (1 + TOLERANCE):
            self._differ("cost", f"with slack near {point}, MQC costs {second:.10g}, below MNL2's {first:.10g}")

    def scatter(self, random: np.random.Generator) -> None:
        """Move MNL2's variables anywhere within their bounds, which breaks most constraints."""
        for variable, _ in self._shared:
            variable.set_value(random.uniform(variable.lb, variable.ub), skip_validation=True)

    def _lifted(self) -> Iterator[tuple[Any, float]]:
        """MQC's own variables, each with the value that makes it exact."""
        for root, variable in self._mqc.root.items():
            yield variable, math.sqrt(pyo.value(radicand(self._mqc, root)))
        for key, variable in self._mqc.squared_factor.items():
            yield variable, self._mqc.safety_factor[key].value ** 2

    def _broken(self, model: int) -> list[str]:
        items = self._variables[model] | self._constraints[model]
        return [name for name, item in items.items() if residual(item) > TOLERANCE]

    def _differ(self, component: str, text: str) -> None:
        self.differences.setdefault(component, text)
