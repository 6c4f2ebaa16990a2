"""The built-in solver under limits on stock, beside HiGHS on `milp-cells`. Runs go two at a time, with one thread each.

Name `chains`, `highs`, `pharma` or `enumeration` to run only those; by default, the first three. HiGHS gets every
third chain and 30 s, which takes about 4 minutes in all. With `all-highs` it gets every chain and 60 s.
"""

import importlib
import multiprocessing
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import geometric_mean
from typing import Any

import meio
from benchmarks.measuring import Scorecard, data_folder
from meio.study.bench.one_run import peak_memory_mb

CHAINS = range(1, 39)
LIBRARIES = ("scipy.sparse.csgraph", "meio.solvers.builtin.limits.clashes", "meio.solvers.models.runs", "highspy")


def limited(network: meio.Network, column: str, shares: dict[str, float]) -> meio.Network:
    """Limit the safety stock of the stages with each value of a column, to a share of the optimum's."""
    optimum, limits = meio.solve(network, threads=1), []
    for value, share in shares.items():
        held = sum(optimum[stage.key].safety_stock for stage in network if getattr(stage, column) == value)
        limits.append(meio.Limit(value, "safety_stock", at_most=share * held, **{column: value}))
    return network.with_limits(limits)


def chain(number: int) -> meio.Network:
    network = meio.read(data_folder() / "willems2008" / f"{number:02}.xml").with_settings(fixed_lead_times=True)
    sources = (stage.key for stage, is_source in zip(network, network.parameters.is_source, strict=True) if is_source)
    return limited(network.with_changes({key: {"group": "sources"} for key in sources}), "group", {"sources": 0.8})


def pharma(name: str, plant: float, others: float | None = None) -> meio.Network:
    network = meio.read(data_folder() / "generated" / name)
    shares = {stage.location: others for stage in network} if others else {}
    return limited(network, "location", shares | {"Plant": plant})


def solve(case: Callable[[], meio.Network], **how: Any) -> dict[str, Any]:
    """Loading libraries is not timed. Writing a solver's model is."""
    for module in LIBRARIES:
        importlib.import_module(module)
    with warnings.catch_warnings(action="ignore", category=meio.MeioWarning):
        plan = meio.solve(network := case(), threads=1, **how)
    assert all(use.is_met for use in plan.limits)
    print(f"{network.name}, {how}: {plan!r}; {plan.seconds:.2f} s", file=sys.stderr, flush=True)
    figures = {name: getattr(plan, name) for name in ("cost", "lower_bound", "seconds")}
    gap = 1.0 if plan.gap is None else plan.gap
    return figures | {"gap": gap, "binds": network.limits[0].at_most > 0, "mb": peak_memory_mb()}


def each(tasks: Iterable[Callable[[], Any]], fresh: bool = False) -> list[Any]:
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), max_tasks_per_child=1 if fresh else None) as pool:
        return [future.result() for future in [pool.submit(task) for task in tasks]]


def on_chains(numbers: Iterable[int], **how: Any) -> dict[int, dict[str, Any]]:
    numbers = sorted(numbers, reverse=True)  # The large ones first, so that both cores end together.
    return dict(zip(numbers, each(partial(solve, partial(chain, number), **how) for number in numbers), strict=True))


def record_chains(card: Scorecard, parts: list[str]) -> None:
    work, rough = "38 Willems chains, sources at 80%", on_chains(CHAINS, gap=0.01, time_limit=60)
    within = sum(run["gap"] <= 0.01 for run in rough.values())
    slowest = max(run["seconds"] for run in rough.values())
    card.row(work, "all within 1% in 60 s", f"{within}; slowest {slowest:.1f} s", within == len(CHAINS))
    if "chains" in parts:
        runs = on_chains(CHAINS, gap=1e-4, time_limit=10)
        others = [f"chain {number} at {run['gap']:.2%}" for number, run in runs.items() if run["gap"] > 1e-4]
        proven = len(CHAINS) - len(others)
        card.row(work, "33 proven to 1e-4 in 10 s", "; ".join([str(proven), *others]), proven >= 33)
    if "highs" in parts or "all-highs" in parts:
        numbers, seconds = (CHAINS, 60) if "all-highs" in parts else (CHAINS[::3], 30)
        numbers = [number for number in numbers if rough[number]["binds"]]
        runs = on_chains(numbers, formulation="milp-cells", solver="highs", gap=0.01, time_limit=seconds)
        for one, other in [(runs[number], rough[number])[::side] for number in numbers for side in (1, -1)]:
            assert other["cost"] is None or (one["lower_bound"] or 0) <= other["cost"] * (1 + 1e-6)
        ratio = geometric_mean(min(runs[number]["seconds"], seconds) / rough[number]["seconds"] for number in numbers)
        stopped = sum(run["gap"] > 0.01 for run in runs.values())
        measured = f"{ratio:.1f} times on {len(numbers)} chains; HiGHS's {stopped} unfinished runs count {seconds} s"
        card.row("time to a gap of 1% there, beside HiGHS", "10 times faster", measured, ratio >= 10)


def record_pharma(card: Scorecard) -> None:
    cases = {
        "`pharma-12800`, the plant at 80% and each other site at 105%": (("pharma-12800", 0.8, 1.05), 60),
        "`pharma-12800`, the plant at 95% and each other site at 105%": (("pharma-12800", 0.95, 1.05), 60),
        "`pharma-fill-rate-250`, the plant at 70%": (("pharma-fill-rate-250", 0.7), 30),
    }
    tasks = [partial(solve, partial(pharma, *case), gap=0.005, time_limit=seconds) for case, seconds in cases.values()]
    for (work, (_, seconds)), run in zip(cases.items(), each(tasks, fresh=True), strict=True):
        measured = f"gap {run['gap']:.2%}, cost {run['cost'] or 0:,.0f}; {run['seconds']:.1f} s, {run['mb']:.0f} MB"
        card.row(work, f"0.5% in {seconds} s and 1 GB", measured, run["gap"] <= 0.005 and run["mb"] <= 1000)


def record_enumeration(card: Scorecard) -> None:
    """It needs the ``test`` extra. Every fifth network has lanes, and in whole periods skewed demand or queues."""
    from tests.limited_networks import verdict

    for work, whole_periods, seeds in (
        ("whole periods", True, range(500)),
        ("continuous time", False, range(500, 700)),
    ):
        found = Counter(each(partial(verdict, seed, whole_periods, extras=seed % 5 == 0) for seed in seeds))
        measured = ", ".join(f"{count} {outcome}" for outcome, count in found.items())
        card.row(
            f"random networks in {work}, against enumeration",
            "none wrong",
            measured,
            found.keys() <= {"optimal", "infeasible"},
        )


if __name__ == "__main__":
    from benchmarks import limits  # Workers find functions by their module's name.

    card, parts = Scorecard(), sys.argv[1:] or ["chains", "highs", "pharma"]
    if {"chains", "highs", "all-highs"} & set(parts):
        limits.record_chains(card, parts)
    if "pharma" in parts:
        limits.record_pharma(card)
    if "enumeration" in parts:
        limits.record_enumeration(card)
    card.finish()
