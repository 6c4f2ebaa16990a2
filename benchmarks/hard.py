"""The built-in solver on hard networks. Name parts to run only those: invnet, dense, layered, fill_rates, extras.

Runs go two at a time, each in a fresh process with one thread. Loading SciPy and HiGHS is part of their time.
"""

import multiprocessing
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import meio
from benchmarks.measuring import Scorecard, data_folder
from meio.bench.one_run import peak_memory_mb

# From 60 s of repeated LPs.
BEST_KNOWN = {"00a5556": 3.7062e11, "1193156": 7.3968e10, "67a4de6": 1.0691e11, "9b4a088": 7.5893e10}
SEEDS = range(1, 6)
UNSEEN_SEEDS = range(6, 11)
"""For `dense`, since the search's constants were chosen on the first five."""
SMALL_BUT_SLOW = Path(__file__).parents[1] / "tests" / "samples" / "small-but-slow.json"

Source = Callable[[], meio.Network]


def solve(source: Source, time_limit: float) -> dict[str, Any]:
    """``history`` has the seconds, the cost and the bound of every step."""
    warnings.simplefilter("ignore", meio.MeioWarning)
    network, history = source(), []
    started = time.perf_counter()
    plan = meio.solve(
        network, time_limit=time_limit, progress=lambda *step: history.append((time.perf_counter() - started, *step))
    )
    figures = {"seconds": plan.seconds, "cost": plan.cost, "gap": plan.gap, "proven": plan.status == "optimal"}
    return figures | {"history": history, "mb": peak_memory_mb()}


def yardstick(source: Source, seconds: float) -> float:
    from benchmarks.repeated_lps import repeated_lps

    return repeated_lps(source(), seconds)


def each(function: Callable[[Any, float], Any], sources: Iterable[Any], seconds: float) -> list[Any]:
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        return [future.result() for future in [pool.submit(function, source, seconds) for source in sources]]


def invnet(card: Scorecard) -> None:
    runs = each(solve, [partial(meio.read, data_folder() / "invnet" / name) for name in BEST_KNOWN], 60)
    for (name, best), run in zip(BEST_KNOWN.items(), runs, strict=True):
        early = [min(cost for at, cost, _ in run["history"] if at <= seconds) / best - 1 for seconds in (2, 10)]
        last = run["cost"] / best - 1
        measured = f"{early[0]:+.2%}, {early[1]:+.2%}, {last:+.2%} ({run['cost']:.5g}); gap {run['gap']:.2%}"
        met = early[0] <= 0.05 and early[1] <= 0.01 and last < 0 and run["gap"] <= 0.1
        card.row(f"{name} at 2, 10 and 60 s", "+5%, +1%, below; gap 10%", f"{measured}; {run['seconds']:.1f} s", met)


def dense(card: Scorecard) -> None:
    for size in (300, 1000, 4000):
        sources = [partial(meio.generate_network, "dense", size, seed) for seed in UNSEEN_SEEDS]
        runs, costs = each(solve, sources, 10), each(yardstick, sources, 60)
        excess = [run["cost"] / cost - 1 for run, cost in zip(runs, costs, strict=True)]
        mean, gaps = statistics.fmean(excess), [run["gap"] for run in runs]
        measured = f"mean {mean:+.2%}, {min(excess):+.2%} to {max(excess):+.2%}; gap {min(gaps):.1%} to {max(gaps):.1%}"
        work = f"`dense`, {size:,} stages, 10 s against 60 s of repeated LPs"
        card.row(work, "mean below, none over +1%", measured, mean < 0 and max(excess) <= 0.01)


def layered(card: Scorecard) -> None:
    for size, commonality in ((400, 0.3), (100, 0.6)):
        runs = each(solve, [partial(_layered, size, seed, commonality) for seed in SEEDS], 30)
        measured = ", ".join(f"{run['seconds']:.1f} s" if run["proven"] else f"gap {run['gap']:.2%}" for run in runs)
        work = f"`layered`, commonality {commonality}, {size} stages, seeds 1 to 5"
        card.row(work, "proven in 30 s", measured, all(run["proven"] for run in runs))
    gaps = [run["gap"] for run in each(solve, [partial(_layered, 2000, seed, 0.6) for seed in (1, 2)], 60)]
    measured = ", ".join(f"{gap:.2%}" for gap in gaps)
    card.row(
        "`layered`, commonality 0.6, 2,000 stages, seeds 1 and 2", "gap 1.5% at 60 s", measured, max(gaps) <= 0.015
    )


def fill_rates(card: Scorecard) -> None:
    _chains(card, "fill rates", _with_fill_rates)
    (run,) = each(solve, [partial(meio.read, SMALL_BUT_SLOW)], 60)
    card.row("`small-but-slow.json`", "1 s", f"{run['seconds']:.2f} s", run["proven"] and run["seconds"] <= 1)


def extras(card: Scorecard) -> None:
    """Skewed demand, limits on throughput, and lanes."""
    _chains(card, "gamma demand", _with_gamma_demand)
    shares = {"skewed_share": 1 / 3, "limited_share": 0.1, "split_share": 0.1}
    runs = each(solve, [partial(meio.generate_network, "pharma", 12_800, seed, **shares) for seed in SEEDS], 60)
    slowest, mb, proven = (
        pick(run[key] for run in runs) for pick, key in ((max, "seconds"), (max, "mb"), (sum, "proven"))
    )
    measured = f"{proven} proven, slowest {slowest:.1f} s, {mb:.0f} MB"
    met = proven == len(runs) and slowest <= 30 and mb <= 2000
    card.row("`pharma`, 12,800 stages with all three, seeds 1 to 5", "30 s, 2 GB", measured, met)


def _chains(card: Scorecard, change: str, changed: Callable[[int], meio.Network]) -> None:
    runs = each(solve, [partial(changed, number) for number in range(1, 39)], 60)
    seconds, proven = [run["seconds"] for run in runs], sum(run["proven"] for run in runs)
    measured = f"{proven} proven in {sum(seconds):.1f} s, slowest {max(seconds):.1f} s"
    card.row(f"38 Willems chains with {change}", "all, 60 s", measured, proven == 38 and sum(seconds) <= 60)


def _with_gamma_demand(number: int) -> meio.Network:
    chain = meio.read(data_folder() / "willems2008" / f"{number:02}.xml")
    return chain.with_changes({stage.key: {"demand_distribution": "gamma"} for stage in chain if stage.demand_mean})


def _layered(size: int, seed: int, commonality: float) -> meio.Network:
    return meio.generate_network("layered", size, seed, commonality=commonality)


def _with_fill_rates(number: int) -> meio.Network:
    """A review period of 1 everywhere; a 97% fill rate and an MOQ of three periods at every demand stage."""
    chain = meio.read(data_folder() / "willems2008" / f"{number:02}.xml")
    target = {"fill_rate": 0.97, "cycle_service_level": None, "safety_factor": None}
    flows, changes = chain.parameters.internal_mean + chain.parameters.external_mean, {}
    for stage, flow in zip(chain, flows.tolist(), strict=True):
        # A fill rate needs an order quantity, so a stage with a mean demand of 0 orders one unit at a time.
        changes[stage.key] = {"review_period": 1, "moq": 3 * (stage.demand_mean or 0) if flow else 1}
        changes[stage.key] |= {} if stage.demand_mean is None else target
    return chain.with_changes(changes)


if __name__ == "__main__":
    scorecard = Scorecard()
    for part in (invnet, dense, layered, fill_rates, extras):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part(scorecard)
    scorecard.finish()
