"""Says where a simulation differs from what the network or the plan asked for."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from meio.arrays import Bools
from meio.model.inventory.plan import Plan
from meio.model.inventory.plan_figures import wrong_figures
from meio.model.network.families import Family
from meio.model.network.network import Network
from meio.model.network.records import labels
from meio.simulation.draws import LARGEST_VARIATION
from meio.simulation.system import Rules, System


def draw_notes(network: Network, system: System) -> list[str]:
    """Where the random draws cannot have the deviation that the network gives."""
    parameters, lanes, notes = network.parameters, system.lanes, []
    is_normal = parameters.streams[1].family == Family.NORMAL

    def at_stages(by_lane: Bools) -> Bools:
        return np.logical_or.reduceat(by_lane, lanes.first[:-1])[system.position]

    for name, impossible in (
        ("demand", is_normal & (parameters.external_sd > LARGEST_VARIATION * parameters.external_mean)),
        ("lead time", at_stages(lanes.lead_time_sd > LARGEST_VARIATION * lanes.lead_time)),
    ):
        if impossible.any():
            stages = _named(network, impossible)
            notes.append(f"the {name} of {stages} has too small a mean for its deviation; the mean is kept")
    return notes


def plan_notes(network: Network, plan: Plan, rules: Rules) -> list[str]:
    """Where the plan was made for something else than what is simulated."""
    notes = []
    if differences := wrong_figures(network.with_settings(**asdict(plan.settings)), plan, plan.loss):
        notes.append(f"the plan was edited, or made for other data, and is simulated as it stands ({differences[0]})")
    others = [
        f"{name} {'on' if then is True else then or 'off'}"
        for name, now in asdict(rules).items()
        if plan.tuning and (then := getattr(plan.tuning, name)) != now and {then, now} != {"unbiased", "split"}
    ]
    if others:
        notes.append(f"the plan was tuned under other rules than these ({', '.join(others)})")
    return notes


def _named(network: Network, chosen: Bools) -> str:
    return labels([stage.key for stage, is_chosen in zip(network, chosen, strict=True) if is_chosen])
