"""Life cycles, events and one-off orders: what they gain where they are, and what they cost where they are not.

python -m benchmarks.events generated [SEED ...]   against a schedule that is given the true mean
python -m benchmarks.events real [SET ...]         the six sales sets, with and without
python -m benchmarks.events scale                  the time that they add to forecasting 50,000 streams
"""

import datetime
import sys
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from dateutil.easter import easter

import meio
from benchmarks.measuring import Scorecard
from benchmarks.real_sales import PROTOCOL, SETS, read
from meio.model.history.calendar import Calendar
from meio.model.history.history import ALWAYS, Forecasts, History
from meio.model.inventory.evaluation import describe
from meio.planning.backtesting.policies import POLICIES, Origin
from meio.planning.forecasting.exponential_smoothing import Forecaster
from meio.planning.forecasting.forecast_params import EventParams, ForecastParams, OneOffParams, ShortSeasonParams
from meio.planning.forecasting.outlook import Outlook
from meio.planning.scheduling.schedule_params import ScheduleParams
from meio.planning.scheduling.scheduling import plan_ahead
from meio.runtime.executors import choose_executor
from meio.simulation.policy import Policy

WEEKS, AHEAD, SHOPS = 208, 80, 4
CALENDAR = Calendar("week", datetime.date(2021, 1, 4), WEEKS)
SEEDS = (201, 202, 203, 204)
BLIND = ForecastParams(
    dead_chance=0,
    events=EventParams(by_chance=0),
    one_offs=OneOffParams(fewest_sales=10**6),
    short_seasons=ShortSeasonParams(longest=0),
)
"""It finds no anniversary, one-off order, short season or sudden end."""


def day(week: int, weekday: int = 0) -> Any:
    return CALENDAR.start(week) + datetime.timedelta(weekday)  # type: ignore[operator]


