"""Turns the replications' measures into estimates, beside each stage's target."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, stdtrit

from meio.arrays import Floats
from meio.inventory.tuned import Estimate
from meio.network.network import Network
from meio.simulation.results import Service, SimulatedStage
from meio.simulation.system import Rules


def simulated_stages(network: Network, measures: dict[str, Floats], rules: Rules) -> tuple[SimulatedStage, ...]:
    """Each stage's results."""
    parameters = network.parameters
    waiting = {"internal": not rules.expedite, "external": not rules.lost_sales}
    measures["backorders"] = sum((measures[f"{kind}.shortage"] * waits for kind, waits in waiting.items()), np.zeros(1))
    estimates = {
        name: _estimates(values, np.inf if name.endswith(("stock", "shortage", "backorders")) else 1)
        for name, values in measures.items()
    }
    stages = []
    for at, stage in enumerate(network.stages):
        fills = bool(parameters.has_fill_rate[at])
        measure = "fill_rate" if fills else "cycle_service_level"
        target = float(
            parameters.fill_rate[at] if fills else stage.cycle_service_level or ndtr(parameters.safety_factor[at])
        )
        external, internal = (
            Service(
                estimates[f"{kind}.cycle_service_level"][at],
                estimates[f"{kind}.fill_rate"][at],
                estimates[f"{kind}.shortage"][at],
                estimates[f"{kind}.periods_short"][at],
                is_missed=estimates[f"{kind}.{measure}"][at].high < target,
            )
            if present[at]
            else None
            for kind, present in (
                ("external", parameters.has_external),
                ("internal", parameters.has_internal),
            )
        )
        stages.append(
            SimulatedStage(
                *stage.key,
                measure,
                target,
                external,
                internal,
                estimates["stock"][at],
                estimates["backorders"][at],
            )
        )
    return tuple(stages)


def _estimates(values: Floats, most: float) -> list[Estimate]:
    """The mean over replications, and its 95% interval by Student's t."""
    count, mean = values.shape[1], values.mean(axis=1)
    half = stdtrit(count - 1, 0.975) * values.std(axis=1, ddof=1) / np.sqrt(count)
    return [Estimate(*row) for row in np.transpose([mean, mean - half, mean + half]).clip(0, most).tolist()]
