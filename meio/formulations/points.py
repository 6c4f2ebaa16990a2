"""Moves plans into and out of a model's variables, and measures how well a point meets its constraints."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from meio.arrays import Floats
from meio.formulations.blueprint import Blueprint
from meio.formulations.pieces import Pieces
from meio.formulations.shared import Model, radicand
from meio.inventory.stock import ServiceTimes, required_stock


def read_times(model: Model) -> ServiceTimes:
    """The service times in a solved model. A variable that no constraint uses takes its lower bound."""
    blueprint: Blueprint = model.blueprint
    index = blueprint.network.graph.index

    def values(variables: Any) -> Floats:
        times = np.zeros(len(index))
        for key, variable in variables.items():
            times[index[key]] = (variable.lb or 0) if variable.value is None else variable.value
        return times

    return ServiceTimes(
        values(model.inbound_service_time), values(model.service_time), values(model.external_service_time)
    )


def set_point(model: Model, times: ServiceTimes) -> None:
    """Give the service times, and the variables that measure stock, their values under a plan."""
    blueprint: Blueprint = model.blueprint
    index = blueprint.network.graph.index
    stock = required_stock(blueprint.network.parameters, times, blueprint.formulation.loss)
    weight = np.maximum(blueprint.network.parameters.internal_sd, blueprint.external_unit)
    values = {
        "inbound_service_time": times.inbound,
        "service_time": times.internal,
        "external_service_time": times.external,
        "net_lead_time": stock.net_lead_time,
        "external_exposure": blueprint.external_exposure(times.inbound, times.external),
        "safety_factor": stock.safety_factor,
        "squared_factor": stock.safety_factor**2,
        "scaled_stock": stock.safety_stock / np.where(weight > 0, weight, 1),
    }
    if blueprint.formulation.has_cells:
        values["cell_stock"] = stock.safety_stock / np.where(blueprint.most_stock > 0, blueprint.most_stock, 1)
    for name, by_stage in values.items():
        for key, variable in getattr(model, name, {}).items():
            variable.set_value(float(by_stage[index[key]]), skip_validation=True)
    if not blueprint.formulation.has_cells and model.root.ctype is pyo.Var:
        for root, variable in model.root.items():
            value = blueprint.root_values(root, np.array([pyo.value(radicand(model, root))]))
            variable.set_value(float(value[0]), skip_validation=True)


def set_start(model: Model, times: ServiceTimes) -> None:
    """As `set_point`, and the binaries of a ready MILP or GDP too. What the user has fixed stays."""
    fixed = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var) if variable.fixed]
    set_point(model, times)
    for key in getattr(model, "choosing_stages", ()):
        holds = int(model.net_lead_time[key].value > 0)
        model.holds_stock[key].binary_indicator_var.set_value(holds)
        model.passes_through[key].binary_indicator_var.set_value(1 - holds)
    for root, points in Pieces(model.blueprint).breakpoints.items() if hasattr(model, "segments") else ():
        fills = ((pyo.value(radicand(model, root)) - points[:-1]) / np.diff(points)).clip(0, 1).round(9)
        values = model.blueprint.root_values(root, points)
        model.root[root].set_value(float(values[0] + fills @ np.diff(values)), skip_validation=True)
        for segment, fill in enumerate(fills.tolist()):
            model.fill[*root, segment].set_value(fill, skip_validation=True)
            if segment and hasattr(model, "reached"):
                model.reached[*root, segment].set_value(int(fill > 0))
    for variable, value in fixed:
        variable.fix(value)


def residual(item: Any) -> float:
    """By how much a constraint or a variable lies outside its bounds, relative to them; negative inside."""
    value = item.value if item.ctype is pyo.Var else pyo.value(item.body)
    low, high = item.lb, item.ub
    return float(
        max(
            -math.inf if low is None else (low - value) / max(1, abs(low)),
            -math.inf if high is None else (value - high) / max(1, abs(high)),
        )
    )
