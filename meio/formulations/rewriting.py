"""Rewrites a user's changes, with the same meaning, so that a solver's tolerances cannot undo them."""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import fbbt

from meio.formulations.choices import new_block, write_out_ordered_sets
from meio.formulations.formulation import Model
from meio.formulations.terms import Row, curve_range, range_of
from meio.formulations.user_changes import Changes, objective_of

# An integer's factor is cut if it is this many times what the row needs, and a row is scaled if all are this small.
_TOO_LARGE, _TOO_SMALL = 100.0, 1e-3
_PASSES_FOR_BOUNDS, _ROOM = 3, 1e-7


def rewrite_for_solvers(model: Model, changes: Changes) -> None:
    """Leave a changed model with no ordered set, no needless big-M, and one objective `cost`, to be minimised.

    `rows_with_integers` then lists the rows that rounding a solution could break. `rewritten_rows` has each new row,
    with the name of the user's row that it stands for, and the factor between the two.
    """
    if not changes.names:
        return
    constraints = added_constraints(model, changes)
    block = new_block(model)
    _add_implied_bounds(constraints)
    write_out_ordered_sets(model)
    model.rewritten_rows = []
    for constraint in constraints:
        row = Row.of(constraint)
        sides = [_tightened(row, sign) for sign in (1, -1) if row.wants_less(sign)]
        if any(is_new for *_, is_new in sides):
            constraint.deactivate()
            for side, factor, _ in sides:
                model.rewritten_rows.append((block.rows.add(side), constraint.name, factor))
    _replace_objective(model)
    rows = map(Row.of, added_constraints(model, changes))
    model.rows_with_integers = [row for row in rows if any(variable.is_integer() for _, variable in row.terms)]


def added_constraints(model: Model, changes: Changes) -> list[Any]:
    """The user's rows that always hold, and those that transformations wrote."""
    own = [item for item in changes.items_of(model) if item.ctype is pyo.Constraint and item.parent_block() is model]
    rebuilt = model.blueprint.formulation.rebuilt_part(model)
    blocks = [block for block in model.block_data_objects(active=True) if block is not model and block is not rebuilt]
    return own + [
        item
        for block in blocks
        for item in block.component_data_objects(pyo.Constraint, active=True, descend_into=False)
    ]


def _replace_objective(model: Model) -> None:
    """The old ``cost`` stays under another name, since the user's rows may hold it, and the new one gets scaled.

    A constant is left out, because it would widen a relative gap.
    """
    expression = 0
    if (objective := objective_of(model)) is not None:
        expression = int(objective.sense) * objective.expr - Row.of(objective).constant
        objective.deactivate()
    if (old := model.component("cost")) is not None:
        model.del_component(old)
        model.add_component(unique_component_name(model, "_users_cost"), old)
    model.cost = pyo.Objective(expr=expression)


def _add_implied_bounds(constraints: list[Any]) -> None:
    """Give each variable that lacks a bound the one that the rows imply, with room for rounding."""
    variables = {id(one): one for constraint in constraints for one in Row.of(constraint).variables}.values()
    given = [(variable, *variable.bounds) for variable in variables]
    if all(None not in bounds for _, *bounds in given):
        return
    try:
        for constraint in constraints * _PASSES_FOR_BOUNDS:
            fbbt(constraint)
        found = [range_of(variable) for variable in variables]
    except (KeyError, PyomoException):  # It is for the solver to say.
        found = [(-math.inf, math.inf)] * len(given)
    for (variable, low, high), (least, most) in zip(given, found, strict=True):
        if variable.is_continuous():
            least, most = least - _ROOM * (1 + abs(least)), most + _ROOM * (1 + abs(most))
        variable.bounds = least if low is None else low, most if high is None else high


def _tightened(row: Row, sign: int) -> tuple[Any, float, bool]:
    """One side of a row as ``... <= limit``, what it was multiplied by, and whether it differs from the user's.

    If one step of an integer from its worst value takes the whole row out of force, a smaller factor does so too.
    """
    terms = [(sign * factor, variable, range_of(variable)[sign * factor > 0]) for factor, variable in row.terms]
    limit = row.high if sign > 0 else -row.low
    most_over = math.inf
    if all(math.isfinite(worst) for *_, worst in terms):
        most_over = math.fsum([*(factor * worst for factor, _, worst in terms), -limit])
        most_over += sign * curve_range(row.curve)[sign > 0]
    # With nothing over, the row always holds; it is left to the solver, which drops it.
    enough = most_over * (1 + 1e-6) if most_over > 0 else math.inf
    shifts, factors = [limit], []
    for factor, variable, worst in terms:
        if variable.is_integer() and abs(factor) > _TOO_LARGE * enough and worst == round(worst):
            shifts += [-factor * worst, math.copysign(enough, factor) * worst]
            factor = math.copysign(enough, factor)
        factors.append(factor)
    largest = max(map(abs, factors), default=1.0)
    scale = 1 / largest if largest < _TOO_SMALL else 1.0
    body = sum(scale * factor * variable for factor, (_, variable, _) in zip(factors, terms, strict=True))
    body += 0 if row.curve is None else scale * sign * row.curve
    return (None, body, scale * math.fsum(shifts)), sign * scale, len(shifts) > 1 or scale != 1
