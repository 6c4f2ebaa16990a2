"""Does the ERP's table deliver what `meio recommend` reports, under MRP, min-max and a reorder point?

python -m benchmarks.erp_table [NETWORKS [FIRST_SEED]]     random networks, in a plain ERP
python -m benchmarks.erp_table real [NAME...]              what it reports on the real sales
python -m benchmarks.erp_table scale [STREAMS]             its time, beside that of a schedule

Every second random network has three years of weekly sales. meio was developed on seeds below 1,000.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import meio
from benchmarks.measuring import Scorecard, whole_command
from benchmarks.real_sales import SETS, read, write_company
from tests.companies import random_company
from tests.erp_trials import REPORTED_AS, compare

TOLERANCE, FAR = 1.5, 5


def gaps_of(seed):
    """By rule, in points: the ERP's mean service less that reported for the rule, less the headline's, less the
    target; and each stream's less that reported for it."""
    with tempfile.TemporaryDirectory() as folder:
        result, delivered = compare(random_company(seed, weeks=156 * (seed % 2)), Path(folder))
    check, found = result.check, {}
    for rule, name in REPORTED_AS.items():
        got = np.array([delivered[rule][stream.key] for stream in check.streams])
        means = 100 * (got.mean() - np.array([getattr(check, name).service, check.service, check.target]))
        found[rule] = *means, 100 * (got - [getattr(stream, name) for stream in check.streams])
    figures = "  ".join(f"{rule} {own:+.1f} {headline:+.1f}" for rule, (own, headline, *_) in found.items())
    print(f"{seed} {check.method:10} {check.service:.1%} for {check.target:.1%}  {figures}", flush=True)
    return found


def main(networks=100, first_seed=1000):
    found = [gaps_of(seed) for seed in range(first_seed, first_seed + networks)]
    print(f"\nOf {networks} networks:")
    for rule in REPORTED_AS:
        own, headline, target = (np.array([each[rule][at] for each in found]) for at in range(3))
        streams = np.concatenate([each[rule][3] for each in found])
        print(
            f"{rule}: {(abs(own) <= TOLERANCE).sum()} within {TOLERANCE} of its own figure "
            f"({own.min():+.1f} to {own.max():+.1f}); {(abs(headline) <= TOLERANCE).sum()} of the headline "
            f"({headline.min():+.1f} to {headline.max():+.1f}); mean against the target {target[::2].mean():+.1f} and "
            f"{target[1::2].mean():+.1f} (even and odd seeds); {(abs(streams) <= TOLERANCE).mean():.1%} of "
            f"{len(streams)} streams within {TOLERANCE}, {(streams < -FAR).sum()} over {FAR} below"
        )
    for at, name in enumerate(("their own figures", "the headline")):
        agree = sum(all(abs(each[rule][at]) <= TOLERANCE for rule in each) for each in found)
        print(f"all three within {TOLERANCE} of {name}: {agree}")


def real(names):
    warnings.simplefilter("ignore", meio.MeioWarning)
    print("| set | streams checked | min-max | reorder point | MRP | cost, MRP to min-max | over 5 points short |")
    for name in names or SETS:
        check = meio.recommend(read(name)).check
        services = " | ".join(f"{each.service:.1%}" for each in (check.min_max, check.reorder_point, check.mrp))
        print(
            f"| {name} | {len(check.streams):,} of {check.streams_in_network:,} | {services} | "
            f"{check.mrp.cost / check.min_max.cost:.2f} | {len(check.short) / len(check.streams):.0%} |",
            flush=True,
        )


def scale(streams=50_000):
    card = Scorecard()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as results:
        write_company(Path(folder), streams)
        usual, usual_memory, _ = whole_command("schedule", folder, "-o", Path(results, "schedule.json"))
        took, memory, first_line = whole_command("recommend", folder, "-o", Path(results, "recommendation.json"))
    measured = f"{took:.0f} s, {memory:,.0f} MB; schedule {usual:.0f} s, {usual_memory:,.0f} MB. {first_line}"
    card.row(f"{streams:,} streams", "1.5 times the time of schedule", measured, took <= 1.5 * usual)
    card.finish()


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["real", *names]:
            real(names)
        case ["scale", *counts]:
            scale(*map(int, counts))
        case counts:
            main(*map(int, counts))
