"""Finds the huge orders that are not to be expected again. Spikes that recur, or that streams share, are demand."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.planning.forecasting.forecast_params import OneOffParams


@dataclass(frozen=True)
class OneOff:
    """A period of a stream, and what it sold."""

    stream: int
    period: int
    quantity: float


def one_offs(demand: Floats, is_ordinary: Bools, materials: Ints, year: int, params: OneOffParams) -> list[OneOff]:
    """Among the periods that no event explains."""
    count, length = demand.shape
    if length <= params.fewest_sales:
        return []
    sales, most = np.where(is_ordinary, demand, 0), min(1 + length // (2 * year), params.most)
    highest = np.sort(np.partition(sales, -most - 1, axis=1)[:, -most - 1 :], axis=1)
    has_gap = (highest[:, 1:] > params.times_the_next * highest[:, :-1]).any(axis=1)
    found = [
        OneOff(stream, period, float(sales[stream, period]))
        for stream in np.flatnonzero(has_gap).tolist()
        for period in _lone_peaks(sales[stream], is_ordinary[stream], most, year, params)
    ]
    totals = sales.sum(axis=0)
    of_material = Counter((materials[each.stream], each.period) for each in found)
    of_period = Counter(each.period for each in found)

    def is_shared(peak: OneOff) -> bool:
        near = slice(max(peak.period - year // 6, 0), peak.period + year // 6 + 1)
        others = totals[near] - sales[peak.stream, near]
        has_lifted_others = totals[peak.period] - peak.quantity > params.raised * np.quantile(others, 0.75) > 0
        is_common = of_period[peak.period] > max(1, params.share_of_streams * count)
        return has_lifted_others or is_common or of_material[materials[peak.stream], peak.period] > 1

    return [each for each in found if not is_shared(each)]


def _lone_peaks(sales: Floats, is_ordinary: Bools, most: int, year: int, params: OneOffParams) -> list[int]:
    sold = np.flatnonzero(sales > 0)
    if len(sold) < params.fewest_sales:
        return []
    order, typical = np.argsort(-sales), float(np.median(sales[sold]))
    is_lumpy = len(sold) < is_ordinary[sold[0] : sold[-1] + 1].sum() / 2
    for peaks in range(most, 0, -1):
        least, following = sales[order[peaks - 1]], sales[order[peaks]]
        needed = max(params.times_the_next * following, following + params.gap * (following - typical))
        if least > needed * (params.caution if is_lumpy else 1):
            break
    else:
        return []
    slack, lone = round(year / 52), []
    for period in order[:peaks].tolist():
        years = np.arange(period % year, len(sales) + slack, year)
        same_time = (years[years != period, None] + np.arange(-slack, slack + 1)).ravel()
        same_time = same_time[(same_time >= 0) & (same_time < len(sales))]
        beside = [at for at in (period - 1, period + 1) if 0 <= at < len(sales)]
        # With no other year to compare it with, it could be a season's peak.
        is_clear = is_ordinary[same_time[same_time >= sold[0]]].any() or sales[period] > params.caution * needed
        if is_clear and sales[[*same_time, *beside]].max() < typical + params.echo * (sales[period] - typical):
            lone.append(period)
    return sorted(lone)
