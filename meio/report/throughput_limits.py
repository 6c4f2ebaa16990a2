"""How busy each stage with a `max_throughput` is, and the stock that its limit costs."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from meio.errors import MeioWarning
from meio.model.inventory.evaluation import times_of_plan
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import required_stock
from meio.model.network.network import Network


@dataclass(frozen=True)
class ThroughputLimit:
    """One limited stage. The extra stock is by the formulas, against no limit at the same service times."""

    location: str
    material: str
    max_throughput: float
    utilisation: float
    extra_safety_stock: float
    extra_cost: float


def limits_of(plan: Plan, network: Network) -> tuple[ThroughputLimit, ...]:
    """The limits, costliest first."""
    parameters = network.parameters
    if not (limited := np.flatnonzero(np.isfinite(parameters.max_throughput)).tolist()):
        return ()
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        lifted = {network.stages[at].key: {"max_throughput": None} for at in limited}
        free = network.with_settings(whole_periods=True).with_changes(lifted)
    times = times_of_plan(network, plan)
    stock, without = (required_stock(one.parameters, times, plan.loss).safety_stock for one in (network, free))
    figures = parameters.max_throughput, parameters.utilisation, stock - without
    rows = np.transpose([*figures, parameters.holding_cost * (stock - without)])[limited].tolist()
    limits = (ThroughputLimit(*network.stages[at].key, *row) for at, row in zip(limited, rows, strict=True))
    return tuple(sorted(limits, key=lambda limit: -limit.extra_cost))
