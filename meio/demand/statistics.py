"""Sums up each stream of a history."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.demand.history import History

CLASSES = ("smooth", "erratic", "intermittent", "lumpy")
FEWEST_PERIODS, FEWEST_WITH_DEMAND = 12, 6
"""A stream with fewer has little data."""

_INTERVAL, _SQUARED_CV = 1.32, 0.49
"""Where Syntetos and Boylan's classes part."""


@dataclass(frozen=True)
class Stream:
    """What a history says of the demand for one material at one location, for each period."""

    location: str
    material: str
    mean: float
    deviation: float
    demand_class: str
    periods: int
    periods_with_demand: int
    remarks: tuple[str, ...]


def summarise(history: History, forecast: Floats | None = None) -> list[Stream]:
    """The figures of each stream. Only the periods that have entries are ever laid out.

    `forecast` has one for each of the history's entries, or NaN. A stream that has any takes its deviation from them.
    """
    count, length = len(history.keys), history.calendar.length
    streams, periods, demand = history.streams, history.periods, history.quantities
    forecast = np.full(len(demand), np.nan) if forecast is None else forecast
    is_forecast, forecast = ~np.isnan(forecast), np.nan_to_num(forecast)

    def total(values: Floats | Bools | Ints) -> Floats:
        return np.bincount(streams, values, count).astype(float)

    mean, absent = total(demand) / length, length - np.bincount(streams, minlength=count)
    squares = total((demand - mean[streams]) ** 2) + absent * mean**2
    error = np.sqrt(total(is_forecast * (demand - forecast) ** 2) / np.maximum(total(is_forecast) + absent, 1))
    deviation = np.where(total(is_forecast) > 0, error, np.sqrt(squares / (length - 1)))

    sold = demand > 0
    times = total(sold)
    size = total(demand * sold) / np.maximum(times, 1)
    size_variance = total(sold * (demand - size[streams]) ** 2) / np.maximum(times - 1, 1)
    classes = 2 * (length >= _INTERVAL * times) + (size_variance >= _SQUARED_CV * size**2)

    first, last = np.full(count, length), np.full(count, -1)
    np.minimum.at(first, streams[sold], periods[sold])
    np.maximum.at(last, streams[sold], periods[sold])
    late, early = (_is_unlikely_silence(silent, times, length) for silent in (first, length - 1 - last))
    flags = {
        "little data": (length < FEWEST_PERIODS) | (times < FEWEST_WITH_DEMAND),
        "late start": late,
        "early end": early,
        "trend": _has_trend(total(demand * (periods - (length - 1) / 2)), squares, mean, length) & ~late & ~early,
        "not normal": classes > 0,
    }
    return [
        Stream(
            *(location, material, float(mean[at]), float(deviation[at])),
            *(CLASSES[classes[at]] if mean[at] > 0 else "none", length, int(times[at])),
            tuple(remark for remark, flag in flags.items() if flag[at]) if mean[at] > 0 else ("none",),
        )
        for at, (location, material) in enumerate(history.keys)
    ]


def _is_unlikely_silence(silent: Ints, times: Floats, length: int) -> Bools:
    """Whether a run without demand is a tenth of the window, and has a chance under 1% at the rate of the rest."""
    rate = times / np.maximum(length - silent, 1)
    is_unlikely: Bools = (silent >= max(3, length / 10)) & (times > 1) & ((1 - rate) ** silent < 0.01)
    return is_unlikely


def _has_trend(covariation: Floats, squares: Floats, mean: Floats, length: int) -> Bools:
    """Whether the fitted line moves by half the mean over the window, with a slope of three standard errors."""
    slope = covariation / (length * (length**2 - 1) / 12)
    explained = slope * covariation
    is_strong: Bools = (np.abs(slope) * length > mean / 2) & (explained * (length - 2) > 9 * (squares - explained))
    return is_strong
