"""A user's side constraints, as `milp-cells` needs them: which stages they can tell from their merged variables.

Merging moves a plan to one with no more stock at any stage. An upper limit on stock cannot tell the two apart. Any
other constraint can, so its stages keep variables of their own.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from meio.arrays import Bools
from meio.errors import UnsupportedError
from meio.formulations.blueprint import Blueprint
from meio.formulations.build import build
from meio.formulations.choices import disjuncts_around, is_stepped
from meio.formulations.formulation import Model
from meio.formulations.terms import Row
from meio.formulations.user_changes import Changes, listed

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
    """Read the changed components of a `milp-cells` model. An objective counts as an upper limit on its value."""
    blueprint: Blueprint = model.blueprint
    _refuse_loosened(model, changes)
    side = SideConstraints.nowhere(len(blueprint.keys))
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
        if item.ctype in (pyo.Var, pyo.Constraint, pyo.Objective):
            row = Row.of(item)
            if any(variable.model() is not model for variable in row.variables):
                raise UnsupportedError(
                    f"{item.name} uses the block cells, which meio builds anew; use the shared components"
                )
            if item.ctype is pyo.Objective:
                _refuse_shorter_external_times(item, row, owners)
            touch(row.variables if item.ctype is pyo.Var and _has_own_steps(item, blueprint) else row.curved_variables)
            always_holds = item.ctype is not pyo.Objective and row.curve is None and not disjuncts_around(item)
            _read_row(side, row, [owners.get(id(variable)) for _, variable in row.terms], always_holds)
        elif item.ctype is pyo.SOSConstraint:
            touch(item.get_variables())
        elif item.ctype is pyo.LogicalConstraint:
            touch(identify_variables(item.expr))
    return side


def _read_row(side: SideConstraints, row: Row, owners: list[Time | None], always_holds: bool) -> None:
    """Take in a row's linear terms. A variable of the user's own has no owner."""
    terms = [(owner, factor) for owner, (factor, _) in zip(owners, row.terms, strict=True)]
    for owner, factor in terms:
        if owner and owner[0] == "cell_stock":
            side.limits_stock |= always_holds
            side.apart[owner[1]] |= row.wants_more(factor)
        elif owner:
            is_a_limit = always_holds and len(terms) == 1 and owner[0] == _EXTERNAL[0]
            side.apart[owner[1]] = True
            side.ties_external[owner[1]] |= _shortens_external_time(row, owner, factor) and not is_a_limit
    match terms if always_holds else None:
        case [(tuple() as time, factor)] if time[0] in (*_TIMES, _EXTERNAL[0]):
            ends = row.low / factor, row.high / factor
            side.ranges.append((time, min(ends), max(ends)))
        case [(tuple() as one, factor), (tuple() as other, minus)] if one[0] in _TIMES and other[0] in _TIMES:
            lesser, greater = (one, other) if factor > 0 else (other, one)
            if factor == -minus:
                side.orders += [(lesser, greater)] * (row.high <= 0) + [(greater, lesser)] * (row.low >= 0)


def _shortens_external_time(row: Row, owner: Time, factor: float) -> bool:
    return owner[0] in _EXTERNAL and (row.wants_less if owner[0] == _EXTERNAL[0] else row.wants_more)(factor)


def _has_own_steps(variable: Any, blueprint: Blueprint) -> bool:
    return is_stepped(variable) or (variable.is_integer() and not blueprint.network.settings.whole_periods)


def _refuse_shorter_external_times(objective: Any, row: Row, owners: dict[int, Time]) -> None:
    """The cells price each SE at its longest, so the solver would shorten it for free."""
    terms = [*row.terms, *((sign, variable) for variable in row.curved_variables for sign in (1, -1))]
    for factor, variable in terms:
        if (owner := owners.get(id(variable))) and _shortens_external_time(row, owner, factor):
            raise UnsupportedError(
                f"milp-cells cannot weigh {variable.name} in {objective.name} against the stock that it needs; "
                "use milp or mqc"
            )


def _refuse_loosened(model: Model, changes: Changes) -> None:
    """The cells hold the network's rules and ranges a second time, so they would undo any loosening."""
    if not changes.loosened:
        return
    name, original = changes.loosened[0], build(model.blueprint).find_component(changes.loosened[0])
    if original is not None and original.ctype is pyo.Var:
        kind = " in whole periods" if original.is_integer() else ""
        fault = f"covers {name} from {original.lb:g} to {original.ub:g}{kind} only; keep it within that range"
    else:
        fault = f"cannot do without {listed(changes.loosened)}, as every plan obeys the network; leave it as it was"
    raise UnsupportedError(f"milp-cells {fault}, or change the network")
