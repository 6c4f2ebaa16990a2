"""Whether the cost that a solution file states is the one that its point gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from meio.formulations.blueprint import Blueprint
from meio.formulations.formulation import Formulation, find_formulation
from meio.model.inventory.stock import ServiceTimes, required_stock
from meio.model.network.network import Network
from meio.model.network.validation import number_fault
from meio.study.solver_files.solutions import Solution

# Solvers keep to their constraints only so closely, and some print six digits.
_SHARE, _AMOUNT = 1e-4, 1e-5


def formulation_of(solution: Solution) -> Formulation:
    """The name map's formulation; or else the one that the variables suggest, which has the right loss."""
    if solution.formulation:
        return find_formulation(solution.formulation)
    symbols = {name.partition("_")[0] for name in solution.listing.values}
    if "SS" in symbols:
        return find_formulation("milp-cells")
    return find_formulation("mqc" if "KQ" in symbols else "milp" if symbols & {"Z1", "Z2"} else "mnl1")


def wrong_cost(network: Network, solution: Solution, times: ServiceTimes) -> list[str]:
    """Describe the file's cost, if its point does not give it. `times` are its service times, which are feasible."""
    listing, claimed = solution.listing, solution.listing.objective
    if claimed is None or any(name_map.get("own_objective") for name_map in solution.name_maps):
        return []
    blueprint = Blueprint(network, formulation_of(solution))
    cost = float(required_stock(network.parameters, times, blueprint.formulation.loss).cost.sum())
    slack = _SHARE * abs(claimed) + _AMOUNT
    if claimed < cost - slack:
        is_right = claimed >= cost - slack - _most_underestimate(blueprint, solution)
    else:
        # A solver that stops early may hold more stock than its service times need, and rightly counts it.
        objectives = (_objective(blueprint, name_map, listing.values) for name_map in solution.name_maps)
        is_right = claimed <= cost + slack or any(abs(claimed - objective) <= slack for objective in objectives)
    finding = f"the file's cost is {claimed:.10g}, but its service times give {cost:.10g}"
    if claimed > cost and not solution.name_maps:
        finding += "; if the solver stopped early and holds spare stock, give --model to show that"
    return [] if is_right else [finding]


def _most_underestimate(blueprint: Blueprint, solution: Solution) -> float:
    """A block that is built anew may differ from one export to the next, so the name map says how far it is off."""
    stated = [tolerance for own in solution.name_maps if not number_fault(tolerance := own.get("cost_tolerance", ""))]
    formulation = blueprint.formulation
    return float(max(stated)) if stated and formulation.rebuilt_block else formulation.cost_tolerance(blueprint)


def _objective(blueprint: Blueprint, name_map: Mapping[str, Any], values: Mapping[str, float]) -> float:
    """The exported model's objective, with every variable at its value in the file."""
    import pyomo.environ as pyo

    from meio.formulations.build import build
    from meio.formulations.model_files import index_parts

    given = {
        (entry.get("component"), str(entry.get("index"))): values.get(entry["name"], 0.0)
        for entry in name_map["variables"]
    }
    model = build(blueprint)
    for variable in model.component_data_objects(pyo.Var):
        place = variable.parent_component().name, str(index_parts(variable))
        variable.set_value(max(given.get(place, 0.0), 0.0), skip_validation=True)
    return float(pyo.value(model.cost))
