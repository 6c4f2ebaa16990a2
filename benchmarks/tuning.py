"""How well `meio tune` delivers, and what its plans cost.

Give one of:
  service
  non-negative
  serial PYTHON     with the Python of an environment that has stockpyl installed
"""

import json
import statistics
import subprocess
import sys
import warnings
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import meio
from benchmarks.measuring import Scorecard, data_folder
from meio.model.inventory.plan_figures import with_base_stocks
from meio.planning.tuning.fitting import Fitter
from meio.planning.tuning.gradient_descent import Search
from meio.planning.tuning.problem import Problem
from meio.planning.tuning.task_runner import TaskRunner
from meio.planning.tuning.tuned_plan import stocked_plan
from meio.runtime.executors import choose_executor
from meio.simulation.system import Rules

EXAMPLES = ["example:illustrative", "example:hybrid-dc", "example:fill-rates", "example:multi-level"]
PHARMA = "generated/pharma-fill-rate-250"
NETWORKS = [
    *EXAMPLES,
    *(f"textbook/{name}" for name in ("camera", "bulldozer", "battery")),
    *(f"willems2008/{number:02}.xml" for number in range(1, 21)),
    PHARMA,
]
JUDGE = {"seed": 2024, "periods": 2000, "replications": 50}
LONG_JUDGE = {"seed": 2025, "periods": 2000, "replications": 200}

# Holding costs and lead times, upstream first; demand has a mean of 100 and a deviation of 25.
LINES = [
    ([1, 4], [4, 1], 0.95),
    ([2, 4, 7], [2, 1, 1], 0.85),
    ([1, 2, 3, 4], [2, 2, 2, 2], 0.95),
    ([1, 1.2, 1.5, 6, 7], [8, 1, 3, 2, 1], 0.98),
    ([1, 2, 4, 8, 16, 32, 64, 128], [1, 2, 3, 1, 2, 3, 1, 2], 0.9),
]


def source_of(name: str) -> str:
    return name if name.startswith("example:") else str(data_folder() / name)


def one_factor(network: meio.Network, plan: meio.Plan) -> meio.Plan:
    """The yardstick: one factor on all upstream safety stocks, with the customers' stocks fitted as `tune` does."""
    problem, runner = Problem(network, plan, Rules()), TaskRunner(choose_executor(1, None), 0, None, None)
    search, fitter = Search(problem, runner), Fitter(problem, runner)
    rough = [fitter.roughly(search.try_out(problem.upstream_at(factor))) for factor in problem.params.choice.factors]
    contenders = [fit for fit in rough if fit.cost <= 1.01 * min(fit.cost for fit in rough)]
    best = min(map(fitter.finely, contenders), key=lambda fit: fit.cost)
    return stocked_plan(network, plan, problem, problem.base_stock(best.upstream, best.for_customers))


def judged(network: meio.Network, plan: meio.Plan, judge: dict[str, Any]) -> dict[str, Any]:
    result = meio.simulate(network, plan, **judge)
    streams = [stage for stage in result.stages if stage.external]
    return {
        "missed": sum(stage.external.is_missed for stage in streams),
        "gaps": [getattr(stage.external, stage.measure).mean - stage.target for stage in streams],
        "cost": result.holding_cost.mean,
        "shelf": sum(stage.holding_cost * result[stage.key].mean_stock.mean for stage in network),
    }


def measure_service(name: str) -> dict[str, Any]:
    warnings.simplefilter("ignore", meio.MeioWarning)
    network = meio.read(source_of(name)).with_settings(whole_periods=True, lead_time_rounding="up")
    model = meio.solve(network)
    plans = {"model": model, "tuned": meio.tune(network, model), "yardstick": one_factor(network, model)}
    found = {kind: judged(network, plan, JUDGE) for kind, plan in plans.items()}
    found["long"] = judged(network, plans["tuned"], LONG_JUDGE)
    tuned = found["tuned"]
    print(
        f"{name}: {len(tuned['gaps'])} streams; missed {found['model']['missed']} before, {tuned['missed']} after; "
        f"worst {100 * min(tuned['gaps']):.2f} points, {100 * min(found['long']['gaps']):.2f} in the long run; "
        f"cost {tuned['cost'] / found['model']['cost']:.3f} of the model's, "
        f"{tuned['cost'] / found['yardstick']['cost']:.3f} of the yardstick's "
        f"({tuned['shelf'] / found['yardstick']['shelf']:.3f} without held-up components)",
        file=sys.stderr,
        flush=True,
    )
    return found


