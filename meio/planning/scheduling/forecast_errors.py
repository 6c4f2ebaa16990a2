"""How far each pool's demand has strayed from its forecast, as far as that was known when each plan was made.

An upstream pool's errors are those of the summed demand, so streams that move together are seen to. Errors count by
their size and not its square, so that one promotion does not set the stock for years.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from meio.arrays import Floats, Ints, ratio
from meio.planning.forecasting.outlook import Outlook
from meio.planning.scheduling.pools import Pools, cumulated, over_windows
from meio.planning.scheduling.safety_factors import skew_of
from meio.planning.scheduling.schedule_params import ErrorParams


@dataclass(frozen=True)
class _Errors:
    """By pool, and the period at whose end the error became known."""

    amount: Floats
    size: Floats
    weight: Floats
    """The share of its periods whose demand is known."""


class ForecastErrors:
    """Learns from the plans of `origins`, each of which held until the next. The last is the end of the history.

    These are the errors of meio's own forecasts; or, `with_users`, of the user's at each stream that has past ones.

    Attributes
    ----------
    errors_seen
        By pool and origin: the number of errors of one period.
    """

    def __init__(
        self, pools: Pools, outlook: Outlook, origins: Ints, year: int, params: ErrorParams, with_users: bool = False
    ) -> None:
        self._pools, self._origins, self._params, self._with_users = pools, origins, params, with_users
        self._kept = 0.5 ** (1 / (params.half_life_in_years * year))
        usual = ratio(
            self._discounted(outlook.demand * outlook.is_ordinary), self._discounted(outlook.is_ordinary.astype(float))
        )
        self._usual = pools.mix @ usual
        self._floor = self._params.usual_share * (pools.mix @ (usual * outlook.alive[origins].T))
        single, summed = self._errors(outlook, usual)
        self._power = _powers(single, params)
        self.errors_seen = cumulated(single.weight * (single.size > 0))[:, origins]
        self._first_year = year, self._weight_of_first_year(single, year)
        of_one, of_span = self._scale_of(single, 1), self._scale_of(summed, pools.span[:, None])
        sums_seen = self._discounted(summed.weight) * (of_one > 0) / pools.span[:, None]
        self._scale = of_one * self._growth(ratio(of_span, of_one), sums_seen)

    def floor(self, origin: int) -> Floats:
        """A column with the size that each pool's periods have where their forecast is 0."""
        return np.asarray(self._floor[:, int(np.searchsorted(self._origins, origin)), None])

    def trust(self, origin: int) -> Floats:
        """A column that rises from 0 to 1 as each pool's errors become enough to go by."""
        seen = self.errors_seen[:, int(np.searchsorted(self._origins, origin)), None]
        return np.asarray((seen / self._params.fewest_errors).clip(max=1))

    def variance(self, origin: int, forecast: Floats, share: Floats) -> Floats:
        """Of the error over each pool's span, given its mean forecast for a period; by pool and period.

        Only this `share` of the pool's demand has errors that are left to be estimated.
        """
        column = int(np.searchsorted(self._origins, origin))
        size = forecast + self.floor(origin) * share
        learnt = self._scale[:, column, None] * size ** (2 * self._power) * (size > 0)
        guessed = self._pools.span[:, None] * (self._params.fallback_variation * forecast) ** 2
        return np.asarray(learnt + (1 - self.trust(origin)) * (guessed - learnt).clip(min=0))

    def _errors(self, outlook: Outlook, usual: Floats) -> tuple[_Errors, _Errors]:
        """Those of one period, and those summed over each pool's span."""
        pools, origins, length = self._pools, self._origins.tolist(), outlook.demand.shape[1]
        # A forecast from no sales at all says nothing of later errors.
        has_begun = cumulated(outlook.is_known.astype(float))[:, origins] > 0
        # A last column takes the errors that are still to come.
        # They are written and summed a few periods at a time, so each period's figures lie together.
        records, rows = np.zeros((2, 3, length + 1, len(pools))).swapaxes(2, 3), np.arange(len(pools))[:, None]
        for column, (origin, following) in enumerate(pairwise(origins)):
            stop = min(following + int(pools.span.max()) - 1, length)
            expected = outlook.ahead(origin, stop - origin, self._with_users)
            is_own = has_begun[:, column] & ~(outlook.has_past_forecasts & self._with_users)
            counts = outlook.is_ordinary[:, origin:stop] & is_own[:, None]
            counts |= outlook.is_known[:, origin:stop] & expected.is_users
            parts = (
                outlook.demand[:, origin:stop] - expected.mean,
                expected.mean + self._params.usual_share * usual[:, column, None],
            )
            totals = [cumulated(pools.mix @ (part * counts)) for part in parts]
            totals.append(cumulated((pools.mix @ (counts * 1.0) > 0) * 1.0))
            for record, span in zip(records, (np.ones_like(pools.span), pools.span), strict=True):
                error, size, counted = (over_windows(total, span)[:, : following - origin] for total in totals)
                ends = (np.arange(origin, following) + span[:, None] - 1).clip(max=length)
                record[:, rows, ends] = np.abs(error), ratio(size.clip(min=0), counted), counted / span[:, None]
        return _Errors(*records[0, :, :, :length]), _Errors(*records[1, :, :, :length])

    def _weight_of_first_year(self, errors: _Errors, year: int) -> Floats:
        """By pool and origin. The first year's forecasts had no season: its errors fade as later ones prove smaller,
        in the pool and in all pools."""
        amounts, sizes = cumulated(errors.amount), cumulated(errors.size**self._power * errors.weight)
        end = min(year, amounts.shape[1] - 1)
        first = ratio(amounts[:, end], sizes[:, end])[:, None]
        later = ratio(amounts[:, self._origins] - amounts[:, end, None], sizes[:, self._origins] - sizes[:, end, None])
        counts = (first > 0) & (later > 0)
        own = np.where(counts, ratio(later, first), 1).clip(0.1, 4)
        change = np.log(np.maximum(own, ratio((own * counts).sum(axis=0), counts.sum(axis=0))))
        fall = (change + self._params.fall_by_chance).clip(max=0)
        return np.asarray(np.exp(fall * self._params.fading * (self._origins / year - 1).clip(0, 2)))

    def _scale_of(self, errors: _Errors, periods: Ints | int) -> Floats:
        """By pool and origin: the variance at a size of 1, of errors over so many periods."""
        year, weight = self._first_year

        def total(values: Floats) -> Floats:
            early = self._discounted(values * (np.arange(values.shape[1]) < year))
            return (self._discounted(values) - (1 - weight) * early).clip(min=0)

        sizes = total(np.sqrt(errors.weight) * errors.size**self._power)
        # A first sale after a forecast of nothing would be an endless error for its size.
        least = total(np.sqrt(errors.weight)) * self._usual**self._power
        amount = ratio(total(errors.amount), np.maximum(sizes, least))
        beside_mean = ratio(
            amount * ((1 + self._params.usual_share) * self._usual) ** self._power, periods * self._usual
        )
        return np.asarray((amount * skew_of(beside_mean).clip(max=self._params.largest_skew)) ** 2 * np.pi / 2)

    def _growth(self, ratios: Floats, sums_seen: Floats) -> Floats:
        """By how much the variance over each pool's span exceeds that of a period.

        Errors count as independent, unless pools of the same span show otherwise, or the pool itself does.
        """
        span, weights = self._pools.span[:, None], sums_seen / (sums_seen + 2)
        ratios = np.minimum(ratios, span**2)
        _, kind = np.unique(2 * self._pools.span + self._pools.is_external, return_inverse=True)
        totals = np.zeros((3, kind.max() + 1, ratios.shape[1]))
        for total, values in zip(totals, (weights * ratios, weights, sums_seen), strict=True):
            np.add.at(total, kind, values)
        shared = self._toward(span.astype(float), ratio(totals[0], totals[1])[kind], totals[2, kind], 1.0)
        return self._toward(shared, ratios, sums_seen, self._params.own_sums * weights)

    def _discounted(self, values: Floats) -> Floats:
        """By row and origin: the sum of the periods before it, of which the recent ones count for more."""
        sums, running, last = np.zeros((len(values), len(self._origins)), order="F"), np.zeros(len(values)), 0
        values = np.asfortranarray(values)
        for column, origin in enumerate(self._origins.tolist()):
            weights = self._kept ** np.arange(origin - last)[::-1]
            running = running * self._kept ** (origin - last) + (values[:, last:origin] * weights).sum(axis=1)
            sums[:, column], last = running, origin
        return sums

    def _toward(self, usual: Floats, found: Floats, sums_seen: Floats, most: Floats | float) -> Floats:
        """Move a ratio of variances toward what so many sums have shown, as far as that is more than chance."""
        chance = ratio(self._params.chance * usual**2, sums_seen * (found - usual) ** 2)
        return np.asarray(usual + most * (sums_seen > 0) * (1 - chance).clip(min=0) * (found - usual))


