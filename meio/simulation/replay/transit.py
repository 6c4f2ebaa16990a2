"""Moves running totals of what has started to those of what has arrived, and slopes the other way."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints
from meio.simulation.replay.series import each_delayed, increments, slopes_in_increments, slopes_in_totals


def arrived(started: Floats, lead_times: Floats) -> Floats:
    """`started` is by stock, lane, stage and period. Lead times have no stock, and one period if they are fixed."""
    if lead_times.shape[-1] == 1:
        return _steadily(started, lead_times, 1)
    flows, size = increments(started), lead_times.size + 1
    arrivals = np.zeros((len(started), size))
    for places, part in _arrivals(lead_times):
        for stock, flow in zip(arrivals, flows if part is None else flows * part, strict=True):
            np.add.at(stock, places.ravel(), flow.ravel())
    return arrivals[:, :-1].reshape(started.shape).cumsum(axis=-1)


def slopes_in_started(in_arrived: Floats, lead_times: Floats) -> Floats:
    """The backward pass through `arrived`."""
    if lead_times.shape[-1] == 1:
        return _steadily(in_arrived, lead_times, -1)
    in_arrivals = np.zeros((len(in_arrived), lead_times.size + 1))
    in_arrivals[:, :-1] = slopes_in_increments(in_arrived).reshape(len(in_arrived), -1)
    parts = [in_arrivals.take(places, axis=1) * (1 if part is None else part) for places, part in _arrivals(lead_times)]
    return slopes_in_totals(sum(parts[1:], parts[0]))


def _steadily(values: Floats, lead_times: Floats, direction: int) -> Floats:
    whole = lead_times[..., 0].astype(np.int64)
    moved, later = each_delayed(values, direction * whole), lead_times % 1
    return (1 - later) * moved + later * each_delayed(values, direction * (whole + 1)) if later.any() else moved


def _arrivals(lead_times: Floats) -> list[tuple[Ints, Floats | None]]:
    """Where each period's start arrives, and what part of it if not all. Past the run's end is one place for all."""
    periods, whole = lead_times.shape[-1], lead_times.astype(np.int64)
    later, left = lead_times - np.floor(lead_times), np.arange(periods, 0, -1)
    here = np.arange(lead_times.size).reshape(lead_times.shape)

    def places(lags: Ints) -> Ints:
        return np.where(lags < left, here + lags, lead_times.size)

    if not later.any():
        return [(places(whole), None)]
    later = later.astype(float)
    return [(places(whole), 1 - later), (places(whole + 1), later)]
