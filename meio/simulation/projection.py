"""Plays a stage's stock forward to the arrival of an order that is placed now.

Ordering up to base stock buys for all the demand until then. Where sales are lost, some of that demand will never
take a unit. So the order is sized for the sales instead, at the same chance of a shortage on arrival.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaln

from meio.arrays import Floats, Ints, ratio

MOST_STEPS = 8
"""A longer lead time is played several periods at a time."""

_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Forecast:
    """The demand that a policy expects, by stage and period. Beyond its end, its mean rate holds."""

    totals: Floats
    """Of the periods before each, and of all."""
    dispersion: Floats
    """The variance of the error, for each unit that is forecast."""

    @classmethod
    def of(cls, mean: Floats, dispersion: Floats) -> Forecast:
        """From each period's own demand."""
        return cls(np.pad(mean.cumsum(axis=1), ((0, 0), (1, 0))), dispersion)

    @classmethod
    def steady(cls, mean: Floats, variance: Floats) -> Forecast:
        """The same in every period."""
        return cls.of(mean[:, None], ratio(variance, mean)[:, None])

    def ahead(self, period: int) -> Ahead:
        """As one of its periods begins."""
        dispersion = self.dispersion[:, min(period, self.dispersion.shape[1] - 1)]
        return Ahead(self.totals, period, np.arange(len(dispersion)), dispersion)


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Each holds for so many periods, and is then replaced by the next."""

    each: tuple[Forecast | Forecasts, ...]
    every: int

    def ahead(self, period: int) -> Ahead:
        """As `Forecast.ahead`."""
        turn = min(period // self.every, len(self.each) - 1)
        return self.each[turn].ahead(period - turn * self.every)


@dataclass(frozen=True, eq=False)
class Ahead:
    """Some `rows` of a forecast's totals, from one `period` on."""

    totals: Floats
    period: int
    rows: Ints
    dispersion: Floats

    def __getitem__(self, chosen: slice | Ints) -> Ahead:
        return Ahead(self.totals, self.period, self.rows[chosen], self.dispersion[chosen])

    def over(self, periods: Ints) -> Floats:
        """A column with each row's demand in so many periods."""
        known = self.totals.shape[1] - 1
        first, stop = min(self.period, known), np.minimum(self.period + periods, known)
        beyond = (periods - (stop - first)) * self.totals[self.rows, known] / known
        return np.asarray(self.totals[self.rows, stop] - self.totals[self.rows, first] + beyond)[:, None]


def level_for_sales(level: Floats, ahead: Ahead, supply: Floats, lead_time: Ints, review: Ints) -> Floats:
    """The level, by stage and column, that stands to the coming sales as `level` stands to the coming demand.

    `supply` is, by period, stage and column, all that has reached the shelf by that period.
    """
    dispersion, rows = ahead.dispersion[:, None], np.arange(len(lead_time))
    stride, played = -(-lead_time // MOST_STEPS), np.zeros_like(lead_time)
    mean, variance = np.zeros((2, *level.shape))
    before = np.zeros_like(dispersion)
    while (is_left := played < lead_time).any():
        until = np.minimum(played + stride, lead_time)
        demand = ahead.over(until) - before
        sold = _capped(mean + demand, variance + dispersion * demand, supply[until - 1, rows])
        mean, variance = sold if is_left.all() else np.where(is_left[:, None], sold, (mean, variance))
        played, before = until, before + demand
    in_all = ahead.over(lead_time + review)
    after = in_all - before
    narrowing = np.sqrt(ratio(variance + dispersion * after + _TINY, dispersion * in_all + _TINY))
    return np.asarray(mean + after + (level - in_all) * narrowing)


def probably_sold(mean: Floats, dispersion: Floats) -> Floats:
    """The median of a gamma demand, by Wilson and Hilferty's formula."""
    return np.asarray(mean * (1 - ratio(dispersion, 9 * mean)).clip(min=0) ** 3)


def _capped(mean: Floats, variance: Floats, most: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a gamma variable that is cut off at `most`."""
    mean = np.maximum(mean, _TINY)
    shape = (mean * mean / np.maximum(variance, _TINY * _TINY)).clip(1e-6, 1e8)
    point = np.maximum(most, 0) * shape / mean + 1e-300
    below = gammainc(shape, point)
    step = np.exp(shape * np.log(point) - point - gammaln(shape + 1))
    first = mean * (below - step) + most * (1 - below)
    second = mean * mean * (1 + 1 / shape) * (below - step - step * point / (shape + 1)) + most * most * (1 - below)
    return first, (second - first * first).clip(0, variance)
