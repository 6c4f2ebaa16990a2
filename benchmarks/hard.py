"""The built-in solver on hard networks. Name parts to run only those: invnet, dense, layered, fill_rates, extras.

Each run has a fresh process and both cores. With --one-thread, two runs go at a time, each on one core.
Loading SciPy and HiGHS is part of their time. --no-yardstick leaves out the repeated LPs.
"""

import multiprocessing
import sys
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import meio
from benchmarks.measuring import Scorecard, data_folder
from meio.study.bench.one_run import peak_memory_mb

# From 60 s of repeated LPs.
BEST_KNOWN = {"00a5556": 3.7062e11, "1193156": 7.3968e10, "67a4de6": 1.0691e11, "9b4a088": 7.5893e10}
SEEDS = range(1, 6)
UNSEEN_SEEDS = range(101, 105)
"""No constant was chosen on these."""
THREADS = 1 if "--one-thread" in sys.argv else 2
SMALL_BUT_SLOW = Path(__file__).parents[1] / "tests" / "samples" / "small-but-slow.json"

Source = Callable[[], meio.Network]


def solve(source: Source, time_limit: float, threads: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", meio.MeioWarning)
    plan = meio.solve(source(), time_limit=time_limit, threads=threads)
    figures = {"seconds": plan.seconds, "cost": plan.cost, "gap": plan.gap, "proven": plan.status == "optimal"}
    return figures | {"mb": peak_memory_mb()}


def yardstick(source: Source, seconds: float) -> float:
    from benchmarks.repeated_lps import repeated_lps

    return repeated_lps(source(), seconds)


def each(function: Callable[[Source], Any], sources: Iterable[Source], at_a_time: int) -> list[Any]:
    with ProcessPoolExecutor(at_a_time, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        return list(pool.map(function, sources))


def solved(sources: Iterable[Source], seconds: float) -> list[dict[str, Any]]:
    return each(partial(solve, time_limit=seconds, threads=THREADS), sources, 2 // THREADS)


def record_gaps(card: Scorecard, work: str, runs: list[dict[str, Any]], widest: float) -> None:
    measured = ", ".join(f"{run['gap']:.2%} ({run['cost']:.6g})" for run in runs)
    measured += f"; {max(run['seconds'] for run in runs):.1f} s, {max(run['mb'] for run in runs):.0f} MB"
    card.row(work, f"gap {widest:.0%}", measured, all(run["gap"] <= widest for run in runs))


def invnet(card: Scorecard) -> None:
    runs = solved([partial(meio.read, data_folder() / "invnet" / name) for name in BEST_KNOWN], 60)
    record_gaps(card, f"{', '.join(BEST_KNOWN)} at 60 s", runs, 0.02)
    excess = [run["cost"] / best - 1 for run, best in zip(runs, BEST_KNOWN.values(), strict=True)]
    card.row("the same against 60 s of repeated LPs", "below", _percentages(excess), max(excess) < 0)


def dense(card: Scorecard) -> None:
    sources = [partial(meio.generate_network, "dense", 4000, seed) for seed in UNSEEN_SEEDS]
    record_gaps(card, "`dense`, 4,000 stages, at 10 s", early := solved(sources, 10), 0.15)
    record_gaps(card, "the same at 60 s", solved(sources, 60), 0.04)
    if "--no-yardstick" not in sys.argv:
        costs = each(partial(yardstick, seconds=60), sources, 2)
        excess = [run["cost"] / cost - 1 for run, cost in zip(early, costs, strict=True)]
        measured = f"{_percentages(excess)}; of {', '.join(f'{cost:.6g}' for cost in costs)}"
        card.row("the same at 10 s, against 60 s of repeated LPs", "+1%", measured, max(excess) <= 0.01)
    sources = [partial(meio.generate_network, "dense", 1000, seed) for seed in UNSEEN_SEEDS]
    record_gaps(card, "`dense`, 1,000 stages, at 10 s", solved(sources, 10), 0.15)


def layered(card: Scorecard) -> None:
    for size, commonality in ((400, 0.3), (100, 0.6)):
        runs = solved([partial(_layered, size, seed, commonality) for seed in SEEDS], 30)
        measured = ", ".join(f"{run['seconds']:.1f} s" if run["proven"] else f"gap {run['gap']:.2%}" for run in runs)
        work = f"`layered`, commonality {commonality}, {size} stages, seeds 1 to 5"
        card.row(work, "proven in 30 s", measured, all(run["proven"] for run in runs))
    runs = solved([partial(_layered, 2000, seed, 0.6) for seed in UNSEEN_SEEDS[:2]], 60)
    record_gaps(card, "`layered`, commonality 0.6, 2,000 stages, at 60 s", runs, 0.01)


def fill_rates(card: Scorecard) -> None:
    _chains(card, "fill rates", _with_fill_rates)
    (run,) = solved([partial(meio.read, SMALL_BUT_SLOW)], 60)
    card.row("`small-but-slow.json`", "1 s", f"{run['seconds']:.2f} s", run["proven"] and run["seconds"] <= 1)


def extras(card: Scorecard) -> None:
    """Skewed demand, limits on throughput, and lanes."""
    _chains(card, "gamma demand", _with_gamma_demand)
    shares = {"skewed_share": 1 / 3, "limited_share": 0.1, "split_share": 0.1}
    runs = solved([partial(meio.generate_network, "pharma", 12_800, seed, **shares) for seed in SEEDS], 60)
    slowest, mb, proven = (
        pick(run[key] for run in runs) for pick, key in ((max, "seconds"), (max, "mb"), (sum, "proven"))
    )
    measured = f"{proven} proven, slowest {slowest:.1f} s, {mb:.0f} MB"
    met = proven == len(runs) and slowest <= 30 and mb <= 2000
    card.row("`pharma`, 12,800 stages with all three, seeds 1 to 5", "30 s, 2 GB", measured, met)


def _chains(card: Scorecard, change: str, changed: Callable[[int], meio.Network]) -> None:
    runs = solved([partial(changed, number) for number in range(1, 39)], 60)
    seconds, proven = [run["seconds"] for run in runs], sum(run["proven"] for run in runs)
    measured = f"{proven} proven in {sum(seconds):.1f} s, slowest {max(seconds):.1f} s"
    card.row(f"38 Willems chains with {change}", "all, 60 s", measured, proven == 38 and sum(seconds) <= 60)


def _percentages(shares: list[float]) -> str:
    return ", ".join(f"{share:+.2%}" for share in shares)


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
    named = [word for word in sys.argv[1:] if not word.startswith("--")]
    for part in (invnet, dense, layered, fill_rates, extras):
        if part.__name__ in named or not named:
            part(scorecard)
    scorecard.finish()
