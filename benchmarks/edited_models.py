"""Compares randomly edited models, on every formulation, with enumeration.

Arguments: how many in whole periods, how many in continuous time, and the first seed.
It needs the ``test`` extra, and CBC.
"""

import sys
from collections import Counter

from tests.edited_models import verdict

PAIRS = [
    ("milp-cells", "highs"),
    ("mnl1", "scip"),
    ("milp-cells", "pyomo:cbc"),
    ("mqc", "scip"),
    ("milp", "highs"),
    ("gdp", "scip"),
    ("milp-cells", "scip"),
    ("mnl2", "scip"),
    ("milp", "pyomo:cbc"),
    ("gdp-hull", "scip"),
]


def compare(seeds: range, whole_periods: bool) -> bool:
    outcomes: Counter[str] = Counter()
    for seed in seeds:
        pair = PAIRS[seed % len(PAIRS)]
        kinds, outcome = verdict(seed, *pair, whole_periods)
        outcomes[outcome] += 1
        print(f"seed {seed}, {' by '.join(pair)}, {' and '.join(kinds)}: {outcome}", flush=True)
    print(f"{'whole periods' if whole_periods else 'continuous time'}: {dict(outcomes)}")
    return not any(outcome.startswith("WRONG") for outcome in outcomes)


if __name__ == "__main__":
    whole, continuous, first = [*map(int, sys.argv[1:]), *(300, 100, 0)[len(sys.argv) - 1 :]]
    results = compare(range(first, first + whole), True), compare(range(first, first + continuous), False)
    sys.exit(not all(results))
