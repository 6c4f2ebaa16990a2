"""The queue at a stage with a `max_throughput`: the greatest sum of the random walk of demand less throughput.

That is 0 with some chance, and else nearly exponential (Siegmund's corrected diffusion approximation). For normal
demand its mean is then ``variance / (2 * spare throughput)``. Skewed demand makes longer queues than that.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from meio.arrays import Floats, Ints
from meio.model.network.families import Family

# By this many deviations a normal random walk overshoots a level.
_OVERSHOOT = 0.583
# A mean queue below this share of the deviation of demand is none.
_NEGLIGIBLE_QUEUE = 1e-12
_HALVINGS = 120


def queues(max_throughput: Floats, families: Ints, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
    """The chance of a queue at each stage, and then its mean for each kind of customer. Those have a row each."""
    chance, parts = np.zeros_like(max_throughput), np.zeros_like(means)
    variance, spare = (sds**2).sum(axis=0), max_throughput - means.sum(axis=0)
    at = np.flatnonzero(np.isfinite(spare) & (spare > 0) & (variance > 0))
    if not at.size:
        return chance, parts
    limit = max_throughput[at]

    def cumulants(tilt: Floats) -> Floats:
        return tilted_moments(families[:, at], means[:, at], sds[:, at] ** 2, tilt)

    # The queue's tail falls at the rate at which exp(rate * (demand - limit)) has a mean of 1.
    rate = _last_below(lambda tilt: cumulants(tilt)[0].sum(axis=0) / tilt, limit, 2 * spare[at] / variance[at])
    _, _, second, third = cumulants(_last_below(lambda tilt: cumulants(tilt)[1].sum(axis=0), limit, rate)).sum(axis=1)
    busy = np.exp(-rate * (_OVERSHOOT * np.sqrt(second) + third / (6 * second)))
    chance[at] = np.where(busy / rate > _NEGLIGIBLE_QUEUE * np.sqrt(variance[at]), busy, 0)
    # While the queue grows long, each kind of customer asks for its tilted mean, and so holds that share of it.
    asked = cumulants(rate)[1]
    parts[:, at] = np.where(chance[at] > 0, asked / asked.sum(axis=0) / rate, 0)
    return chance, parts


def tilted_moments(family: Ints, mean: Floats, variance: Floats, tilt: Floats) -> Floats:
    """The logarithm of the mean of exp(tilt * demand), and its first three derivatives; inf or NaN if it has none."""
    is_counted = family == Family.COUNTED
    with np.errstate(all="ignore"):
        # A negative binomial is a Poisson whose rate is gamma, with this scale.
        scale, growth = np.maximum(variance / mean - is_counted, 0), np.where(is_counted, np.expm1(tilt), tilt)
        log = mean * np.where(scale > 0, -np.log1p(-scale * growth) / scale, growth)
        stretch = np.where(scale * growth < 1, (1 + is_counted * growth) / (1 - scale * growth), np.inf)
        second = mean * stretch * (is_counted + scale * stretch)
        skewed = [log, mean * stretch, second, second * (is_counted + 2 * scale * stretch)]
    normal = [tilt * (mean + variance * tilt / 2), mean + variance * tilt, variance, np.zeros_like(mean)]
    return np.where((family != Family.NORMAL) & (mean > 0) & (variance > 0), skewed, normal)


def _last_below(rising: Callable[[Floats], Floats], level: Floats, high: Floats) -> Floats:
    low = np.zeros_like(high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_below = rising(middle) <= level
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return low
