"""The queues at stages with a `max_throughput`, for all periods at once, and the backward pass through them."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats
from meio.simulation.replay.queue_allocation import QueueAllocation
from meio.simulation.replay.series import increments, slopes_in_increments, slopes_in_totals


class Queues:
    """Running totals by row, stage and period. Rows are the lanes and stocks that share a stage's throughput."""

    def __init__(self, ready: Floats, throughput: Floats) -> None:
        walk = ready.sum(axis=0) - throughput[:, None] * np.arange(1, ready.shape[-1] + 1)
        waiting = walk - np.minimum.accumulate(np.minimum(walk, 0), axis=-1)
        self._is_busy = waiting > 0
        self._allocation = QueueAllocation(waiting, increments(ready)) if len(ready) > 1 else None
        self.started: Floats = ready - (self._allocation.parts if self._allocation else waiting)

    def backward(self, in_started: Floats) -> Floats:
        """Turn the cost's slopes in what has started into those in what has been ready."""
        in_waiting = self._allocation.backward(-in_started) if self._allocation else -in_started[0]
        # One more unit lengthens the queue until it is next empty.
        periods = self._is_busy.shape[1]
        from_here = slopes_in_increments(np.pad(in_waiting * self._is_busy, ((0, 0), (0, 1))))
        empty = np.where(self._is_busy, periods, np.arange(periods))
        next_empty = np.minimum.accumulate(empty[:, ::-1], axis=1)[:, ::-1]
        in_added = from_here[:, :-1] - np.take_along_axis(from_here, next_empty, axis=1)
        if self._allocation:
            in_added = in_added + self._allocation.backward_to_due(-in_started)
        return in_started + slopes_in_totals(in_added)
