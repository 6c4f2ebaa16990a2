"""Random numbers by the million: four from each 64 random bits, several times faster than NumPy's own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from meio.arrays import Floats

_SLICES, _SLICES_IN_TAIL = 2**16, 64


class QuickRandom:
    """A draw is the middle of one of 65,536 equally likely slices. In a normal's tails, it is anywhere in its slice."""

    def __init__(self, seed: Sequence[int]) -> None:
        self.generator = np.random.Generator(np.random.SFC64(seed))

    def uniform(self, shape: tuple[int, ...]) -> Floats:
        """Between 0 and 1."""
        return np.asarray((self._slices(shape) + 0.5) / _SLICES).reshape(shape)

    def normal(self, shape: tuple[int, ...]) -> Floats:
        """With a mean of 0 and a deviation of 1."""
        slices = self._slices(shape)
        draws = _middles().take(slices)
        far = (slices < 2 * _SLICES_IN_TAIL).nonzero()[0]
        draws[far] = _quantiles(slices[far], 1 - self.generator.random(len(far)))
        return draws.reshape(shape)

    def _slices(self, shape: tuple[int, ...]) -> NDArray[np.uint16]:
        count = math.prod(shape)
        return np.asarray(self.generator.bit_generator.random_raw(-(-count // 4)), "<u8").view("<u2")[:count]


def _quantiles(slices: NDArray[np.uint16], within: Floats | float) -> Floats:
    """Slices are numbered from the two tails inwards, in turn."""
    return np.asarray(ndtri((slices // 2 + within) / _SLICES) * (1 - 2.0 * (slices % 2)))


@cache
def _middles() -> Floats:
    return _quantiles(np.arange(_SLICES).astype(np.uint16), 0.5)
