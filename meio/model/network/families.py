"""The family of each stream of demand: as named for outside customers, and as it reaches the stages upstream."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from meio.arrays import Bools, Ints
from meio.model.network.demand_propagation import downstream_maximum, internal_sum, pooled_deviation
from meio.model.network.graph import Graph
from meio.model.network.records import POISSON_TOLERANCE, Stage

# `auto` counts demand below this mean, and takes other demand for normal up to this deviation over the mean.
_SLOW_MEAN, _NORMAL_VARIATION = 10, 0.5


class Family(IntEnum):
    """Each is fitted by its mean and variance."""

    NORMAL = 0
    COUNTED = 1
    """Whole units: negative binomial, or Poisson where the variance is no more than the mean."""
    GAMMA = 2


def is_slow_mover(mean: float, sd: float) -> bool:
    """Whether `auto` counts such demand in whole units."""
    return bool(0 < mean < _SLOW_MEAN and sd >= (1 - POISSON_TOLERANCE) * mean**0.5)


def family_of(stage: Stage) -> Family:
    """The family of a valid stage's external demand."""
    name, mean = stage.demand_distribution, stage.demand_mean
    if name is None or name == "normal" or mean is None:
        return Family.NORMAL
    if name == "gamma" and not stage.demand_sd:
        return Family.NORMAL  # Steady demand has no shape.
    if name != "auto":
        return Family.GAMMA if name == "gamma" else Family.COUNTED
    sd = stage.demand_sd or 0
    if is_slow_mover(mean, sd):
        return Family.COUNTED
    return Family.GAMMA if sd > _NORMAL_VARIATION * mean > 0 else Family.NORMAL


def internal_families(graph: Graph, external: Ints, has_external: Bools) -> Ints:
    """Normal if all demand downstream is; counted if all is, and arrives one for one; and else gamma."""
    if not external.any():
        return external
    is_mixed = downstream_maximum(graph, (has_external & (external != Family.COUNTED)).astype(float)) > 0
    is_skewed = downstream_maximum(graph, external.astype(float)) > 0
    is_scaled, sells = [False] * len(external), has_external.astype(float)
    reaches = has_external | (downstream_maximum(graph, sells) > 0)
    for stage in reversed(graph.order):
        for feeder, quantity in zip(graph.feeders[stage], graph.quantities[stage], strict=True):
            is_scaled[feeder] |= bool(reaches[stage] and (is_scaled[stage] or quantity != 1))
    # With quantities of 1, a customer's units count twice only along two paths, and then the squares add up to more.
    is_doubled = pooled_deviation(graph, sells, "paths") ** 2 > internal_sum(graph, sells) + 0.5
    is_counted = ~(is_mixed | np.array(is_scaled) | is_doubled)
    return np.where(is_skewed, np.where(is_counted, Family.COUNTED, Family.GAMMA), Family.NORMAL)
