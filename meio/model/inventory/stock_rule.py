"""The one home of the stock that a stage needs: a spread for each kind of customer, and a factor on their sum.

Plans are evaluated by it, and the built-in solver prices by it. Methods take stage numbers, with a figure for each.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from meio.arrays import Floats, Ints
from meio.model.inventory.loss import LossName, fill_rate_factor
from meio.model.network.parameters import Parameters

if TYPE_CHECKING:
    from meio.model.inventory.tabulated import StockTable


class StockRule:
    """Safety stock is ``safety_factor(spread) * spread``, where the spread is the internal plus the external one.

    At a tabulated stage each spread is that kind of customer's safety stock itself, and the factor is 1.
    """

    def __init__(self, parameters: Parameters, loss: LossName) -> None:
        self._loss, self._allowed_shortage = loss, parameters.allowed_shortage
        internal, external = parameters.streams
        self._internal_sd, self._external_variance = internal.sd, external.sd**2
        self.internal_lag = internal.variance_lag
        """The periods that slower lanes add under the root of A1."""
        is_slack = parameters.lead_time_slack > 0
        self.steady_variance = self._external_variance * external.variance_lag + external.lead_time_variance * ~is_slack
        """The part of A2 that no service time can take away."""
        self.is_tabulated = parameters.is_tabulated
        self.fixed_factor = np.where(self.is_tabulated, 1, parameters.safety_factor)
        self.fills = parameters.has_fill_rate & ~self.is_tabulated
        """Where the factor depends on the spread."""
        self._any_fills, self._any_lag = bool(self.fills.any()), bool(self.internal_lag.any())
        self.tables: tuple[StockTable, ...] = ()
        """For internal and for external customers; none if no stage is tabulated."""
        if self.is_tabulated.any():
            from meio.model.inventory.tabulated import tables_of  # It needs SciPy.

            self.tables = tables_of(parameters)

    def internal_spread(self, stage: Ints, net_lead_time: Floats) -> Floats:
        """sigma_D * sqrt(A1)."""
        radicand = net_lead_time + self.internal_lag[stage] if self._any_lag else net_lead_time
        spread = self._internal_sd[stage] * np.sqrt(radicand)
        return self._looked_up(self.tables[0], stage, net_lead_time, spread) if self.tables else spread

    def external_spread(self, stage: Ints, exposed_time: Floats) -> Floats:
        """sqrt(A2). The exposed time is SI + E - SE, plus the `lead_time_slack`."""
        spread = np.sqrt(self._external_variance[stage] * exposed_time + self.steady_variance[stage])
        return self._looked_up(self.tables[1], stage, exposed_time, spread) if self.tables else spread

    def safety_factor(self, stage: Ints, spread: Floats) -> Floats:
        """k."""
        factor = self.fixed_factor[stage]
        if self._any_fills:
            at = np.flatnonzero(self.fills[stage])
            factor[at] = fill_rate_factor(spread[at], self._allowed_shortage[stage[at]], self._loss)
        return factor

    def _looked_up(self, table: StockTable, stage: Ints, time: Floats, spread: Floats) -> Floats:
        stage, time = np.broadcast_arrays(stage, time)
        at = self.is_tabulated[stage]
        spread[at] = table.safety_stock(stage[at], time[at])
        return spread
