"""The parts of MNL1 and MNL2: plain square roots, and the loss as a function of K."""

from __future__ import annotations

import pyomo.environ as pyo

from meio.formulations.blueprint import Blueprint
from meio.formulations.closed_form import exponent_coefficients
from meio.formulations.formulation import Model
from meio.formulations.shared import add_fill_rate_target, add_safety_factor, radicand
from meio.model.inventory.loss import QUADRATIC_COEFFICIENTS, loss_at_zero


def add_roots(model: Model, blueprint: Blueprint) -> None:
    """Write each root as ``sqrt(A)``."""
    model.root = pyo.Expression(model.roots, rule=lambda model, *root: pyo.sqrt(radicand(model, root)))


def add_exact_loss(model: Model, blueprint: Blueprint) -> None:
    """Eq. 13, with the loss in closed form."""
    add_safety_factor(model, blueprint)
    loss = {}
    for key, (_, largest) in blueprint.factor_ranges.items():
        k = model.safety_factor[key]
        exponent = sum(-value * k**power for power, value in enumerate(exponent_coefficients(largest), start=1))
        loss[key] = loss_at_zero("exact") * pyo.exp(exponent)
    add_fill_rate_target(model, blueprint, loss)


def add_quadratic_loss(model: Model, blueprint: Blueprint) -> None:
    """Eq. 15."""
    add_safety_factor(model, blueprint)
    a, b, c = QUADRATIC_COEFFICIENTS
    add_fill_rate_target(model, blueprint, {key: a * k**2 + b * k + c for key, k in model.safety_factor.items()})
