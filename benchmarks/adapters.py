"""Compares outside solvers with the built-in one on small random networks, in each formulation that they take.

Arguments: how many networks, and the solvers. It needs the ``test`` extra. It prints no timings.
"""

import math
import random
import sys
import warnings
from collections import Counter

import meio
from tests.random_networks import random_network

_GAP, _SECONDS = 1e-5, 10


def verdict(seed: int, solver: str, formulation: str) -> str:
    """Every other network is in whole periods."""
    network = random_network(random.Random(seed), whole_periods=bool(seed % 2), most_stages=6)
    own, plan = (
        meio.solve(network, formulation),
        meio.solve(network, formulation, solver, gap=_GAP, time_limit=_SECONDS),
    )
    if "infeasible" in (own.status, plan.status):
        return "both infeasible" if own.status == plan.status else "WRONG: a false status"
    if (plan.lower_bound or 0) > own.cost * (1 + 1e-6) + 1e-9:
        return "WRONG: a false bound"
    if plan.cost is None:
        return f"no plan ({plan.status}: {plan.message})"
    is_same = math.isclose(plan.cost, own.cost, rel_tol=1.1 * _GAP, abs_tol=1e-9)
    if plan.status == "optimal":
        return "same optimum" if is_same else "WRONG: a false optimum"
    return f"same optimum, unproven ({plan.status})" if is_same else f"a dearer plan ({plan.status})"


def compare(solver: str, count: int) -> bool:
    """Networks with no plan never reach the solver, so they are passed over."""
    formulations = next(one.formulations for one in meio.list_solvers() if one.name == solver)
    outcomes: Counter[str] = Counter()
    seed = 0
    while outcomes.total() < count:
        formulation = formulations[outcomes.total() % len(formulations)]
        if (outcome := verdict(seed, solver, formulation)) != "both infeasible":
            outcomes[outcome] += 1
        if outcome not in ("same optimum", "both infeasible"):
            print(f"{solver}, {formulation}, seed {seed}: {outcome}", flush=True)
        seed += 1
    print(f"{solver}: {dict(outcomes)}", flush=True)
    return not any(outcome.startswith("WRONG") for outcome in outcomes)


if __name__ == "__main__":
    warnings.simplefilter("ignore", meio.MeioWarning)
    solvers = sys.argv[2:] or ["maingo", "xpress", "cplex", "gdpopt"]
    results = [compare(solver, int(sys.argv[1]) if sys.argv[1:] else 30) for solver in solvers]
    sys.exit(not all(results))
