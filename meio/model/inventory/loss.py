"""The standard normal loss function, its quadratic fit, and the safety factor that a fill rate needs."""

from __future__ import annotations

import math
from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from meio.arrays import Floats

LossName: TypeAlias = Literal["exact", "quadratic"]

QUADRATIC_COEFFICIENTS = (0.074700, -0.331986, 0.357195)
"""Of k^2, k and 1 in Achkar et al.'s least-squares fit on [0, 3] (Eq. 15, with the signs that give Table 4)."""

# SciPy has this too, but takes longer to import than most networks take to solve.
_erfc = np.frompyfunc(math.erfc, 1, 1)
_PEAK = 1 / math.sqrt(2 * math.pi)
_LARGEST_FACTOR = 30.0
# A safety factor this small is rounding noise at the point where a fill rate starts to need stock.
_NEGLIGIBLE_FACTOR = 1e-10


def normal_cdf(k: Floats) -> Floats:
    """The standard normal distribution function."""
    return np.asarray(_erfc(-k / math.sqrt(2)) / 2, dtype=float)


def unit_loss(k: Floats, loss: LossName = "exact") -> Floats:
    """Expected shortage, in standard deviations, under safety factor `k` (Eq. 13 or 15).

    >>> unit_loss(np.array([0.0, 1.0])).round(4)
    array([0.3989, 0.0833])
    """
    if loss == "quadratic":
        a, b, c = QUADRATIC_COEFFICIENTS
        return (a * k + b) * k + c
    return np.asarray(_PEAK * np.exp(-k * k / 2) - k * normal_cdf(-k))


def loss_at_zero(loss: LossName) -> float:
    """The expected shortage, in standard deviations, with no safety stock."""
    return QUADRATIC_COEFFICIENTS[2] if loss == "quadratic" else _PEAK


def fill_rate_factor(spread: Floats, allowed_shortage: Floats, loss: LossName) -> Floats:
    """The least k >= 0 with ``spread * unit_loss(k) <= allowed_shortage``."""
    factor = np.zeros_like(spread)
    short = spread * loss_at_zero(loss) > allowed_shortage
    target = allowed_shortage[short] / spread[short]
    needed = _invert_quadratic(target) if loss == "quadratic" else _invert_exact(target)
    factor[short] = np.where(needed > _NEGLIGIBLE_FACTOR, needed, 0)
    return factor


def largest_spread(safety_stock: Floats, allowed_shortage: Floats, loss: LossName) -> Floats:
    """The largest spread at which a fill rate needs no more than this finite safety stock."""
    low, high = np.zeros_like(safety_stock), np.full_like(safety_stock, _LARGEST_FACTOR)
    if loss == "quadratic":
        high = _invert_quadratic(low)
    for _ in range(64):
        k = (low + high) / 2
        fits = k * allowed_shortage <= safety_stock * unit_loss(k, loss)
        low, high = np.where(fits, k, low), np.where(fits, high, k)
    # Both quotients are the spread; each is taken where it is well conditioned.
    by_shortage = allowed_shortage / unit_loss(np.minimum(low, 1), loss)
    return np.where(low > 1, safety_stock / np.maximum(low, 1), by_shortage)


def _invert_quadratic(target: Floats) -> Floats:
    a, b, c = QUADRATIC_COEFFICIENTS
    return np.asarray(2 * (c - target) / (np.sqrt(b * b - 4 * a * (c - target)) - b))


def log_drop(k: Floats) -> tuple[Floats, Floats]:
    """log(loss(0) / loss(k)) of the exact loss, and its slope. It is nearly quadratic, so easy to fit or invert."""
    loss = unit_loss(k)
    return np.log(_PEAK / loss), normal_cdf(-k) / loss


def _invert_exact(target: Floats) -> Floats:
    """Cubic Hermite interpolation of k against `log_drop`, which is good to about 1e-11."""
    if not target.size:
        return target
    k, drop, slope = _drop_table()
    wanted = np.minimum(np.log(_PEAK / np.maximum(target, 1e-300)), drop[-1])
    left = (np.searchsorted(drop, wanted) - 1).clip(min=0)
    width, rise = drop[left + 1] - drop[left], k[left + 1] - k[left]
    t = (wanted - drop[left]) / width
    bend = (1 - t) * (width / slope[left] - rise) + t * (rise - width / slope[left + 1])
    return np.asarray(k[left] + t * (rise + (1 - t) * bend))


@cache
def _drop_table() -> tuple[Floats, Floats, Floats]:
    k = _LARGEST_FACTOR * np.linspace(0, 1, 4096) ** 2
    return k, *log_drop(k)
