"""Assembles a formulation's parts into a Pyomo model."""

from __future__ import annotations

import importlib
from typing import Any

import pyomo.environ as pyo

from meio.errors import InputError
from meio.formulations.blueprint import Blueprint
from meio.formulations.registry import find_formulation
from meio.formulations.shared import Model, add_service_times, add_stock_and_cost
from meio.garbage import paused_collector
from meio.network.network import Network


def formulate(network: Network, formulation: str = "mnl1") -> Model:
    """Write a network as a Pyomo model, to extend with your own constraints and then `solve` or `export`.

    The variables ``inbound_service_time``, ``service_time``, ``external_service_time`` and ``net_lead_time``
    and the expression ``safety_stock`` are indexed by location and material. The objective is ``cost``.

    Parameters
    ----------
    formulation
        ``mnl1``, ``mnl2``, ``mqc``, ``gdp``, ``gdp-hull`` or ``milp``.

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
    return build(Blueprint(network, find_formulation(formulation)))


def build(blueprint: Blueprint) -> Model:
    """Build the model of a blueprint."""
    blueprint.formulation.check_holds(blueprint.network)
    model = pyo.ConcreteModel(name=blueprint.formulation.name)
    model.blueprint = blueprint
    with paused_collector():
        add_service_times(model, blueprint)
        _part(blueprint.formulation.roots)(model, blueprint)
        _part(blueprint.formulation.fill_rates)(model, blueprint)
        add_stock_and_cost(model, blueprint)
    return model


def ready_model(problem: Network | Model, blueprint: Blueprint) -> Model:
    """A model of one's own that solvers and writers can take. The caller's model is left as it is."""
    model = build(blueprint) if isinstance(problem, Network) else problem.clone()
    if blueprint.formulation.transformation:
        with paused_collector():
            _part(blueprint.formulation.transformation)(model)
    return model


def _part(name: str) -> Any:
    module, function = name.split(".")
    return getattr(importlib.import_module(f"meio.formulations.{module}"), function)
