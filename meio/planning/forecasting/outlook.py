"""The demand that each stream could expect as any period began: the user's forecast, or else meio's own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.model.history.history import History
from meio.model.network.network import Network
from meio.planning.forecasting.cleaning import cleaned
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
    event_deviation: Floats | None = None
    """What the uncertain effect of events adds, where any are known."""


class Outlook:
    """For the stages with outside customers. One with no sales on record keeps its stated mean, and its stated
    deviation in proportion to each period's forecast.

    Attributes
    ----------
    demand, is_known, is_hidden
        By stream and past period; see `Forecaster`. The demand has no one-off orders, and has what is inherited.
    is_ordinary
        The known periods that had no event. Only their errors say how far an ordinary period strays.
    has_sales, is_over
        Whether a stream has any sale on record, or needs none; and whether it is off sale for good.
    has_past_forecasts, lacks_deviations
        Whether the user has forecast any past period, and any coming one without a deviation. The past forecasts of a
        stream that has no coming one are left out: their errors say nothing of the forecast that it will get.
    alive
        By origin and stream: the chance that the product is still on sale.
    """

    def __init__(self, network: Network, history: History, ahead: int, params: ForecastParams | None = None) -> None:
        streams = np.flatnonzero(network.parameters.has_external)
        keys = [network.stages[stage].key for stage in streams]
        self.history = history = history.of(keys)
        self.cleaned = clean = cleaned(network, history, ahead, params or ForecastParams())
        self._own = Forecaster(history, ahead, params, clean.ordinary)
        self.demand = self._own.demand if clean.actual is clean.ordinary else np.nan_to_num(clean.actual)
        self.is_over: Bools = clean.cycles.is_over if clean.cycles else np.zeros(len(keys), dtype=bool)
        self.has_sales: Bools = (self.demand.sum(axis=1) > 0) | self.is_over
        self.is_known = self._own.is_known & (self.demand.sum(axis=1) > 0)[:, None]
        self.is_ordinary: Bools = self.is_known & ~clean.is_event
        self.is_hidden, self.alive = self._own.is_hidden, self._own.alive
        self._means = network.parameters.external_mean[streams]
        self._variations = ratio(network.parameters.external_sd[streams], self._means)
        users, self._now = history.forecasts, history.calendar.length
        if clean.is_handed_over is not None and self._now:  # They were not forecasts of what the stream now has.
            is_handed_over = clean.is_handed_over[users.streams, users.periods.clip(0, self._now - 1)]
            users = users[~is_handed_over | (users.periods >= self._now)]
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
        variance, clean, span = np.full_like(mean, np.nan), self.cleaned, np.s_[:, origin : origin + periods]
        of_events = None if clean.deviation is None else mean * clean.deviation[span]
        if clean.multiplier is not None:
            mean *= clean.multiplier[span]
        coming = np.s_[:, max(self._now - origin, 0) :]
        if clean.cycles:
            mean[coming] = clean.cycles.less_forerunners(mean[coming])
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
            if clean.cycles:
                is_off = is_users & (clean.cycles.on_sale[span] == 0)
                mean[is_off], variance[is_off] = 0, 0
        if is_stated.any():
            variance = np.where(is_stated & np.isnan(variance), (self._variations[:, None] * mean) ** 2, variance)
        return Expected(mean, variance, is_users, None if of_events is None else of_events * ~is_users)

    def completed(self) -> Floats:
        """The past demand, with the forecast standing in for each period that was out of stock."""
        demand = self.demand.copy()
        for period in np.flatnonzero(self.is_hidden.any(axis=0)).tolist():
            hidden = self.is_hidden[:, period]
            demand[hidden, period] = self.ahead(period, 1).mean[hidden, 0]
        return demand
