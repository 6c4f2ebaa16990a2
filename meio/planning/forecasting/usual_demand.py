"""What a period would have sold had nothing happened, judged by the ordinary periods around it."""

from __future__ import annotations

from functools import partial

import numpy as np

from meio.arrays import Bools, Floats, in_blocks, ratio

_NEIGHBOURS = {"day": 14, "week": 4, "month": 2}
"""The ordinary periods on each side that count."""


def usual_demand(demand: Floats, is_ordinary: Bools, period: str) -> Floats:
    """By stream and period, from the nearest ordinary periods but itself; NaN for a stream that has none."""
    return in_blocks(partial(_usual, period), demand, is_ordinary)


def _usual(period: str, demand: Floats, is_ordinary: Bools) -> Floats:
    count, length = demand.shape
    demand, weight = np.where(is_ordinary, demand, 0), np.ones((count, length))
    if period == "day":
        for weekday in range(7):
            days = np.s_[:, weekday::7]
            weight[days] = ratio(demand[days].sum(axis=1), is_ordinary[days].sum(axis=1))[:, None]
    rank, reach = is_ordinary.cumsum(axis=1), _NEIGHBOURS[period]
    first, stop = (rank - is_ordinary - reach).clip(min=0), np.minimum(rank + reach, rank[:, -1:])

    def around(values: Floats) -> Floats:
        running = np.zeros((count, length + 1))
        np.put_along_axis(running, rank, values.cumsum(axis=1), axis=1)
        total = np.take_along_axis(running, stop, axis=1) - np.take_along_axis(running, first, axis=1) - values
        return np.asarray(total * (total > 1e-9 * running.max(axis=1, keepdims=True)))

    return np.where(rank[:, -1:] > 1, weight * ratio(around(demand), around(weight * is_ordinary)), np.nan)
