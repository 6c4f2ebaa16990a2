"""Memories of a few periods for each stage or lane. Each row has a ring of its own length, so none is wasted."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints


class Delay:
    """Gives each row's values back so many periods later."""

    def __init__(self, lags: Ints, replications: int) -> None:
        self._rows = np.flatnonzero(lags)
        self._lags = lags[self._rows]
        self._first = np.cumsum(self._lags) - self._lags
        self._values = np.zeros((int(self._lags.sum()), replications))

    def exchange(self, period: int, values: Floats) -> None:
        """Replace this period's values with those that now fall due."""
        if self._rows.size:
            slots = self._first + period % self._lags
            due = self._values.take(slots, axis=0)
            self._values[slots] = values.take(self._rows, axis=0)
            values[self._rows] = due


class Rings:
    """For each row, a value for each period within its `reach` of now."""

    def __init__(self, reach: Ints, replications: int, pools: int = 1) -> None:
        # With a power of two for its length, a ring's slot is found by a mask, far faster than by a remainder.
        sizes = 1 << np.frexp(reach)[1].astype(np.int64)
        self.mask, self.first = sizes - 1, np.cumsum(sizes) - sizes
        self.values = np.zeros((pools, int(sizes.sum()), replications))

    def slot(self, period: Ints | int, rows: Ints | slice = slice(None)) -> Ints:
        """Where these rows keep the value of a period."""
        return np.asarray(self.first[rows] + (period & self.mask[rows]))

    def add(self, periods: Ints, rows: slice, values: Floats) -> None:
        """Add values, by pool, row and replication, each to a period of its own."""
        replications = values.shape[2]
        cells = periods & self.mask[rows, None]
        cells += self.first[rows, None]
        cells *= replications
        cells += np.arange(replications)
        for pool, added in zip(self.values, values, strict=True):
            np.add.at(pool.ravel(), cells.ravel(), added.ravel())

    def remove(self, period: int, rows: slice) -> Floats:
        """Take a period's values out."""
        slots = self.slot(period, rows)
        values = self.values.take(slots, axis=1)
        self.values[:, slots] = 0
        return values
