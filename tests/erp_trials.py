"""Loads what meio recommends for a company into the plain ERP, and sets the two's service side by side."""

import csv
import warnings

import numpy as np

import meio
from meio.planning.recommending.checking import past_trial
from meio.planning.recommending.choosing import Request
from meio.planning.recommending.levelling import levelled_past
from meio.runtime.executors import choose_executor
from tests import plain_erp

REPORTED_AS = {"mrp": "mrp", "min-max": "min_max", "reorder point": "reorder_point"}
_WARM_UP, _JUDGED = 60, 120


def rows_in(path):
    """The rows of a table of parameters, in a list for each stage."""
    rows = {}
    with path.open(newline="", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            key, _ = (row.pop("location"), row.pop("material")), row.pop("date", None)
            rows.setdefault(key, []).append({name: float(cell or "nan") for name, cell in row.items()})
    return rows


def loaded(rows, forecasts, start=0):
    """What the ERP holds, from lists that begin in the period `start`. Their ends hold before and after."""

    def by_period(figures):
        return lambda period: figures[min(max(period - start, 0), len(figures) - 1)]

    return plain_erp.Loaded(*({key: by_period(each) for key, each in lists.items()} for lists in (rows, forecasts)))


def compare(company, folder, runs=200):
    """The recommendation; and by rule, each stream's service in the plain ERP."""
    with warnings.catch_warnings(action="ignore", category=meio.MeioWarning):
        network = meio.read(company.write(folder))
        result = meio.recommend(network)
        meio.write_parameters(result, folder / "parameters.csv")
        rows = rows_in(folder / "parameters.csv")
        if company.sales:
            loaded_in, demand, judged = _the_past(company, network, result, rows, runs)
        else:
            loaded_in, demand, judged = _drawn(company, result, rows, runs)
    played = {rule: plain_erp.play(company, loaded_in, demand, rule) for rule in plain_erp.RULES}
    return result, {rule: plain_erp.service(company, items, judged) for rule, items in played.items()}


def _drawn(company, result, rows, runs):
    """The one table, on the company's true demand."""
    random, weeks = np.random.default_rng(1), range(_WARM_UP + _JUDGED)
    erp = loaded(rows, {stage.key: stage.forecast for stage in result if stage.forecast})
    return (
        lambda _: erp,
        {key: each.draw(random, weeks, runs) for key, each in company.demand.items()},
        weeks[_WARM_UP:],
    )


def _the_past(company, network, result, rows, runs):
    """Each table of the back-test in its turn, on the real sales."""
    history, every = network.history, result.every
    request = Request(every, result.rules, result.seed)
    past = past_trial(network.with_settings(whole_periods=True), history, request, choose_executor(1, None), None)
    tables, warm_up = levelled_past(past).tables.tables, past.trial.demand.warm_up
    judged = result.check.periods
    first = history.calendar.length - judged - warm_up
    turns = []
    for turn, table in enumerate(tables):
        levels = {name: getattr(table, name)[:, 0] for name in ("safety_stock", "order_up_to", "reorder_point")}
        levels["order_quantity"] = table.order_quantity
        then = {
            key: [own[0] | {name: column[at] for name, column in levels.items()}]
            for at, (key, own) in enumerate(rows.items())
        }
        forecasts = {key: table.forecast[at] for at, key in enumerate(rows) if key in company.demand}
        turns.append(loaded(then, forecasts, turn * every))
    demand = {key: sales[first:, None].repeat(runs, axis=1) for key, sales in company.sales.items()}
    return lambda period: turns[min(period // every, len(turns) - 1)], demand, range(warm_up, warm_up + judged)
