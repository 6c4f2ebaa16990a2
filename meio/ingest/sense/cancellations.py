"""Takes an order out of its own period, when a later period's negative quantity reverses it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meio.arrays import Floats, Ints
from meio.ingest.series.entries import Rows
from meio.io.tables.units import DAYS
from meio.model.history.history import History, Reversals

Match = tuple[int, int, float]
"""The positions among a history's entries of an order's period and of its reversal's, and the quantity."""


def cancel_reversed(totals: History, rows: Rows) -> History:
    """`totals` adds up the `rows`. Only what came before a reversal settles what it cancels.

    A row cancels the latest one of the same size, if it would take half its own period's sales or more. A period
    that is negative even then cancels the largest one before it. Either looks back for a quarter of a year.
    """
    length = totals.calendar.length
    negative = np.flatnonzero((rows.quantities < 0) & (rows.periods < length))
    if not len(negative):
        return totals
    reach, demand = round(DAYS["quarter"] / DAYS[totals.calendar.period]), totals.quantities.copy()
    cells = totals.streams * length + totals.periods
    order = np.argsort(cells, kind="stable")
    cells, demand = cells[order], demand[order]
    matches = _equal_rows(rows, negative, cells, demand, reach)
    for earlier, later, quantity in matches:
        demand[[earlier, later]] += -quantity, quantity
    for later in np.flatnonzero(demand < 0).tolist():
        span = min(reach, int(cells[later] % length))
        if match := _largest_before(later, int(np.searchsorted(cells, cells[later] - span)), span, demand):
            demand[[match[0], later]] += -match[2], match[2]
            matches.append(match)
    if not matches:
        return totals
    orders, reversed_in, quantities = map(np.array, zip(*matches, strict=True))
    reversals = Reversals(cells[orders] // length, cells[orders] % length, cells[reversed_in] % length, quantities)
    return replace(totals, quantities=demand[np.argsort(order)], reversals=reversals)


def _equal_rows(rows: Rows, negative: Ints, cells: Ints, demand: Floats, reach: int) -> list[Match]:
    length = rows.window.calendar.length
    own_cells = rows.streams * length + rows.periods
    is_large = demand[np.searchsorted(cells, own_cells[negative])] <= -rows.quantities[negative]
    negative = negative[is_large]
    is_alike = np.isin(rows.streams, rows.streams[negative]) & np.isin(rows.quantities, -rows.quantities[negative])
    entries = np.concatenate([np.flatnonzero(is_alike & (rows.periods < length)), negative])
    entries = entries[np.argsort(rows.periods[entries], kind="stable")]
    places = np.searchsorted(cells, own_cells[entries])
    standing: dict[tuple[int, float], list[int]] = {}
    matches = []
    for place, stream, quantity in zip(
        places.tolist(), rows.streams[entries].tolist(), rows.quantities[entries].tolist(), strict=True
    ):
        orders = standing.setdefault((stream, abs(quantity)), [])
        if quantity > 0:
            orders.append(place)
        elif orders and 0 < cells[place] - cells[earlier := orders.pop()] <= reach:
            matches.append((earlier, place, -quantity))
    return matches


def _largest_before(later: int, start: int, span: int, demand: Floats) -> Match | None:
    """Totals hide the order's size. It is taken as what leaves neither period beyond the other, or beyond the usual."""
    before, lacking = np.nan_to_num(demand[start:later]), -demand[later]
    if not len(before):
        return None
    usual = float(np.median(np.pad(before, (0, span - len(before)))))
    earlier = later - 1 - int(before[::-1].argmax())
    if demand[earlier] < max(lacking, 2 * usual) or np.isnan(demand[earlier]):
        return None
    return earlier, later, float(min((demand[earlier] + lacking) / 2, lacking + max(usual, 0)))
