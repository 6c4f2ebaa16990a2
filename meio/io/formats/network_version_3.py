"""What version 3 of a network still decides: how its history is read, and the fingerprint that other files store."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from meio.model.history.history import History
from meio.model.network.network import Network
from meio.model.network.records import LABEL_COLUMNS, LIMITS_STAGE_COLUMNS


def fingerprint(network: Network) -> str:
    """A hash of all that decides a network's plan. Names files and results store it, so it never changes."""
    settings = asdict(network.settings)
    del settings["currency"]
    # Version 3 knew Eq. 12 only as printed, so the setting counts only where it makes another model.
    if network.settings.as_printed or not network.parameters.may_overquote.any():
        del settings["as_printed"]
    if not network.parameters.shortage_cost.any():
        del settings["holding_cost_per"]
    del settings["holidays"], settings["one_offs"]
    document: dict[str, Any] = network.without_history().to_dict() | {"version": 1, "settings": settings}
    document.pop("events", None)
    # These decide nothing, and version 3 did not keep them.
    for column in (*LABEL_COLUMNS, *(() if network.limits else LIMITS_STAGE_COLUMNS)):
        for record in (*document["stages"], *document.get("lanes", ())):
            record.pop(column, None)
    if network.settings.pooling == "history" and network.history:
        document = {key: value for key, value in document.items() if not key.startswith("saved_")}
        document["history"] = _history_records(network.history)
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()[:32]


def upgraded_history(records: Sequence[Mapping[str, Any]], period: object) -> dict[str, list[dict[str, Any]]]:
    """Today's tables for the `history` of version 3, in which every period has a row."""
    # Sorted by their length first, numbers fall into order just as dates do.
    dates = sorted({str(record.get("date")) for record in records}, key=lambda date: (len(date), date))
    keys = dict.fromkeys((str(record.get("location")), str(record.get("material"))) for record in records)
    place = {name: at for names in (dates, keys) for at, name in enumerate(names)}
    rows: list[dict[str, Any]] = sorted(
        ({**record, "quantity": None} if record.get("out_of_stock") else dict(record) for record in records),
        key=lambda row: (place[str(row.get("location")), str(row.get("material"))], place[str(row.get("date"))]),
    )
    return {
        "saved_calendar": [{"period": period, "date": dates[0], "periods_of_history": len(dates)}],
        "saved_streams": [{"location": location, "material": material} for location, material in keys],
        "saved_history": rows,
        "saved_forecast": [
            row | {"quantity": max(row["forecast"], 0)} for row in rows if isinstance(row.get("forecast"), int | float)
        ],
    }


def _history_records(history: History) -> list[dict[str, Any]]:
    calendar = history.calendar
    dates = [str(at + 1) for at in range(calendar.length)] if calendar.starts else calendar.labels(0, calendar.length)
    forecasts = np.full(len(history.streams), np.nan) if history.row_forecasts is None else history.row_forecasts
    columns = (each.tolist() for each in (history.streams, history.periods, history.quantities, forecasts))
    silent = [(0, period, 0.0, math.nan) for period in np.setdiff1d(range(calendar.length), history.periods).tolist()]
    return [
        {"date": dates[period], "location": history.keys[stream][0], "material": history.keys[stream][1]}
        | ({"quantity": 0.0, "out_of_stock": "yes"} if math.isnan(quantity) else {"quantity": quantity})
        | ({} if math.isnan(forecast) else {"forecast": forecast})
        for stream, period, quantity, forecast in [*zip(*columns, strict=True), *silent]
    ]
