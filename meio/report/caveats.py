"""Says where a plan's expected service, which comes from the formulas, is known to be too high."""

from __future__ import annotations

import numpy as np

from meio.formatting import listed, percent
from meio.model.inventory.plan import Plan, unused_forecasts
from meio.model.network.families import Family
from meio.model.network.network import Network
from meio.model.network.records import StageKey, label, labels
from meio.report.history_caveat import history_caveat

_MOST_NAMED, _FAR_OFF, _NOISE = 5, 0.01, 1e-6


def caveats(plan: Plan) -> list[str]:
    """Say what the history shows, and name the stages where the formulas are far off even with punctual suppliers."""
    shown = history_caveat(plan.network) if plan.network else None
    found = [*unused_forecasts(plan), *([shown] if shown else [])]
    if negative := [stage.key for stage in plan if (stage.external_net_lead_time or 0) < -_NOISE]:
        found.append(
            f"With as_printed, the net lead time is negative for {labels(negative)}, and the service there can be "
            "far below its target."
        )
    if short := _short_outside(plan):
        found.append(
            "The model pools a fill rate over all of a stage's customers, which leaves the outside ones short for "
            f"{listed(short, _MOST_NAMED)}."
        )
    if plan.network and (skewed := _far_from_normal(plan, plan.network)):
        found.append(
            "Demand is taken as normal, but its deviation over the net lead time is above its mean for "
            f"{labels(skewed)}. Real demand like that is skewed, and gets less service; `meio recommend` "
            "takes the family that fits, as demand_distribution = auto does."
        )
    return found


def _far_from_normal(plan: Plan, network: Network) -> list[StageKey]:
    external = network.parameters.streams[1]
    time = np.array([stage.external_net_lead_time or 0 for stage in plan])
    mean, variance = external.moments(np.arange(len(time)), time)
    is_far = (external.family == Family.NORMAL) & (external.sd > 0) & (time > _NOISE) & (variance > mean**2)
    return [plan.stages[at].key for at in np.flatnonzero(is_far)]


def _short_outside(plan: Plan) -> list[str]:
    """Hybrid stages whose outside stock, against its own part of each order, misses the fill rate; worst first."""
    short = [
        (fill_rate - target, f"{label(stage.key)} (about {fill_rate:.0%} for {percent(target)})")
        for stage in plan
        if stage.is_hybrid
        and (target := stage.target_fill_rate)
        and (fill_rate := stage.expected_fill_rate or 0) < target - _FAR_OFF
    ]
    return [text for _, text in sorted(short)]
