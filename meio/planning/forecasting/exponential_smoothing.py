"""Forecasts all streams at once, from any period of their history.

A forecast is a level and a damped trend, times a seasonal index. Models with different smoothing constants run
side by side, and are averaged with weights that follow their past errors. A forecast that jumps about costs stock, so
the weights lean on all streams' errors, and models that react fast get less.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.model.history.history import History
from meio.planning.forecasting.forecast_params import CusumParams, ForecastParams
from meio.planning.forecasting.seasons import seasonal_indices
from meio.planning.forecasting.steadiness import steadiness

_JUDGED_OVER = {"day": 14, "week": 4, "month": 2}
"""The periods over whose total a model's errors are measured."""


class Forecaster:
    """What the history says of each stream's future, as it looked when any of its periods began.

    Attributes
    ----------
    demand, is_hidden, is_known
        By stream and period. Periods out of stock are hidden; they and those before a product's launch are not known.
    """

    def __init__(
        self, history: History, ahead: int, params: ForecastParams | None = None, demand: Floats | None = None
    ) -> None:
        """A `demand` by stream and period is forecast in place of the history's own."""
        self._params = params = params or ForecastParams()
        calendar, demand = history.calendar, history.laid_out() if demand is None else demand
        self.is_hidden: Bools = np.isnan(demand)
        self.is_known: Bools = ~self.is_hidden
        self.demand: Floats = np.nan_to_num(demand).clip(min=0)
        if calendar.length:
            self.is_known &= np.arange(calendar.length) >= _launches(self.demand, self.is_known, params)[:, None]
        groups = [np.unique([key[part] for key in history.keys], return_inverse=True)[1] for part in (0, 1)]
        self._season = np.ones((len(demand), calendar.length + ahead))
        for cycle in (7, 364) if calendar.period == "day" else (calendar.year,):
            so_far = self._season[:, : calendar.length]
            is_telling = self.is_known & (so_far >= params.out_of_season)
            adjusted = self.demand / so_far * is_telling
            self._season *= seasonal_indices(adjusted, is_telling, groups, cycle, ahead, params.season)
        self._month = calendar.year / 12
        self._damping = 0.5 ** (1 / (params.damping_half_life * self._month))
        self._level, self._trend = self._smooth(_JUDGED_OVER[calendar.period])
        smoothed = (self._level + self._trend).clip(min=0)[:-1] * self._season[:, : calendar.length].T
        self._mean, self._steadiness = steadiness(
            self.demand.T.copy(), self.is_known.T.copy(), smoothed, params.steadiness
        )
        self.alive = self._chances_alive()
        """By origin and stream: near 1, unless the product has been silent for too long to be still on sale."""

    def ahead(self, origin: int, periods: int) -> Floats:
        """By stream, the forecast for the periods from `origin` on, from those before it."""
        steps = (self._damping ** np.arange(periods)).cumsum()
        level = self._level[origin][:, None] + self._trend[origin][:, None] * steps
        forecast = level.clip(min=0) * self._season[:, origin : origin + periods]
        forecast += self._steadiness[origin][:, None] * (self._mean[origin][:, None] - forecast)
        return np.asarray(forecast * self.alive[origin][:, None])

    def _smooth(self, judged_over: int) -> tuple[Floats, Floats]:
        """The level of the last period and its trend, by origin and stream."""
        (count, length), params = self.demand.shape, self._params
        months = np.array([*params.level_half_lives, *params.trend_half_lives])[:, None]
        has_trend = np.arange(len(months))[:, None] >= len(params.level_half_lives)
        half_lives, memory = months * self._month, 0.5 ** (1 / (params.error_half_life * self._month))
        kept, penalty = 0.5 ** (1 / half_lives), params.speed_penalty / months + params.trend_penalty * has_trend
        demand, season = ((each[:, :length] * self.is_known).T.copy() for each in (self.demand, self._season))
        # Discounted sums for a weighted regression on age: of 1, age, its square, demand, and demand times age.
        mass, age, square, sold, aged, loss = np.zeros((6, len(kept), count))
        sales, silences = np.zeros((2, count))
        levels, trends = np.zeros((2, length + 1, count))
        cusum = _Cusum(count, memory, params.cusum)
        recent: deque[tuple[Floats, Floats]] = deque()
        for period in range(length):
            square, age, aged = kept * (square + 2 * age + mass), kept * (age + mass), kept * (aged + sold)
            mass, sold = kept * mass + season[period], kept * sold + demand[period]
            mean, mean_age = ratio(sold, mass), ratio(age, mass)
            # The slope is held back until the ages spread over some months.
            spread = square - mean_age * age + mass * (2 * self._month) ** 2
            trend = has_trend * ratio(mean_age * sold - aged, spread)
            level = (mean + trend * mean_age).clip(min=0)
            recent.append((level, trend))
            if len(recent) > judged_over:
                (then, slope), since = recent.popleft(), slice(period + 1 - judged_over, period + 1)
                expected = (then + slope * (judged_over + 1) / 2).clip(min=0) * season[since].sum(axis=0)
                loss = memory * loss + (demand[since].sum(axis=0) - expected) ** 2
            sales = kept[0] * sales + (demand[period] > 0)
            silences = kept[0] * silences + (self.is_known[:, period] & (demand[period] == 0))
            error = demand[period] - (levels[period] + trends[period]).clip(min=0) * season[period]
            alarm = cusum.after(error, self.is_known[:, period])
            intermittence = params.intermittence_penalty * silences / (sales + 0.5) / half_lives
            weights = _weights(loss, penalty + intermittence + alarm * np.log(months), params)
            levels[period + 1], trends[period + 1] = (weights * level).sum(axis=0), (weights * trend).sum(axis=0)
        return levels, trends

    def _chances_alive(self) -> Floats:
        """A silence is held against the stream's rate of sales, and against its longest earlier silence."""
        count, length = self.demand.shape
        alive = np.ones((length + 1, count))
        sales, chances, silence, longest, units = np.zeros((5, count))
        for period in range(length):
            has_sold = self.demand[:, period] > 0
            chances += has_sold * (silence + 1)
            sales += has_sold
            units += self.demand[:, period]
            longest = np.where(has_sold & (sales > 1), np.maximum(longest, silence), longest)
            silence = ~has_sold * (silence + self.is_known[:, period] * self._season[:, period].clip(max=1))
            # A gap of two months may be a stock-out that nobody recorded.
            unexplained = (silence - np.maximum(longest, 2 * self._month)).clip(min=0)
            chance = (1 - sales / (chances + 2)) ** unexplained
            alive[period + 1] = (1 + self._params.end_chance) * chance / (chance + self._params.end_chance)
            # The more that a period sells, the less likely it is to sell nothing by chance.
            silent = (chances - sales + 2 / (1 + ratio(units, sales))) / (chances + 2)
            is_steady = sales >= self._params.steady_sales
            is_long = is_steady & (silence > np.maximum(2 * longest, 2 * self._month))
            alive[period + 1, is_long & (silent**silence < self._params.dead_chance)] = 0
        return np.asarray(alive * (alive > 1e-6))  # Ever smaller forecasts would overflow what is divided by them.


