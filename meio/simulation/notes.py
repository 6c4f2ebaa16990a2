"""Says where a simulation differs from what the network or the plan asked for."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from meio.arrays import Bools
from meio.inventory.evaluation import wrong_figures
from meio.inventory.plan import Plan
from meio.network.network import Network
from meio.network.records import label
from meio.simulation.draws import LARGEST_VARIATION
from meio.simulation.system import System


def simulation_notes(network: Network, plan: Plan, system: System) -> tuple[str, ...]:
    """Every note."""

    def at(mask: Bools) -> str:
        stages = np.flatnonzero(mask)
        more = f" and {len(stages) - 1:,} more" if len(stages) > 1 else ""
        return label(network.stages[stages[0]].key) + more

    parameters, notes = network.parameters, []
    lead_time_sd = system.lead_time_sd[system.position]
    for name, mean, sd in (
        ("demand", parameters.external_mean, parameters.external_sd),
        ("lead time", parameters.lead_time, lead_time_sd),
    ):
        if (impossible := sd > LARGEST_VARIATION * mean).any():
            notes.append(f"the {name} of {at(impossible)} has too small a mean for its deviation; the mean is kept")
    if (wider := system.lead_times.is_wider[system.position]).any():
        notes.append(
            f"whole periods make the lead time of {at(wider)} vary more than its lead_time_sd; the mean is kept"
        )
    if differences := wrong_figures(network.with_settings(**asdict(plan.settings)), plan, plan.loss):
        notes.append(f"the plan was edited, or made for other data, and is simulated as it stands ({differences[0]})")
    return tuple(notes)
