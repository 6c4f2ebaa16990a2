"""Finds what a user has changed in a model since `formulate` built it."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from meio.errors import UnsupportedError
from meio.formulations.build import build
from meio.formulations.choices import EVERYWHERE
from meio.formulations.formulation import Degree, Formulation, Model
from meio.formulations.terms import range_of

# These say nothing by themselves. Any other kind of component is a change.
_INERT = {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Param, pyo.Expression, pyo.Suffix, pyo.BooleanVar, pyo.Block, Disjunct}
_INERT |= {pyo.BuildAction, pyo.BuildCheck}
_RULES = {"source_time", "waits_for_feeder", "net_lead_time_balance", "external_balance", "quotes_within_replenishment"}
_RULES |= {"meets_fill_rate", "stock_limit", "within_limit"}


@dataclass(frozen=True)
class Changes:
    """The names of the components that were added, altered or switched off."""

    names: tuple[str, ...] = ()
    objective_changed: bool = False
    loosened: tuple[str, ...] = ()
    """Those of meio's own that may now allow more than they did."""

    def items_of(self, model: Model) -> list[Any]:
        """The changed components that are in force in a copy of the model."""
        changed = set(self.names)
        return [item for name, item in (_named(model) if changed else ()) if name in changed]

    def needs(self, model: Model, formulation: Formulation) -> Formulation:
        """The formulation, with the degree and the integers that the changes add to it."""
        degree, has_binaries = formulation.degree, formulation.has_binaries
        for item in self.items_of(model):
            if item.ctype in (pyo.Constraint, pyo.Objective):
                sides = item.expr.args if item.ctype is pyo.Constraint else [item.expr]
                for own in (side.polynomial_degree() for side in sides if hasattr(side, "polynomial_degree")):
                    degree = max(degree, Degree.NONLINEAR if own is None or own > 2 else Degree(max(own, 1)))
            else:
                has_binaries |= item.ctype is not pyo.Var or not (item.is_continuous() or item.fixed)
        if (degree, has_binaries) == (formulation.degree, formulation.has_binaries):
            return formulation
        changed = copy(formulation)
        changed.name, changed.degree, changed.has_binaries = f"your {formulation.name}", degree, has_binaries
        return changed


class _Description(NamedTuple):
    form: object
    low: float = 0.0
    high: float = 0.0
    is_whole: bool = False
    domain: object = None

    def is_within(self, other: _Description) -> bool:
        is_narrower = self.low >= other.low - 1e-9 and self.high <= other.high + 1e-9
        return self.form == other.form and is_narrower and self.is_whole >= other.is_whole


def find_changes(model: Model) -> Changes:
    """Compare a model with a fresh one from the same blueprint."""
    block = model.blueprint.formulation.rebuilt_part(model)
    if hasattr(block, "as_built") and block.as_built != census(block):
        raise UnsupportedError(f"the block {block} was changed, and meio builds it anew; change the shared components")
    now, fresh = _described(model), _described(build(model.blueprint))
    names = tuple(name for name in now | fresh if now.get(name) != fresh.get(name))
    loosened = [name for name in names if name in fresh and not (name in now and now[name].is_within(fresh[name]))]
    objectives = [item.name for item in model.component_data_objects(pyo.Objective, active=True)]
    return Changes(names, objectives != ["cost"] or "cost" in names, tuple(one for one in loosened if one != "cost"))


def refuse_loosened_rules(model: Model, changes: Changes) -> None:
    """Refuse a change that lifts a rule of the network. No plan may break it, and other bounds still imply it."""
    parameters, index = model.blueprint.network.parameters, model.blueprint.network.graph.index
    remedy = "every plan obeys the network, so change the network instead, as with network.with_changes"
    if rules := [name for name in changes.loosened if name.partition("[")[0] in _RULES]:
        raise UnsupportedError(f"{listed(rules)} was switched off or loosened; {remedy}")
    for name in ("service_time", "external_service_time") if changes.loosened else ():
        for key, variable in getattr(model, name).items():
            if range_of(variable)[1] > (limit := getattr(parameters, f"max_{name}")[index[key]]) + 1e-9:
                raise UnsupportedError(f"{variable.name} may now exceed its max_{name} of {limit:g}; {remedy}")


def objective_of(model: Model) -> Any:
    """The objective that is in force, or None."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise UnsupportedError(
            f"the model has {len(objectives)} objectives ({listed([item.name for item in objectives])}); "
            "deactivate all but one, or add them up"
        )
    return objectives[0] if objectives else None


def census(block: Any) -> tuple[int, float]:
    """Figures that move if a block is switched off, gains or loses a row, or has a variable fixed or bounded."""
    rows = block.component_data_objects((pyo.Constraint, pyo.Objective, pyo.SOSConstraint), active=True)
    ranges = map(range_of, block.component_data_objects(pyo.Var))
    return sum(1 for _ in rows), sum(high - low for low, high in ranges)


def listed(names: tuple[str, ...] | list[str]) -> str:
    """The first few of some components' names."""
    return ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")


def _described(model: Model) -> dict[str, _Description]:
    return {name: _description(item) for name, item in _named(model)}


def _named(model: Model) -> Iterator[tuple[str, Any]]:
    """All that is active, with its name; but not the block that meio builds anew."""
    rebuilt = model.blueprint.formulation.rebuilt_part(model)
    for block in model.block_data_objects(active=True, descend_into=EVERYWHERE):
        for component in block.component_objects(active=True, descend_into=False) if block is not rebuilt else ():
            if component.ctype not in _INERT:
                items = component.values() if component.is_indexed() else [component]
                yield from ((item.name, item) for item in items if item.active)


def _description(item: Any) -> _Description:
    if item.ctype is pyo.Var:
        domain = item.domain.get_interval()
        is_whole = item.is_integer() or (item.domain.isfinite() and all(value % 1 == 0 for value in item.domain))
        return _Description("variable", *range_of(item), is_whole, domain[2])
    if item.ctype is pyo.Objective:
        return _Description((item.sense, str(item.expr)))
    if item.ctype is not pyo.Constraint:
        return _Description(item.ctype)
    try:
        return _Description(str(item.body), *range_of(item))
    except ValueError as error:
        raise UnsupportedError(f"{item.name} cannot be solved. Pyomo says: {error}") from None
