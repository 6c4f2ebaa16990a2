"""The speed of export, simulation, many periods and generation."""

import random
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import meio
from benchmarks.measuring import Scorecard, data_folder, in_fresh_process
from meio.formulations.formulation import FORMULATIONS
from meio.formulations.model_files import FILE_DEGREES
from meio.io.tables.delimited import csv_text


def export(formulation: str) -> dict[str, Any]:
    """Build and write a 2,000-stage model in each format that holds it; report the slowest."""
    network, times = meio.generate_network("pharma", 2000, 11, fill_rate_share=0.5, moq_share=0.5), {}
    with tempfile.TemporaryDirectory() as folder:
        meio.export(meio.read("example:fill-rates"), Path(folder) / "warm.nl", formulation)
        for suffix, degree in FILE_DEGREES.items():
            if degree >= FORMULATIONS[formulation].degree:
                started = time.perf_counter()
                meio.export(network, Path(folder) / f"model{suffix}", formulation)
                times[suffix] = time.perf_counter() - started
    return {"times": times}


def simulate(source: str | Path) -> dict[str, Any]:
    """1,000 periods by 8 replications, with the warm-up, and the solve before them."""
    network, run = meio.read(source), meio.simulate
    warnings.simplefilter("ignore", meio.MeioWarning)
    started = time.perf_counter()
    run(network, periods=1000, replications=8)
    return {"seconds": time.perf_counter() - started}


def periods() -> tuple[float, bool]:
    """52 weekly forecasts for every market, from files to one long table, on two processes."""
    source, draws = data_folder() / "generated" / "pharma-fill-rate-250", random.Random(0)
    rows = [
        [week, *stage.key, stage.demand_mean * draws.uniform(0.6, 1.4), stage.demand_sd * draws.uniform(0.6, 1.4)]
        for network in [meio.read(source)]
        for week in range(1, 53)
        for stage in network
        if stage.demand_mean
    ]
    with tempfile.TemporaryDirectory() as name:
        changes = Path(name) / "changes.csv"
        changes.write_text(csv_text(["period", "location", "material", "demand_mean", "demand_sd"], rows), newline="")
        started = time.perf_counter()
        result = meio.solve_periods(meio.read(source), changes, jobs=2)
        meio.write_scenarios(result, Path(name) / "plans.csv")
        return time.perf_counter() - started, all(plan.status == "optimal" for plan in result.plans.values())


def generate(stages: int) -> dict[str, Any]:
    """Make and check a network."""
    started = time.perf_counter()
    meio.generate_network("pharma", stages, 11)
    return {"seconds": time.perf_counter() - started}


if __name__ == "__main__":
    card = Scorecard()
    for formulation_name in FORMULATIONS:
        seconds = in_fresh_process(export, formulation_name)["times"]
        measured = ", ".join(f"{suffix} {value:.1f} s" for suffix, value in seconds.items())
        card.row(f"export 2,000 stages, `{formulation_name}`", "5 s", measured, max(seconds.values()) <= 5)
    for work, place, target in (
        ("the illustrative example", "example:illustrative", 2),
        ("Willems chain 38", data_folder() / "willems2008" / "38.xml", 60),
    ):
        found = in_fresh_process(simulate, place)
        met = found["seconds"] <= target and found["mb"] <= 1000
        card.row(
            f"simulate {work}, 1,000 periods x 8",
            f"{target} s, 1 GB",
            f"{found['seconds']:.1f} s, {found['mb']:.0f} MB",
            met,
        )
    took, proven = periods()
    card.row("52 periods of `pharma-fill-rate-250`, two processes", "60 s", f"{took:.1f} s", proven and took <= 60)
    small, large = (in_fresh_process(generate, size) for size in (100_000, 1_000_000))
    growth = large["seconds"] / small["seconds"]
    measured = f"{growth:.1f}x ({small['seconds']:.1f} s to {large['seconds']:.0f} s), {large['mb']:.0f} MB"
    card.row("generate `pharma`, 100,000 to 1,000,000 stages", "15x the time", measured, growth <= 15)
    card.finish()
