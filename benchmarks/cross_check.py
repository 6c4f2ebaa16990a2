"""Compares the built-in solver with enumeration, a plain MILP and SCIP, on thousands of random networks.

Arguments: how many networks for each of the four checks. It needs the ``test`` extra.
"""

import math
import random
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from unittest import mock

import meio
from meio.runtime.executors import Failure, choose_executor
from meio.solvers.builtin.splitting import Splitter
from tests.random_networks import random_network
from tests.reference import Reference
from tests.reference_extras import FullReference
from tests.solvers.builtin.methods import METHODS, solved_by


def _network(seed: int, whole_periods: bool, most_stages: int, extras: bool) -> meio.Network:
    warnings.simplefilter("ignore", meio.MeioWarning)
    # Every third network has holding costs up to twelve orders of magnitude apart.
    return random_network(
        random.Random(seed),
        whole_periods=whole_periods,
        most_stages=most_stages,
        cost_orders=12 * (seed % 3 == 0),
        extras=extras,
    )


def against_enumeration(seed: int, extras: bool = False) -> str:
    """In whole periods, by each of the solver's methods."""
    network = _network(seed, True, 7 - extras, extras)
    plans = [solved_by(method, network, ("mnl1", "mnl2")[seed % 2]) for method in METHODS]
    return _verdict(plans, (FullReference if extras else Reference)(network, plans[0].loss).enumerate_whole_periods())


def with_extras(seed: int) -> str:
    """The same, with lanes, skewed demand and limits on throughput."""
    return against_enumeration(seed, extras=True)


def when_branching(seed: int) -> str:
    """Dense BOMs of 14 to 24 stages, against the oracle's costs in a plain MILP."""
    options = {"commonality": 0.9, "fill_rate_share": 0.3 * (seed % 2), "hybrid_share": 0.2 * (seed % 3 == 0)}
    network = meio.generate_network("layered", 14 + seed % 11, seed, **options).with_settings(whole_periods=True)
    network = network.with_changes({stage.key: {"lead_time": 1 + stage.lead_time % 3} for stage in network})
    with mock.patch.object(Splitter, "choose", autospec=True, side_effect=Splitter.choose) as split:
        plans = [solved_by(method, network, "mnl1") for method in METHODS]
    verdict = _verdict(plans, Reference(network).solve_as_milp())
    return f"{verdict}, after branching" if split.called and verdict != "WRONG" else verdict


def _verdict(plans: list[meio.Plan], cost: float) -> str:
    if math.isinf(cost):
        return "both infeasible" if all(plan.status == "infeasible" for plan in plans) else "WRONG"
    right = all(
        plan.status == "optimal"
        and math.isclose(plan.cost, cost, rel_tol=1e-6, abs_tol=1e-12)
        and plan.lower_bound <= cost * (1 + 1e-8) + 1e-12
        for plan in plans
    )
    return "same optimum" if right else "WRONG"


def against_scip(seed: int) -> str:
    """In continuous time, half of them with lanes. SCIP's plan is evaluated, so it refutes any bound above its cost."""
    network, formulation = _network(seed, False, 6, extras=seed % 2 == 1), ("mnl1", "mqc", "mqc")[seed // 3 % 3]
    plans = [solved_by(method, network, formulation) for method in METHODS[:2]]
    other = meio.solve(network, formulation, "scip", time_limit=2)
    if other.status == "infeasible":
        return "both infeasible" if all(plan.status == "infeasible" for plan in plans) else "WRONG"
    if any(plan.status != "optimal" or (other.stages and plan.lower_bound > other.cost * (1 + 1e-7)) for plan in plans):
        return "WRONG"
    if other.stages and math.isclose(other.cost, plans[0].cost, rel_tol=1e-5):
        return "same optimum"
    # A checked plan that is cheaper than SCIP's is no fault of the built-in solver.
    return f"SCIP's plan is dearer or missing ({other.status})"


def _compare(name: str, check: Callable[[int], str], count: int) -> bool:
    outcomes: Counter[str] = Counter()
    for seed, outcome in choose_executor(None, None).run(check, range(count)):
        verdict = "WRONG" if isinstance(outcome, Failure) else outcome
        outcomes[verdict] += 1
        if not verdict.startswith(("same optimum", "both infeasible")):
            print(f"{name}, seed {seed}: {outcome}", flush=True)
    print(f"{name}: {dict(outcomes)}", flush=True)
    return not outcomes["WRONG"]


if __name__ == "__main__":
    from benchmarks import cross_check  # Workers find functions by their module's name, which is not __main__.

    checks = {
        "enumeration": cross_check.against_enumeration,
        "enumeration, with extras": cross_check.with_extras,
        "a plain MILP": cross_check.when_branching,
        "SCIP": cross_check.against_scip,
    }
    counts = map(int, sys.argv[1:] or (1500, 600, 60, 150))
    results = [_compare(name, check, count) for (name, check), count in zip(checks.items(), counts, strict=True)]
    sys.exit(not all(results))
