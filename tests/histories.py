"""Small networks with made-up sales, for the tests of schedules and back-tests."""

import datetime
from dataclasses import replace

import numpy as np

import meio
from meio.model.history.calendar import Calendar
from meio.model.history.history import ALWAYS, Forecasts, History

MONDAY = datetime.date(2021, 1, 4)


SHOP = ("Shop", "Tea")


def seller(name="Shop", material="Tea", **columns):
    """A stage whose demand is left to its sales."""
    target = {} if columns.keys() & {"fill_rate", "safety_factor"} else {"cycle_service_level": 0.95}
    return meio.Stage(name, material, **{"lead_time": 1, "holding_cost": 1} | target | columns)


def history_of(sales, forecasts=(), period="week"):
    """`sales` is by stage. A forecast is (stage, period, quantity), with perhaps a deviation and when it was made."""
    keys = tuple(dict.fromkeys([*sales, *(row[0] for row in forecasts)]))
    demand = np.array(list(sales.values()), dtype=float).reshape(len(sales), -1 if sales else 0)
    streams, periods = np.indices(demand.shape).reshape(2, -1)
    rows = [(keys.index(key), *rest, *(np.nan, ALWAYS)[len(rest) - 2 :]) for key, *rest in forecasts]
    columns = zip(np.array(rows, dtype=float).reshape(-1, 5).T, (int, int, float, float, int), strict=True)
    given = Forecasts(*(column.astype(kind) for column, kind in columns))
    return History(keys, Calendar(period, MONDAY, demand.shape[1]), streams, periods, demand.ravel(), given)


def with_sales(stages, sales, forecasts=(), period="week", **more):
    """A network whose stages take their demand from these sales, as `meio.read` would have it."""
    figures = {
        key: {"demand_mean": float(np.nanmean(row)), "demand_sd": float(np.nanstd(row, ddof=1))}
        for key, row in sales.items()
    }
    stages = [replace(stage, **figures.get(stage.key, {})) for stage in stages]
    return meio.Network(stages, period=period, history=history_of(sales, forecasts, period), **more)


def dc_and_shops(sales, materials=1, **columns):
    """A DC for each material, and the rows of `sales` dealt out to its shops."""
    stages = [meio.Stage("DC", f"M{at}", lead_time=4, holding_cost=0.3) for at in range(materials)]
    shops = [seller(f"S{at // materials}", f"M{at % materials}", supplier="DC", **columns) for at in range(len(sales))]
    return [*stages, *shops], {stage.key: row for stage, row in zip(shops, sales, strict=True)}


def season(length, swing=0.5, peak=0):
    return 1 + swing * np.cos(2 * np.pi * (np.arange(length) - peak) / 52)
