"""Turns the replications' measures into estimates, beside each stage's target."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, stdtrit

from meio.arrays import Floats
from meio.inventory.tuned import Estimate
from meio.network.network import Network
from meio.simulation.replications import Outcome
from meio.simulation.results import Service, SimulatedStage
from meio.simulation.system import Rules, System

_SHARES = ("cycle_service_level", "fill_rate", "periods_short")


def estimate(
    network: Network, system: System, outcomes: Sequence[Outcome]
) -> tuple[tuple[SimulatedStage, ...], Estimate]:
    """Each stage's results, and the holding cost of the stock on hand."""
    measures = {
        name: np.hstack([outcome.measures[name] for outcome in outcomes])[system.position]
        for name in outcomes[0].measures
    }
    costs = network.parameters.holding_cost[:, None] * (measures["stock"] + measures["held_up"])
    return _stages(network, measures, system.rules), _estimates(costs.sum(axis=0)[None], np.inf)[0]


def service_targets(network: Network) -> Floats:
    """Each stage's fill rate if it has one, and else its cycle service level."""
    parameters = network.parameters
    given = np.array([stage.cycle_service_level or 0 for stage in network], dtype=float)
    cycle_service = np.where(given > 0, given, ndtr(parameters.safety_factor))
    return np.where(parameters.has_fill_rate, parameters.fill_rate, cycle_service)


def _stages(network: Network, measures: dict[str, Floats], rules: Rules) -> tuple[SimulatedStage, ...]:
    parameters = network.parameters
    waiting = {"internal": not rules.expedite, "external": not rules.lost_sales}
    measures["backorders"] = sum((measures[f"{kind}.shortage"] * waits for kind, waits in waiting.items()), np.zeros(1))
    estimates = {name: _estimates(values, 1 if name.endswith(_SHARES) else np.inf) for name, values in measures.items()}
    stages = []
    for at, (stage, target) in enumerate(zip(network.stages, service_targets(network).tolist(), strict=True)):
        measure = "fill_rate" if parameters.has_fill_rate[at] else "cycle_service_level"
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
                estimates["held_up"][at],
            )
        )
    return tuple(stages)


def _estimates(values: Floats, most: float) -> list[Estimate]:
    """The mean over replications, and its 95% interval by Student's t."""
    count, mean = values.shape[1], values.mean(axis=1)
    half = stdtrit(count - 1, 0.975) * values.std(axis=1, ddof=1) / np.sqrt(count)
    return [Estimate(*row) for row in np.transpose([mean, mean - half, mean + half]).clip(0, most).tolist()]
