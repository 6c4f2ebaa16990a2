"""The user's own model, as they wrote it, by which every plan is checked and valued.

No solver sees this copy. meio's variables take the values that a plan's service times give them, with the true
stocks. The user's own take a solver's values, with the integers rounded.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct, Disjunction

from meio.errors import UnsupportedError
from meio.formulations.blueprint import Blueprint
from meio.formulations.build import bare_model
from meio.formulations.choices import EVERYWHERE, disjuncts_around, nearest_value
from meio.formulations.formulation import Model
from meio.formulations.points import plan_variables, set_point
from meio.formulations.side_constraints import SideConstraints, side_constraints_of
from meio.formulations.terms import Row, range_of
from meio.formulations.user_changes import Changes, objective_of, refuse_loosened_rules
from meio.model.inventory.evaluation import violations
from meio.model.inventory.model_solution import ModelSolution
from meio.model.inventory.stock import ServiceTimes, complete_times, required_stock
from meio.model.network.network import Network

TOLERANCE = 1e-5
"""By what share a solver's point may miss a user's constraint."""

_KINDS = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.LogicalConstraint, Disjunction)


@dataclass(frozen=True)
class Candidate:
    """A plan that meets the user's model."""

    times: ServiceTimes
    value: float
    """The cost; or the user's own objective less its constant, and negated if it is to be high."""
    size: float
    """The sum of the sizes of the terms of that value, of which a gap is a share."""
    own_values: tuple[float | None, ...] = ()


class UserModel:
    """For a network or an unchanged model, the network's own rules and cost."""

    def __init__(self, problem: Network | Model, blueprint: Blueprint, changes: Changes) -> None:
        self.problem, self.blueprint, self.changes = problem, blueprint, changes
        self._items: list[Any] = []
        self._rows: dict[int, Row] = {}
        self._own: list[Any] = []
        if changes.names:
            refuse_loosened_rules(problem, changes)
            self._read(bare_model(problem, blueprint))
        self._addresses = [pyo.ComponentUID(variable) for variable in self._own]

    @property
    def has_own_variables(self) -> bool:
        """Whether a plan's service times leave any of its variables open."""
        return bool(self._own)

    def side_constraints(self) -> SideConstraints:
        """What the changes mean for the cells."""
        if not self.changes.names:
            return SideConstraints.nowhere(len(self.blueprint.keys))
        return side_constraints_of(self._model, self.changes)

    def take_values(self, solved: Model) -> None:
        """Note the values that a solver gave the user's own variables in another copy."""
        for variable, address in zip(self._own, self._addresses, strict=True):
            twin = address.find_component_on(solved)
            if variable.ctype is pyo.BooleanVar:
                twin = twin.get_associated_binary()
                variable.set_value(None if twin is None or twin.value is None else twin.value > 0.5)
            else:
                low, high = range_of(variable)
                value = min(max(twin.value or 0.0, low), high)  # One that has no value is in no row that counts.
                variable.set_value(nearest_value(variable, value), skip_validation=True)

    def give_values(self, model: Model, candidate: Candidate) -> None:
        """Put a candidate's values of the user's own variables into another copy."""
        for address, value in zip(self._addresses, candidate.own_values, strict=True):
            twin = address.find_component_on(model)
            twin = twin.get_associated_binary() if twin.ctype is pyo.BooleanVar else twin
            if twin is not None and value is not None:
                twin.set_value(float(value), skip_validation=True)

    def broken_by(self, times: ServiceTimes, tolerance: float = TOLERANCE) -> list[str]:
        """The rules of the network that a plan breaks; or else the user's components."""
        if (broken := violations(self.blueprint.network, times, self.blueprint.formulation.loss)) or not self._items:
            return broken
        set_point(self._model, times)
        return [item.name for item in self._items if _is_in_force(item) and not self._holds(item, tolerance)]

    def valued(self, times: ServiceTimes) -> Candidate:
        """A plan with its value, whether it is feasible or not; inf if it has none."""
        own = tuple(variable.value for variable in self._own)
        if not self.changes.objective_changed:
            stock = required_stock(self.blueprint.network.parameters, times, self.blueprint.formulation.loss)
            return Candidate(times, cost := float(stock.cost.sum()), cost, own)
        set_point(self._model, times)
        parts = self._objective.parts()
        known = [part for part in parts if math.isfinite(part)]
        return Candidate(times, math.fsum(known) if known == parts else math.inf, math.fsum(map(abs, known)), own)

    def as_written(self, value: float) -> float:
        """A candidate's value, or a bound on it, as a value of the user's objective."""
        return self._sense * (value + self._objective.constant) + 0.0

    def solution(self, candidate: Candidate, duals: Mapping[str, float]) -> ModelSolution:
        """A candidate's objective and own variables, and a solver's duals, in the terms of the user's model."""
        pairs = zip(self._own, candidate.own_values, strict=True)
        values = {variable.name: value for variable, value in pairs if value is not None}
        model: Model = self.problem
        rows = model.component_data_objects(pyo.Constraint, active=True) if duals else ()
        duals = {row.name: duals[row.name] for row in rows if row.name in duals}  # Not those that rewriting added.
        if not self.changes.objective_changed:
            return ModelSolution(candidate.value, values, duals)
        known = {name: self._sense * dual for name, dual in duals.items()}
        return ModelSolution(self.as_written(candidate.value), values, known)

    @cached_property
    def usual_size(self) -> float:
        """About how large the objective is; 0 if that cannot be told."""
        network, bounds = self.blueprint.network, self.blueprint.bounds
        sizes = [self.valued(complete_times(network, end)).size for end in (bounds.service_low, bounds.service_high)]
        return min(sizes) if min(sizes) > 1e-12 * max(sizes) else max(sizes)

    @cached_property
    def rewards_stock(self) -> bool:
        """Whether more stock can help to meet a change to `milp`, whose chords then rule out true plans."""
        if not self.changes.names:
            return False
        stocks = {id(one) for name in ("root", "scaled_stock") for one in getattr(self._model, name, {}).values()}
        rows = [*self._rows.values(), self._objective]
        in_sets = [one for item in self._items if item.ctype is pyo.SOSConstraint for one in item.get_variables()]
        rewarded = [one for row in rows for factor, one in row.terms if row.wants_more(factor)]
        return any(id(one) in stocks for one in [*in_sets, *rewarded, *(v for r in rows for v in r.curved_variables)])

    def _read(self, model: Model) -> None:
        self._model, of_plans = model, {id(variable): variable for variable in plan_variables(model)}
        # Read first, so that its constant holds the fixed variables, as the one that a solver's model leaves out does.
        objective = objective_of(model)
        self._objective = Row([], None, -math.inf, 0.0) if objective is None else Row.of(objective)
        self._sense = 1 if objective is None else int(objective.sense)
        for variable in of_plans.values():
            if variable.fixed:  # As bounds, it is checked like any other limit.
                variable.bounds, variable.fixed = range_of(variable), False
        items = self.changes.items_of(model)
        if unknown := [item for item in items if item.ctype not in _KINDS]:
            kind = unknown[0].ctype.__name__
            raise UnsupportedError(f"{unknown[0].name} is a {kind}, which meio cannot check; write it as constraints")
        used = self._variables_of([item for item in items if not _is_spare(item, of_plans)])
        items += _choices_in_use(model, used) + _segments_in_use(model, [*used.values(), *items])
        used |= self._variables_of([item for item in items if item.ctype is not pyo.Var])
        if strangers := [one for one in used.values() if one.model() is not model]:
            rebuilt = self.blueprint.formulation.rebuilt_block
            place = f"the block {rebuilt}, which meio builds anew" if rebuilt else "another model"
            raise UnsupportedError(f"a change uses {place} ({strangers[0].name}); use the shared components")
        self._own = [one for at, one in used.items() if at not in of_plans and not one.fixed]
        checked = (item for item in items if item.ctype is not pyo.Objective)
        self._items = list({id(one): one for one in checked if one.ctype is not pyo.Var or id(one) in used}.values())
        self._rows = {id(item): Row.of(item) for item in self._items if item.ctype in (pyo.Var, pyo.Constraint)}

    @staticmethod
    def _variables_of(items: list[Any]) -> dict[int, Any]:
        found = []
        for item in items:
            if item.ctype is Disjunction:
                found += [disjunct.binary_indicator_var for disjunct in item.disjuncts]
            elif item.ctype is pyo.SOSConstraint:
                found += item.get_variables()
            else:
                found += [item] if item.ctype is pyo.Var else identify_variables(item.expr)
            found += [disjunct.binary_indicator_var for disjunct in disjuncts_around(item)]
        # An indicator follows its binary by itself.
        found = [one.get_associated_binary() if _is_indicator(one) else one for one in found]
        return {id(variable): variable for variable in found}

    def _holds(self, item: Any, tolerance: float) -> bool:
        if item.ctype is pyo.Var:
            if item.fixed or item.value is None:
                return bool(item.fixed)
            low, high = range_of(item)
            off = max(low - item.value, item.value - high, abs(item.value - nearest_value(item, item.value)))
            return bool(off <= tolerance * max(1, abs(item.value)))
        if item.ctype is pyo.Constraint:
            return self._rows[id(item)].excess() <= tolerance
        if item.ctype is pyo.LogicalConstraint:
            return bool(pyo.value(item.expr, exception=False))
        if item.ctype is Disjunction:
            chosen = sum(disjunct.binary_indicator_var.value or 0 for disjunct in item.disjuncts)
            return bool(chosen == 1 if item.xor else chosen >= 1)
        members = [variable.value for variable, _ in sorted(item.get_items(), key=lambda pair: pair[1])]
        on = [at for at, value in enumerate(members) if value is None or abs(value) > tolerance]
        return not on or on[-1] - on[0] < item.level


