"""How well `meio tune` delivers, what it costs, and how long it takes.

Give one of:
  service, non-negative
  time FOLDER [ROW...]   times whole commands, and saves their plans in the folder
  judge FOLDER [ROW...]  simulates those plans on another seed
  serial PYTHON          with the Python of an environment that has stockpyl installed
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import meio
from benchmarks.measuring import Scorecard, data_folder
from meio.inventory.restating import with_base_stocks
from meio.parallel.executors import choose_executor
from meio.simulation.system import Rules
from meio.tuning.choosing import FACTORS
from meio.tuning.fitting import Fitter
from meio.tuning.problem import Problem
from meio.tuning.result import stocked_plan
from meio.tuning.search import Search
from meio.tuning.work import Work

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
LARGE_JUDGE = {"seed": 2024, "periods": 2000, "replications": 16}

# The network, the flags, and the targets for seconds, megabytes and the share of streams that miss.
TIMED = {
    "chain-38": ("willems2008/38.xml", [], 90, 2000, 0.03),
    "pharma-12800": ("generated/pharma-12800", [], 300, 2000, 0.03),
    "pharma-12800-in-60-s": ("generated/pharma-12800", ["--time-limit", "60"], 75, 2000, 0.1),
    "pharma-100000": ("100000", [], 1800, 4000, 0.03),
    "pharma-100000-in-360-s": ("100000", ["--time-limit", "360"], 1800, 4000, 0.03),
    "pharma-250": (PHARMA, [], 120, 2000, 0.03),
    "pharma-250-lost-sales": (PHARMA, ["--lost-sales"], 120, 2000, 0.03),
    "pharma-250-shared-stock": (PHARMA, ["--shared-stock"], 120, 2000, 0.03),
    "hybrid-dc": ("example:hybrid-dc", [], 20, 2000, 0.03),
    "hybrid-dc-lost-sales": ("example:hybrid-dc", ["--lost-sales"], 20, 2000, 0.03),
    "hybrid-dc-shared-stock": ("example:hybrid-dc", ["--shared-stock"], 20, 2000, 0.03),
}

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
    problem, work = Problem(network, plan, Rules()), Work(choose_executor(1, None), 0, None, None)
    search, fitter = Search(problem, work), Fitter(problem, work)
    rough = [fitter.roughly(search.try_out(problem.upstream_at(factor))) for factor in FACTORS]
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
    for kind, title in (("model", "the model's plans"), ("tuned", "tuned"), ("long", "tuned, 400,000 periods")):
        gaps = np.concatenate([result[kind]["gaps"] for result in results])
        missed, far = sum(result[kind]["missed"] for result in results), int((gaps < -0.01).sum())
        is_model = kind == "model"
        measured = f"{missed} of {len(gaps)}"
        card.row(f"{title}: marked MISS", "-" if is_model else "3%", measured, is_model or missed <= 0.03 * len(gaps))
        measured = f"{far}; worst {100 * gaps.min():.2f}, median {100 * np.median(gaps):+.2f} points"
        card.row(f"{title}: over a point below target", "-" if is_model else "none", measured, is_model or not far)
    for cost, title in (("cost", "cost"), ("shelf", "cost without held-up components")):
        ratios = [result["tuned"][cost] / result["yardstick"][cost] for result in results]
        measured = (
            f"mean {statistics.fmean(ratios):.3f}, median {statistics.median(ratios):.3f}, most {max(ratios):.3f}"
        )
        is_met = max(ratios) <= 1.01 and statistics.fmean(ratios) <= 0.95
        card.row(f"{title} over the yardstick's", "mean 0.95, most 1.01", measured, is_met)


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


def timed_command(arguments: list[str]) -> tuple[float, float, str]:
    """The seconds of a whole command, the most memory of all its processes together, and its first line."""
    started, most = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as printed:
        process = psutil.Popen([sys.executable, "-m", "meio", *arguments], stdout=printed)
        while process.poll() is None:
            with suppress(psutil.Error):
                most = max(most, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
            time.sleep(0.1)
        printed.seek(0)
        return time.perf_counter() - started, most / 1e6, printed.readline().strip()


def times(card: Scorecard, folder: Path, rows: list[str]) -> None:
    folder.mkdir(exist_ok=True)
    for row in rows:
        name, flags, most_seconds, most_mb, _ = TIMED[row]
        source = str(folder / f"pharma-{name}.json") if name.isdigit() else source_of(name)
        if name.isdigit() and not Path(source).exists():
            meio.write_network(meio.generate_network("pharma", int(name)), source)
        flags = [*flags, "--lead-time-rounding", "up", "--jobs", "2", "-o", str(folder / f"{row}-plan.json")]
        seconds, mb, line = timed_command(["tune", source, *flags])
        is_met = seconds <= most_seconds and mb <= most_mb and "customer streams" in line
        card.row(row, f"{most_seconds} s, {most_mb:,} MB", f"{seconds:.1f} s, {mb:,.0f} MB; {line}", is_met)


def judge_saved(card: Scorecard, folder: Path, rows: list[str]) -> None:
    for row in rows:
        plan, allowed = meio.read_plan(folder / f"{row}-plan.json"), TIMED[row][-1]
        judge = JUDGE if len(plan) < 5000 else LARGE_JUDGE if len(plan) < 50_000 else {"seed": JUDGE["seed"]}
        rules = {"lost_sales": plan.tuning.lost_sales, "shared_stock": plan.tuning.shared_stock}
        found = judged(plan.network, plan, judge | rules)
        gaps = np.array(found["gaps"])
        measured = (
            f"{found['missed']} of {len(gaps)} miss; worst {100 * gaps.min():.2f}, median {100 * np.median(gaps):+.2f} "
            f"points; cost {found['cost']:,.0f}"
        )
        card.row(row, f"{allowed:.0%} miss", measured, found["missed"] <= allowed * len(gaps))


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
        case ["time", folder, *rows]:
            times(scorecard := Scorecard(), Path(folder), rows or list(TIMED))
        case ["judge", folder, *rows]:
            judge_saved(scorecard := Scorecard(), Path(folder), rows or list(TIMED))
        case ["serial", python]:
            serial(scorecard := Scorecard(), python)
        case _:
            sys.exit(__doc__)
    scorecard.finish()
