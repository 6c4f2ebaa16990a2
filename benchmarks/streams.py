"""Whether `meio schedule` serves each stream of random networks, whose true demand is known.

python -m benchmarks.streams [NETWORKS [FIRST_SEED [HISTORIES]]]

What three years of sales happen to show moves a stream's service by some points. So each network is scheduled from
several drawn histories, which end in different seasons. Each schedule is played on many draws of the true demand, for
12 weeks after a warm-up. It is not made again in that time, so its forecast is older than in practice.
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import meio
from benchmarks.measuring import Scorecard
from meio.planning.scheduling.scheduling import policy_of_schedule
from meio.simulation.state import State
from meio.simulation.system import Rules, System
from meio.simulation.tally import Tally
from tests.companies import random_company

WEEKS, WARM_UP, JUDGED, RUNS = 156, 20, 12, 300


def with_sales(network: meio.Network, sales: dict[Any, Any]) -> meio.Network:
    assert network.history
    weeks = len(next(iter(sales.values())))
    streams, periods = np.indices((len(sales), weeks)).reshape(2, -1)
    quantities = np.concatenate(list(sales.values()))
    history = replace(network.history, keys=tuple(sales), streams=streams, periods=periods, quantities=quantities)
    history = replace(history, calendar=replace(history.calendar, length=weeks))
    stages = [
        replace(stage, demand_mean=sales[stage.key].mean(), demand_sd=sales[stage.key].std(ddof=1))
        if stage.key in sales
        else stage
        for stage in network
    ]
    return meio.Network(stages, network.bom, network.settings, lanes=network.lanes, period="week", history=history)


def played(network: meio.Network, schedule: meio.Schedule, demand: dict[Any, Any], random: Any) -> Any:
    """The failed cycles, cycles, missed units and units of each stream in `demand`; and the cost of the stock."""
    assert network.history
    first, system = network.history.calendar.length, System(network, policy_of_schedule(network, schedule), Rules())
    places = {stage.key: system.position[at] for at, stage in enumerate(network)}
    at, weeks = [places[key] for key in demand], range(first, first + WARM_UP + JUDGED)
    drawn = np.zeros((len(weeks), len(network), RUNS))
    drawn[:, at] = np.stack([each.draw(random, weeks, RUNS) for each in demand.values()], axis=1)
    # Each run starts at another point of each stage's cycle of lots.
    start = system.base_stock[:, :, None].repeat(RUNS, axis=2)
    shares = np.array([1 - system.external_share, system.external_share]) if len(start) > 1 else np.ones((1, 1))
    start += (shares * system.moq)[:, :, None] * random.random(start.shape[1:])
    state, shape, cost = State(system, RUNS, start), (len(system.lanes), RUNS), 0.0
    tally = Tally.of_external(state, system)
    for week, units in enumerate(drawn):
        state.advance(units, system.lead_times.draw(random.standard_normal(shape), random.random(shape)))
        if week >= WARM_UP:
            tally.add(week, is_first=week == WARM_UP)
            cost += system.holding_cost @ state.on_hand.sum(axis=0).mean(axis=1) / JUDGED
    total = {name: values[at].sum(axis=1) for name, values in tally.totals().items()}
    return np.array([total[name] for name in ("failed_cycles", "cycles", "missed", "due")]), cost


def gaps_of(seed: int, histories: int, **options: Any) -> tuple[dict[Any, float], float]:
    """Each stream's service less its target, in points; and the network's cost."""
    company, random = random_company(seed, weeks=WEEKS), np.random.default_rng([seed, 1])
    with tempfile.TemporaryDirectory() as folder:
        read = meio.read(company.write(Path(folder)))
    fills = np.array([read[key].fill_rate is not None for key in company.demand])
    targets = np.array([read[key].fill_rate or read[key].cycle_service_level for key in company.demand])
    totals, costs = [], []
    for number in range(histories):
        weeks = range(WEEKS + 52 * number // histories)
        sales = {key: each.draw(random, weeks, 1)[:, 0] for key, each in company.demand.items()}
        network = with_sales(read, sales).with_settings(whole_periods=True)
        schedule = meio.schedule(network, horizon=WARM_UP + JUDGED + 1, seed=number, **options)
        counted, cost = played(network, schedule, company.demand, random)
        totals.append(counted)
        costs.append(cost)
    failed, cycles, missed, due = np.sum(totals, axis=0)
    gaps = 100 * (1 - np.where(fills, missed / due, failed / cycles) - targets)
    return dict(zip(company.demand, gaps.tolist(), strict=True)), float(np.mean(costs))


def main(networks: int = 100, first: int = 1000, histories: int = 32) -> None:
    found = [gaps_of(seed, histories) for seed in range(first, first + networks)]
    card, gaps = Scorecard(), np.array([gap for by_key, _ in found for gap in by_key.values()])
    near = (gaps >= -2).mean()
    card.row(f"of {len(gaps)} streams: at most 2 points short", "95%", f"{near:.1%}", near >= 0.95)
    card.row("the shortest", "under 5 points", f"{-gaps.min():.1f}", gaps.min() > -5)
    print(f"| over 2 points above the target | | {(gaps > 2).mean():.1%} | |")
    print(f"| the mean service less the target | | {gaps.mean():+.1f} | |")
    print(f"| geometric mean of the cost | | {np.exp(np.log([cost for _, cost in found]).mean()):,.1f} | |")
    card.finish()


if __name__ == "__main__":
    warnings.simplefilter("ignore", meio.MeioWarning)
    main(*map(int, sys.argv[1:]))
