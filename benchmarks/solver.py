"""The built-in solver's speed, memory and growth. Name parts to run only those: willems, generated, scale, start."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import meio
from benchmarks.measuring import Scorecard, data_folder, in_fresh_process

COMMAND = str(Path(sys.executable).with_name("meio"))


def solve(
    source: Path | tuple[str, int, int], fixed: bool = False, options: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Solve a file or a generated network. ``early`` is when the best plan first came within 1% of the last."""
    network = meio.read(source) if isinstance(source, Path) else meio.generate_network(*source)
    network, history = network.with_settings(fixed_lead_times=fixed), []
    started = time.perf_counter()
    plan = meio.solve(network, progress=lambda cost, _: history.append((time.perf_counter(), cost)), **options or {})
    early = next((at - started for at, cost in history if cost <= 1.01 * plan.cost), plan.seconds)
    return {"seconds": plan.seconds, "early": early, "proven": plan.status == "optimal", "gap": plan.gap}


def file_to_plan(folder: Path, gap: float) -> dict[str, Any]:
    """Read, solve and write."""
    started = time.perf_counter()
    plan = meio.solve(meio.read(folder), gap=gap)
    meio.write_plan(plan, folder / "plan.csv")
    return {"seconds": time.perf_counter() - started, "proven": plan.status == "optimal"}


def record(card: Scorecard, work: str, runs: list[dict[str, Any]], together: float, each: float | None = None) -> None:
    """Runs must all be proven, within their time and 1 GB, and be within 1% after a fifth of the time."""
    total, early = (sum(run[key] for run in runs) for key in ("seconds", "early"))
    slowest, memory = (max(run[key] for run in runs) for key in ("seconds", "mb"))
    target, measured = f"{together:g} s", f"{total:.2f} s"
    if each:
        target, measured = f"{target}, none over {each:g} s", f"{measured}, slowest {slowest:.2f} s"
    met = total <= together and slowest <= (each or together) and early <= together / 5 and memory <= 1000
    measured += f"; within 1% after {early:.2f} s; {memory:.0f} MB"
    card.row(work, target, measured, met and all(run["proven"] for run in runs))


def willems(card: Scorecard) -> None:
    """The 38 chains of Willems (2008)."""
    chains = [data_folder() / "willems2008" / f"{number:02}.xml" for number in range(1, 39)]
    fixed = [in_fresh_process(solve, chain, True) for chain in chains]
    record(card, "38 Willems chains, fixed lead times", fixed, 10, 10)
    record(card, "chain 38 (2,025 stages) of those", fixed[-1:], 1)
    record(card, "38 Willems chains, random lead times", [in_fresh_process(solve, chain) for chain in chains], 40, 15)


def generated(card: Scorecard) -> None:
    """The fixed instances, and the slowest of five seeds of each of `meio generate`'s like families."""
    for name, target in (("pharma-2500", 1), ("pharma-fill-rate-2500", 10), ("layered-400", 5), ("pharma-12800", 10)):
        record(card, f"`{name}`", [in_fresh_process(solve, data_folder() / "generated" / name)], target)
    for family, size, target in (("pharma", 2500, 1), ("layered", 400, 5), ("pharma", 12_800, 10)):
        runs = [in_fresh_process(solve, (family, size, seed)) for seed in range(11, 16)]
        slowest = max(runs, key=lambda run: (not run["proven"], run["seconds"]))
        record(card, f"`{family}`, {size:,} stages, slowest of 5 seeds", [slowest], target)


def scale(card: Scorecard) -> None:
    """Whole companies, growth, and time limits."""
    with tempfile.TemporaryDirectory() as folder:
        meio.write_network(meio.generate_network("pharma", 100_000, 11), folder)
        run = in_fresh_process(file_to_plan, Path(folder), 1e-4)
    met = run["proven"] and run["seconds"] <= 180 and run["mb"] <= 4000
    card.row(
        "`pharma`, 100,000 stages, file to written plan, gap 1e-4",
        "180 s, 4 GB",
        f"{run['seconds']:.1f} s, {run['mb']:.0f} MB",
        met,
    )
    for family in ("distribution", "pharma"):
        pairs = [[in_fresh_process(solve, (family, size, seed)) for size in (10_000, 100_000)] for seed in (11, 12, 13)]
        small, large = (statistics.median(pair[side]["seconds"] for pair in pairs) for side in (0, 1))
        memory = statistics.median(big["mb"] / little["mb"] for little, big in pairs)
        measured = f"{large / small:.1f}x ({small:.2f} s to {large:.1f} s), {memory:.1f}x"
        met = large / small <= 15 and memory <= 12 and all(run["proven"] for pair in pairs for run in pair)
        card.row(
            f"`{family}`, 10,000 to 100,000 stages, median of 3 seeds", "15x the time, 12x the memory", measured, met
        )
    for source, limit in ((("pharma", 100_000, 11), 1), (("pharma", 100_000, 11), 4), (("layered", 20_000, 11), 12)):
        run = in_fresh_process(solve, source, False, {"time_limit": limit})
        measured = f"{run['seconds']:.2f} s, gap {run['gap']:.1e}"
        slack = max(0.1 * limit, 1)
        card.row(
            f"time limit of {limit} s, `{source[0]}`, {source[1]:,} stages",
            f"{limit + slack:g} s",
            measured,
            run["seconds"] <= limit + slack,
        )


def start(card: Scorecard) -> None:
    """Whole processes."""
    chain = [COMMAND, "solve", str(data_folder() / "willems2008" / "38.xml"), "--fixed-lead-times", "--json"]
    runs = []
    for _ in range(7):
        started = time.perf_counter()
        own = json.loads(subprocess.run(chain, check=True, capture_output=True).stdout)["seconds"]
        runs.append((time.perf_counter() - started, own))
    whole, own = map(statistics.median, zip(*runs, strict=True))
    card.row("`meio solve` of chain 38, median of 7", "2 s", f"{whole:.2f} s; its `seconds` {own:.2f}", whole <= 2)
    for arguments, target in (("solve example:illustrative", 1), ("--help", 0.3)):
        median = median_seconds(*arguments.split())
        card.row(f"`meio {arguments}`, median of 7", f"{target:g} s", f"{median:.2f} s", median <= target)
    card.row("`meio simulate` of chain 38, median of 7", "-", f"{median_seconds('simulate', chain[2]):.2f} s", True)


def median_seconds(*arguments: str) -> float:
    times = []
    for _ in range(7):
        started = time.perf_counter()
        subprocess.run([COMMAND, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return statistics.median(times)


if __name__ == "__main__":
    scorecard = Scorecard()
    for part in (willems, generated, scale, start):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part(scorecard)
    scorecard.finish()
