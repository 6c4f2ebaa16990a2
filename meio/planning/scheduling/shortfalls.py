"""What pools lacked in a simulation, from which follows their service with any margin of stock on top."""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Floats, ratio

_HALVINGS = 13
# Of a margin's unit. Sums in single precision differ by about this much.
_NOISE = 1e-3


class Shortfalls:
    """Periods in which a margin would add no stock are not judged.

    Parameters
    ----------
    lacking, due
        By pool, period and run: the backlog less the stock that was left, and the demand.
    unit, begins
        By pool and period: the stock that a margin of 1 adds, and whether a review cycle begins.
    fills
        The pools whose service is a fill rate. That of the others is a cycle service.
    """

    def __init__(self, lacking: Floats, due: Floats, unit: Floats, begins: Bools, fills: Bools) -> None:
        self._fills, counts = fills, unit > 0
        needed = lacking * ratio(np.ones_like(unit), unit).astype(np.float32)[:, :, None]
        needed -= np.float32(_NOISE)
        self._needed, self._unit = needed[fills], unit[fills].astype(np.float32)
        self._due = due[fills] * ratio(np.ones_like(unit), unit)[fills, :, None].astype(np.float32)
        self._asked = (self._due.sum(axis=2) * self._unit).sum(axis=1, dtype=float)

        # A cycle is as bad as its worst period.
        worst, begins, counts = needed[~fills], begins[~fills], counts[~fills]
        del needed
        if not begins.all():
            for period in range(1, worst.shape[1]):
                goes_on = ~begins[:, period]
                worst[goes_on, period] = np.maximum(worst[goes_on, period], worst[goes_on, period - 1])
            counts[:, :-1] &= begins[:, 1:]
        worst[~counts] = -np.inf
        self._worst = worst.reshape(len(worst), worst.shape[1] * worst.shape[2])
        self._worst.sort(axis=1)
        self._cycles = counts.sum(axis=1) * float(worst.shape[2])

    def service_at(self, margins: Floats | float) -> Floats:
        """By pool."""
        fills, service = self._fills, np.ones(len(self._fills))
        margins = np.broadcast_to(margins, fills.shape).astype(np.float32)
        service[fills] = self._fill_rate_at(margins[fills])
        service[~fills] -= ratio((self._worst > margins[~fills, None]).sum(axis=1) * 1.0, self._cycles)
        return service

    def margin_for(self, service: Floats, lowest: Floats | float, highest: Floats | float) -> Floats:
        """The least margin within these bounds that gives each pool this service; or 0, if none does just that."""
        fills, margins = self._fills, np.zeros(len(service))
        lowest, highest = np.broadcast_to(lowest, fills.shape), np.broadcast_to(highest, fills.shape)
        failing = np.floor((1 - service[~fills]) * self._cycles + 1e-6).astype(np.int64)
        place = (self._worst.shape[1] - 1 - failing).clip(min=0)
        margins[~fills] = self._worst[np.arange(len(place)), place]
        low, high = lowest[fills], highest[fills]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_enough = self._fill_rate_at(middle) >= service[fills]
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        margins[fills] = np.where(low > lowest[fills], high, low)
        return np.where(np.abs(self.service_at(0) - service) < 1e-5, 0, margins.clip(lowest, highest))

    def _fill_rate_at(self, margins: Floats) -> Floats:
        missed = self._needed - margins.astype(np.float32)[:, None, None]
        np.maximum(missed, 0, out=missed)
        np.minimum(missed, self._due, out=missed)
        return 1 - ratio((missed.sum(axis=2) * self._unit).sum(axis=1, dtype=float), self._asked)
