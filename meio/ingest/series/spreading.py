"""Spreads forecasts that are coarser than the period over its weeks or days."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.ingest.series.entries import Rows
from meio.ingest.series.windows import Periods

_MONTHS = Periods("month")
_FEWEST_DAYS = 28
"""Of sales, to tell how a week's demand falls on its days."""


@dataclass(frozen=True)
class Pieces:
    """The parts of some totals, with one entry in each array for each period that a total reaches into."""

    totals: Ints
    """The position of its total."""
    days: Ints
    """Its first day."""
    shares: Floats


def spans(days: Ints, grain: str, are_ends: bool) -> tuple[Ints, Ints]:
    """The first day of the week or month that each date stands for, and its number of days."""
    if grain == "week":
        return days - 6 * are_ends, np.full(len(days), 7)
    months, position = np.unique(_MONTHS.of(days), return_inverse=True)
    first, after = (
        np.array([_MONTHS.first_day(month + shift).toordinal() for month in months.tolist()]) for shift in (0, 1)
    )
    return first[position], (after - first)[position]


def weekday_weights(history: Rows | None, before: int) -> Floats:
    """How daily sales fell on the weekdays, by ordinal day modulo 7. A back-test may know only those `before` a day."""
    if history and history.window.calendar.period == "day":
        days = history.periods + history.window.first
        length = min(before - history.window.first, history.window.calendar.length) // 7 * 7
        is_used = (history.periods < length) & (history.quantities > 0)
        if length >= _FEWEST_DAYS and is_used.any():
            return np.bincount(days[is_used] % 7, history.quantities[is_used], 7).astype(float)
    return np.ones(7)


def spread(starts: Ints, lengths: Ints, series: Ints, period: str, weights: Floats) -> Pieces:
    """Share each total out by its days. `series` tells apart the streams, and the editions of a forecast.

    A week that its series covers only in part is filled up at the same rate, or left out if under half is covered.
    """
    distinct, first, position = np.unique(starts, return_index=True, return_inverse=True)
    periods, pieces = Periods(period), []
    for at, (start, length) in enumerate(zip(distinct.tolist(), lengths[first].tolist(), strict=True)):
        days, totals = np.arange(start, start + length), np.flatnonzero(position == at)
        _, firsts, own, counts = np.unique(periods.of(days), True, True, True)
        shares = np.bincount(own, weights[days % 7]) / weights[days % 7].sum()
        pieces.append(
            [np.repeat(totals, len(firsts)), *(np.tile(each, len(totals)) for each in (days[firsts], shares, counts))]
        )
    totals, days, shares, counts = map(np.concatenate, zip(*pieces, strict=True))
    if period == "day":
        return Pieces(totals, days, shares)
    weeks = periods.of(days) - periods.of_day(days.min())
    _, week = np.unique(series[totals] * (weeks.max() + 1) + weeks, return_inverse=True)
    # Totals that add up, such as those of several customers, cover the same days.
    _, once = np.unique(week * 7 + days % 7, return_index=True)
    covered = np.bincount(week[once], counts[once])[week]
    is_kept = covered > 7 / 2
    return Pieces(totals[is_kept], days[is_kept], (shares * 7 / covered)[is_kept])
