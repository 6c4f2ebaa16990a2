"""Finds the service times that tuning, scheduling and the back-test keep."""

from __future__ import annotations

import warnings
from dataclasses import asdict

import numpy as np

from meio.errors import InfeasibleError, MeioWarning
from meio.formatting import listed
from meio.model.inventory.evaluation import describe, times_of_plan, violations
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import ServiceTimes, complete_times
from meio.model.network.network import Network
from meio.model.network.records import StageKey
from meio.planning.ordering.echelons import serves_only
from meio.simulation.simulating import whole_period_optimum

# Stock at a stage that breaks its limit costs this many times the highest holding cost.
_DISCOURAGED = 1000


def starting_plan(network: Network, plan: Plan | None, time_limit: float | None) -> tuple[Network, Plan]:
    """The network under the plan's settings, and the plan: by default the optimum in whole periods."""
    if names := [repr(limit.name) for limit in network.limits]:
        warnings.warn(
            f"the stock that is set here is not held to the limits ({listed(names, 5)}), and may break them; "
            "`meio recommend` keeps within them",
            MeioWarning,
            stacklevel=3,
        )
    if plan is not None:
        network = network.with_settings(**asdict(plan.settings))
        if broken := violations(network, times_of_plan(network, plan), None):
            raise InfeasibleError(*broken)
        return network, plan
    network = network.with_settings(whole_periods=True)
    if network.parameters.shortage_cost.any():
        return network, _for_shortage_costs(network, time_limit)
    return network, _optimum(network, time_limit)


def _optimum(network: Network, time_limit: float | None) -> Plan:
    try:
        return whole_period_optimum(network, time_limit)
    except InfeasibleError:
        return _nearest_to_limits(network, time_limit)


def _for_shortage_costs(network: Network, time_limit: float | None) -> Plan:
    """A stage that serves only shortage costs quotes no wait. Holding little there does the same, in finer steps."""
    parameters = network.parameters
    is_priced = parameters.shortage_cost > 0
    if (is_priced == parameters.has_external).all():
        return describe(network, without_waits(network), "exact")
    at_once = {
        network.stages[at].key: {"max_service_time": 0} for at in np.flatnonzero(serves_only(network, is_priced))
    }
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        plan = _optimum(network.with_changes(at_once), time_limit)
    return describe(network, times_of_plan(network, plan), plan.loss)


def without_waits(network: Network) -> ServiceTimes:
    """The service times of a network that an ERP runs: no stage makes another wait on purpose."""
    return complete_times(network, np.zeros(len(network)))


def plan_without_waits(network: Network) -> Plan:
    """The model's plan at those times, in whole periods."""
    network = network.with_settings(whole_periods=True)
    return describe(network, without_waits(network), "exact")


def _nearest_to_limits(network: Network, time_limit: float | None) -> Plan:
    """Where no plan keeps within `max_safety_stock`: the one that asks least of the stages that break it."""
    limits = {stage.key: stage.max_safety_stock for stage in network if stage.max_safety_stock is not None}
    penalty = _DISCOURAGED * max(stage.holding_cost for stage in network) or 1.0
    changes: dict[StageKey, dict[str, float | None]] = {key: {"max_safety_stock": None} for key in limits}
    while True:
        plan = whole_period_optimum(network.with_changes(changes), time_limit and time_limit / 2)
        over = [key for key in limits if plan[key].safety_stock > limits[key] and "holding_cost" not in changes[key]]
        if not over:
            return describe(network, times_of_plan(network, plan), plan.loss)
        for key in over:
            changes[key]["holding_cost"] = penalty
