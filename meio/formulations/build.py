"""Assembles a formulation's parts into a Pyomo model."""

from __future__ import annotations

from contextlib import nullcontext

import pyomo.environ as pyo

from meio.errors import InputError
from meio.formulations.blueprint import Blueprint
from meio.formulations.choices import (
    refusing_transformations,
    write_out_disjunctions,
    write_out_domains,
    write_out_logic,
)
from meio.formulations.formulation import Model, find_formulation
from meio.formulations.shared import add_cost, add_limits, add_service_times
from meio.model.network.network import Network
from meio.runtime.memory import paused_collector


def formulate(network: Network, formulation: str = "mnl1") -> Model:
    """Write a network as a Pyomo model, to extend with your own constraints and then `solve` or `export`.

    The variables ``inbound_service_time``, ``service_time``, ``external_service_time`` and ``net_lead_time``
    and the expression ``safety_stock`` are indexed by location and material. The objective is ``cost``.

    Parameters
    ----------
    formulation
        ``mnl1``, ``mnl2``, ``mqc``, ``gdp``, ``gdp-hull``, ``milp`` or ``milp-cells`` (for large networks).

    Raises
    ------
    InfeasibleError
        If no plan can meet the network's limits.

    Examples
    --------
    >>> import meio
    >>> model = formulate(meio.read("example:illustrative"), "mqc")
    >>> model.service_time["Plant", "SKU1"].bounds
    (0.0, 12.0)
    """
    if not isinstance(network, Network):
        raise InputError(f"a {type(network).__name__} is not a network; read one with meio.read")
    model = build(blueprint := Blueprint(network, find_formulation(formulation)))
    blueprint.formulation.complete(model)
    return model


def build(blueprint: Blueprint) -> Model:
    """Build the model of a blueprint, but for any block that is built anew for each use."""
    blueprint.formulation.check_holds(blueprint.network)
    model = pyo.ConcreteModel(name=blueprint.formulation.name)
    model.blueprint = blueprint
    with paused_collector():
        add_service_times(model, blueprint)
        blueprint.formulation.add_stock(model)
        add_limits(model, blueprint)
        add_cost(model, blueprint)
    return model


def bare_model(problem: Network | Model, blueprint: Blueprint) -> Model:
    """A model of one's own, without the formulation's `rebuilt_block`."""
    if isinstance(problem, Network):
        return build(blueprint)
    if (block := blueprint.formulation.rebuilt_part(problem)) is None:
        return problem.clone()
    problem.del_component(block)  # Copying it would take longer than all the rest.
    try:
        return problem.clone()
    finally:
        problem.add_component(blueprint.formulation.rebuilt_block, block)


def ready_model(problem: Network | Model, blueprint: Blueprint, transformed: bool = True) -> Model:
    """A model of one's own that solvers and writers can take. The caller's model is left as it is.

    Unless `transformed`, it has no `rebuilt_block`, and a GDP keeps its disjunctions.
    """
    model, formulation = bare_model(problem, blueprint), blueprint.formulation
    if may_be_changed := not isinstance(problem, Network):
        write_out_domains(model)
        write_out_logic(model)
    if transformed:
        with paused_collector(), refusing_transformations() if formulation.has_disjunctions else nullcontext():
            formulation.transform(model)
    if may_be_changed and not formulation.has_disjunctions:
        write_out_disjunctions(model)
    return model
