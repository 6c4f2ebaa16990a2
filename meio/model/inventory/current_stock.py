"""Today's policy, as far as `current_safety_stock` tells it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meio.model.inventory.evaluation import describe
from meio.model.inventory.expected_service import levels_of
from meio.model.inventory.loss import LossName
from meio.model.inventory.plan import Plan
from meio.model.inventory.plan_figures import with_base_stocks
from meio.model.inventory.stock import complete_times, required_stock
from meio.model.network.network import Network
from meio.model.network.parameters import round_down


def current_plan(network: Network, loss: LossName) -> Plan | None:
    """Every stage quotes 0 to other stages, and holds its mean demand over its net lead time plus today's stock.

    A stage that gives no `current_safety_stock` holds what the model asks of it there. None if no stage gives one.
    """
    given = np.array([stage.current_safety_stock for stage in network], dtype=float)
    if np.isnan(given).all():
        return None
    parameters, times = network.parameters, complete_times(network, np.zeros(len(network)))
    times = replace(times, external=round_down(times.external))
    levels = levels_of(parameters, required_stock(parameters, times, loss))
    mean, outside_mean = levels.mean_exposure.sum(axis=0), levels.mean_exposure[1]
    # A stage with both kinds of customer divides today's stock as the model divides its own, or else as demand does.
    safety, demand = levels.base_stock - mean, parameters.internal_mean + parameters.external_mean
    share = np.divide(parameters.external_mean, demand, out=np.ones(len(network)), where=demand > 0)
    share = np.divide(levels.external_base_stock - outside_mean, safety, out=share, where=safety > 0).clip(0, 1)
    totals = np.where(np.isnan(given), levels.base_stock, mean + given).tolist()
    outside = np.where(np.isnan(given), levels.external_base_stock, outside_mean + share * given).tolist()
    has_external = parameters.has_external.tolist()
    stocks = [(total, own if has else None) for total, own, has in zip(totals, outside, has_external, strict=True)]
    return with_base_stocks(network, describe(network, times, loss), stocks)