class _Cusum:
    """Notices a run of large errors in one direction, by Page's cumulative sums. A lone spike is not a run."""

    def __init__(self, count: int, memory: float, params: CusumParams) -> None:
        self._memory, (self._amounts, self._seen) = memory, np.zeros((2, count))
        self._params, self._runs = params, np.zeros((2, count))

    def after(self, error: Floats, is_known: Bools) -> Floats:
        """Take a period's errors, and return how far each stream's run is beyond chance."""
        params = self._params
        size = ratio(error * self._seen, self._amounts).clip(-params.largest_step, params.largest_step) * (
            self._seen > 4
        )
        self._runs = (self._runs + is_known * (np.array([size, -size]) - params.drift)).clip(0, params.largest_sum)
        self._amounts = self._memory * self._amounts + np.abs(error)
        self._seen = self._memory * self._seen + is_known
        return np.asarray(params.penalty * (self._runs.max(axis=0) - params.threshold).clip(min=0))


def _weights(loss: Floats, penalty: Floats, params: ForecastParams) -> Floats:
    """By model and stream."""
    usual = loss.mean(axis=0)
    relative = np.log(ratio(loss, usual) + 1e-3)
    shared = relative[:, usual > 0].mean(axis=1, keepdims=True) if usual.any() else 0
    score = params.own_errors * relative + params.shared_errors * shared + penalty
    weights = np.exp(score.min(axis=0) - score)
    return np.asarray(weights / weights.sum(axis=0))


def _launches(demand: Floats, is_known: Bools, params: ForecastParams) -> Ints:
    """The first sale of each stream whose silence before it is too long to be chance; else 0."""
    sold = demand > 0
    first = sold.argmax(axis=1)
    is_before = np.arange(demand.shape[1]) < first[:, None]
    again, chances = ((each.sum(axis=1) - 1.0).clip(min=0) for each in (sold, is_known & ~is_before))
    usual = ratio(again, chances)[again > 0].mean() if again.any() else 0
    rate = (again + params.borrowed_periods * usual) / (chances + params.borrowed_periods + 0.5)
    return np.where((1 - rate) ** (is_known & is_before).sum(axis=1) < params.launch_chance, first, 0)
