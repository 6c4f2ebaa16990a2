"""Memories of a few periods for each stage or lane. Each row has a ring of its own length, so little is wasted."""

from __future__ import annotations

from functools import cache

import numpy as np

from meio.arrays import Floats, Ints


class Delay:
    """Gives each row's values back so many periods later."""

    def __init__(self, lags: Ints, replications: int) -> None:
        self._rows = np.flatnonzero(lags)
        self._lags = lags[self._rows]
        self._first = np.cumsum(self._lags) - self._lags
        self._values = np.zeros((int(self._lags.sum()), replications))

    def due(self, period: int, out: Floats) -> None:
        """Write the values that fall due in this period to their rows."""
        out[self._rows] = self._values[self._first + period % self._lags]

    def exchange(self, period: int, values: Floats) -> None:
        """Replace this period's values with those that now fall due."""
        if self._rows.size:
            slots = self._first + period % self._lags
            due = self._values.take(slots, axis=0)
            put_rows(self._values, slots, values.take(self._rows, axis=0))
            put_rows(values, self._rows, due)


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


class Pipeline(Rings):
    """What each lane has under way, by the period in which it arrives."""

    def __init__(self, reach: Ints, replications: int, pools: int) -> None:
        super().__init__(reach, replications, pools)
        self._masks = self.mask[:, None].repeat(replications, axis=1)
        self._firsts = self.first[:, None] * replications + np.arange(replications)
        self._nothing = np.zeros(self._masks.shape)

    def add(self, periods: Ints, lanes: slice, units: Floats) -> None:
        """Add units, by pool, lane and replication, that each arrive in a period of their own."""
        cells = periods & self._masks[lanes]
        cells *= units.shape[2]
        cells += self._firsts[lanes]
        for pool, added in zip(self.values, units, strict=True):
            np.add.at(pool.ravel(), cells.ravel(), added.ravel())

    def arriving(self, period: int, ahead: int, lanes: slice) -> Floats:
        """What arrives so many periods after this one, by pool, lane and replication."""
        return self.values.take(self.slot(period + ahead, lanes), axis=1) * (ahead <= self.mask[lanes, None])

    def remove(self, period: int, lanes: slice) -> Floats:
        """Take out what arrives in a period."""
        slots = self.slot(period, lanes)
        units = self.values.take(slots, axis=1)
        for pool in self.values:
            put_rows(pool, slots, self._nothing[: len(slots)])
        return units


def put_rows(table: Floats, rows: Ints, values: Floats) -> None:
    """``table[rows] = values`` for contiguous arrays. Short rows are copied several times faster as single items."""
    row = _row_of(table.shape[1])
    table.view(row).put(rows, values.view(row))


@cache
def _row_of(width: int) -> np.dtype[np.void]:
    return np.dtype((np.void, 8 * width))
