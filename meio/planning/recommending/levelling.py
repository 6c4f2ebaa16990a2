"""Adds stock where a simulation shows that some way of loading the table would leave a stream short.

MRP and min-max order alike, until a customer orders in lots. MRP then times its supplier's orders to the lots that it
expects. That mostly serves better, but it serves worse when a lot comes early or a supplier late.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from meio.arrays import Floats, ratio
from meio.model.network.network import Network
from meio.planning.backtesting.backtest import PolicyOutcome
from meio.planning.erp.erp_table import ErpTable, rounded_up
from meio.planning.erp.loadings import Loading
from meio.planning.recommending.check import by_chance
from meio.planning.recommending.checking import Trial, after_warm_up, simulated_trial
from meio.planning.recommending.choosing import Request
from meio.simulation.lots import is_counted


@dataclass(frozen=True)
class LevellingParams:
    """The constants of the search."""

    most_stages: int = 3000
    """In a larger network, a simulation of a few seconds is too short to show a gap."""
    rounds: int = 5
    growth: float = 1.5
    """Each round's step is so many times the last one's, for the same gap in service."""
    share_of_chance: float = 0.5
    """A gap counts from this share of what chance could do, so that few are left for the check to find."""


_PARAMS = LevellingParams()


def levelled(
    network: Network, table: ErpTable, request: Request, periods: int | None, to_targets: bool = False
) -> ErpTable:
    """Raise the safety stock of each stream that MRP serves clearly worse than both min-max and its target.

    With `to_targets`, first raise every level of a stream that min-max leaves clearly short. That is for a table with
    no back-test: real sales are better evidence than drawn ones.
    """
    in_lots = any(
        (stage.moq or stage.order_multiple or stage.review_period > 1) and feeders
        for stage, feeders in zip(network, network.graph.feeders, strict=True)
    )
    has_targets = (network.parameters.has_external & (network.parameters.shortage_cost == 0)).any()
    if not (in_lots or to_targets) or not has_targets or len(network) > _PARAMS.most_stages:
        return table
    # A check that follows must not see the numbers that the stock was fitted to.
    trial = simulated_trial(network, table, replace(request, seed=request.seed + 1), periods)
    if trial is None:
        return table
    by_min_max = trial.play("min_max", after_warm_up(table, trial.demand.warm_up))
    targets = np.array([stream.target for stream in by_min_max.streams])
    # A stream with a shortage cost has no target: its stock is the cheapest already.
    targets *= network.parameters.shortage_cost[trial.demand.stages] == 0
    if to_targets:
        table, by_min_max = _raised(trial, table, "min_max", by_min_max, targets)
    if in_lots:
        by_mrp = trial.play("mrp", after_warm_up(table, trial.demand.warm_up))
        table, _ = _raised(trial, table, "mrp", by_mrp, np.minimum(_services(by_min_max), targets))
    return table


def _raised(
    trial: Trial, table: ErpTable, loading: Loading, outcome: PolicyOutcome, aim: Floats
) -> tuple[ErpTable, PolicyOutcome]:
    """The table under which each stream reaches its aim, as far as limits allow, and what it then delivers."""
    parameters, explosion, demand = trial.network.parameters, trial.explosion, trial.demand
    at, is_whole = demand.stages, is_counted(trial.network)
    cycles = (demand.units.shape[1] - demand.warm_up) * demand.units.shape[2] / explosion.cycle[at]
    noise = _PARAMS.share_of_chance * np.array(list(map(by_chance, aim, cycles)))
    deviation = (parameters.internal_sd + parameters.external_sd) * np.sqrt(explosion.inside + 1)
    # Each row gets its share by its size, so a forecast of nothing still gets no stock.
    size = ratio(table.order_up_to, table.order_up_to.mean(axis=1, keepdims=True))
    columns = ("safety_stock",) if loading == "mrp" else ("safety_stock", "order_up_to", "reorder_point")
    for turn in range(_PARAMS.rounds):
        service, steps = _services(outcome), np.zeros(len(deviation))
        steps[at] = (aim - service > noise) * (ndtri(aim.clip(0.01, 0.9999)) - ndtri(service.clip(0.01, 0.9999)))
        more = (steps * deviation * _PARAMS.growth**turn)[:, None] * size
        room = parameters.max_safety_stock[:, None] - table.safety_stock
        more = np.minimum(rounded_up(more, is_whole), np.floor(room).clip(min=0))
        if not more.any():
            break
        raised: dict[str, Any] = {name: rounded_up(getattr(table, name) + more, is_whole) for name in columns}
        if table.orders and "order_up_to" in raised:
            levels = table.orders.base_stock.copy()
            levels[-1] += more.repeat(table.every, axis=1)[:, : table.orders.periods]
            raised["orders"] = replace(table.orders, base_stock=levels)
        table = replace(table, **raised)
        outcome = trial.play(loading, after_warm_up(table, demand.warm_up))
    return table, outcome


def _services(outcome: PolicyOutcome) -> Floats:
    return np.array([1.0 if stream.service is None else stream.service for stream in outcome.streams])