def service(card: Scorecard) -> None:
    with ProcessPoolExecutor(2) as pool:
        results = list(pool.map(measure_service, reversed(NETWORKS)))
    titles = {"model": "the model's plans", "tuned": "tuned", "long": "tuned, 400,000 periods"}
    for kind, title in titles.items():
        gaps = np.concatenate([result[kind]["gaps"] for result in results])
        missed, far = sum(result[kind]["missed"] for result in results), int((gaps < -0.01).sum())
        is_free = kind == "model"
        measured = f"{missed} of {len(gaps)}"
        card.row(f"{title}: marked MISS", "-" if is_free else "2%", measured, is_free or missed <= 0.02 * len(gaps))
        measured = f"{far}; worst {100 * gaps.min():.2f}, median {100 * np.median(gaps):+.2f} points"
        card.row(f"{title}: over a point below target", "-" if is_free else "none", measured, is_free or not far)
    for cost, title in (("cost", "cost"), ("shelf", "cost without held-up components")):
        ratios = [result["tuned"][cost] / result["yardstick"][cost] for result in results]
        measured = (
            f"mean {statistics.fmean(ratios):.3f}, median {statistics.median(ratios):.3f}, most {max(ratios):.3f}"
        )
        is_met = max(ratios) <= 1.01 and statistics.fmean(ratios) <= 0.95
        card.row(f"{title} over the yardstick's", "mean 0.95, most 1.01", measured, is_met)
    ratios = [result["tuned"]["cost"] / result["model"]["cost"] for result in results]
    measured = f"mean {statistics.fmean(ratios):.3f}, from {min(ratios):.3f} to {max(ratios):.3f}"
    card.row("cost over the model's", "-", measured, True)


def non_negative(card: Scorecard, chains: Iterable[int] = range(21, 26)) -> None:
    for number in chains:
        network = meio.read(source_of(f"willems2008/{number}.xml")).with_settings(lead_time_rounding="up")
        free, ruled = plans = [meio.tune(network, non_negative=rule) for rule in (False, True)]
        negative = [sum(stage.safety_stock < 0 for stage in plan) for plan in plans]
        measured = (
            f"{negative[0]} and {negative[1]} of {len(network)} negative; {free.status} and {ruled.status}; "
            f"cost {ruled.tuning.cost.mean / free.tuning.cost.mean - 1:+.1%}"
        )
        card.row(f"chain {number}, without and with the rule", "none with it", measured, not negative[1])


def serial(card: Scorecard, peer: str) -> None:
    """The optimum for a backorder cost p has no shortage with the chance p / (p + h), so p follows from the service."""
    for costs, lead_times, target in LINES:
        names = [f"Stage {number}" for number in range(len(costs))]
        customers = {"demand_mean": 100, "demand_sd": 25, "cycle_service_level": target}
        network = meio.Network(
            meio.Stage(name, "Part", supplier=supplier, lead_time=lead_time, holding_cost=cost, review_period=0, **more)
            for name, supplier, lead_time, cost, more in zip(
                names, [None, *names[:-1]], lead_times, costs, [*[{}] * (len(names) - 1), customers], strict=True
            )
        )
        at_once = meio.evaluate(network, {})
        tuned = [judged(network, meio.tune(network, start), LONG_JUDGE) for start in (None, at_once)]
        delivered = target + statistics.fmean(own["gaps"][0] for own in tuned)
        job = {"costs": costs, "lead_times": lead_times, "backorder_cost": costs[-1] * delivered / (1 - delivered)}
        command = [peer, "-P", str(Path(__file__).with_name("clark_scarf_side.py")), json.dumps(job)]
        levels = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        stocks = [*((level, None) for level in levels[:-1]), (levels[-1], levels[-1])]
        with warnings.catch_warnings(action="ignore", category=meio.MeioWarning):
            exact = judged(network, with_base_stocks(network, at_once, stocks), LONG_JUDGE)
        for own, times in zip(tuned, ("the optimum's service times", "service times of 0"), strict=True):
            services = " against ".join(f"{target + one['gaps'][0]:.2%}" for one in (own, exact))
            work = f"a line of {len(costs)} at {target:.0%}, {times}: cost over Clark-Scarf's"
            card.row(work, "-", f"{own['cost'] / exact['cost'] - 1:+.2%}; service {services}", True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["service"]:
            service(scorecard := Scorecard())
        case ["non-negative"]:
            non_negative(scorecard := Scorecard())
        case ["serial", python]:
            serial(scorecard := Scorecard(), python)
        case _:
            sys.exit(__doc__)
    scorecard.finish()
