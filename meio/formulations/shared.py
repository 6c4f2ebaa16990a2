"""The variables, constraints and objective that every formulation shares (Eqs. 3-6, 9-12 and 14)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from meio.arrays import Bools, Floats
from meio.errors import InfeasibleError
from meio.formulations.blueprint import Blueprint, RootKey
from meio.formulations.breakpoints.ragged import split
from meio.formulations.formulation import Model
from meio.model.inventory.limit_uses import LIMIT_TOLERANCE
from meio.model.network.records import StageKey

Part = Callable[[Model, Blueprint], None]

# A limit's row is scaled by its room, but by no less than this share of the most that its stages could hold.
_LEAST_ROOM = 1e-3


def add_service_times(model: Model, blueprint: Blueprint) -> None:
    """Add SI, S, SE, A1 and A2, and the constraints that link them."""
    network, keys, bounds = blueprint.network, blueprint.keys, blueprint.bounds
    parameters, index = network.parameters, network.graph.index
    may_overquote = parameters.may_overquote

    def stages_where(mask: Bools) -> Any:
        return pyo.Set(dimen=2, initialize=[keys[stage] for stage in np.flatnonzero(mask).tolist()])

    def variable(stages: Any, low: Floats, high: Floats, domain: Any = pyo.Reals) -> Any:
        return pyo.Var(stages, domain=domain, bounds=lambda _, *key: (float(low[index[key]]), float(high[index[key]])))

    model.stages = pyo.Set(dimen=2, initialize=keys)
    model.sources = stages_where(parameters.is_source)
    model.internal_stages = stages_where(parameters.has_internal)
    model.external_stages = stages_where(parameters.has_external)
    model.exposed_stages = stages_where(blueprint.external_unit > 0)
    feeder, customer, _ = network.graph.arcs
    model.arcs = pyo.Set(dimen=4, initialize=[keys[a] + keys[b] for a, b in zip(feeder, customer, strict=True)])

    times = pyo.Integers if network.settings.whole_periods else pyo.Reals
    model.inbound_service_time = variable(model.stages, bounds.inbound_low, bounds.inbound_high, times)
    for key in model.sources:
        model.inbound_service_time[key].domain = pyo.Reals  # An outside supplier's time is data.
    model.service_time = variable(model.internal_stages, bounds.service_low, bounds.service_high, times)
    model.external_service_time = variable(
        model.external_stages, np.zeros(len(keys)), blueprint.longest_external, times
    )
    model.net_lead_time = variable(model.internal_stages, *blueprint.net_lead_time_range)
    model.external_exposure = variable(model.exposed_stages, *blueprint.external_exposure_range)

    def source_time(model: Model, *key: str) -> Any:
        return model.inbound_service_time[key] == float(parameters.source_inbound_time[_at(blueprint, key)])

    def waits_for_feeder(model: Model, *arc: str) -> Any:
        return model.service_time[arc[:2]] - model.inbound_service_time[arc[2:]] <= 0

    def net_lead_time_balance(model: Model, *key: str) -> Any:
        covered = model.net_lead_time[key] + model.service_time[key] - model.inbound_service_time[key]
        return covered == float(parameters.internal_time[_at(blueprint, key)])

    def external_balance(model: Model, *key: str) -> Any:
        stage = _at(blueprint, key)
        unit = float(blueprint.external_unit[stage]) ** 2
        step = float(parameters.external_sd[stage]) ** 2 / unit
        quoted = step * model.external_service_time[key] - step * model.inbound_service_time[key]
        own = step * parameters.external_time[stage] + blueprint.constant_variance[stage] / unit
        return model.external_exposure[key] + quoted == float(own)

    def quotes_within_replenishment(model: Model, *key: str) -> Any:
        # Elsewhere, the balance and the bounds of A2 say the same.
        if network.settings.as_printed or not may_overquote[stage := _at(blueprint, key)]:
            return pyo.Constraint.Skip
        quoted = model.external_service_time[key] - model.inbound_service_time[key]
        return quoted <= float(parameters.external_time[stage])

    model.source_time = pyo.Constraint(model.sources, rule=source_time)
    model.waits_for_feeder = pyo.Constraint(model.arcs, rule=waits_for_feeder)
    model.net_lead_time_balance = pyo.Constraint(model.internal_stages, rule=net_lead_time_balance)
    model.external_balance = pyo.Constraint(model.exposed_stages, rule=external_balance)
    model.quotes_within_replenishment = pyo.Constraint(model.external_stages, rule=quotes_within_replenishment)
    model.roots = pyo.Set(dimen=3, initialize=list(blueprint.roots))
    model.fill_rate_stages = pyo.Set(dimen=2, initialize=list(blueprint.factor_ranges))


def radicand(model: Model, root: RootKey) -> Any:
    """What stands under a root: A1, with what slower lanes add to it; or A2."""
    if root[2] == "external":
        return model.external_exposure[root[:2]]
    lag = float(model.blueprint.exposure.rule.internal_lag[_at(model.blueprint, root[:2])])
    return model.net_lead_time[root[:2]] + lag if lag else model.net_lead_time[root[:2]]


def spread(model: Model, blueprint: Blueprint, key: StageKey, factor: float = 1.0) -> Any:
    """A stage's spread in units, times a factor."""
    terms = (factor * blueprint.roots[root].weight * model.root[root] for root in blueprint.roots_of(key))
    return sum(terms, factor * float(blueprint.constant_spread[_at(blueprint, key)]) or 0)


