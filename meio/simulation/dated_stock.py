"""The opening stock whose expiry is known. A stage uses it before any other, and the soonest to expire first."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints, ratio
from meio.simulation.projection import Forecast
from meio.simulation.system import System


class DatedStock:
    """A `period` is the state's, whose first is the moment of the opening. Stages are in level order."""

    def __init__(self, system: System, on_hand: Floats, expiring: Floats) -> None:
        """`on_hand` is by stage and replication; `expiring` by stage and the last period of use."""
        self._system = system
        self._stages = at = np.flatnonzero(expiring.any(axis=1))
        self._lasting = np.pad(expiring[at, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        """The dated units that can still be used in each period."""
        self._others = (on_hand[at] - self._lasting[:, :1]).clip(min=0)
        """All the stock that is used after them."""
        self._covered: Ints = (system.inbound + np.round(system.lead_time).astype(np.int64) + system.cycle)[at]
        flow = system.flow[system.position]
        self._forecast = system.policy.forecast or Forecast.steady(flow, flow)

    def note(self, received: Floats) -> None:
        """Take a period's receipts, as it ends."""
        self._others += received[self._stages]

    def discard(self, period: int, on_hand: Floats, position: Floats, expired: Floats) -> None:
        """Take what cannot be used any more out of each pool's stock and position, and add it to `expired`."""
        stock = on_hand[:, self._stages]
        total = stock.sum(axis=0)
        old = self._left_over(total, period)
        expired[self._stages] += old
        on_hand[:, self._stages] -= ratio(stock, total) * old
        position[:, self._stages] -= ratio(stock, total) * old

    def doomed(self, period: int, on_hand: Floats) -> Floats:
        """By pool: what the forecast will leave to expire in the time that an order is for, so it is no cover."""
        stock, ahead = on_hand[:, self._stages], self._forecast.ahead(period)[self._system.stage_at[self._stages]]
        total = stock.sum(axis=0)
        most, doomed = np.zeros_like(total), np.zeros_like(on_hand)
        for periods in range(1, int(self._covered.max())):
            unsold = self._left_over(total, period + periods) - ahead.over(np.full(len(total), periods))
            most = np.maximum(most, unsold * (periods < self._covered)[:, None])
        doomed[:, self._stages] = ratio(stock, total) * most
        return doomed

    def _left_over(self, total: Floats, period: int) -> Floats:
        """The part of the stock on hand that cannot be used in this period."""
        old = total - self._others - self._lasting[:, min(period, self._lasting.shape[1] - 1), None]
        return np.where(old > 1e-9 * total, old, 0)
