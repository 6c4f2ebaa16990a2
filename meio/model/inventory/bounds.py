"""The tightest range of each service time that a network implies, and whether any plan exists."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.errors import InfeasibleError
from meio.model.inventory.exposure import Exposure
from meio.model.inventory.loss import LossName
from meio.model.inventory.stock import NEGLIGIBLE_TIME, complete_times, inbound_times, required_stock
from meio.model.network.network import Network
from meio.model.network.parameters import round_down, round_up
from meio.model.network.records import label


@dataclass(frozen=True)
class Bounds:
    """The range of SI and S of each stage, over the plans in which no stage waits longer than it must.

    Some optimum is such a plan. The low values together are a feasible plan, and so are the high ones.
    """

    inbound_low: Floats
    inbound_high: Floats
    service_low: Floats
    service_high: Floats


def service_time_bounds(network: Network, loss: LossName) -> Bounds:
    """Propagate the limits on service times and on safety stock through the network.

    Raises
    ------
    InfeasibleError
        Naming each stage whose limits no plan can meet.
    """
    exposure = Exposure.of(network, loss)
    low = _shortest_service_times(network, exposure, loss)
    high = np.maximum(_longest_service_times(network, exposure), low)
    return Bounds(inbound_times(network, low), inbound_times(network, high), low, high)


def _shortest_service_times(network: Network, exposure: Exposure, loss: LossName) -> Floats:
    """A stage short of storage must make its customers wait, which lengthens their replenishment."""
    low = np.zeros(len(network))
    capped = np.isfinite(exposure.max_spread).tolist()
    blocked = []
    for number in network.graph.order:
        if not capped[number]:
            continue
        stage = np.array([number])
        inbound = np.array([low[network.graph.feeders[number]].max(initial=exposure.source_time[number])])
        service = exposure.least_service(stage, inbound, exposure.max_spread[stage])
        if network.settings.whole_periods:
            service = round_up(service)
        service = np.where(service < NEGLIGIBLE_TIME, 0, service)
        low[number] = min(service[0], exposure.max_service_time[number])
        if not exposure.fits(stage, inbound, low[stage])[0]:
            blocked.append(number)
    if blocked:
        raise InfeasibleError(*_explain(network, low, sorted(blocked), loss))
    return low


def _longest_service_times(network: Network, exposure: Exposure) -> Floats:
    graph = network.graph
    high, reach = exposure.max_service_time.tolist(), (exposure.source_time + exposure.reach).tolist()
    capped = np.isfinite(exposure.max_spread).tolist()
    for number in reversed(graph.order):
        if capped[number] and graph.feeders[number]:
            stage = np.array([number])
            limit = exposure.max_spread[stage]
            inbound = exposure.inbound_limit(stage, limit)
            if high[number] < np.inf:
                inbound = np.minimum(inbound, exposure.most_inbound(stage, np.array([high[number]]), limit))
            longest = float((round_down(inbound) if network.settings.whole_periods else inbound)[0])
            for feeder in graph.feeders[number]:
                high[feeder] = min(high[feeder], max(longest, 0.0))
    for number in graph.order:
        waited = max([high[feeder] for feeder in graph.feeders[number]], default=0.0)
        high[number] = min(high[number], waited + reach[number])
    return np.array(high)


def _explain(network: Network, low: Floats, blocked: list[int], loss: LossName) -> list[str]:
    times = complete_times(network, low)
    needed = required_stock(network.parameters, times, loss).safety_stock
    messages = []
    for number in blocked:
        forced = times.inbound[number] > 0 and not network.parameters.is_source[number]
        cause = f" (stock limits upstream make it wait {times.inbound[number]:g} periods)" if forced else ""
        messages.append(
            f"{label(network.stages[number].key)} needs a safety stock of at least {needed[number]:,.6g}{cause}, "
            f"but max_safety_stock is {network.parameters.max_safety_stock[number]:,.6g}; "
            "raise that limit, allow a longer service time, or lower the target"
        )
    return messages
