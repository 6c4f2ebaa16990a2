"""Moves plans into and out of a model's variables, and measures how well a point meets its constraints."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from meio.arrays import Floats
from meio.formulations.blueprint import Blueprint
from meio.formulations.chords import Pieces
from meio.formulations.formulation import Model
from meio.formulations.shared import radicand
from meio.model.inventory.stock import ServiceTimes, complete_times, required_stock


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


def plan_variables(model: Model) -> list[Any]:
    """The variables whose values follow from a plan's service times."""
    blueprint: Blueprint = model.blueprint
    names = _stage_values(model, complete_times(blueprint.network, blueprint.bounds.service_low))
    components = [getattr(model, name) for name in names]
    components += [model.root] if blueprint.formulation.has_root_variables else []
    return [variable for component in components for variable in component.values()]


def values_by_name(model: Model, times: ServiceTimes) -> dict[str, float]:
    """The values of the `plan_variables` under a plan. The model is left as it is."""
    variables = plan_variables(model)
    before = [(variable.value, variable.stale) for variable in variables]
    try:
        set_point(model, times)
        return {variable.name: variable.value for variable in variables}
    finally:
        for variable, (value, is_stale) in zip(variables, before, strict=True):
            variable.set_value(value, skip_validation=True)
            variable.stale = is_stale


def put(variable: Any, value: float) -> None:
    """Give a variable a value, unless the user has fixed it."""
    if not variable.fixed:
        variable.set_value(value, skip_validation=True)


def set_point(model: Model, times: ServiceTimes) -> None:
    """Give the `plan_variables` their values under a plan."""
    blueprint: Blueprint = model.blueprint
    index = blueprint.network.graph.index
    for name, by_stage in _stage_values(model, times).items():
        for key, variable in getattr(model, name).items():
            put(variable, float(by_stage[index[key]]))
    if blueprint.formulation.has_root_variables:
        for root, variable in model.root.items():
            put(variable, float(blueprint.root_values(root, np.array([pyo.value(radicand(model, root))]))[0]))


def set_start(model: Model, times: ServiceTimes) -> None:
    """As `set_point`, and the binaries of a ready MILP or GDP too."""
    set_point(model, times)
    for key in getattr(model, "choosing_stages", ()):
        holds = int(model.net_lead_time[key].value > 0)
        put(model.holds_stock[key].binary_indicator_var, holds)
        put(model.passes_through[key].binary_indicator_var, 1 - holds)
    for root, points in Pieces(model.blueprint).breakpoints.items() if hasattr(model, "segments") else ():
        fills = ((pyo.value(radicand(model, root)) - points[:-1]) / np.diff(points)).clip(0, 1).round(9)
        values = model.blueprint.root_values(root, points)
        put(model.root[root], float(values[0] + fills @ np.diff(values)))
        for segment, fill in enumerate(fills.tolist()):
            put(model.fill[*root, segment], fill)
            if segment and hasattr(model, "reached"):
                put(model.reached[*root, segment], int(fill > 0))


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


def _stage_values(model: Model, times: ServiceTimes) -> dict[str, Floats]:
    """The values under a plan of each of the model's variables that are indexed by stage."""
    blueprint: Blueprint = model.blueprint
    stock = required_stock(blueprint.network.parameters, times, blueprint.formulation.loss)
    return {
        "inbound_service_time": times.inbound,
        "service_time": times.internal,
        "external_service_time": times.external,
        "net_lead_time": stock.net_lead_time,
        "external_exposure": blueprint.external_exposure(times.inbound, times.external),
        **blueprint.formulation.stage_values(model, stock),
    }
