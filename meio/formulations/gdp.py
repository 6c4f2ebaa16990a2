"""MQC as a disjunctive program: each stage either passes orders through, or holds stock."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.compare import compare_expressions
from pyomo.gdp import Disjunct, Disjunction

from meio.formulations.blueprint import Blueprint
from meio.formulations.formulation import Model
from meio.formulations.qcp import add_root_variables, covers_radicand
from meio.model.network.records import StageKey


def add_roots(model: Model, blueprint: Blueprint) -> None:
    """Add the disjunction at each stage whose net lead time can be zero, and can be more."""
    add_root_variables(model, blueprint)
    chosen = [key for key, root in blueprint.roots.items() if key[2] == "internal" and root.low == 0 < root.high]
    model.choosing_stages = pyo.Set(dimen=2, initialize=[key[:2] for key in chosen])
    model.passes_through = Disjunct(model.choosing_stages)
    model.holds_stock = Disjunct(model.choosing_stages)
    for key in model.choosing_stages:
        for disjunct, name, expression in _disjunct_constraints(model, key):
            disjunct.add_component(name, pyo.Constraint(expr=expression))
    model.stocking_choice = Disjunction(
        model.choosing_stages, rule=lambda model, *key: [model.passes_through[key], model.holds_stock[key]]
    )
    in_disjunct = set(chosen)
    model.covers_radicand = pyo.Constraint(
        model.roots,
        rule=lambda model, *root: pyo.Constraint.Skip if root in in_disjunct else covers_radicand(model, *root),
    )


def hull(model: Model) -> None:
    """Take the hull, in the exact form that stays quadratic.

    Pyomo's transformation takes time quadratic in the number of stages, so it gets only what a user added or
    changed. Passing through is the single point A = Z = 0, so the hull of a stage's own disjunction needs no
    copies of the variables: it is ``A * y <= Z^2``, with the rows that big-M writes.
    """
    plain = [key for key in model.choosing_stages if _is_as_built(model, key)]
    model.covers_radicand_if_stocking = pyo.Constraint(model.choosing_stages)
    for key in plain:
        holds = model.holds_stock[key]
        holds.covers_radicand.deactivate()
        model.covers_radicand_if_stocking[key] = (
            model.net_lead_time[key] * holds.binary_indicator_var - model.root[*key, "internal"] ** 2 <= 0
        )
    if plain:
        pyo.TransformationFactory("gdp.bigm").apply_to(model, targets=[model.stocking_choice[key] for key in plain])
    pyo.TransformationFactory("gdp.hull").apply_to(model, exact_hull_quadratic=True)


def _disjunct_constraints(model: Model, key: StageKey) -> Iterator[tuple[Any, str, Any]]:
    yield model.passes_through[key], "no_net_lead_time", model.net_lead_time[key] <= 0
    yield model.passes_through[key], "no_stock", model.root[*key, "internal"] <= 0
    yield model.holds_stock[key], "covers_radicand", covers_radicand(model, *key, "internal")


def _is_as_built(model: Model, key: StageKey) -> bool:
    built = [expression for _, _, expression in _disjunct_constraints(model, key)]
    found = [
        item
        for disjunct in (model.passes_through[key], model.holds_stock[key])
        for item in disjunct.component_data_objects((pyo.Constraint, pyo.LogicalConstraint, Disjunction), active=True)
    ]
    return (
        model.stocking_choice[key].active
        and len(found) == len(built)
        and all(
            item.ctype is pyo.Constraint and compare_expressions(item.expr, expression)
            for item, expression in zip(found, built, strict=True)
        )
    )
