"""Finds what a user has changed in a model since `formulate` built it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct, Disjunction

from meio.formulations.build import build
from meio.formulations.points import residual
from meio.formulations.registry import Degree, Formulation
from meio.formulations.shared import Model

_KINDS = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.LogicalConstraint, Disjunction)
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Changes:
    """The names of the components that were added, altered or switched off."""

    names: tuple[str, ...] = ()
    objective_changed: bool = False
    fixed: tuple[tuple[str, float], ...] = ()

    def items_of(self, model: Model) -> list[Any]:
        """The changed variables and constraints that are in force in a copy of the model."""
        changed = set(self.names)
        return [item for name, item in (_named(model) if changed else ()) if name in changed]

    def needs(self, model: Model, formulation: Formulation) -> Formulation:
        """The formulation, with the degree and the integers that the changes add to it."""
        degree, has_binaries = formulation.degree, formulation.has_binaries
        for item in self.items_of(model):
            if item.ctype in (pyo.Constraint, pyo.Objective):
                own = (item.body if item.ctype is pyo.Constraint else item.expr).polynomial_degree()
                degree = max(degree, Degree.NONLINEAR if own is None or own > 2 else Degree(max(own, 1)))
            else:
                has_binaries |= item.ctype is not pyo.Var or not item.is_continuous()
        return replace(formulation, degree=degree, has_binaries=has_binaries)

    def broken_at_point(self, model: Model) -> list[str]:
        """The user's own constraints and bounds that a copy of the model breaks at its present values."""
        fixed, broken = dict(self.fixed), []
        for item in self.items_of(model):
            value = item.body if item.ctype is pyo.Constraint else item if item.ctype is pyo.Var else None
            if value is not None and all(one.value is not None for one in identify_variables(value)):
                moved = abs(item.value - fixed[item.name]) if item.name in fixed else 0
                if max(residual(item), moved) > _TOLERANCE:
                    broken.append(item.name)
        return broken


def find_changes(model: Model) -> Changes:
    """Compare a model with a fresh one from the same blueprint."""
    now, fresh = _described(model), _described(build(model.blueprint))
    names = tuple(name for name in now | fresh if now.get(name) != fresh.get(name))
    objectives = [item.name for item in model.component_data_objects(pyo.Objective, active=True)]
    fixed = tuple((item.name, item.value) for item in model.component_data_objects(pyo.Var) if item.fixed)
    return Changes(names, objectives != ["cost"] or "cost" in names, fixed)


def _described(model: Model) -> dict[str, Any]:
    return {name: _description(item) for name, item in _named(model, pyo.Block, Disjunct)}


def _named(model: Model, *within: Any) -> Iterator[tuple[str, Any]]:
    """All that is active, with its name; but not the cells, which are meio's own."""
    cells = model.component("cells") if model.blueprint.formulation.has_cells else None
    for block in model.block_data_objects(active=True, descend_into=within or True):
        if block is not cells:
            for item in block.component_data_objects(_KINDS, active=True, descend_into=False):
                yield item.name, item


def _description(item: Any) -> Any:
    if item.ctype is pyo.Var:
        return item.bounds, item.is_continuous(), item.value if item.fixed else None
    if item.ctype is pyo.Objective:
        return item.sense, str(item.expr)
    return str(item.expr) if item.ctype is pyo.Constraint else True
