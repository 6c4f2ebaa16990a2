"""Adds safety stock where MRP would deliver less than min-max.

The two order alike, until a customer orders in lots. MRP then times its supplier's orders to the lots that it expects,
where min-max keeps a level. That mostly serves better, but it serves worse when a lot comes early or a supplier late.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from meio.arrays import Floats
from meio.model.network.network import Network
from meio.planning.backtesting.backtest import PolicyOutcome
from meio.planning.erp.erp_table import ErpTable, is_counted, rounded_up
from meio.planning.recommending.check import by_chance
from meio.planning.recommending.checking import after_warm_up, simulated_trial
from meio.planning.recommending.choosing import Request


@dataclass(frozen=True)
class LevellingParams:
    """The constants of the search."""

    most_stages: int = 3000
    """In a larger network, a simulation of a few seconds is too short to tell the two apart."""
    rounds: int = 5
    growth: float = 1.5
    """Each round's step is so many times the last one's, for the same gap in service."""
    share_of_chance: float = 0.5
    """Both see the same demand, so a gap counts from this share of what chance could do to either."""


_PARAMS = LevellingParams()


def levelled(network: Network, table: ErpTable, request: Request, periods: int | None) -> ErpTable:
    """Raise the safety stock of each stream that MRP serves clearly worse than both min-max and its target."""
    in_lots = any(
        (stage.moq or stage.order_multiple or stage.review_period > 1) and feeders
        for stage, feeders in zip(network, network.graph.feeders, strict=True)
    )
    if not in_lots or len(network) > _PARAMS.most_stages:
        return table
    # A check that follows must not see the numbers that the stock was fitted to.
    trial = simulated_trial(network, table, replace(request, seed=request.seed + 1), periods)
    if trial is None:
        return table
    parameters, explosion, demand = network.parameters, trial.explosion, trial.demand
    at, is_whole = demand.stages, is_counted(network)
    by_min_max = trial.play("min_max", after_warm_up(table, demand.warm_up))
    aim = np.minimum(_services(by_min_max), [stream.target for stream in by_min_max.streams])
    cycles = (demand.units.shape[1] - demand.warm_up) * demand.units.shape[2] / explosion.cycle[at]
    noise = _PARAMS.share_of_chance * np.array(list(map(by_chance, aim, cycles)))
    deviation = ((parameters.internal_sd + parameters.external_sd) * np.sqrt(explosion.inside + 1))[at]
    for turn in range(_PARAMS.rounds):
        service = _services(trial.play("mrp", after_warm_up(table, demand.warm_up)))
        gap = ndtri(aim.clip(0.01, 0.9999)) - ndtri(service.clip(0.01, 0.9999))
        raised = table.safety_stock.copy()
        raised[at] += ((aim - service > noise) * gap * deviation * _PARAMS.growth**turn)[:, None] * _has_demand(table)[
            at
        ]
        raised = np.minimum(raised, np.maximum(parameters.max_safety_stock[:, None], table.safety_stock))
        if (raised == table.safety_stock).all():
            break
        table = replace(table, safety_stock=rounded_up(raised, is_whole))
    return table


def _services(outcome: PolicyOutcome) -> Floats:
    return np.array([1.0 if stream.service is None else stream.service for stream in outcome.streams])


def _has_demand(table: ErpTable) -> Floats:
    """1 for each row that orders anything. A forecast of nothing gets no stock."""
    return (table.order_up_to > 0).astype(float)