def company(seed: int, materials: int = 12, straying: float = 0.0) -> tuple[meio.Network, np.ndarray]:
    """A plant, a DC and four shops, with each stream's true mean. A promotion's uplift strays by this share."""
    random, weeks = np.random.default_rng(seed), np.arange(WEEKS + AHEAD)
    easters = [(easter(year) - day(0)).days // 7 for year in range(2021, 2027)]
    stages, events, means, lives = [], [], [], []
    for number in range(materials):
        name, kind, life = f"M{number}", number % 12, {}
        if kind not in (1, 3):  # Those have the size and the season of the one before.
            sizes = random.lognormal(4, 0.6) * random.lognormal(0, 0.3, (SHOPS, 1))
            shape = 1 + random.uniform(0, 0.3) * np.cos(2 * np.pi * (weeks / 52.18 + random.random()))
            shape *= 1 + np.isin(weeks, easters) * random.uniform(1, 3) * (random.random() < 0.5)
            change, uplift = int(random.integers(WEEKS - 44, WEEKS - 12)), random.uniform(0.5, 2)
        if kind in (1, 3):
            life = {"first_sale": day(change)} | ({"like": f"M{number - 1}"} if kind == 1 else {})
        elif kind in (2, 4):
            life = {"last_sale": day(change, -1)} | ({"replaced_by": f"M{number + 1}"} if kind == 2 else {})
        mean = sizes * shape * ((weeks >= change) if kind in (1, 3) else (weeks < change) if kind in (2, 4) else 1)
        mean = mean * (random.lognormal(0, 0.15) if kind == 1 else 1)
        for start in np.cumsum(random.integers(6, 20, 48)).tolist() if kind % 4 != 1 else ():
            length = int(random.integers(1, 3))
            mean[:, start : start + length] *= 1 + uplift * random.lognormal(0, straying)
            events.append(meio.Event("Promotion", day(start), day(start + length, -1), material=name))
        means.append(mean)
        lives += [life] * SHOPS
        stages.append(meio.Stage("Plant", name, lead_time=3, holding_cost=0.5))
        stages.append(meio.Stage("DC", name, supplier="Plant", lead_time=2, holding_cost=0.7))
    mean = np.concatenate(means)
    sales = 1.0 * random.poisson(mean[:, :WEEKS] * random.gamma(30, 1 / 30, (len(mean), WEEKS)))
    for stream in random.choice(len(mean), len(mean) // 4, replace=False):
        week = random.integers(WEEKS)
        sales[stream, week] += round(mean[stream, week] * random.uniform(10, 20))
    keys = tuple((f"S{stream % SHOPS}", f"M{stream // SHOPS}") for stream in range(len(mean)))
    for key, sold, life in zip(keys, sales, lives, strict=True):
        figures = {"demand_mean": sold.mean(), "demand_sd": sold.std(), "cycle_service_level": 0.95}
        stages.append(meio.Stage(*key, supplier="DC", lead_time=1, holding_cost=1, **figures, **life))
    history = History(keys, CALENDAR, *np.indices(sales.shape).reshape(2, -1), sales.ravel())
    return meio.Network(stages, period="week", history=history, records={"events": events}), mean


def given_the_mean(network: meio.Network, mean: np.ndarray) -> meio.Network:
    assert network.history
    streams, periods = np.indices(mean.shape).reshape(2, -1)
    forecasts = Forecasts(streams, periods, mean.ravel(), np.full(mean.size, np.nan), np.full(mean.size, ALWAYS))
    history = replace(network.history, forecasts=forecasts)
    return meio.Network(network.stages, period="week", history=history, records=network.records)


def untold(network: meio.Network) -> meio.Network:
    stages = [replace(each, first_sale=None, last_sale=None, like=None, replaced_by=None) for each in network]
    return meio.Network(stages, period="week", history=network.history)


def blind(origin: Origin) -> Policy:
    """The policy schedule, with `BLIND` forecasts."""
    known, every, params = origin.network, origin.every, ScheduleParams(forecast=BLIND)
    rest = every, every, origin.rules, origin.seed, choose_executor(1, None), None, params
    ahead = plan_ahead(known, describe(known, origin.times, "exact"), origin.history, *rest)
    return Policy(origin.times, ahead.base_stock, forecast=ahead.expected)


def played(network: meio.Network, maker: Any = POLICIES["schedule"]) -> Any:
    return meio.backtest(network, {"it": lambda origin: maker(origin)}, **PROTOCOL[network.period or ""])["it"]


def generated(seeds: list[int]) -> None:
    card = Scorecard()
    for seed in seeds:
        straying = 0.15 * (seed % 2 == 0)
        network, mean = company(seed, straying=straying)
        ours, ideal, plain = played(network), played(given_the_mean(network, mean)), played(untold(network), blind)
        measured = (
            f"{ours.service:.1%} at {ours.cost / ideal.cost:.2f}; the true mean {ideal.service:.1%}; "
            f"with none of this {plain.service:.1%} at {plain.cost / ideal.cost:.2f}"
        )
        is_met = ours.service >= ideal.service - 0.015 and ours.cost <= 1.15 * ideal.cost
        card.row(f"seed {seed}, uplifts straying by {straying:.0%}", "within 1.5 points, at 1.15", measured, is_met)
    card.finish()


def real(names: list[str]) -> None:
    card = Scorecard()
    for name in names:
        ours, plain = played(read(name)), played(read(name), blind)
        measured = f"{ours.service:.2%} at {ours.cost / plain.cost:.4f}; without {plain.service:.2%}"
        is_met = abs(ours.service - plain.service) <= 0.005 and ours.cost <= plain.cost
        card.row(name, "within half a point, at no more stock", measured, is_met)
    card.finish()


def scale() -> None:
    network, mean = company(0, materials=50_000 // SHOPS)
    assert network.history
    steady = replace(network.history, quantities=1.0 * np.random.default_rng(0).poisson(50, len(mean) * WEEKS))
    plain = untold(network)
    works = {
        "steady sales: the smoothing alone": lambda: Forecaster(steady, 52),
        "steady sales: with the search for events": lambda: Outlook(plain, steady, 52),
        "with events and life cycles": lambda: Outlook(network, network.history, 52),
    }
    for name, work in works.items():
        began = time.process_time()
        work()
        print(f"| {name} | {time.process_time() - began:.1f} s |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", meio.MeioWarning)
    match sys.argv[1:]:
        case ["generated", *chosen]:
            generated(list(map(int, chosen or SEEDS)))
        case ["real", *chosen]:
            real(chosen or list(SETS))
        case ["scale"]:
            scale()
        case _:
            sys.exit(__doc__)
