"""Finds what one mean and one deviation hide in a history: a season, a trend, or swings that last."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, ratio
from meio.model.history.history import History

_FEWEST_PERIODS, _CELLS_AT_ONCE = 12, 2_000_000
# A pattern counts if it is this many standard errors from chance, and at least so large.
_STANDARD_ERRORS = 3.5
_LEAST_SIZES = {"season": 0.1, "trend": 0.2, "persistence": 0.25}


@dataclass(frozen=True)
class Patterns:
    """By stream: the size of each pattern, or 0 where it is small or may be chance."""

    season: Floats
    """By what share the highest month of the year lies above the mean."""
    trend: Floats
    """The change over the whole history, as a share of the mean."""
    persistence: Floats
    """The correlation of each period with the next, once the trend is taken out."""


def patterns_of(history: History) -> Patterns:
    """A stream whose rows have forecasts is judged by its errors, as its deviation is."""
    count, length = len(history.keys), history.calendar.length
    found = np.zeros((3, count))
    if length >= _FEWEST_PERIODS:
        for streams, mean, departures, is_known in history.departures(_CELLS_AT_ONCE):
            found[:, streams] = _sizes(mean, departures, is_known, history.calendar.year)
    least = np.array(list(_LEAST_SIZES.values()))[:, None]
    return Patterns(*np.where(np.abs(found) >= least, found, 0))


def _sizes(mean: Floats, departures: Floats, is_known: Bools, year: int) -> list[Floats]:
    length, known = departures.shape[1], is_known.sum(axis=1)
    departures = departures - ratio(departures.sum(axis=1), known)[:, None] * is_known
    time = (np.arange(length) - ratio((np.arange(length) * is_known).sum(axis=1), known)[:, None]) * is_known
    spread = (time**2).sum(axis=1)
    slope = ratio((time * departures).sum(axis=1), spread)
    rest = departures - slope[:, None] * time
    squares = (rest**2).sum(axis=1)
    squares *= squares > 1e-18 * length * mean**2
    following = ratio((rest[:, 1:] * rest[:, :-1]).sum(axis=1), squares)
    # Where swings last, the periods are worth fewer independent ones.
    worth = known * (1 - following.clip(0, 0.9)) / (1 + following.clip(0, 0.9))
    has_trend = slope**2 * spread * (worth - 2) > _STANDARD_ERRORS**2 * squares
    return [
        ratio(_peak(rest, year) * (squares > 0), mean),
        has_trend * ratio(slope * length, mean),
        following * (following * np.sqrt(known) > _STANDARD_ERRORS),
    ]


def _peak(rest: Floats, year: int) -> Floats:
    """The mean excess of the highest month, where the months differ far more than the years do; else 0."""
    if (years := rest.shape[1] // year) < 2:
        return np.zeros(len(rest))
    edges = np.round(np.linspace(0, year, 13)).astype(np.int64)
    by_year = rest[:, -years * year :].reshape(len(rest), years, year)
    cells = np.add.reduceat(by_year, edges[:-1], axis=2) / np.diff(edges)
    cells -= cells.mean(axis=2, keepdims=True)
    months, (of_months, of_rest) = cells.mean(axis=1), (11, 11 * (years - 1))
    between = years * (months**2).sum(axis=1) / of_months
    within = ((cells - months[:, None]) ** 2).sum(axis=(1, 2)) / of_rest
    # Paulson's normal approximation to the F distribution.
    root, first, second = np.cbrt(between / np.maximum(within, 1e-300)), 2 / (9 * of_months), 2 / (9 * of_rest)
    errors = ((1 - second) * root - (1 - first)) / np.sqrt(second * root**2 + first)
    return np.asarray(months.max(axis=1) * (errors > _STANDARD_ERRORS - 0.5))
