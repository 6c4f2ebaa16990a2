"""The stock that given service times need (Eqs. 9-21), for all stages at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.model.inventory.loss import LossName
from meio.model.inventory.stock_rule import StockRule
from meio.model.network.network import Network
from meio.model.network.parameters import Parameters, round_down

NEGLIGIBLE_TIME = 1e-7
"""A net lead time below this is rounding noise, which a square root would blow up; it counts as zero."""


@dataclass(frozen=True)
class ServiceTimes:
    """SI, S and SE of every stage in input order; 0 where a stage has no such customers."""

    inbound: Floats
    internal: Floats
    external: Floats


@dataclass(frozen=True)
class Stock:
    """What service times imply for every stage, in input order."""

    net_lead_time: Floats
    """A1"""
    external_net_lead_time: Floats
    """SI + E - SE"""
    spread: Floats
    """sigma_D * sqrt(A1) + sqrt(A2); see `StockRule` for a tabulated stage."""
    external_spread: Floats
    """sqrt(A2)"""
    safety_factor: Floats
    safety_stock: Floats
    cost: Floats


def inbound_times(network: Network, internal: Floats) -> Floats:
    """The least SI of each stage: the longest service time among its feeders (Eqs. 3 and 4)."""
    feeder, customer, _ = network.graph.arcs
    inbound = network.parameters.source_inbound_time.copy()
    np.fmax.at(inbound, customer, internal[feeder])
    return inbound


def longest_external_times(network: Network, inbound: Floats) -> Floats:
    """The cheapest SE of each stage: as long as its limit allows, and as it is of any use."""
    parameters = network.parameters
    useful = inbound + parameters.external_time + parameters.lead_time_slack
    if network.settings.whole_periods:
        useful = round_down(useful)
    return np.minimum(useful, parameters.max_external_service_time)


def complete_times(network: Network, internal: Floats) -> ServiceTimes:
    """Add the cheapest SI and SE to the internal service times."""
    inbound = inbound_times(network, internal)
    return ServiceTimes(inbound, internal, longest_external_times(network, inbound))


def clip_times(network: Network, internal: Floats, least_inbound: Floats | None = None) -> ServiceTimes:
    """Lower each S, upstream first, to what its stage can quote, and complete the service times.

    No stage's net lead time grows by this, so neither does its stock. `least_inbound` makes stages wait longer.
    """
    parameters, graph = network.parameters, network.graph
    times = np.where(parameters.has_internal, internal.clip(0, parameters.max_service_time), 0).tolist()
    own, start = parameters.internal_time, parameters.source_inbound_time
    reach = (round_down(start + own) if network.settings.whole_periods else start + own).tolist()
    waits = [0.0] * len(times) if least_inbound is None else least_inbound.tolist()
    for stage in graph.order:
        waits[stage] = max([waits[stage], *[times[feeder] for feeder in graph.feeders[stage]]])
        times[stage] = min(times[stage], waits[stage] + reach[stage])
    inbound = np.maximum(start, waits)
    return ServiceTimes(inbound, np.array(times), longest_external_times(network, inbound))


def required_stock(parameters: Parameters, times: ServiceTimes, loss: LossName) -> Stock:
    """Apply the stock formulas. Whether the times are feasible is for `violations` to say."""
    rule, stage = StockRule(parameters, loss), np.arange(len(times.inbound))
    net = positive_time(np.where(parameters.has_internal, times.inbound + parameters.internal_time - times.internal, 0))
    external_net = np.where(parameters.has_external, times.inbound + parameters.external_time - times.external, 0)
    external_spread = rule.external_spread(stage, positive_time(external_net + parameters.lead_time_slack))
    spread = rule.internal_spread(stage, net) + external_spread
    factor = rule.safety_factor(stage, spread)
    safety_stock = factor * spread
    return Stock(
        net, external_net, spread, external_spread, factor, safety_stock, parameters.holding_cost * safety_stock
    )


def positive_time(time: Floats) -> Floats:
    """A time, or 0 if it is negative or rounding noise."""
    return np.where(time < NEGLIGIBLE_TIME, 0, time)
