"""Does the ERP's table deliver what `meio recommend` reports, under MRP, min-max and a reorder point?

    python -m benchmarks.erp_table [NETWORKS] [FIRST_SEED]

Every second network has three years of weekly sales. meio was developed on seeds below 1,000.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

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


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
