"""Random demands and lead times that are never negative, yet keep the mean and deviation asked for.

A draw is ``max(0, X)`` for a normal X whose own mean and deviation are chosen to make that so. Demand that
is not normal is drawn from its own family.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from meio.arrays import Bools, Floats, Ints
from meio.model.network.families import Family

LeadTimeDraws: TypeAlias = Literal["unbiased", "up", "split"]
"""``split`` is another name for ``unbiased``."""

LARGEST_VARIATION = 2500.0
"""The largest deviation, as a multiple of the mean, that can be drawn."""

_POISSON = 1e-9
_FARTHEST = 7.0
"""Deviations from its mean that X may reach; about one draw in 1e12 would go further."""


@dataclass(frozen=True)
class Censored:
    """``max(0, centre + scale * Z)`` for each stage."""

    centre: Floats
    scale: Floats

    @classmethod
    def matching(cls, mean: Floats, sd: Floats) -> Censored:
        """The distribution with this mean and deviation. A mean of 0 allows only a constant 0."""
        variation = np.divide(sd, mean, out=np.zeros_like(mean), where=mean > 0)
        variations, ratios = _ratio_table()
        ratio = np.interp(variation, variations, ratios)
        scale = mean / _censored_mean(ratio)
        is_normal = variation <= variations[0]
        return cls(np.where(is_normal, mean, ratio * scale), np.where(is_normal, variation * mean, scale))

    def __getitem__(self, stages: Ints) -> Censored:
        return Censored(self.centre[stages], self.scale[stages])

    def draw(self, normal: Floats, axis: int = -2) -> Floats:
        """Turn standard normal draws, with stages on the last `axis` or the last but one, into draws of this."""
        draws: Floats = _along(self.scale, axis) * normal.clip(-_FARTHEST, _FARTHEST)
        draws += _along(self.centre, axis)
        return np.maximum(draws, 0, out=draws)


@dataclass(frozen=True)
class Skewed:
    """The streams of gamma or counted demand. A negative binomial is a Poisson whose rate is gamma."""

    stages: Ints
    mean: Floats
    scale: Floats
    """Of the gamma; 0 for a plain Poisson."""
    is_counted: Bools

    @classmethod
    def matching(cls, family: Ints, mean: Floats, sd: Floats) -> Skewed:
        """Pick those streams from all the stages'."""
        stages = np.flatnonzero((family != Family.NORMAL) & (mean > 0))
        is_counted = family[stages] == Family.COUNTED
        scale = sd[stages] ** 2 / mean[stages] - is_counted
        return cls(stages, mean[stages], np.where(scale > _POISSON * is_counted, scale, 0), is_counted)

    def draw(self, random: np.random.Generator, periods: int) -> Floats:
        """By period and stream."""
        draws, varies = np.tile(self.mean, (periods, 1)), self.scale > 0
        scale = self.scale[varies]
        draws[:, varies] = random.gamma(self.mean[varies] / scale, scale, (periods, len(scale)))
        draws[:, self.is_counted] = random.poisson(draws[:, self.is_counted].clip(max=1e18))
        return draws


@dataclass(frozen=True)
class LeadTimes:
    """Lead times in whole periods. One that stays fractional splits its order between two periods."""

    unrounded: Censored
    rounding: LeadTimeDraws
    is_split: Bools
    """Where whole periods would force a larger deviation than was asked for, so that the time stays fractional."""

    @classmethod
    def matching(cls, mean: Floats, sd: Floats, rounding: LeadTimeDraws) -> LeadTimes:
        """Unbiased rounding goes up with a chance equal to the fraction. It adds variance, which is allowed for."""
        mean = np.where(np.abs(mean - np.round(mean)) < 1e-9, np.round(mean), mean)
        if rounding == "up":
            return cls(Censored.matching(mean, sd), rounding, np.zeros(len(mean), dtype=bool))
        least = mean % 1 * (1 - mean % 1)
        narrowed, fits = np.zeros_like(sd), (sd**2 > least) & (mean > 0)
        pairs, position = np.unique(np.stack([mean[fits], sd[fits]]), axis=1, return_inverse=True)
        narrowed[fits] = _deviation_before_rounding(pairs[0], pairs[1])[position.ravel()]
        is_split = sd**2 < least - 1e-9
        return cls(Censored.matching(mean, np.where(is_split, sd, narrowed)), rounding, is_split)

    def __getitem__(self, stages: Ints) -> LeadTimes:
        return LeadTimes(self.unrounded[stages], self.rounding, self.is_split[stages])

    @property
    def is_random(self) -> Bools:
        """Where two draws can differ."""
        return (self.unrounded.scale > 0) | ((self.unrounded.centre % 1 > 0) & ~self.is_split & (self.rounding != "up"))

    @property
    def longest(self) -> Ints:
        """The most that each stage can draw."""
        return np.ceil(np.maximum(self.unrounded.centre + _FARTHEST * self.unrounded.scale, 0)).astype(np.int64)

    def draw(self, normal: Floats, uniform: Floats, axis: int = -2) -> Floats:
        """Turn standard normal and uniform draws into lead times."""
        times = self.unrounded.draw(normal, axis)
        whole = np.floor(times)
        whole += times - whole > (0 if self.rounding == "up" else uniform)
        return np.where(_along(self.is_split, axis), times, whole) if self.is_split.any() else whole


def _along(by_stage: NDArray[Any], axis: int) -> NDArray[Any]:
    return by_stage if axis == -1 else by_stage[:, None]


def _censored_mean(ratio: Floats) -> Floats:
    return np.asarray(ratio * ndtr(ratio) + np.exp(-ratio * ratio / 2) / np.sqrt(2 * np.pi))


@cache
def _ratio_table() -> tuple[Floats, Floats]:
    """Coefficients of variation, rising, and the centre over scale that gives each."""
    ratio = np.linspace(6, -5, 22001)
    first = _censored_mean(ratio)
    return np.sqrt((ratio * first + ndtr(ratio)) / first**2 - 1), ratio


def _deviation_before_rounding(mean: Floats, sd: Floats) -> Floats:
    """Bisect for the deviation that the variance of rounding, E[f(1 - f)], tops up to `sd`."""
    quantiles = ndtri((np.arange(400) + 0.5) / 400)[None, :]
    low, high = np.zeros_like(sd), sd
    for _ in range(20):
        trial = (low + high) / 2
        fraction = Censored.matching(mean, trial).draw(quantiles) % 1
        too_wide = trial**2 + (fraction * (1 - fraction)).mean(axis=1) > sd**2
        low, high = np.where(too_wide, low, trial), np.where(too_wide, trial, high)
    return low
