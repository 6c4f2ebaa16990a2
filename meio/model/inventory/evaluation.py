"""Checks service times and computes every figure of a plan. It knows nothing of any solver."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import get_args

import numpy as np

from meio.arrays import Bools, Floats
from meio.errors import InfeasibleError, InputError, suggest
from meio.model.inventory.expected_service import levels_of
from meio.model.inventory.feasible import SOLVER_NOISE
from meio.model.inventory.limit_uses import broken_limits, uses_of
from meio.model.inventory.loss import LossName
from meio.model.inventory.plan import Plan, StagePlan
from meio.model.inventory.stock import (
    ServiceTimes,
    inbound_times,
    longest_external_times,
    required_stock,
)
from meio.model.network.network import Network
from meio.model.network.records import StageKey, label
from meio.model.network.validation import number_fault
from meio.runtime.memory import paused_collector

FEASIBILITY_TOLERANCE = 1e-7
"""By how much a time, in periods, or a safety factor may miss its limit."""


def evaluate(
    network: Network,
    service_times: Mapping[StageKey, float] | Plan,
    external_service_times: Mapping[StageKey, float] | None = None,
    *,
    inbound_service_times: Mapping[StageKey, float] | None = None,
    loss: LossName | None = None,
) -> Plan:
    """Check service times against a network, and work out the stock and cost that they need.

    Parameters
    ----------
    network
        The network.
    service_times
        S by (location, material); a stage left out quotes 0. Or a plan, whose service times are taken.
    external_service_times
        SE by (location, material); a stage left out quotes the longest time allowed.
    inbound_service_times
        SI by (location, material); a stage left out waits no longer than its supply takes.
    loss
        ``"exact"`` or ``"quadratic"``: the loss function for fill rates. The default is the plan's, or exact.

    Raises
    ------
    InputError
        If a stage is unknown or a time is not a number.
    InfeasibleError
        With every constraint that the times violate.

    Examples
    --------
    >>> import meio
    >>> round(evaluate(meio.read("example:illustrative"), {("Plant", "SKU1"): 2}).cost, 2)
    162200.97
    """
    if loss not in (None, *get_args(LossName)):
        raise InputError(f"{loss!r} is not a loss function; {suggest(str(loss), get_args(LossName))}")
    if isinstance(service_times, Plan):
        network = under_eq_12_of(service_times, network)
    parameters, anywhere = network.parameters, np.ones(len(network), dtype=bool)
    if isinstance(service_times, Plan):
        given, loss = times_of_plan(network, service_times), loss or service_times.loss
        internal, external = given.internal, given.external
        inbound = _overlay(network, given.inbound, inbound_service_times or {}, anywhere)
    else:
        internal = _overlay(network, np.zeros(len(network)), service_times, parameters.has_internal)
        inbound = _overlay(network, inbound_times(network, internal), inbound_service_times or {}, anywhere)
        external = longest_external_times(network, inbound)
    external = _overlay(network, external, external_service_times or {}, parameters.has_external)
    times = ServiceTimes(inbound, internal, external)
    remedy = "; if the stage waits longer for its inputs, give that wait in inbound_service_times"
    if broken := violations(network, times, loss or "exact", longer_wait=remedy):
        raise InfeasibleError(*broken)
    return describe(network, times, loss or "exact")


def evaluate_times(network: Network, times: ServiceTimes, loss: LossName) -> Plan:
    """`evaluate`, for service times that are already arrays."""
    if broken := violations(network, times, loss):
        raise InfeasibleError(*broken)
    return describe(network, times, loss)


@paused_collector()
def describe(network: Network, times: ServiceTimes, loss: LossName) -> Plan:
    """Compute a plan's figures without checking its service times."""
    parameters = network.parameters
    stock = required_stock(parameters, times, loss)
    levels = levels_of(parameters, stock)
    demand, quantity = parameters.internal_mean + parameters.external_mean, parameters.order_quantity
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        cover = stock.safety_stock / demand
    stages = map(
        StagePlan,
        [stage.location for stage in network.stages],
        [stage.material for stage in network.stages],
        times.inbound.tolist(),
        _where_present(times.internal, parameters.has_internal),
        _where_present(times.external, parameters.has_external),
        _where_present(stock.net_lead_time, parameters.has_internal),
        _where_present(stock.external_net_lead_time, parameters.has_external),
        levels.safety_factor.tolist(),
        stock.safety_stock.tolist(),
        levels.base_stock.tolist(),
        _where_present(levels.external_base_stock, parameters.has_external),
        stock.cost.tolist(),
        _where_present(cover, np.isfinite(cover)),
        parameters.cycle_stock.tolist(),
        (demand * parameters.lead_time).tolist(),
        levels.cycle_service_level.tolist(),
        _where_present(levels.fill_rate, quantity > 0),
        _where_present(parameters.fill_rate, parameters.has_fill_rate),
    )
    return Plan(
        status="feasible",
        cost=math.fsum(stock.cost.tolist()),
        loss=loss,
        settings=network.settings,
        stages=tuple(stages),
        limits=uses_of(network, stock.safety_stock, np.where(quantity > 0, levels.fill_rate, np.nan)),
        network=network,
    )


