"""Lays a history out as the tables in which it is saved. Their names set them apart from a company's own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from typing import Any

from meio.arrays import Floats, Ints
from meio.model.history.history import ALWAYS, FLAGS, History
from meio.tabular import NUMBER, TEXT, Column, Table

_STREAM: dict[str, Any] = {"location": str, "material": str}
SAVED_COLUMNS: dict[str, dict[str, Any]] = {
    # One row gives the whole window, or else each row is one of a company's own periods.
    "saved_calendar": {"period": str, "date": str, "periods_of_history": float},
    "saved_streams": _STREAM,
    "saved_history": {"date": str, **_STREAM, "quantity": float | None, "forecast": float | None},
    "saved_forecast": {
        "date": str,
        **_STREAM,
        "quantity": float,
        "forecast_sd": float | None,
        "known_from": str | None,
    },
    "saved_receipts": {"date": str, **_STREAM, "supplier": str | None, "lead_time": float, "fills": str},
    "saved_reversals": {"date": str, **_STREAM, "quantity": float, "reversed": str},
    "saved_covers": {**_STREAM, "column": str, "periods": float, "units": float},
    "saved_flags": {"date": str, **_STREAM, "flag": str, "share": float},
}
"""The type of each table's columns. A date names a period."""


def saved_tables(history: History) -> dict[str, Table]:
    """The tables that have rows, which are made only when they are read."""
    calendar, forecasts, receipts = history.calendar, history.forecasts, history.receipts
    reversals, flags = history.reversals, history.flags
    label = cache(lambda period: None if period == ALWAYS else str(calendar.start(period)))

    def dates(periods: Ints) -> list[str | None]:
        return list(map(label, periods.tolist()))

    def names(keys: Sequence[Sequence[str | None]], numbers: Ints) -> Iterator[Iterable[str | None]]:
        return (map(column.__getitem__, numbers.tolist()) for column in zip(*keys, strict=True))

    def columns(table: str) -> list[Iterable[object]]:
        if table == "saved_history":
            beside = [None] * len(history.streams) if history.row_forecasts is None else _cells(history.row_forecasts)
            return [dates(history.periods), *names(history.keys, history.streams), _cells(history.quantities), beside]
        if table == "saved_forecast":
            figures: Sequence[Iterable[object]]
            figures = _cells(forecasts.quantities), _cells(forecasts.deviations), dates(forecasts.known_from)
            return [dates(forecasts.periods), *names(history.keys, forecasts.streams), *figures]
        if table == "saved_reversals":
            figures = _cells(reversals.quantities), dates(reversals.reversed_in)
            return [dates(reversals.periods), *names(history.keys, reversals.streams), *figures]
        if table == "saved_flags":
            figures = [FLAGS[kind] for kind in flags.kinds.tolist()], _cells(flags.shares)
            return [dates(flags.periods), *names(history.keys, flags.streams), *figures]
        routes = names([(*route, None)[:3] for route in receipts.routes], receipts.route)
        fills = [" ".join(receipts.columns[route]) for route in receipts.route.tolist()]
        return [dates(receipts.periods), *routes, _cells(receipts.lead_times), fills]

    def entries(table: str) -> Iterable[Sequence[object]]:
        return zip(*columns(table), strict=True)

    own = [(calendar.period, str(start), int(at < calendar.length)) for at, start in enumerate(calendar.starts)]
    rows: dict[str, Any] = {
        "saved_calendar": own or [(calendar.period, str(calendar.first), calendar.length)],
        "saved_streams": history.keys,
    }
    if history.covers:
        rows["saved_covers"] = [(*each.key, each.column, each.periods, each.units) for each in history.covers]
    counts = {"saved_history": history.streams, "saved_forecast": forecasts.streams, "saved_receipts": receipts.route}
    counts |= {"saved_reversals": reversals.streams, "saved_flags": flags.streams}
    rows |= {table: partial(entries, table) for table, numbers in counts.items() if len(numbers)}
    return {
        table: Table([Column(name, NUMBER if is_number(kind) else TEXT) for name, kind in columns.items()], rows[table])
        for table, columns in SAVED_COLUMNS.items()
        if table in rows
    }


def is_number(kind: object) -> bool:
    """Whether a column of this type holds numbers."""
    return kind in (float, float | None)


def _cells(figures: Floats) -> list[float | None]:
    return [None if math.isnan(figure) else figure for figure in figures.tolist()]
