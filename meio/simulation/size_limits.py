"""Refuses a network that cannot usefully be simulated, before any time is spent on it."""

from __future__ import annotations

from collections.abc import Sequence

from meio.errors import InputError
from meio.model.network.graph import Supply
from meio.model.network.network import Network
from meio.model.network.records import Stage, label

LONGEST_PATH = 20_000
"""The most periods that the lead times and review periods along one supply path may add up to."""


def check_demand(network: Network) -> None:
    """Refuse a network that has no customers to serve."""
    if not network.parameters.has_external.any():
        raise InputError(
            "no demand was found: no stage has a demand_mean, from the stages table or from a sales history. "
            "Give demand_mean, demand_sd and a service target at each stage that has outside customers"
        )


def check_paths(network: Network) -> None:
    """Refuse supply paths so long that the warm-up alone would take hours. A lead time counts three deviations."""
    graph, paths = network.graph, [0.0] * len(network)
    for at in graph.order:
        stage = network.stages[at]
        lanes: Sequence[Supply | Stage] = graph.supplies.get(at, ()) or (stage,)
        own = max((lane.lead_time or 0) + 3 * lane.lead_time_sd for lane in lanes) + stage.review_period
        paths[at] = own + max([paths[feeder] for feeder in graph.feeders[at]], default=stage.inbound_service_time)
        if paths[at] > LONGEST_PATH:
            raise InputError(
                f"{label(stage.key)}: the lead times and review periods up to here add up to {paths[at]:,.0f} periods, "
                f"and at most {LONGEST_PATH:,} can be simulated; check their units, or use longer periods"
            )
