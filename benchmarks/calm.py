"""What `recommend --previous` saves in changes, and costs in service and stock: python -m benchmarks.calm [SET ...]."""

import sys
import warnings

import meio
from benchmarks.real_sales import read

SETS = ("pasta", "vn2", "stallion")


def main(names: list[str]) -> None:
    print("| set | streams | loaded | changes a run | service | cost of stock |\n|---|--:|---|--:|--:|--:|")
    for name in names:
        network = read(name)
        # The back-test hands each of its runs the one before, so any recommendation for the network turns it on.
        check = meio.recommend(network, previous=meio.recommend(network)).check
        assert check
        for each in check.calm:
            figures = f"{each.changes:,.0f} | {each.service:.2%} | {each.cost:,.0f}"
            print(f"| {name} | {len(check.streams):,} | {each.loaded} | {figures} |", flush=True)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=meio.MeioWarning):
        main(sys.argv[1:] or list(SETS))