def _powers(errors: _Errors, params: ErrorParams) -> Floats:
    """A column with the power of the size that each pool's errors follow, by Newton's steps on a log-linear fit."""
    counts = (errors.weight > 0) & (errors.size > 0)
    number, amount = counts.sum(axis=1, keepdims=True), errors.amount * counts
    amount = ratio(amount * number, amount.sum(axis=1, keepdims=True))
    log_size = np.log(np.where(counts, errors.size, 1))
    log_size -= ratio(log_size.sum(axis=1, keepdims=True), number)
    power = params.usual_power
    for _ in range(3):
        fitted = np.exp(power * log_size) * counts
        fitted *= ratio(amount.sum(axis=1, keepdims=True), fitted.sum(axis=1, keepdims=True))
        centred = log_size - ratio((fitted * log_size).sum(axis=1, keepdims=True), number)
        noise = ratio(((amount - fitted) ** 2).sum(axis=1), number[:, 0])
        score, information = (
            ratio((each * centred).sum(axis=1), noise) for each in (amount - fitted, fitted * centred)
        )
        del fitted, centred
        # Pools share their shocks, so many count as fewer.
        worth, prior = len(score) ** -0.5, params.power_spread**-2
        step = (worth * score.sum() + prior * (params.usual_power - power)) / (worth * information.sum() + prior)
        power = min(max(power + step, 0), params.highest_power)
    own = (score - step * information) / (information + params.own_power_spread**-2)
    return np.asarray((power + own).clip(0, params.highest_power)[:, None])
