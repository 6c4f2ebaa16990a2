"""Rewrites a model, with the same plans at the same costs, so that a solver that follows slopes can finish on it."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression

from meio.formulations.formulation import Model
from meio.formulations.points import set_start
from meio.formulations.terms import Row, curve_range, range_of
from meio.model.inventory.feasible import FeasibleTimes

# Ipopt steps a little past a bound, so a radicand that can get this small may fall below zero.
_NEAR_ZERO = 1e-3
_ROUNDING = 1e-12
_MOST_EQUATIONS = 5000
"""Elimination is slow beyond this, and a MILP of that size is far beyond Bonmin anyway."""
_CONSTANT = -1


def to_local_form(model: Model, plain_roots: bool = False) -> None:
    """Give a ready model a feasible start, unless it has one; room inside its rows; and a slope at every root."""
    if any(variable.value is None for variable in model.inbound_service_time.values()):
        blueprint = model.blueprint
        halfway = np.full(len(blueprint.network), 0.5)
        set_start(model, FeasibleTimes(blueprint.network, blueprint.formulation.loss).at(halfway))
    _loosen_implied_rows(model)
    if model.blueprint.formulation.rebuilt_block:
        _loosen_repeated_equations(model)
    if not plain_roots:
        _lift_roots(model)


def _loosen_implied_rows(model: Model) -> None:
    """A row that the bounds already imply may be tight everywhere, which leaves a barrier method no interior.

    It is loosened and not dropped, so that its variables stay in the file.
    """
    for row in model.component_data_objects(pyo.Constraint, active=True):
        (low, high), (least, most) = range_of(row), curve_range(row.body)
        if low - _ROUNDING <= least and most <= high + _ROUNDING and math.isfinite(most):
            row.set_value((None, row.body, most + 1))


def _loosen_repeated_equations(model: Model) -> None:
    """An equation that follows from the earlier ones makes Ipopt's matrix singular. The cells have some.

    Gaussian elimination finds them, in exact fractions, so that no other is taken for one.
    """
    equations = [row for row in model.component_data_objects(pyo.Constraint, active=True) if row.equality]
    pivots: dict[int, dict[int, Fraction]] = {}
    columns: dict[int, int] = {}
    for equation in equations if len(equations) <= _MOST_EQUATIONS else ():
        if (row := Row.of(equation)).curve is not None:
            continue
        left = {_CONSTANT: -Fraction(row.high)}
        for factor, variable in row.terms:
            low, high = range_of(variable)
            at = _CONSTANT if low == high else columns.setdefault(id(variable), len(columns))
            left[at] = left.get(at, 0) + Fraction(factor) * (Fraction(low) if low == high else 1)
        while (last := max((at for at in left if left[at]), default=None)) in pivots:
            share = left[last] / pivots[last][last]
            left |= {at: left.get(at, 0) - share * factor for at, factor in pivots[last].items()}
        if last is None:
            equation.set_value((None, equation.body, equation.ub + 1))
        elif last != _CONSTANT:
            pivots[last] = {at: factor for at, factor in left.items() if factor}


def _lift_roots(model: Model) -> None:
    """``sqrt(A)`` has no slope at 0, which is where most optima lie. Write it as ``Z >= 0`` with ``Z^2 = A``."""
    roots = model.component("root")
    if roots is None or roots.ctype is not pyo.Expression:
        return
    model.lifted_root = pyo.Var(roots.index_set(), dense=False)
    model.lifted_root_squared = pyo.Constraint(roots.index_set())
    for key, root in roots.items():
        if not _is_square_root(root.expr):
            continue
        radicand = root.expr.arg(0)
        low, high = (max(end, 0.0) for end in curve_range(radicand))
        if low >= _NEAR_ZERO:
            continue
        if low == high:
            root.set_value(math.sqrt(low))
            continue
        lifted = model.lifted_root[key]
        lifted.bounds = math.sqrt(low), math.sqrt(high)
        lifted.set_value(math.sqrt(min(max(pyo.value(radicand, exception=False) or 0.0, low), high)))
        model.lifted_root_squared[key] = lifted**2 - radicand == 0
        root.set_value(lifted)
        if radicand.is_variable_type():  # Z now holds it in its range. Two bounds that say the same slow Ipopt down.
            radicand.bounds = None, None


def _is_square_root(expression: Any) -> bool:
    return isinstance(expression, UnaryFunctionExpression) and expression.getname() == "sqrt"
