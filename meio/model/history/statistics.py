"""Sums up each stream of a history."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.model.history.history import History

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
    Periods whose demand is unknown are left out. A stream with under two others has a deviation of 0.
    """
    count, window = len(history.keys), history.calendar.length
    streams, periods, demand = history.streams, history.periods, history.quantities
    forecast = np.full(len(demand), np.nan) if forecast is None else forecast
    is_unknown = np.isnan(demand)
    hidden, hidden_periods = streams[is_unknown], periods[is_unknown]
    if len(hidden):
        streams, periods = streams[~is_unknown], periods[~is_unknown]
        demand, forecast = demand[~is_unknown], forecast[~is_unknown]
    is_forecast, forecast = ~np.isnan(forecast), np.nan_to_num(forecast)

    def total(values: Floats | Bools | Ints, of: Ints = streams) -> Floats:
        return np.bincount(of, values, count).astype(float)

    length = window - np.bincount(hidden, minlength=count)
    mean, absent = total(demand) / np.maximum(length, 1), length - np.bincount(streams, minlength=count)
    squares = total((demand - mean[streams]) ** 2) + absent * mean**2
    error = np.sqrt(total(is_forecast * (demand - forecast) ** 2) / np.maximum(total(is_forecast) + absent, 1))
    deviation = np.where(total(is_forecast) > 0, error, np.sqrt(squares / np.maximum(length - 1, 1)))

    sold = demand > 0
    times = total(sold)
    size = total(demand * sold) / np.maximum(times, 1)
    size_variance = total(sold * (demand - size[streams]) ** 2) / np.maximum(times - 1, 1)
    classes = 2 * (length >= _INTERVAL * times) + (size_variance >= _SQUARED_CV * size**2)

    first, last = np.full(count, window), np.full(count, -1)
    np.minimum.at(first, streams[sold], periods[sold])
    np.maximum.at(last, streams[sold], periods[sold])
    late = _is_unlikely_silence(first - total(hidden_periods < first[hidden], hidden), times, length)
    early = _is_unlikely_silence(window - 1 - last - total(hidden_periods > last[hidden], hidden), times, length)

    middle = (window - 1) / 2
    shift = -total(np.asarray(hidden_periods - middle), hidden) / np.maximum(length, 1)
    spread = window * (window**2 - 1) / 12 - total((hidden_periods - middle) ** 2, hidden) - length * shift**2
    covariation = total(np.multiply(demand, periods)) - (middle + shift) * mean * length
    slope = covariation / np.maximum(spread, 0.5)
    flags = {
        "little data": (length < FEWEST_PERIODS) | (times < FEWEST_WITH_DEMAND),
        "late start": late,
        "early end": early,
        "trend": _has_trend(slope * window, slope * covariation, squares, mean, length) & ~late & ~early,
    }
    return [
        Stream(
            *(location, material, float(mean[at]), float(deviation[at])),
            *(CLASSES[classes[at]] if mean[at] > 0 else "none", int(length[at]), int(times[at])),
            tuple(remark for remark, flag in flags.items() if flag[at]) if mean[at] > 0 else ("none",),
        )
        for at, (location, material) in enumerate(history.keys)
    ]


def summarise_from_launch(history: History, forecast: Floats) -> list[Stream]:
    """As `summarise`, but the periods before a late start do not count: the product was not yet on sale."""
    streams = summarise(history, forecast)
    is_late = np.array(["late start" in stream.remarks for stream in streams], dtype=bool)
    if not is_late.any():
        return streams
    sold, launch = history.quantities > 0, np.where(is_late, history.calendar.length, 0)
    np.minimum.at(launch, history.streams[sold], history.periods[sold])
    kept = history.periods >= launch[history.streams]
    early_streams, early_periods = np.nonzero(np.arange(launch.max()) < launch[:, None])
    unknown = np.full(len(early_streams), np.nan)
    on_sale = replace(
        history,
        streams=np.append(history.streams[kept], early_streams),
        periods=np.append(history.periods[kept], early_periods),
        quantities=np.append(history.quantities[kept], unknown),
    )
    again = zip(summarise(on_sale, np.append(forecast[kept], unknown)), is_late, strict=True)
    return [replace(stream, remarks=("late start", *stream.remarks)) if late else stream for stream, late in again]


def _is_unlikely_silence(silent: Floats, times: Floats, length: Ints) -> Bools:
    """Whether a run without demand is a tenth of the window, and has a chance under 1% at the rate of the rest."""
    rate = np.minimum(times / np.maximum(length - silent, 1), 1)
    is_unlikely: Bools = (silent >= np.maximum(3, length / 10)) & (times > 1) & ((1 - rate) ** silent < 0.01)
    return is_unlikely


def _has_trend(rise: Floats, explained: Floats, squares: Floats, mean: Floats, length: Ints) -> Bools:
    """Whether the fitted line moves by half the mean over the window, with a slope of three standard errors."""
    is_strong: Bools = (np.abs(rise) > mean / 2) & (explained * (length - 2) > 9 * (squares - explained))
    return is_strong