def violations(
    network: Network,
    times: ServiceTimes,
    loss: LossName | None,
    is_noisy: bool = False,
    longer_wait: str = "",
) -> list[str]:
    """Describe every constraint that the service times break. With no `loss`, stock limits are left out.

    `longer_wait` is added to each fault that a later inbound service time would mend. A solver's point `is_noisy`:
    its times may be a little off, and the limits that stages share must be checked once that noise is removed.
    """
    found, tolerance = [], SOLVER_NOISE if is_noisy else FEASIBILITY_TOLERANCE
    for text, broken, value, limit in _constraints(network, times, loss, tolerance):
        for index in np.flatnonzero(broken).tolist():
            can_wait = "replenishment time" in text and not network.parameters.is_source[index]
            fault = text.format(value[index], limit[index]) + longer_wait * can_wait
            found.append((index, f"{label(network.stages[index].key)}: {fault}"))
    faults = [text for _, text in sorted(found, key=lambda item: item[0])]
    return faults + broken_limits(network, times, loss) if loss and not is_noisy else faults


def under_eq_12_of(plan: Plan, network: Network) -> Network:
    """The network as a plan is judged on it: with Eq. 12 as printed, if the plan was made so."""
    return network.with_settings(as_printed=True) if plan.settings.as_printed else network


def times_of_plan(network: Network, plan: Plan) -> ServiceTimes:
    """Line a plan's service times up with a network's stages, which must be the same ones."""
    if not plan.stages:
        raise InputError(f"the plan has no stages (its status is {plan.status}); solve the network again")
    problems = [f"the plan's {label(stage.key)} is not in the network" for stage in plan if stage.key not in network]
    problems += [f"the plan has no {label(stage.key)}" for stage in network if stage.key not in plan]
    if not problems:
        rows = [plan[stage.key] for stage in network]
        kinds = zip(rows, network.parameters.has_internal, network.parameters.has_external, strict=True)
        problems = [
            f"{label(row.key)} has other customers in the plan than in the network"
            for row, internal, external in kinds
            if (row.service_time is not None, row.external_service_time is not None) != (internal, external)
        ]
    if problems:
        more = [f"and {len(problems) - 10:,} more"] if len(problems) > 10 else []
        raise InputError("the plan is for another network; solve this one to get its own", *problems[:10], *more)
    return ServiceTimes(
        np.array([row.inbound_service_time for row in rows], dtype=float),
        np.array([row.service_time or 0 for row in rows], dtype=float),
        np.array([row.external_service_time or 0 for row in rows], dtype=float),
    )


def _constraints(
    network: Network, times: ServiceTimes, loss: LossName | None, tolerance: float
) -> Iterator[tuple[str, Bools, Floats, Floats]]:
    """Yield each constraint's message, where it is broken, and the two figures that the message quotes."""
    parameters = network.parameters
    inbound, internal, external = times.inbound, times.internal, times.external
    zero = np.zeros_like(inbound)

    def at_most(text: str, value: Floats, limit: Floats) -> tuple[str, Bools, Floats, Floats]:
        return text, ~(value <= limit + tolerance), value, limit

    yield at_most(
        "inbound service time {1:.10g} is below the {0:.10g} that its supply takes (Eqs. 3, 4)",
        inbound_times(network, internal),
        inbound,
    )
    yield at_most(
        "inbound service time {:.10g} differs from the source's inbound_service_time {:.10g} (Eq. 3)",
        inbound,
        np.where(parameters.is_source, parameters.source_inbound_time, np.inf),
    )
    yield at_most("service time {1:.10g} is negative", zero, internal)
    yield at_most("external service time {1:.10g} is negative", zero, external)
    yield at_most(
        "service time {:.10g} exceeds max_service_time {:.10g} (Eq. 5)", internal, parameters.max_service_time
    )
    yield at_most(
        "external service time {:.10g} exceeds its limit of {:.10g} (Eq. 6)",
        external,
        parameters.max_external_service_time,
    )
    yield at_most(
        "service time {:.10g} exceeds its replenishment time {:.10g} (Eq. 11)",
        internal,
        inbound + parameters.internal_time,
    )
    yield at_most(
        "external service time {:.10g} exceeds its replenishment time {:.10g} (Eq. 12)",
        external,
        np.where(
            network.settings.as_printed & (parameters.external_sd == 0),
            np.inf,
            inbound + parameters.external_time + parameters.lead_time_slack,
        ),
    )
    if network.settings.whole_periods:
        chosen_inbound = np.where(parameters.is_source, 0, inbound)
        for name, value in (("inbound ", chosen_inbound), ("", internal), ("external ", external)):
            fractional = np.abs(value - np.round(value)) > tolerance
            yield name + "service time {:.10g} is not a whole number of periods", fractional, value, zero
    if loss and np.isfinite(parameters.max_safety_stock).any():
        lenient = required_stock(parameters, ServiceTimes(inbound - tolerance, internal, external), loss)
        yield (
            "safety stock {:.10g} exceeds max_safety_stock {:.10g}",
            lenient.safety_stock > parameters.max_safety_stock + tolerance * lenient.spread,
            required_stock(parameters, times, loss).safety_stock,
            parameters.max_safety_stock,
        )


def _overlay(network: Network, defaults: Floats, given: Mapping[StageKey, float], allowed: Bools) -> Floats:
    times, problems = defaults.copy(), []
    for key, value in given.items():
        if key not in network:
            problems.append(f"{key!r} is not a stage; give a (location, material) of the network")
        elif not allowed[network.graph.index[key]]:
            if value:
                problems.append(f"{label(key)} has no customers of the kind that this time is for; leave it out")
        elif fault := number_fault(value):
            problems.append(f"service time of {label(key)}: {fault}")
        else:
            times[network.graph.index[key]] = value
    if problems:
        raise InputError(*problems)
    return times


def _where_present(values: Floats, present: Bools) -> list[float | None]:
    return [value if keep else None for value, keep in zip(values.tolist(), present.tolist(), strict=True)]
