"""Finds the service times that tuning, scheduling and the back-test keep."""

from __future__ import annotations

import warnings
from dataclasses import asdict, replace

import numpy as np

from meio.arrays import Floats
from meio.errors import InfeasibleError, MeioWarning
from meio.formatting import listed
from meio.model.inventory.evaluation import describe, times_of_plan, violations
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import ServiceTimes, complete_times
from meio.model.network.network import Network
from meio.model.network.parameters import round_down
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
    """The service times of a network that an ERP runs: no stage holds stock because another makes it wait.

    Where outside customers wait for longer than their own stage needs, the rest of that time passes upstream. A wait
    spans only the whole periods of a mean lead time: MRP orders just in time, so it leaves none spare for lateness.
    """
    parameters = network.parameters
    review = np.array([stage.review_period for stage in network], dtype=float)
    outside = round_down(np.minimum(parameters.lead_time + review, parameters.external_time))
    inside = round_down(np.minimum(parameters.lead_time + (review - 1).clip(min=0), parameters.internal_time))
    spare = round_down(parameters.max_external_service_time - outside).clip(min=0) * ~parameters.has_internal
    times = complete_times(network, _passed_upstream(network, spare, inside) if spare.any() else np.zeros(len(network)))
    return replace(times, external=np.minimum(times.external, round_down(times.inbound + outside)))


def _passed_upstream(network: Network, spare: Floats, own_time: Floats) -> Floats:
    """The time that each stage may quote, where the selling stages have `spare` time to wait for their inputs."""
    parameters, graph = network.parameters, network.graph
    customers = [{each for each in own if parameters.leads_to_demand[each]} for own in graph.customers]
    can_be_late = (parameters.lead_time_sd > 0) | np.isfinite(parameters.max_throughput)
    can_be_late[list(graph.supplies)] = True
    latest, longest, quoted = round_down(parameters.source_inbound_time), *np.zeros((2, len(network)))
    for stage in graph.order:
        if feeders := list(graph.feeders[stage]):
            # MRP would not start a late input early, merely because another input takes longer.
            latest[stage] = longest[feeders].min(where=can_be_late[feeders], initial=longest[feeders].max())
            can_be_late[stage] |= can_be_late[feeders].any()
        # An ERP shares a shortage among all of a stage's customers, whenever each is due. So only a lone one can wait.
        if len(customers[stage]) == 1 and not parameters.has_external[stage]:
            longest[stage] = min(latest[stage] + own_time[stage], parameters.max_service_time[stage])
    spare = np.minimum(spare, latest)
    for stage in (stage for stage in reversed(graph.order) if longest[stage]):
        quoted[stage] = min(spare[min(customers[stage])], longest[stage])
        spare[stage] = max(quoted[stage] - own_time[stage], 0)
    return quoted


def plan_without_waits(network: Network) -> Plan:
    """The model's plan at those times, in whole periods. Safety stock counts from the lead times that MRP covers."""
    network = network.with_settings(whole_periods=True)
    return describe(network.with_settings(lead_time_rounding="none"), without_waits(network), "exact")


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
