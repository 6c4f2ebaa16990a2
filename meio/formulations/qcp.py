"""The parts of MQC: a variable Z for each root and U for each K^2, which leaves only products of two."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from meio.formulations.blueprint import Blueprint
from meio.formulations.formulation import Model
from meio.formulations.shared import add_fill_rate_target, add_safety_factor, radicand
from meio.model.inventory.loss import QUADRATIC_COEFFICIENTS


def add_root_variables(model: Model, blueprint: Blueprint) -> None:
    """Add Z."""
    model.root = pyo.Var(model.roots, bounds=blueprint.root_ranges)


def covers_radicand(model: Model, *root: Any) -> Any:
    """``Z^2 >= A`` (Eqs. 17 and 18)."""
    return radicand(model, root) - model.root[root] ** 2 <= 0


def add_roots(model: Model, blueprint: Blueprint) -> None:
    """Write each root as a variable whose square covers the radicand."""
    add_root_variables(model, blueprint)
    model.covers_radicand = pyo.Constraint(model.roots, rule=covers_radicand)


def add_loss(model: Model, blueprint: Blueprint) -> None:
    """Eqs. 19 and 20."""
    add_safety_factor(model, blueprint)
    squares = {key: (low * low, high * high) for key, (low, high) in blueprint.factor_ranges.items()}
    model.squared_factor = pyo.Var(model.fill_rate_stages, bounds=squares)
    model.covers_square = pyo.Constraint(
        model.fill_rate_stages,
        rule=lambda model, *key: model.safety_factor[key] ** 2 - model.squared_factor[key] <= 0,
    )
    a, b, c = QUADRATIC_COEFFICIENTS
    loss = {key: a * model.squared_factor[key] + b * k + c for key, k in model.safety_factor.items()}
    add_fill_rate_target(model, blueprint, loss)
