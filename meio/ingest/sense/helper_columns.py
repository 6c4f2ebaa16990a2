"""Tells a sheet's helper columns from its products, in a history with a column for each product."""

from __future__ import annotations

import datetime
from contextlib import suppress

import numpy as np

from meio.arrays import Floats
from meio.io.tables.cells import read_number
from meio.io.tables.dates import DATE_ORDERS, Moment, read_dates
from meio.io.tables.table import Table

_FEWEST_ROWS, _MOST_ROWS = 8, 400


def helper_columns(table: Table, positions: list[int]) -> list[int]:
    """Those that never change, count the rows, give a part of the date, mark the open days, or add up the others."""
    sample = table.only(range(min(len(table.rows), _MOST_ROWS)))
    if len(sample.rows) < _FEWEST_ROWS:
        return []
    figures = {at: _figures(sample, at) for at in positions}
    parts = _parts_of_dates(sample)
    helpers = [
        at
        for at, values in figures.items()
        if values.any()
        and (set(np.diff(values).tolist()) in ({0}, {1}) or any(_follows(values, each) for each in parts))
    ]
    products = {at: values for at, values in figures.items() if at not in helpers}
    filled = np.count_nonzero(list(products.values()), axis=0)
    for at, values in list(products.items()):
        is_flag = set(values.tolist()) == {0, 1} and values.mean() > 1 / 2
        if is_flag and (filled[values == 1] > 1).mean() > 0.9 and not filled[values == 0].any():
            helpers.append(at)
            del products[at]
    if len(products) > 2:
        half = sum(products.values()) / 2
        helpers += [at for at, values in products.items() if np.allclose(values, half) and values.any()][-1:]
    return helpers if products else []


def _figures(table: Table, position: int) -> Floats:
    values = (read_number(cell, ".", percent=True, money=True) for cell in table.cells_at(position))
    return np.array([value if isinstance(value, float) else 0.0 for value in values])


def _follows(values: Floats, part: Floats) -> bool:
    """Whether each of a date's part has a figure of its own, however they are numbered."""
    pairs = len(set(zip(values.tolist(), part.tolist(), strict=True)))
    is_one_for_one = pairs == len(set(values.tolist())) == len(set(part.tolist()))
    return is_one_for_one and (pairs <= len(part) / 2 or not np.ptp(values - part))


def _parts_of_dates(table: Table) -> list[Floats]:
    """The year, quarter, month, week, day, weekday and weekend of each row, in each order that the dates allow."""
    cells, parts = table.cells("date"), []
    for order in DATE_ORDERS[:2]:
        with suppress(ValueError):
            moments = list(map(read_dates(set(cells), "day", order, "whole").get, cells))
            known = [each.value for each in moments if isinstance(each, Moment) and each.grain != "number"]
            days = map(datetime.date.fromordinal, known if len(known) == len(cells) else ())
            rows = [
                (day.year, (day.month - 1) // 3, day.month, day.day, *day.isocalendar(), day.weekday() > 4)
                for day in days
            ]
            parts += list(np.array(rows, dtype=float).T)
    return parts