def _is_in_force(item: Any) -> bool:
    return all(disjunct.binary_indicator_var.value != 0 for disjunct in disjuncts_around(item))


def _is_indicator(variable: Any) -> bool:
    return variable.ctype is pyo.BooleanVar and variable is getattr(variable.parent_block(), "indicator_var", None)


def _is_spare(item: Any, of_plans: dict[int, Any]) -> bool:
    """Whether it is a variable of the user's own, which matters only if a row uses it."""
    return item.ctype is pyo.Var and id(item) not in of_plans and item.parent_block().ctype is not Disjunct


def _choices_in_use(model: Model, used: dict[int, Any]) -> list[Any]:
    """The disjunctions whose indicators the user reads or has settled, with the rows that give those a meaning."""
    found = []
    for choice in model.component_data_objects(Disjunction, active=True, descend_into=EVERYWHERE):
        if any(id(disjunct.binary_indicator_var) in used or not disjunct.active for disjunct in choice.disjuncts):
            found.append(choice)
            for disjunct in choice.disjuncts:
                found += disjunct.component_data_objects(pyo.Constraint, active=True)
    return found


def _segments_in_use(model: Model, items: list[Any]) -> list[Any]:
    """The rows that tie `milp`'s segments to the service times, if the user reads or has set any of those."""
    if model.component("radicand_follows") is None:
        return []
    segments = [model.component(name) for name in ("fill", "reached")]
    is_used = any(item.parent_component() is component for item in items for component in segments)
    return list(model.radicand_follows.values()) if is_used else []
