"""`meio recommend` under limits, and `meio frontier`.

python -m benchmarks.budgets exact [NETWORKS]     a group's fill rate on single stages, against the exact optimum
python -m benchmarks.budgets real [SET ...]       a group's fill rate and a budget, back-tested on real sales
python -m benchmarks.budgets time [SOURCE ...]    a frontier of 10 points, beside one recommendation
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np

import meio
from benchmarks.measuring import Scorecard
from benchmarks.real_sales import PROTOCOL, SETS, read, with_target
from meio.planning.budgeting.terms import set_apart
from meio.planning.budgeting.within_limits import within_limits
from meio.planning.erp.loadings import LOADINGS
from meio.planning.recommending.checking import past_trial
from meio.planning.recommending.choosing import Request, with_fitting_distributions
from meio.planning.recommending.levelling import levelled_past
from meio.runtime.executors import choose_executor
from meio.simulation.system import Rules
from tests.single_stages import exactly, least_cost, single_stages

RATE, BUDGET, ONE_TARGET = 0.95, 0.85, (0.88, 0.95, 0.985)


def exact(networks):
    found = []
    for seed in range(1000, 1000 + networks):
        rate = (0.95, 0.97, 0.99)[seed % 3]
        network = single_stages(seed, 20, rate)
        cost, served = exactly(network, [stage.order_up_to for stage in meio.recommend(network)])
        found.append((cost / least_cost(network, rate) - 1, cost / least_cost(network, served) - 1, served - rate))
        print(f"{seed}, {rate:.0%}: {found[-1][0]:+.2%}; {found[-1][1]:+.2%} at its own {served:.3%}", flush=True)
    card, (asked, own, gaps) = Scorecard(), np.transpose(found)
    for name, over in (("the rate asked for", asked), ("the rate delivered", own)):
        measured = f"{over.mean():.2%} in the mean, {over.max():.2%} at most"
        card.row(f"cost over the optimum at {name}", "0.5%", measured, over.max() <= 0.005)
    print(f"The exact fill rates are {100 * gaps.min():+.3f} to {100 * gaps.max():+.3f} points from those asked for.")
    card.finish()


def with_prices(network):
    """Each material's price is lognormal, with a sigma of 1. Stock is worth more where it costs more to hold."""
    materials = sorted({stage.material for stage in network})
    prices = dict(zip(materials, np.random.default_rng(0).lognormal(2, 1, len(materials)).tolist(), strict=True))
    costs = {stage.key: prices[stage.material] * stage.holding_cost for stage in network}
    return network.with_changes({key: {"unit_cost": cost, "holding_cost": cost} for key, cost in costs.items()})


def back_test(network, rate):
    """The tables of recommend's own back-test, for one fill rate everywhere. A group's and a budget start from them."""
    network = with_fitting_distributions(with_target(network, fill_rate=rate)).with_settings(whole_periods=True)
    year, every = network.history.calendar.year, PROTOCOL[network.period]["every"]
    request = Request(every, Rules(shared_stock=True), 0, past_horizon=year)
    past = past_trial(network, network.history, request, choose_executor(1, None), None)
    return network, request, levelled_past(past)


def worst(outcomes):
    return min(each.fill_rate for each in outcomes), max(each.cost for each in outcomes)


def real(names, back_test=back_test):
    card, rates, budgets, savings = Scorecard(), [], [], []
    for name in names:
        priced = with_prices(read(name))
        plans = {rate: back_test(priced, rate) for rate in ONE_TARGET}
        curve = [worst([past.trial.play(way, past.tables) for way in LOADINGS]) for *_, past in plans.values()]
        network, request, past = plans[RATE]

        def under(terms, network=network, request=request, past=past):
            return within_limits(network, past.tables.tables[-1], terms, request, past, None)

        group = set_apart(network.with_limits([meio.Limit("all", "fill_rate", at_least=RATE)]))[1]
        check = under(replace(group, free=frozenset(stage.key for stage in network))).check
        served, cost = worst([getattr(check, way) for way in LOADINGS])
        missed, costs = np.log(1 - np.transpose(curve)[0]), np.transpose(curve)[1]
        # Beyond the targets that were tried, the nearest of them stands in.
        savings.append(cost / np.interp(-np.log(1 - served), -missed, costs))
        rates.append(abs(served - RATE) <= 0.015)
        (limit,) = under(set_apart(network, BUDGET * curve[1][1])[1]).limits
        budgets.append(abs(limit.used / limit.limit - 1) <= 0.05)
        tried = ", ".join(f"{each:.1%}" for each, _ in curve)
        print(f"| {name} | {served:.1%} | {savings[-1]:.2f} | {tried} | {limit.used / limit.limit:.1%} |", flush=True)
    enough = len(names) - 1
    card.row("a fill rate within 1.5 points", "all but one", f"{sum(rates)} of {len(names)}", sum(rates) >= enough)
    card.row("a budget within 5%", "all but one", f"{sum(budgets)} of {len(names)}", sum(budgets) >= enough)
    card.row("stock over one target's, in the mean", "below 1", f"{np.mean(savings):.2f}", np.mean(savings) < 1)
    card.finish()


def times(sources):
    card = Scorecard()
    for source in sources:
        network, seconds = with_prices(read(source)) if source in SETS else meio.read(source), []
        for command in (meio.recommend, meio.recommend, meio.frontier):  # The first also imports the modules.
            began = time.process_time()
            command(network)
            seconds.append(time.process_time() - began)
        measured = f"{seconds[2] / seconds[1]:.1f}: {seconds[2]:.1f} s of CPU against {seconds[1]:.1f} s"
        card.row(f"{source}: a frontier over a recommendation", "3", measured, seconds[2] <= 3 * seconds[1])
    card.finish()


if __name__ == "__main__":
    warnings.simplefilter("ignore", meio.MeioWarning)
    match sys.argv[1:]:
        case ["exact", *count]:
            exact(int(count[0]) if count else 9)
        case ["real", *chosen]:
            real(chosen or list(SETS))
        case ["time", *chosen]:
            times(chosen or ["example:warehouse", "example:wholesaler", "orange-juice"])
        case _:
            sys.exit(__doc__)
