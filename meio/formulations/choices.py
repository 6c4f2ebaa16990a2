"""Writes a user's discrete choices with integers and plain rows, which every solver and file format takes.

Pyomo's writers take a stepped domain for a continuous one, and most refuse logic and disjunctions.
"""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.modeling import unique_component_name
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from meio.errors import UnsupportedError
from meio.formulations.formulation import Model
from meio.formulations.terms import range_of

EVERYWHERE = (pyo.Block, Disjunct)
"""For Pyomo's ``descend_into``."""


def new_block(model: Model) -> Any:
    """A block for what meio adds to a user's model, with lists of variables and rows."""
    model.add_component(unique_component_name(model, "_rewritten"), block := pyo.Block())
    block.integers, block.rows = pyo.VarList(domain=pyo.Integers), pyo.ConstraintList()
    return block


def new_integer(block: Any, low: float = 0, high: float = 1) -> Any:
    """One more integer in a `new_block`; by default a binary."""
    variable = block.integers.add()
    variable.bounds = low, high
    return variable


def disjuncts_around(item: Any) -> list[Any]:
    """The disjuncts that must all be chosen for a component to be in force. A variable always is."""
    block, found = item.parent_block(), []
    while block is not None and item.ctype is not pyo.Var:
        found += [block] if block.ctype is Disjunct else []
        block = block.parent_block()
    return found


def is_stepped(variable: Any) -> bool:
    """Whether its domain is neither an interval nor the integers in one."""
    return not (variable.is_continuous() or variable.is_integer())


def nearest_value(variable: Any, value: float) -> float:
    """The value of the variable's domain that is nearest to a solver's."""
    if not is_stepped(variable):
        return value if variable.is_continuous() else round(value)
    if steps := _steps(variable):
        return steps[0] + steps[1] * round((value - steps[0]) / steps[1])
    return min(_listed_values(variable), key=lambda allowed: abs(allowed - value))


def write_out_domains(model: Model) -> None:
    """Tie each variable with a stepped domain to a count of its steps, or to a binary for each of its values."""
    variables = model.component_data_objects(pyo.Var, descend_into=EVERYWHERE)
    stepped = [variable for variable in variables if is_stepped(variable)]
    for variable in stepped:
        block = new_block(model)
        if steps := _steps(variable):
            value = steps[0] + steps[1] * new_integer(block, -math.inf, math.inf)
        else:
            choices = [(allowed, new_integer(block)) for allowed in _listed_values(variable)]
            block.rows.add(sum(choice for _, choice in choices) == 1)
            value = sum(allowed * choice for allowed, choice in choices)
        was_whole = all(float(number).is_integer() for number in steps or _listed_values(variable))
        variable.bounds, variable.domain = variable.bounds, pyo.Integers if was_whole else pyo.Reals
        block.rows.add(variable == value)


def write_out_logic(model: Model) -> None:
    """Turn logical constraints into rows on binaries, and disjunctions."""
    if _has(model, pyo.LogicalConstraint):
        with refusing_transformations():
            pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(model)


def write_out_disjunctions(model: Model) -> None:
    """Apply big-M to any disjunction that is left."""
    if _has(model, Disjunction):
        with refusing_transformations():
            pyo.TransformationFactory("gdp.bigm").apply_to(model)


def write_out_ordered_sets(model: Model) -> None:
    """Give each special ordered set a binary for each run of neighbours that may be other than zero."""
    for item in list(model.component_data_objects(pyo.SOSConstraint, active=True, descend_into=EVERYWHERE)):
        members = [variable for variable, _ in sorted(item.get_items(), key=lambda pair: pair[1])]
        block = new_block(item.parent_block())
        runs = [new_integer(block) for _ in range(max(len(members) - item.level + 1, 1))]
        block.rows.add(sum(runs) == 1)
        for at, variable in enumerate(members):
            low, high = range_of(variable)
            if not math.isfinite(high - low):
                raise UnsupportedError(f"{variable.name} is in the ordered set {item.name}; give it both bounds")
            is_on = sum(runs[max(at - item.level + 1, 0) : at + 1])
            block.rows.add(variable - high * is_on <= 0)
            block.rows.add(variable - low * is_on >= 0)
    # The .lp writer would begin a section for sets that are switched off, and HiGHS would refuse the file.
    for component in list(model.component_objects(pyo.SOSConstraint, descend_into=EVERYWHERE)):
        component.parent_block().del_component(component)


@contextmanager
def refusing_transformations() -> Iterator[None]:
    """Turn the failure of one of Pyomo's transformations into a refusal."""
    try:
        with LoggingIntercept(io.StringIO(), "pyomo"):
            yield
    except (GDP_Error, ValueError, NotImplementedError) as error:
        raise UnsupportedError(
            "your disjunctions or logic cannot be written with binaries; every variable in them needs both bounds. "
            f"Pyomo says: {' '.join(str(error).split())[:300]}"
        ) from None


def _has(model: Model, kind: Any) -> bool:
    return next(model.component_data_objects(kind, active=True, descend_into=EVERYWHERE), None) is not None


def _steps(variable: Any) -> tuple[float, float] | None:
    """A value of the domain and the step between its values, if they are evenly spaced."""
    first, last, step = variable.domain.get_interval()
    known = last if first is None else first
    return (known, abs(step)) if step and known is not None else None


def _listed_values(variable: Any) -> list[float]:
    if not variable.domain.isfinite() or not len(variable.domain):
        raise UnsupportedError(
            f"no solver takes the domain of {variable.name}; give it an interval, even steps or a list of values"
        )
    return sorted(variable.domain)
