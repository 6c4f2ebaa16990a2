"""Adds what the paper's model lacks to a generated network: lanes, demand that is not normal, and limits."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from meio.model.inventory.bounds import service_time_bounds
from meio.model.inventory.stock import complete_times, required_stock
from meio.model.network.limits import Limit
from meio.model.network.network import Network
from meio.model.network.records import EXTERNAL, Lane, StageKey
from meio.study.generate.dice import Dice


def split_orders(network: Network, share: float, dice: Dice) -> Network:
    """Give shipped stages a slower second source: another site that ships the material, or else a vendor."""
    stages, lanes = list(network.stages), []
    shippers: dict[str, dict[str, None]] = defaultdict(dict)
    for at, stage in enumerate(network):
        if stage.supplier is None or stage.lead_time is None:
            continue
        # Only sites that supply an earlier stage are offered, so that no cycle can form.
        second = dice.pick([site for site in shippers[stage.material] if site != stage.supplier] or [EXTERNAL])
        shippers[stage.material][stage.supplier] = None
        is_split, part, delay = dice.chance(share), dice.pick((0.2, 0.3, 0.4, 0.5)), dice.whole(1, 4)
        if is_split:
            stages[at] = replace(stage, supplier=None, lead_time=None, lead_time_sd=0.0)
            first = Lane(*stage.key, stage.supplier, share=1 - part, lead_time=stage.lead_time)
            first = replace(first, lead_time_sd=stage.lead_time_sd)
            lanes += [first, replace(first, supplier=second, share=part, lead_time=stage.lead_time + delay)]
    return Network(stages, network.bom, name=network.name, lanes=lanes)


def skew_demand(network: Network, share: float, dice: Dice) -> Network:
    """Make streams gamma, Poisson or negative binomial, in about equal numbers."""
    changes: dict[StageKey, dict[str, Any]] = {}
    for stage in network:
        is_skewed, name = dice.chance(share), dice.pick(("gamma", "poisson", "negative_binomial"))
        if is_skewed and stage.demand_mean is not None and stage.demand_sd is not None:
            name = "gamma" if name == "negative_binomial" and stage.demand_sd**2 <= stage.demand_mean else name
            changes[stage.key] = {"demand_distribution": name} | ({"demand_sd": None} if name == "poisson" else {})
    return network.with_changes(changes)


def limit_throughput(network: Network, share: float, dice: Dice) -> Network:
    """Limit stages that are made or bought, to a utilisation of 70% to 95%."""
    flows = (network.parameters.internal_mean + network.parameters.external_mean).tolist()
    changes = {}
    for stage, flow in zip(network, flows, strict=True):
        is_limited, utilisation = dice.chance(share), dice.between(0.7, 0.95)
        if is_limited and stage.supplier is None and stage.lead_time is not None:
            changes[stage.key] = {"max_throughput": float(round(flow / utilisation) + 1)}
    return network.with_changes(changes)


def limit_stock(network: Network, count: int, share: float, dice: Dice) -> Network:
    """Deal the stages that supply others into groups, and limit each group's safety stock.

    No solver sets the limits, so they never change. The plan with the longest waits is within them all.
    """
    inner = sorted(np.flatnonzero(network.parameters.has_internal).tolist(), key=lambda _: dice.between(0, 1))
    groups = {f"G{number + 1}": inner[number::count] for number in range(min(count, len(inner)))}
    bounds = service_time_bounds(network, "exact")
    at_once, passed_on = (
        required_stock(network.parameters, complete_times(network, times), "exact").safety_stock
        for times in (bounds.service_low, bounds.service_high)
    )
    limits = [
        Limit(
            name,
            "safety_stock",
            at_most=math.floor(max(share * at_once[own].sum(), passed_on[own].sum())) + 1.0,
            group=name,
        )
        for name, own in groups.items()
    ]
    changes = {network.stages[at].key: {"group": name} for name, own in groups.items() for at in own}
    return network.with_changes(changes).with_limits(limits)
