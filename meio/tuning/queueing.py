"""The queue at a stage with a `max_throughput`, for all periods at once, and the way back through it."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats
from meio.tuning.sample import delayed
from meio.tuning.sharing import Sharing, share_unstarted


class Queue:
    """Rows are the lanes and stocks that share the throughput, in proportion to what each has waiting."""

    def __init__(self, ready: Floats, throughput: float) -> None:
        walk = (ready.sum(axis=0) - throughput).cumsum()
        waiting = walk - np.minimum.accumulate(np.minimum(walk, 0))
        self._is_busy = waiting > 0
        self._sharing: Sharing | None = None
        parts = waiting[None]
        if len(ready) > 1:
            parts, self._sharing = share_unstarted(waiting, ready)
        self.started: Floats = ready - parts + delayed(parts, 1)

    def pull_back(self, in_started: Floats) -> Floats:
        """Turn the cost's slopes in what starts into those in what is ready."""
        in_parts, periods = delayed(in_started, -1) - in_started, len(self._is_busy)
        in_waiting = self._sharing.pull_back(in_parts) if self._sharing else in_parts[0]
        # One more unit lengthens the queue until it is next empty.
        from_here = np.append((in_waiting * self._is_busy)[::-1].cumsum()[::-1], 0)
        next_empty = np.minimum.accumulate(np.where(self._is_busy, periods, np.arange(periods))[::-1])[::-1]
        in_ready: Floats = in_started + from_here[:-1] - from_here[next_empty]
        return in_ready + self._sharing.pull_back_to_due(in_parts) if self._sharing else in_ready
