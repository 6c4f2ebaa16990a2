"""Adds what the paper's model lacks to a generated network: lanes, demand that is not normal, and limits."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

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
