"""Splits each stage's planned stock by its causes. docs/page.md states the method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from meio.arrays import Floats, ratio
from meio.model.network.network import Network
from meio.planning.erp.explosion import Explosion

CAUSES = ("demand", "lead_time", "review", "lot_size", "season", "upstream_delay")


@dataclass(frozen=True, eq=False)
class Demand:
    """That of each stage's outside customers."""

    forecast: Floats
    """By stage and period."""
    usual: Floats
    """In a period outside any season."""
    deviation: Floats
    """Of one period around its forecast."""


def stock_by_cause(
    network: Network, explosion: Explosion, safety_stock: Floats, demand: Demand, every: int
) -> dict[str, Floats]:
    """Units by stage for each of `CAUSES`. They add up to the safety stock and half an order, over `every` periods."""
    parameters, forecast = network.parameters, explosion.total_demand(demand.forecast)
    rate, variance = forecast[:, :every].mean(axis=1), _total_variance(explosion, demand.deviation**2)
    review = np.array([stage.review_period for stage in network], dtype=float)
    beyond_review = (explosion.moq - rate * review).clip(min=0) * (rate > 0)
    window = np.where(parameters.has_internal, explosion.inside + np.minimum(review, 1), explosion.outside)
    between_reviews = np.minimum((review - 1).clip(min=0), window)

    season = _for_season(network, forecast, explosion.total_demand(demand.usual), safety_stock, every, window)
    risks = {
        "demand": variance * (window - between_reviews),
        "lead_time": (rate * parameters.lead_time_sd) ** 2,
        "review": variance * between_reviews,
        # What a customer's lots make it order early is spread evenly over a lot, at each end of the window.
        "lot_size": explosion.feeds.power(2) @ (beyond_review**2 / 6),
    }
    cushion = safety_stock + beyond_review / 2
    wait, risks["upstream_delay"] = _delays(explosion, rate, variance, np.sum(list(risks.values()), axis=0), cushion)
    waiting = np.minimum(rate * wait, safety_stock - season)

    rest, risk = safety_stock - season - waiting, np.sum(list(risks.values()), axis=0)
    parts = {cause: rest * ratio(risks[cause], risk) for cause in risks} | {"season": season}
    parts["demand"] += rest * (risk == 0)
    parts["review"] += rate * review / 2
    parts["lot_size"] += beyond_review / 2
    parts["upstream_delay"] += waiting
    return {cause: parts[cause] for cause in CAUSES}


def _total_variance(explosion: Explosion, outside: Floats) -> Floats:
    total = outside.copy()
    for echelon in explosion.echelons:
        total[echelon.stages] += echelon.customers.power(2) @ total
    return total


def _for_season(
    network: Network, forecast: Floats, usual: Floats, safety_stock: Floats, every: int, window: Floats
) -> Floats:
    """What is built ahead of a peak that throughput cannot follow, and what a forecast above the usual adds."""
    is_covered = np.arange(forecast.shape[1]) < every + np.ceil(window)[:, None]
    ahead, built = np.zeros(len(usual)), np.zeros(len(usual))
    for period in reversed(range(forecast.shape[1])):
        ahead = (ahead + forecast[:, period] - network.parameters.max_throughput).clip(min=0)
        built = np.maximum(built, ahead * is_covered[:, period])
    built = np.minimum(built, safety_stock)
    coming = (forecast * is_covered).sum(axis=1) / is_covered.sum(axis=1)
    return np.asarray(built + (safety_stock - built) * ratio((coming - usual).clip(min=0), coming))


def _delays(
    explosion: Explosion, rate: Floats, variance: Floats, own_risk: Floats, cushion: Floats
) -> tuple[Floats, Floats]:
    """How long each stage waits for its slowest feeder on average, and the variance that this adds to its demand.

    A feeder's backlog is that of a normal demand over its stock. By Little's law, the wait is that over its demand.
    """
    wait, wait_variance, added = (np.zeros(len(rate)) for _ in range(3))
    for echelon in reversed(explosion.echelons):
        at = echelon.stages
        added[at] = variance[at] * wait[at] + rate[at] ** 2 * wait_variance[at]
        spread = np.sqrt(own_risk[at] + added[at])
        left = cushion[at] - rate[at] * wait[at]
        z = ratio(left, spread).clip(-30, 30)
        density, tail = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), ndtr(-z)
        mean, square = density - z * tail, (1 + z**2) * tail - z * density
        scale, arcs = ratio(spread, rate[at]), echelon.customers.tocoo()
        np.maximum.at(wait, arcs.col, (scale * mean)[arcs.row])
        np.maximum.at(wait_variance, arcs.col, (scale**2 * (square - mean**2))[arcs.row])
    return wait, added
