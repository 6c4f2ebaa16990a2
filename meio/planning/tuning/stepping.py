"""How far to move customers' base stocks from one round of a fit to the next, where sales are lost.

A sale that is lost is never reordered, so more base stock also draws more through the pipeline. A curve knows nothing
of that, and asks for too small a move.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats
from meio.planning.tuning.tuning_params import StepParams


class Stepper:
    """Learns from each round what a move achieves. A move below `least_telling` says nothing of the gain.

    With almost steady demand, service rises in stairs. On a tread the strides grow until they cross a riser, and from
    then on they go no further than halfway back to the other side.
    """

    def __init__(self, gain: Floats, least_telling: Floats, params: StepParams) -> None:
        self.gain, self._least_telling, self._params = gain, least_telling, params
        self._present, self._asked, self._stride = np.zeros_like(gain), np.zeros_like(gain), np.ones_like(gain)
        self._other_side, self._has_stairs = np.full_like(gain, np.inf), np.zeros(len(gain), dtype=bool)

    def move(self, present: Floats, asked: Floats) -> Floats:
        """The move to make from the `present` levels, where the curves have `asked` for one."""
        moved, closed = (present - self._present) * (self._asked != 0), self._asked - asked
        is_telling = (np.abs(moved) > self._least_telling) & (moved * closed > 0)
        seen = np.divide(moved, closed, out=self.gain.copy(), where=is_telling)
        self.gain = seen.clip(1, np.minimum(self._params.gain_growth * self.gain, self._params.most_gain))
        is_on_tread = (moved != 0) & (np.abs(closed) <= 1e-6 * np.abs(asked))
        self._stride = np.where(is_on_tread, self._params.stride_growth * self._stride, 1)
        self._has_stairs |= is_on_tread
        self._other_side = np.where(asked * self._asked < 0, self._present, self._other_side)
        self._present, self._asked = present, asked
        most = np.where(self._has_stairs, np.maximum(np.abs(self._other_side - present) / 2, np.abs(asked)), np.inf)
        return np.asarray((self._stride * self.gain * asked).clip(-most, most))
