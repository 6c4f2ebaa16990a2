"""Lays a history out as records, for a saved network whose `pooling` needs it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from meio.model.network.network import Network

HISTORY_COLUMNS = ("date", "location", "material", "quantity", "out_of_stock", "forecast")


def history_records(network: Network) -> list[dict[str, Any]]:
    """Each period of a stream that has a figure; none unless the pooling is ``history``."""
    if network.settings.pooling != "history" or (history := network.history) is None:
        return []
    calendar = history.calendar
    # A company's own periods are already scaled to one length, so they are numbered.
    dates = [str(at + 1) for at in range(calendar.length)] if calendar.starts else calendar.labels(0, calendar.length)
    forecasts = np.full(len(history.streams), np.nan) if history.row_forecasts is None else history.row_forecasts
    entries = list(
        zip(*(each.tolist() for each in (history.streams, history.periods, history.quantities, forecasts)), strict=True)
    )
    # A period in which nothing was sold would otherwise be lost, or be taken for a gap.
    silent = np.setdiff1d(np.arange(calendar.length), history.periods).tolist()
    return [
        {"date": dates[period], "location": history.keys[stream][0], "material": history.keys[stream][1]}
        | ({"quantity": 0.0, "out_of_stock": "yes"} if math.isnan(quantity) else {"quantity": quantity})
        | ({} if math.isnan(forecast) else {"forecast": forecast})
        for stream, period, quantity, forecast in [*entries, *((0, period, 0.0, math.nan) for period in silent)]
    ]
