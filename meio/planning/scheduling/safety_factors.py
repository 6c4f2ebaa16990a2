"""The safety factor that meets a target, where demand is a gamma of any skew. With no skew it is normal."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import gammaincc, gammainccinv, gammaln, ndtr

from meio.arrays import Floats

# The grids: the root of the deviation over the mean; the normal factor; the logarithm of the loss.
_ROOTS, _FACTORS, _LOG_LOSSES = np.linspace(0, 3, 61), np.linspace(0, 8, 81), np.linspace(-24, 0, 961)
_NEARLY_NORMAL = 1e-4


def for_cycle_service(normal_factor: Floats, variation: Floats) -> Floats:
    """The factor with the same chance of a shortage as the normal one. `variation` is the deviation over the mean."""
    skewed = _interpolated(_tables()[0], _FACTORS, variation, normal_factor)
    return np.where(variation > 0, skewed, normal_factor)


def for_fill_rate(loss: Floats, variation: Floats) -> Floats:
    """The factor, 0 or more, at which the expected shortage is `loss` deviations."""
    return _interpolated(_tables()[1], _LOG_LOSSES, variation, np.log(loss.clip(min=1e-300))).clip(min=0)


def for_lumpy_fill_rate(loss: Floats, variation: Floats, fresh: Floats) -> Floats:
    """The same, without the backlog that was there when the cycle began, which is a `fresh` share of the window.

    Lumpy demand would else have each shortage counted once for every cycle that it lasts. The share of that backlog
    comes from the ratio of two gammas' tails, and is taken in as far as demand is lumpy.
    """
    factor, fresh = for_fill_rate(loss, variation), fresh.clip(max=1)
    shape = np.maximum(variation, _NEARLY_NORMAL) ** -2
    tails = (shape * (1 - fresh / 2) + 0.5) / (shape * (1 + factor * variation) + 2)
    earlier = (1 - fresh) * tails ** (shape * fresh) * variation.clip(max=1)
    return for_fill_rate(loss / (1 - earlier), variation)


def skew_of(mean_error: Floats) -> Floats:
    """A gamma's deviation over that of a normal with the same mean absolute error, given as a share of the mean."""
    variation = _ROOTS[1:] ** 2
    shape = variation**-2
    errors = 2 * np.exp(shape * np.log(shape) - shape - gammaln(shape + 1))
    return np.asarray(np.interp(mean_error, errors, variation / errors / np.sqrt(np.pi / 2)))


@cache
def _tables() -> tuple[Floats, Floats]:
    variation = np.maximum(_ROOTS**2, _NEARLY_NORMAL)[:, None]
    shape = variation**-2

    def factor(level: Floats) -> Floats:
        return np.asarray((level - shape) * variation)

    levels = gammainccinv(shape, ndtr(-np.linspace(-2, 8, 401)))
    losses = variation * (shape * gammaincc(shape + 1, levels) - levels * gammaincc(shape, levels))
    # The first row is normal exactly, which the gamma's formula would lose to rounding.
    normal = np.linspace(-2, 8, 401)
    factors, losses[0] = factor(levels), np.exp(-(normal**2) / 2) / np.sqrt(2 * np.pi) - normal * ndtr(-normal)
    factors[0] = normal
    by_loss = [
        np.interp(_LOG_LOSSES, np.log(loss[::-1].clip(min=1e-300)), row[::-1])
        for loss, row in zip(losses, factors, strict=True)
    ]
    return np.array([np.interp(_FACTORS, normal, row) for row in factors]), np.array(by_loss)


def _interpolated(table: Floats, grid: Floats, variation: Floats, value: Floats) -> Floats:
    places = []
    for axis, values in ((_ROOTS, np.sqrt(variation)), (grid, value)):
        place = ((values - axis[0]) / (axis[1] - axis[0])).clip(0, len(axis) - 1 - 1e-9)
        places.append((place.astype(np.int64), place % 1))
    (row, down), (column, across) = places
    upper, lower = (table[at, column] * (1 - across) + table[at, column + 1] * across for at in (row, row + 1))
    return np.asarray(upper + down * (lower - upper))
