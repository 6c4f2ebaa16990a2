"""The one home of the stock that a stage needs: a spread for each kind of customer, and a factor on their sum.

Plans are evaluated by it, and the built-in solver prices by it. Methods take stage numbers, with a figure for each.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints
from meio.inventory.loss import LossName, fill_rate_factor
from meio.network.parameters import Parameters


class StockRule:
    """Safety stock is ``safety_factor(spread) * spread``, where the spread is the internal plus the external one."""

    def __init__(self, parameters: Parameters, loss: LossName) -> None:
        self._loss, self._allowed_shortage = loss, parameters.allowed_shortage
        self._internal_sd, self._external_variance = parameters.internal_sd, parameters.external_sd**2
        self.steady_variance = np.where(self._external_variance > 0, 0, parameters.lead_time_variance)
        """The part of A2 that no service time can take away."""
        self.fixed_factor = parameters.safety_factor
        self.fills = parameters.has_fill_rate
        """Where the factor depends on the spread."""
        self._any_fills = bool(self.fills.any())

    def internal_spread(self, stage: Ints, net_lead_time: Floats) -> Floats:
        """sigma_D * sqrt(A1)."""
        return self._internal_sd[stage] * np.sqrt(net_lead_time)

    def external_spread(self, stage: Ints, exposed_time: Floats) -> Floats:
        """sqrt(A2). The exposed time is SI + E - SE, plus the periods of demand that a random lead time is worth."""
        return np.sqrt(self._external_variance[stage] * exposed_time + self.steady_variance[stage])

    def safety_factor(self, stage: Ints, spread: Floats) -> Floats:
        """k."""
        factor = self.fixed_factor[stage]
        if self._any_fills:
            at = np.flatnonzero(self.fills[stage])
            factor[at] = fill_rate_factor(spread[at], self._allowed_shortage[stage[at]], self._loss)
        return factor
