"""A user's side constraints, as `milp-cells` needs them: which stages they can tell from their merged variables.

Merging moves a plan to one with no more stock at any stage. An upper limit on stock cannot tell the two apart. Any
other constraint can, so its stages keep variables of their own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from meio.arrays import Bools
from meio.errors import UnsupportedError
from meio.formulations.blueprint import Blueprint
from meio.formulations.changes import Changes
from meio.formulations.shared import Model

_TIMES = ("inbound_service_time", "service_time")
_EXTERNAL = ("external_service_time", "external_exposure")
_OF_A_STAGE = (*_TIMES, *_EXTERNAL, "net_lead_time", "cell_stock")

Time = tuple[str, int]
"""A component's name, and a stage."""


@dataclass
class SideConstraints:
    """What the changes say of the stages."""

    apart: Bools
    """The stages whose SI and S must not be merged."""
    ties_external: Bools
    """Where SE cannot be taken to be as long as it may."""
    ranges: list[tuple[Time, float, float]] = field(default_factory=list)
    """Limits on single service times."""
    orders: list[tuple[Time, Time]] = field(default_factory=list)
    """Service times of which the first is at most the second."""
    limits_stock: bool = False

    @classmethod
    def nowhere(cls, size: int, apart: bool = False) -> SideConstraints:
        """That of no changes."""
        return cls(np.full(size, apart), np.zeros(size, dtype=bool))


def side_constraints_of(model: Model, changes: Changes) -> SideConstraints:
    """Read the changed components of a `milp-cells` model."""
    blueprint: Blueprint = model.blueprint
    side = SideConstraints.nowhere(len(blueprint.keys), apart=changes.objective_changed)
    side.ties_external[:] = changes.objective_changed
    owners = {
        id(variable): (name, blueprint.network.graph.index[key])
        for name in _OF_A_STAGE
        for key, variable in getattr(model, name).items()
    }

    def touch(variables: Any) -> None:
        for name, stage in (owners[id(variable)] for variable in variables if id(variable) in owners):
            side.apart[stage] = True
            side.ties_external[stage] |= name in _EXTERNAL

    for item in changes.items_of(model):
        if item.ctype is pyo.Constraint and any(one.model() is not model for one in identify_variables(item.body)):
            raise UnsupportedError(
                f"{item.name} uses the block cells, which meio builds anew; use the shared components"
            )
        if item.ctype is pyo.Var and (owner := owners.get(id(item))):
            low, high = (item.value, item.value) if item.fixed else (item.lb, item.ub)
            _read_row(side, [(owner, 1.0)], low, high)
        elif item.ctype is pyo.Constraint:
            row = generate_standard_repn(item.body, quadratic=False)
            terms = [
                (owners.get(id(one)), factor) for one, factor in zip(row.linear_vars, row.linear_coefs, strict=True)
            ]
            low, high = (None if end is None else end - row.constant for end in (item.lb, item.ub))
            if row.is_linear():
                _read_row(side, terms, low, high)
            else:
                touch(identify_variables(item.body))
        elif item.ctype is pyo.SOSConstraint:
            touch(item.get_variables())
    _refuse_wider_ranges(side, model, changes)
    return side


def _read_row(
    side: SideConstraints, terms: list[tuple[Time | None, float]], low: float | None, high: float | None
) -> None:
    """Take in ``low <= sum of factor * variable <= high``. A variable of the user's own has no owner."""
    for owner, factor in terms:
        if owner and owner[0] == "cell_stock":
            side.limits_stock = True
            side.apart[owner[1]] |= (low if factor > 0 else high) is not None
        elif owner:
            side.apart[owner[1]] = True
            side.ties_external[owner[1]] |= owner[0] in _EXTERNAL and (len(terms) > 1 or owner[0] != _EXTERNAL[0])
    least, most = -math.inf if low is None else low, math.inf if high is None else high
    match terms:
        case [(tuple() as time, factor)] if time[0] in (*_TIMES, _EXTERNAL[0]):
            ends = least / factor, most / factor
            side.ranges.append((time, min(ends), max(ends)))
        case [(tuple() as one, factor), (tuple() as other, minus)] if one[0] in _TIMES and other[0] in _TIMES:
            lesser, greater = (one, other) if factor > 0 else (other, one)
            if factor == -minus:
                side.orders += [(lesser, greater)] * (most <= 0) + [(greater, lesser)] * (least >= 0)


def _refuse_wider_ranges(side: SideConstraints, model: Model, changes: Changes) -> None:
    """The cells cover the ranges that `formulate` gave, so their bound would not hold beyond them."""
    bounds, index = model.blueprint.bounds, model.blueprint.network.graph.index
    ranges = (bounds.inbound_low, bounds.inbound_high), (bounds.service_low, bounds.service_high)
    for name, (low, high) in zip(_TIMES, ranges, strict=True) if side.apart.any() and changes.names else ():
        for key, variable in getattr(model, name).items():
            least, most = (variable.value, variable.value) if variable.fixed else variable.bounds
            if None in (least, most) or least < low[index[key]] - 1e-9 or most > high[index[key]] + 1e-9:
                raise UnsupportedError(
                    f"milp-cells covers {variable.name} from {low[index[key]]:g} to {high[index[key]]:g} only; "
                    "keep it within that range"
                )
