"""The demand that each stream could expect as any period began: the user's forecast, or else meio's own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.model.history.history import History
from meio.model.network.network import Network
from meio.planning.forecasting.exponential_smoothing import Forecaster
from meio.planning.forecasting.forecast_params import ForecastParams


@dataclass(frozen=True)
class Expected:
    """By stream and period."""

    mean: Floats
    variance: Floats
    """NaN where the user states none, so that past errors must tell it."""
    is_users: Bools
    """Where the mean is from the user's forecasts."""


class Outlook:
    """For the stages with outside customers. One with no sales on record keeps its stated mean, and its stated
    deviation in proportion to each period's forecast.

    Attributes
    ----------
    demand, is_known, is_hidden
        By stream and past period; see `Forecaster`.
    has_sales
        Whether a stream has any sale on record.
    has_past_forecasts, lacks_deviations
        Whether the user has forecast any past period, and any coming one without a deviation. The past forecasts of a
        stream that has no coming one are left out: their errors say nothing of the forecast that it will get.
    alive
        By origin and stream: the chance that the product is still on sale.
    """

    def __init__(self, network: Network, history: History, ahead: int, params: ForecastParams | None = None) -> None:
        streams = np.flatnonzero(network.parameters.has_external)
        keys = [network.stages[stage].key for stage in streams]
        history = history.of(keys)
        self._own = Forecaster(history, ahead, params)
        self.has_sales: Bools = self._own.demand.sum(axis=1) > 0
        self.demand, self.is_known = self._own.demand, self._own.is_known & self.has_sales[:, None]
        self.is_hidden, self.alive = self._own.is_hidden, self._own.alive
        self._means = network.parameters.external_mean[streams]
        self._variations = ratio(network.parameters.external_sd[streams], self._means)
        users, self._now = history.forecasts, history.calendar.length
        self._users = users = users[np.isin(users.streams, users.streams[users.periods >= self._now])]
        self._by_period: Ints = np.lexsort((users.known_from, users.streams, users.periods))
        self._sorted_periods = users.periods[self._by_period]
        is_coming = users.periods >= self._now
        self.has_past_forecasts: Bools = np.bincount(users.streams, ~is_coming, len(keys)) > 0
        self.lacks_deviations: Bools = np.bincount(users.streams, is_coming & np.isnan(users.deviations), len(keys)) > 0

    def ahead(self, origin: int, periods: int, with_users: bool = True) -> Expected:
        """The periods from `origin` on. From the end of the history, every one of the user's forecasts is known."""
        is_stated = ~self.has_sales[:, None]
        mean = np.where(is_stated, self._means[:, None], self._own.ahead(origin, periods))
        variance = np.full_like(mean, np.nan)
        is_users, users = np.zeros(mean.shape, dtype=bool), self._users
        entries = self._by_period[slice(*np.searchsorted(self._sorted_periods, [origin, origin + periods]))]
        if origin < self._now:
            entries = entries[users.known_from[entries] <= origin]
        if with_users and entries.size:
            streams, steps = users.streams[entries], users.periods[entries] - origin
            is_latest = np.append((np.diff(streams) != 0) | (np.diff(steps) != 0), True)
            entries, cells = entries[is_latest], (streams[is_latest], steps[is_latest])
            mean[cells], is_users[cells] = users.quantities[entries], True
            variance[cells] = users.deviations[entries] ** 2
        if is_stated.any():
            variance = np.where(is_stated & np.isnan(variance), (self._variations[:, None] * mean) ** 2, variance)
        return Expected(mean, variance, is_users)

    def completed(self) -> Floats:
        """The past demand, with the forecast standing in for each period that was out of stock."""
        demand = self.demand.copy()
        for period in np.flatnonzero(self.is_hidden.any(axis=0)).tolist():
            hidden = self.is_hidden[:, period]
            demand[hidden, period] = self.ahead(period, 1).mean[hidden, 0]
        return demand
