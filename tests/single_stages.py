"""Stages with normal demand and no supplier, whose stock and fill rate are known exactly."""

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

import meio


def single_stages(seed, count, rate):
    """They have one fill rate together, and no target of their own. Each reviews in every period."""
    random, stages = np.random.default_rng(seed), []
    for number in range(count):
        mean, cost = float(random.lognormal(5, 0.8)), float(random.lognormal(1, 1))
        demand = {"demand_mean": mean, "demand_sd": mean * random.uniform(0.15, 0.33), "demand_distribution": "normal"}
        lead_time = int(random.integers(2, 9))
        stages.append(
            meio.Stage("Shop", f"M{number}", lead_time=lead_time, holding_cost=cost, unit_cost=cost, **demand)
        )
    return meio.Network(stages, records={"limits": [meio.Limit("all", "fill_rate", at_least=rate)]})


def _columns(network):
    names = ("holding_cost", "demand_mean", "demand_sd", "lead_time")
    return np.array([[getattr(stage, name) for name in names] for stage in network], dtype=float).T[:, :, None]


def _curves(network, levels):
    """By stage and level: the cost of the stock as a period ends, and the units missed in one."""
    cost, mean, sd, lead_time = _columns(network)

    def short(periods):
        z = (levels - mean * periods) / (sd * np.sqrt(periods))
        return sd * np.sqrt(periods) * (norm.pdf(z) - z * norm.sf(z))

    return cost * (levels - mean * lead_time + short(lead_time)), short(lead_time + 1) - short(lead_time)


def exactly(network, levels):
    """The holding cost and the fill rate of these order-up-to levels."""
    cost, missed = _curves(network, np.array(levels)[:, None])
    return cost.sum(), 1 - missed.sum() / _columns(network)[1].sum()


def least_cost(network, rate):
    """At which they serve this share together, with no negative safety stock: by a price on each unit missed."""
    _, mean, sd, lead_time = _columns(network)
    levels = mean * (lead_time + 1) + sd * np.sqrt(lead_time + 1) * np.linspace(0, 6, 6001)
    cost, missed = _curves(network, levels)

    def at(log_price):
        chosen = (cost + np.exp(log_price) * missed).argmin(axis=1)
        return exactly(network, levels[np.arange(len(levels)), chosen])

    return at(brentq(lambda log_price: at(log_price)[1] - rate, -5, 15))[0]
