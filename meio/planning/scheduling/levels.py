"""Turns forecasts and their errors into base stocks, from the customers' end to the sources.

A stage's orders are its demand plus the change of its base stock. So a supplier covers what its customers plan to
order, which includes their build-up for a peak, and that of every stage below them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.planning.forecasting.outlook import Outlook
from meio.planning.scheduling.forecast_errors import ForecastErrors
from meio.planning.scheduling.pools import Pools, cumulated, over_windows
from meio.planning.scheduling.safety_factors import for_cycle_service, for_lumpy_fill_rate

_NOISE, _DELAY = 1e-9, 0.25


@dataclass(frozen=True)
class LeadTimeDemand:
    """What each pool must cover, by pool and period, as one plan sees it."""

    forecast: Floats
    rate: Floats
    """The mean forecast for a period of the pool's window."""
    deviation: Floats
    """Of demand over the pool's window."""
    factor: Floats
    """The safety factor that the formulas give."""
    stated_share: Floats
    """The part of the variance that the user has stated."""
    dispersion: Floats
    """The variance of a period's demand over its mean."""

    @property
    def is_stated(self) -> Bools:
        """By pool: whether the first period's deviation is mostly the user's."""
        return self.stated_share[:, 0] > 0.5

    @cached_property
    def margin_unit(self) -> Floats:
        """What a late supplier adds to the stock grows with the deviation, and with the rate even without one."""
        return np.asarray(np.sqrt(self.deviation**2 + (_DELAY * self.rate) ** 2))


@dataclass(frozen=True)
class Levels:
    """By pool, period and candidate."""

    safety_stock: Floats
    base_stock: Floats
    ahead: Floats
    """By stage and candidate: the units that a limit on throughput asks to have ordered before the first period."""


def lead_time_demand_of(
    pools: Pools, outlook: Outlook, errors: ForecastErrors, of_users: ForecastErrors | None, origin: int, periods: int
) -> LeadTimeDemand:
    """The plan of one origin, for so many periods. `errors` are those of meio's own forecasts."""
    expected, span = outlook.ahead(origin, periods + int(pools.span.max())), pools.span
    is_open = np.isnan(expected.variance)

    def per_period(values: Floats) -> Floats:
        return np.asarray(over_windows(cumulated(values), span)[:, :periods] / span[:, None])

    def share_of(cells: Bools, streams: Bools) -> Floats:
        return ratio(per_period(pools.mix @ (cells * streams[:, None] * 1.0)), (pools.mix @ (streams * 1.0))[:, None])

    forecast = pools.mix @ expected.mean
    open_rate = rate = per_period(forecast)
    stated, share = np.zeros_like(rate), np.ones_like(rate)
    if not (errs := is_open & (expected.mean > 0)).all():
        share = share_of(errs, np.ones(len(errs), dtype=bool))
        open_rate = per_period(pools.mix @ (expected.mean * is_open))
        stated = per_period(pools.mix.power(2) @ np.nan_to_num(expected.variance)) * span[:, None]
    learnt = errors.variance(origin, open_rate, share)
    if of_users:
        weight = share_of(expected.is_users, outlook.has_past_forecasts)
        weight *= np.maximum(of_users.trust(origin), 1 - errors.trust(origin))
        learnt += weight * (of_users.variance(origin, open_rate, share) - learnt)
    if (of_events := expected.event_deviation) is not None and of_events.any():
        # One event strays alike in its periods and streams, and separate ones do not: take the mean of both.
        together = (per_period(pools.mix @ of_events) * span[:, None]) ** 2
        learnt += (together + per_period(pools.mix.power(2) @ of_events**2) * span[:, None]) / 2
    stated_share = np.where(stated + learnt > 0, ratio(stated, stated + learnt), rate > 0)
    variance = (stated + learnt) * (pools.exposure / span)[:, None] + (rate * pools.lead_time_sd[:, None]) ** 2
    # A forecast of nothing gets no stock.
    deviation = np.sqrt(variance + pools.queue_variance[:, None]) * (rate > 0)

    # Demand is never negative, so errors that are large beside the forecast are skewed.
    size = np.maximum(rate, errors.floor(origin) * (1 - stated_share))
    variation = ratio(deviation, size * pools.window[:, None]) * (1 - stated_share)
    parameters, stage = pools.parameters, pools.stage
    factor = for_cycle_service(parameters.safety_factor[stage, None], variation)
    if (fills := parameters.has_fill_rate[stage]).any():
        quantity = np.maximum(pools.moq[fills, None], size[fills] * pools.review[fills, None])
        allowed = quantity * (1 - parameters.fill_rate[stage[fills], None])
        fresh = ratio(quantity, size[fills] * pools.window[fills, None])
        factor[fills] = for_lumpy_fill_rate(ratio(allowed, deviation[fills]), variation[fills], fresh)
    dispersion = ratio(stated + learnt, rate * span[:, None])
    return LeadTimeDemand(forecast[:, :periods], rate, deviation, factor, stated_share, dispersion)


