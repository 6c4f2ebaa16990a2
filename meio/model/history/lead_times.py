"""Lead times and their deviations, from the deliveries that were received."""

from __future__ import annotations

import numpy as np

from meio.model.history.history import Receipts

FEWEST_DELIVERIES = 2
"""Fewer have no deviation."""


def lead_times(receipts: Receipts, before: int | None = None) -> dict[tuple[str, ...], dict[str, float]]:
    """What the deliveries say of each route, as `Network.with_changes` takes it.

    With `before`, only those that were received before that period count. A route with none is left out, and a route
    with one has a deviation of 0.
    """
    known = slice(None) if before is None else receipts.periods < before
    route, times, count = receipts.route[known], receipts.lead_times[known], len(receipts.routes)
    deliveries = np.bincount(route, minlength=count)
    mean = np.bincount(route, times, count) / np.maximum(deliveries, 1)
    variance = np.bincount(route, (times - mean[route]) ** 2, count) / np.maximum(deliveries - 1, 1)
    figures = {"lead_time": mean, "lead_time_sd": np.sqrt(variance)}
    # To 12 decimals, so that deliveries of 21 days are 3 weeks exactly, and are not rounded up to 4.
    return {
        name: {column: round(float(figures[column][at]), 12) for column in receipts.columns[at]}
        for at, name in enumerate(receipts.routes)
        if deliveries[at]
    }
