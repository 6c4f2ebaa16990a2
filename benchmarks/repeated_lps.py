"""The yardstick for plans on hard networks: slope scaling on one warm LP, restarted from shaken copies of its best.

It shares no code with the built-in solver, and takes only the classic model: cycle-service targets, no limits on
stock, and no stage with both kinds of demand.
"""

import time

import highspy
import numpy as np

import meio
from meio.model.inventory.evaluation import evaluate_times
from meio.model.inventory.stock import clip_times

SHAKE, MOST_IN_A_DESCENT = 0.5, 12
NO_STOCK = 0.5
"""Where a stage has no net lead time, its slope is that for this many periods."""


def repeated_lps(network: meio.Network, seconds: float) -> float:
    """The cost of the best plan found in this much time."""
    deadline = time.perf_counter() + seconds
    given, size = network.parameters, len(network)
    sells = given.has_external
    assert not (sells & given.has_internal).any()
    weight = given.holding_cost * given.safety_factor * np.where(sells, given.external_sd, given.internal_sd)
    lead_time = np.where(sells, given.external_time, given.internal_time)
    highs = _program(network, lead_time, np.where(sells, given.max_external_service_time, given.max_service_time))

    def slopes(net: np.ndarray) -> np.ndarray:
        return weight / np.sqrt(np.maximum(net, NO_STOCK))

    random, slope = np.random.default_rng(0), slopes(lead_time)
    best_cost, best, best_net = np.inf, None, lead_time
    while best is None or time.perf_counter() < deadline:
        last = None
        for _ in range(MOST_IN_A_DESCENT):
            scaled = slope * (1e4 / slope.mean())
            highs.changeColsCost(2 * size, np.arange(2 * size), np.append(scaled, -scaled))
            highs.run()
            inbound, service = np.round(highs.getSolution().col_value, 9).reshape(2, size)
            net = np.maximum(inbound + lead_time - service, 0)
            if (cost := weight @ np.sqrt(net)) < best_cost:
                best_cost, best, best_net = cost, service, net
            if np.array_equal(net, last) or time.perf_counter() > deadline:
                break
            last, slope = net, slopes(net)
        slope = slopes(best_net) * random.lognormal(0, SHAKE, size)
    return evaluate_times(network, clip_times(network, best), "exact").cost


def _program(network: meio.Network, lead_time: np.ndarray, longest: np.ndarray) -> highspy.Highs:
    """Columns are every SI and then every S. Rows keep S within SI plus the lead time, and within the next SI."""
    size, (feeder, customer, _) = len(network), network.graph.arcs
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(
        2 * size, np.append(network.parameters.source_inbound_time, np.zeros(size)), np.append([np.inf] * size, longest)
    )
    columns = np.stack([size + np.append(np.arange(size), feeder), np.append(np.arange(size), customer)], axis=1)
    count, limit = len(columns), np.append(lead_time, np.zeros(len(feeder)))
    highs.addRows(
        count, np.full(count, -np.inf), limit, 2 * count, 2 * np.arange(count), columns.ravel(), [1.0, -1.0] * count
    )
    return highs