def levels_of(
    pools: Pools, exposed: LeadTimeDemand, shifts: Floats, scales: Floats, margins: Floats, is_whole: Bools
) -> Levels:
    """Base stocks for some candidates. They are right as far as `pools.reach` before the end of `exposed`.

    `shifts`, by stream and candidate, are added to the customers' safety factors. `scales`, by candidate, multiply
    the safety stock upstream. `margins`, by pool and candidate, are those of a `Rehearsal`. Pools that are `is_whole`
    get whole units, unless their deviation is stated.
    """
    streams = slice(len(pools.streams))
    safety = exposed.margin_unit[:, :, None] * margins[:, None, :]
    safety += (exposed.factor * exposed.deviation)[:, :, None]
    safety[streams] += shifts[:, None, :] * exposed.deviation[streams, :, None]
    inside = slice(streams.stop, None)
    stated = exposed.stated_share[inside, :, None]
    safety[inside] *= stated + (1 - stated) * scales
    return base_stocks_of(pools, exposed, np.maximum(safety, 0, out=safety), is_whole)


def base_stocks_of(pools: Pools, exposed: LeadTimeDemand, safety: Floats, is_whole: Bools) -> Levels:
    """The base stocks that hold these safety stocks, by pool, period and candidate. It changes `safety`."""
    parameters, streams = pools.parameters, slice(len(pools.streams))
    most = _within_limits(pools, safety)

    base, is_whole = np.empty_like(safety), is_whole & ~exposed.is_stated

    def settle(chosen: slice | Ints, demand: Floats) -> Floats:
        """Set these pools' base stocks from the running total of their demand, and return that of their orders."""
        mean = over_windows(demand, pools.window[chosen])
        mean = mean + pools.queue_mean[chosen, None, None] * (exposed.rate[chosen, :, None] > 0)
        level = mean + safety[chosen]
        if (whole := is_whole[chosen]).any():
            rounded = np.round(level)
            if most is not None:
                rounded -= rounded - mean > most[chosen] + 1e-9
            level = np.where(whole[:, None, None], rounded, level)
        counts = (level - mean > _NOISE * level) | (safety[chosen] < 0)
        base[chosen], safety[chosen] = level, np.where(counts, level - mean, 0)
        return np.asarray(demand + level)

    orders = np.zeros((len(parameters.holding_cost), *safety.shape[1:]))
    ahead = np.zeros_like(orders[:, 0])
    orders[pools.streams] = settle(streams, cumulated(exposed.forecast[streams])[:, :-1, None])
    for tier in pools.tiers:
        own = orders[tier.stages]
        if tier.pools.size:
            demand = (tier.customers @ orders.reshape(len(orders), -1)).reshape(own.shape)
            own[tier.rows] += settle(tier.pools, demand[tier.rows])
        # A stage above its base stock orders nothing, and returns nothing.
        np.maximum.accumulate(own, axis=1, out=own)
        orders[tier.stages] = own
        if (limited := tier.stages[np.isfinite(parameters.max_throughput[tier.stages])]).size:
            ahead[limited] = _build_ahead(pools, limited, orders, base, exposed, is_whole)
    return Levels(safety, base, ahead)


def _within_limits(pools: Pools, safety: Floats) -> Floats | None:
    """Cut safety stocks to each stage's limit. Return the most that each pool may hold, if any has a limit."""
    limit = pools.parameters.max_safety_stock[pools.stage]
    if not (capped := np.flatnonzero(np.isfinite(limit))).size:
        return None
    _, stage, pools_at = np.unique(pools.stage[capped], return_inverse=True, return_counts=True)
    total = np.zeros((len(pools_at), *safety.shape[1:]))
    np.add.at(total, stage, safety[capped])
    share = np.where(total[stage] > 0, ratio(safety[capped], total[stage]), 1 / pools_at[stage, None, None])
    most = np.full_like(safety, np.inf)
    most[capped] = share * limit[capped, None, None]
    np.minimum(safety, most, out=safety)
    return most


def _build_ahead(
    pools: Pools, limited: Ints, orders: Floats, base: Floats, exposed: LeadTimeDemand, is_whole: Bools
) -> Floats:
    """Bring orders forward where a later peak is more than a stage can start. Return those that are already due."""
    most = pools.parameters.max_throughput[limited, None, None] * np.arange(orders.shape[1])[:, None]
    early = np.maximum.accumulate((orders[limited] - most)[:, ::-1], axis=1)[:, ::-1] + most - orders[limited]
    orders[limited] += early
    chosen = np.flatnonzero(np.isin(pools.stage, limited))
    row, flow = np.searchsorted(limited, pools.stage[chosen]), exposed.forecast[chosen].sum(axis=1)
    extra = ratio(flow, np.bincount(row, flow).astype(float)[row])[:, None, None] * early[row]
    base[chosen] += np.where(is_whole[chosen, None, None], np.round(extra), extra)
    return np.asarray(early[:, 0])