def add_safety_factor(model: Model, blueprint: Blueprint) -> None:
    """Add K, and the stock that it gives, at each fill-rate stage."""
    model.safety_factor = pyo.Var(model.fill_rate_stages, bounds=blueprint.factor_ranges)
    model.fill_rate_stock = pyo.Expression(
        model.fill_rate_stages,
        rule=lambda model, *key: model.safety_factor[key] * spread(model, blueprint, key),
    )


def add_fill_rate_target(model: Model, blueprint: Blueprint, loss: dict[StageKey, Any]) -> None:
    """Require ``spread * loss <= Q * (1 - fill rate)``, divided through by its right side (Eqs. 13, 15, 19)."""
    allowed = blueprint.network.parameters.allowed_shortage

    def meets_fill_rate(model: Model, *key: Any) -> Any:
        return spread(model, blueprint, key, 1 / float(allowed[_at(blueprint, key)])) * loss[key] <= 1

    model.meets_fill_rate = pyo.Constraint(model.fill_rate_stages, rule=meets_fill_rate)


def add_stock(model: Model, add_roots: Part, add_loss: Part) -> None:
    """Add each stage's safety stock in units, and its limit, from ``model.root`` and ``model.fill_rate_stock``."""
    blueprint: Blueprint = model.blueprint
    add_roots(model, blueprint)
    add_loss(model, blueprint)

    def safety_stock(model: Model, *key: Any) -> Any:
        if key in blueprint.factor_ranges:
            return model.fill_rate_stock[key]
        return spread(model, blueprint, key, float(blueprint.exposure.rule.fixed_factor[_at(blueprint, key)]))

    def stock_limit(model: Model, *key: Any) -> Any:
        # Stock rises with spread, so a limit on the spread says the same, and is linear in the roots.
        limit, roots = float(blueprint.exposure.max_spread[_at(blueprint, key)]), blueprint.roots_of(key)
        if math.isinf(limit) or not roots:
            return pyo.Constraint.Skip
        scale = 1 / max(blueprint.roots[root].weight for root in roots)
        return spread(model, blueprint, key, scale) <= limit * scale

    model.safety_stock = pyo.Expression(model.stages, rule=safety_stock)
    model.stock_limit = pyo.Constraint(model.stages, rule=stock_limit)


def add_limits(model: Model, blueprint: Blueprint) -> None:
    """Add a row for each limit on stock, as a share of its room so that solvers' tolerances suit any size."""
    rows, keys = blueprint.network.limit_rows, blueprint.keys
    if not rows:
        return
    entries = dict(zip(rows.names, split(np.arange(len(rows.row)), rows.row, len(rows)), strict=True))
    rooms = dict(zip(rows.names, rows.room.tolist(), strict=True))

    def within_limit(model: Model, name: str) -> Any:
        stage, weight, room = rows.stage[entries[name]], rows.weight[entries[name]], rooms[name]
        unit = max(room, _LEAST_ROOM * float(weight @ blueprint.most_stock[stage])) or 1.0
        terms = zip(stage.tolist(), (weight / unit).tolist(), strict=True)
        used = sum(share * model.safety_stock[keys[at]] for at, share in terms)
        if next(identify_variables(used), None) is not None:
            return used <= room / unit
        if pyo.value(used) > room / unit + LIMIT_TOLERANCE:
            raise InfeasibleError(f"no plan is within the limit {name!r}, as no service time changes its stock")
        return pyo.Constraint.Skip

    model.limits = pyo.Set(initialize=rows.names)
    model.within_limit = pyo.Constraint(model.limits, rule=within_limit)


def add_cost(model: Model, blueprint: Blueprint) -> None:
    """Add the objective, in the user's money."""
    costs = zip(blueprint.keys, blueprint.network.parameters.holding_cost.tolist(), strict=True)
    model.cost = pyo.Objective(expr=pyo.quicksum(cost * model.safety_stock[key] for key, cost in costs))


def _at(blueprint: Blueprint, key: Any) -> int:
    return blueprint.network.graph.index[key]
