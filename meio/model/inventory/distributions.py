"""Demand over some periods in each family, fitted by its mean and variance: its tail, and its expected shortage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, gammainc, gammaincc, ndtr

from meio.arrays import Bools, Floats, Ints
from meio.model.network.families import Family

# A count whose variance exceeds its mean by less than this share is Poisson.
_POISSON = 1e-9


@dataclass(frozen=True)
class Demand:
    """Many distributions side by side. Methods take a level for each."""

    family: Ints
    mean: Floats
    variance: Floats

    def __getitem__(self, rows: Ints | Bools) -> Demand:
        return Demand(self.family[rows], self.mean[rows], self.variance[rows])

    @property
    def is_certain(self) -> Bools:
        """With no variance; or never negative, and with a mean of 0."""
        return np.asarray((self.variance <= 0) | ((self.family != Family.NORMAL) & (self.mean <= 0)))

    def tail(self, level: Floats) -> Floats:
        """The chance of more than the level."""
        return self._beyond(level, weighted=False)

    def shortage(self, level: Floats) -> Floats:
        """The expected units beyond the level."""
        return np.asarray(np.maximum(self._beyond(level, weighted=True) - level * self.tail(level), 0))

    def _beyond(self, level: Floats, weighted: bool) -> Floats:
        """The chance of a demand above the level; or, `weighted`, its part of the mean."""
        share = (self.mean > level).astype(float)
        is_random, step = ~self.is_certain, int(weighted)
        is_counted = is_random & (self.family == Family.COUNTED)
        is_poisson = is_counted & (self.variance <= self.mean * (1 + _POISSON))

        if (at := is_random & (self.family == Family.GAMMA)).any():
            scale = self.variance[at] / self.mean[at]
            share[at] = gammaincc(self.mean[at] / scale + step, np.maximum(level[at], 0) / scale)
        least = np.floor(level) + 1 - step
        share[is_counted & (least <= 0)] = 1
        if (at := is_poisson & (least > 0)).any():
            share[at] = gammainc(least[at], self.mean[at])
        if (at := is_counted & ~is_poisson & (least > 0)).any():
            excess = self.variance[at] - self.mean[at]
            share[at] = betainc(least[at], self.mean[at] ** 2 / excess + step, excess / self.variance[at])
        beyond = share * self.mean if weighted else share
        if (at := is_random & (self.family == Family.NORMAL)).any():
            sd = np.sqrt(self.variance[at])
            k = (level[at] - self.mean[at]) / sd
            beyond[at] = (
                self.mean[at] * ndtr(-k) + sd * np.exp(-k * k / 2) / np.sqrt(2 * np.pi) if weighted else ndtr(-k)
            )
        return beyond
