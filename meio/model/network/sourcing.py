"""The lead times of each stage, whether it has one supplier or splits its orders over lanes.

A stage plans on its fastest lane. What its slower lanes have under way adds a constant to the mean and to the
variance that its stock must cover, each counted in periods of demand.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.model.network.graph import Graph


@dataclass(frozen=True)
class Timing:
    """By stage, for one kind of customer."""

    fastest: Floats
    """The planned lead time of the fastest lane."""
    lag: Floats
    """The sum of ``d_i * delta_i``, for shares d and the periods delta by which each lane is slower."""
    variance_lag: Floats
    """The sum of ``d_i * d_j * min(delta_i, delta_j)``."""


def timing(graph: Graph, lead_time: Floats, sd: Floats, factor: Floats, rounded: Callable[[Floats], Floats]) -> Timing:
    """Plan each lead time `factor` deviations above its mean."""
    fastest, (lag, variance_lag) = rounded(lead_time + factor * sd), np.zeros((2, len(lead_time)))
    for stage, supplies in graph.supplies.items():
        shares, means, sds = np.transpose([(one.share, one.lead_time, one.lead_time_sd) for one in supplies])
        planned = rounded(means + factor[stage] * sds)
        fastest[stage], slower = planned.min(), planned - planned.min()
        lag[stage] = (shares * slower).sum()
        variance_lag[stage] = (np.outer(shares, shares) * np.minimum.outer(slower, slower)).sum()
    return Timing(fastest, lag, variance_lag)


def overall_lead_times(graph: Graph, lead_time: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The mean lead time of a unit, and its deviation as the lanes' independent delays add up."""
    lead_time, sd = lead_time.copy(), sd.copy()
    for stage, supplies in graph.supplies.items():
        lead_time[stage] = sum(one.share * one.lead_time for one in supplies)
        sd[stage] = sum((one.share * one.lead_time_sd) ** 2 for one in supplies) ** 0.5
    return lead_time, sd
