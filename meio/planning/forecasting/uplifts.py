"""Learns by how much the events of each name change demand, and how far that may be wrong.

A stream has seen few events, so its own figure leans on its material's, and that on all streams'.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.planning.forecasting.forecast_params import EventParams
from meio.planning.forecasting.occurrences import Occurrences

_CLOSURES = ("closed", "closure")
"""An event of such a name stops all sales, unless past ones show otherwise."""
_NEXT_TO_NOTHING = 1e-9


@dataclass(frozen=True)
class Sales:
    """By stream and past period."""

    demand: Floats
    usual: Floats
    """What would have sold with no event."""
    dispersion: Floats
    """By stream: the variance of an ordinary period over its mean."""
    materials: Ints


@dataclass(frozen=True)
class Effects:
    """By stream and period, past and coming."""

    multiplier: Floats
    deviation: Floats
    """Of the multiplier."""
    is_event: Bools
    factors: dict[str, Floats | None]
    """By name: what its coming events multiply demand by; None if nothing tells."""


def effects_of(events: Sequence[Occurrences], sales: Sales, periods: int, params: EventParams) -> Effects:
    """Events that fall together multiply. Each is fitted to what the others leave, in a few rounds."""
    count, now = sales.demand.shape
    multiplier, variance = np.ones((count, periods)), np.zeros((count, periods))
    is_event, coming = np.zeros((count, periods), dtype=bool), {}
    factors = [np.ones(len(each.streams)) for each in events]
    for rounds_left in reversed(range(params.rounds)):
        for event, factor in zip(events, factors, strict=True):
            cells = event.streams, event.periods
            others = multiplier[cells] / factor
            uplift, error = _uplifts(event, others, sales, params)
            factor[:] = np.maximum(1 + event.shares * np.nan_to_num(uplift), _NEXT_TO_NOTHING)
            multiplier[cells] = others * factor
            if not rounds_left:
                variance[cells] += (event.shares * error / factor).clip(max=1) ** 2
                is_event[cells] |= (uplift != 0) | (not event.is_doubtful)
                ahead = (event.periods >= now) & (uplift != 0)
                coming[event.name] = None if np.isnan(uplift[ahead]).any() else factor[ahead]
    multiplier *= multiplier > 1e3 * _NEXT_TO_NOTHING
    return Effects(multiplier, multiplier * np.sqrt(variance), is_event, coming)


def _uplifts(event: Occurrences, others: Floats, sales: Sales, params: EventParams) -> tuple[Floats, Floats]:
    """For each entry: the uplift, or NaN if nothing tells it; and its deviation."""
    past = np.flatnonzero(event.periods < sales.demand.shape[1])
    cells = event.streams[past], event.periods[past]
    base, sold = sales.usual[cells] * others[past], sales.demand[cells]
    counts = ~np.isnan(base + sold) & (others[past] > params.least_multiplier)
    streams, row = np.unique(event.streams, return_inverse=True)
    if (base[counts] > 0).any():
        seen = _Seen(event[past[counts]], row[past[counts]], base[counts], sold[counts], streams, sales)
        variation = seen.variation(seen.uplifts(params.variation, params)[0], params)
        learnt, variance = (each[row] for each in seen.uplifts(variation, params))
    else:
        unseen = 0.0 if event.is_doubtful else -1.0 if event.name.casefold() in _CLOSURES else np.nan
        learnt, variance, variation = np.full(len(row), unseen), np.zeros(len(row)), params.variation
    if event.is_doubtful:
        is_real = np.abs(learnt) > np.maximum(params.least_holiday, params.standard_errors * np.sqrt(variance))
        learnt, variance = learnt * is_real, variance * is_real
    is_given = ~np.isnan(event.uplifts)
    uplift = np.where(is_given, event.uplifts, learnt)
    size = np.nan_to_num(np.minimum(np.abs(uplift), 1 / event.shares + uplift).clip(min=0))
    return uplift, np.sqrt((variation * size) ** 2 + variance * ~is_given)


class _Seen:
    """The past entries of one event. `rows` are their places among its `streams`."""

    def __init__(self, event: Occurrences, rows: Ints, base: Floats, sold: Floats, streams: Ints, sales: Sales) -> None:
        self._event, self._rows, self._count = event, rows, len(streams)
        self._exposed, self._extra = base * event.shares, sold - base
        self._overall = float(self._extra.sum() / self._exposed.sum())
        self._own = ratio(self._total(self._extra), self._total(self._exposed))
        expected = np.maximum(base + self._overall * self._exposed, 0.1 * base)
        self._noise = sales.dispersion[event.streams] * expected + (1e-3 * base) ** 2
        self._materials = np.unique(sales.materials[streams], return_inverse=True)[1]

    def uplifts(self, variation: float, params: EventParams) -> tuple[Floats, Floats]:
        """By stream, with its variance, if each event strays by this share of its uplift."""
        straying = (variation * self._overall * self._exposed) ** 2
        weight = ratio(self._total(self._exposed) ** 2, self._total(self._noise + straying))
        overall = self._overall if weight.sum() == 0 else (weight * self._own).sum() / weight.sum()
        uplift, variance = np.full(self._count, overall), np.full(self._count, 1 / weight.sum())
        for group in (self._materials, np.arange(self._count)):
            weights = np.bincount(group, weight).astype(float)
            apart = ratio(np.bincount(group, weight * (self._own - uplift)).astype(float), weights)
            # DerSimonian and Laird's estimate of how far the groups really differ.
            room = weights.sum() - (weights**2).sum() / weights.sum()
            excess = (weights * apart**2).sum() - np.count_nonzero(weights) + 1
            spread = max(excess / room, 0) if room > 1e-9 * weights.sum() else (params.variation * overall) ** 2
            is_alone = np.count_nonzero(weights) == 1
            uplift += (spread * weights / (1 + spread * weights) * apart)[group]
            variance += (spread / (1 + spread * weights) * ~(is_alone & (weights > 0)))[group]
        return uplift, variance

    def variation(self, uplifts: Floats, params: EventParams) -> float:
        """By what share of its uplift an event strays, beyond the noise of any period."""
        event, times = self._event, self._total((self._exposed > 0).astype(float))[self._rows]
        is_given = ~np.isnan(event.uplifts)
        misses = (self._extra - np.where(is_given, event.uplifts, self._own[self._rows]) * self._exposed) ** 2
        misses *= np.where(is_given, 1, ratio(times, times - 1))
        size = (np.where(is_given, event.uplifts, uplifts[self._rows]) * self._exposed) ** 2 * (is_given | (times > 1))
        usual = params.variation**2
        misses = np.minimum(misses, params.largest_miss**2 * (self._noise + usual * size))
        weight = ratio(size * usual**2, (self._noise + usual * size) ** 2)
        found = ((weight * (misses - self._noise)).sum() + usual) / ((weight * size).sum() + 1)
        # The periods of one event stray together, so few events cannot show that it is small.
        starts = np.count_nonzero((np.diff(event.periods) != 1) | (np.diff(self._rows) != 0)) + 1
        return float(np.sqrt(max(found, usual * (len(np.unique(self._rows)) / starts) ** 2)))

    def _total(self, values: Floats) -> Floats:
        return np.bincount(self._rows, values, self._count).astype(float)
