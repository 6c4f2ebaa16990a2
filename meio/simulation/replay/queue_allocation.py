"""Shares a queue among those who wait in it, as the simulator does, for all periods at once.

A share carries a part of itself over to the next period: ``y[t] = kept[t] * y[t - 1] + added[t]``. That is a
bidiagonal system, which LAPACK solves in one pass; its transpose gives the derivatives.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dtbtrs

from meio.arrays import Floats
from meio.simulation.replay.series import delayed, ratio


class QueueAllocation:
    """Divides what waits among the rows of `due`, on its first axis, when old and new orders start in proportion."""

    def __init__(self, waiting: Floats, due: Floats) -> None:
        wanted = delayed(waiting, 1) + due.sum(axis=0)
        self._kept = np.minimum(ratio(waiting, wanted), 1)
        added = due * self._kept
        self.parts = self._carried(added, back=False)
        self._marginal = ratio(delayed(self.parts, 1) + due, wanted)

    def backward(self, slopes: Floats) -> Floats:
        """Turn the cost's slopes in each row's part into its slopes in all that waits."""
        whole: Floats = (self._carried(slopes, back=True) * self._marginal).sum(axis=0)
        return whole - delayed(whole * self._kept, -1)

    def backward_to_due(self, slopes: Floats) -> Floats:
        """Turn the same slopes into those in each row's new orders, for a given queue."""
        summed = self._carried(slopes, back=True)
        return np.asarray(self._kept * (summed - (summed * self._marginal).sum(axis=0)))

    def _carried(self, added: Floats, back: bool) -> Floats:
        kept = self._kept.copy()
        kept[..., 0] = 0
        return carried(kept.ravel(), added.reshape(len(added), -1), back).reshape(added.shape)


def carried(kept: Floats, added: Floats, back: bool = False) -> Floats:
    """Solve the recursion for each row of `added`; or, going `back`, its transpose."""
    bands = np.empty((2, len(kept)), order="F")
    bands[0], bands[1, -1] = 1, 0
    np.negative(kept[1:], out=bands[1, :-1])
    solved: Floats = dtbtrs(bands, added.T, uplo="L", trans="T" if back else "N", diag="U")[0].T
    return solved
