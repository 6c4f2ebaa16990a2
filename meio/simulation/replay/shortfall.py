"""The service that customer streams would get at any base stock, from one run.

A period's shortfall, or *need*, is the base stock that would just have served all that was due. With backorders it does
not depend on the stream's own base stock, so cycle service is the share of cycles whose greatest need is covered,
and the units missed in a period are what it needs beyond the base stock, up to what fell due.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.simulation.replay.replay_model import ReplayModel
from meio.simulation.replay.series import ratio

# The needs this near a quantile, as a share of its tail, stand for those that lie on it.
_NEIGHBOURHOOD = 0.5
_HALVINGS = 7


@dataclass(frozen=True)
class Needs:
    """By stream, run and measured period, for streams with the same review cycle and the same kind of target."""

    model: ReplayModel
    stages: Ints
    need: Floats
    due: Floats | None
    """Given where the target is a fill rate."""

    def least_stock(self) -> tuple[Floats, Bools]:
        """For one run: the base stocks that just meet the targets, and the periods whose need they move with."""
        target, need = self.model.target[self.stages], self.need[:, 0]
        if self.due is not None:
            level = _root(need, self.due[:, 0], 1 - target)
            return level, (need > level[:, None]) & (need - self.due[:, 0] < level[:, None])
        peaks = self.peaks.astype(np.float32)  # These sort twice as fast.
        ranked = np.sort(peaks, axis=1)
        last, rows = ranked.shape[1] - 1, np.arange(len(ranked))
        reach = np.maximum(_NEIGHBOURHOOD * np.minimum(target, 1 - target) * last, 1)
        ranks = np.minimum(np.maximum(np.rint(target * last + np.outer([-1, 0, 1], reach)), 0), last)
        low, level, high = ranked[rows, ranks.astype(np.int64)]
        is_near = (peaks >= low[:, None]) & (peaks <= high[:, None])
        level = self.peaks[rows, (peaks == level[:, None]).argmax(axis=1)]
        if self._peak_periods is None:
            return level, is_near
        by_period = np.zeros(need.shape, dtype=bool)
        by_period[rows[:, None], self._peak_periods[:, 0]] = is_near
        return level, by_period

    @cached_property
    def peaks(self) -> Floats:
        """By stream, the greatest need of each whole review cycle, run after run."""
        periods = self._peak_periods
        peaks = self.need if periods is None else np.take_along_axis(self.need, periods, axis=2)
        return peaks.reshape(len(peaks), -1)

    @cached_property
    def _peak_periods(self) -> Ints | None:
        system, (streams, runs, periods) = self.model.system, self.need.shape
        if (cycle := int(system.cycle[self.stages[0]])) == 1:
            return None
        firsts = (system.first_of_cycle[self.stages] + 1 - self.model.warm_up) % cycle
        aligned = firsts[:, None, None] + np.arange((periods - cycle + 1) // cycle * cycle)
        by_cycle = np.take_along_axis(self.need, aligned, axis=2).reshape(streams, runs, -1, cycle)
        return np.asarray(aligned[:, :, ::cycle] + by_cycle.argmax(axis=3))


def unserved(need: Floats, due: Floats, levels: Floats) -> Floats:
    """The units missed in each period, at a base stock for each row."""
    beyond = need - levels[:, None]
    return np.minimum(np.maximum(beyond, 0, out=beyond), due, out=beyond)


def _root(need: Floats, due: Floats, allowed_share: Floats) -> Floats:
    """The level at which so much of the demand is missed: by halving, and then along a straight line."""
    all_due = due.sum(axis=1)
    allowed = allowed_share * all_due
    low, high, at_low, at_high = (need - due).min(axis=1), need.max(axis=1), all_due, np.zeros(len(need))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        missed = unserved(need, due, middle).sum(axis=1)
        is_short = missed > allowed
        low, at_low = np.where(is_short, middle, low), np.where(is_short, missed, at_low)
        high, at_high = np.where(is_short, high, middle), np.where(is_short, at_high, missed)
    return np.asarray(low + (high - low) * ratio(at_low - allowed, at_low - at_high))
