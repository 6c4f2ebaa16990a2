"""Stock that passes its shelf life. A stage uses its oldest units first, and their age counts from their receipt."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints, ratio
from meio.simulation.ring_buffers import Delay


class Expiry:
    """What a run starts with counts as just received."""

    def __init__(self, shelf_life: Ints, on_hand: Floats, start: int) -> None:
        """`shelf_life` is 0 where nothing expires. `on_hand`, by stage and replication, came in the period `start`."""
        self._stages, self._start = np.flatnonzero(shelf_life), start
        self._ageing = Delay(shelf_life[self._stages] - 1, on_hand.shape[1])
        self._first, self._fresh = on_hand[self._stages], np.zeros((len(self._stages), on_hand.shape[1]))
        if start < 0:
            self.note(start, np.zeros_like(on_hand))

    def note(self, period: int, received: Floats) -> None:
        """Take a period's receipts, as it ends."""
        units = received[self._stages] + (self._first if period == self._start else 0)
        self._fresh += units
        self._ageing.exchange(period, units)
        self._fresh -= units

    def discard(self, period: int, on_hand: Floats, position: Floats, expired: Floats) -> None:
        """Take what is too old out of each pool's stock and position, and write its total to `expired`."""
        if period == self._start:
            return
        stock = on_hand[:, self._stages]
        total = stock.sum(axis=0)
        old = total - self._fresh.clip(min=0)
        expired[self._stages] = old = np.where(old > 1e-9 * total, old, 0)
        by_pool = ratio(stock, total) * old
        on_hand[:, self._stages] -= by_pool
        position[:, self._stages] -= by_pool
