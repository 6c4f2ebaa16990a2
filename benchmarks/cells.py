"""HiGHS on `milp-cells`, under a user's limit on stock. Runs go two at a time, with one thread each.

`meio bench willems` compares the formulations on the plain chains. Name `pharma` or `chains` to run only that.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import pyomo.environ as pyo

import meio
from benchmarks.hard import each
from benchmarks.measuring import Scorecard, data_folder

GAP = 0.01


def pharma() -> tuple[meio.Network, list[tuple[str, str]], float]:
    network = meio.read(data_folder() / "generated" / "pharma-fill-rate-250")
    return network, [stage.key for stage in network if stage.location == "Plant"], 0.7


def chain(number: int) -> tuple[meio.Network, list[tuple[str, str]], float]:
    network = meio.read(data_folder() / "willems2008" / f"{number:02}.xml").with_settings(fixed_lead_times=True)
    return (
        network,
        [stage.key for stage, source in zip(network, network.parameters.is_source, strict=True) if source],
        0.8,
    )


def solve_limited(case: Callable[[], Any], seconds: float) -> dict[str, Any]:
    """Limit some stages' total stock to a share of the optimum's. The time includes writing the model."""
    network, limited, share = case()
    optimum = meio.solve(network)
    limit = share * sum(optimum[key].safety_stock for key in limited)
    started = time.perf_counter()
    model = meio.formulate(network, "milp-cells")
    model.space = pyo.Constraint(expr=sum(model.safety_stock[key] for key in limited) <= limit)
    plan = meio.solve(model, solver="highs", gap=GAP, threads=1, time_limit=seconds - (time.perf_counter() - started))
    seconds = time.perf_counter() - started
    assert not plan.stages or sum(plan[key].safety_stock for key in limited) <= limit * (1 + 1e-7) + 1e-7
    print(f"{network.name}: {plan!r}; {seconds:.1f} s; limit {limit:.6g}", file=sys.stderr, flush=True)
    return {"status": plan.status, "cost": plan.cost, "gap": plan.gap, "seconds": seconds, "binds": limit > 0}


if __name__ == "__main__":
    from benchmarks.cells import chain, pharma, solve_limited  # Workers find functions by their module's name.

    card, parts = Scorecard(), sys.argv[1:] or ["pharma", "chains"]
    if "pharma" in parts:
        (run,) = each(solve_limited, [pharma], 30)
        measured = f"cost {run['cost']:,.0f}, gap {run['gap']:.1%}" if run["gap"] is not None else run["status"]
        card.row("`pharma-fill-rate-250`, plant at 70%", "gap 1% in 30 s", measured, run["status"] == "optimal")
    if "chains" in parts:
        runs = each(solve_limited, [partial(chain, number) for number in range(1, 39)], 60)
        within = sum(run["status"] == "optimal" and run["seconds"] <= 60 for run in runs)
        others = [
            f"chain {number} {run['status'] if run['gap'] is None else format(run['gap'], '.1%')}"
            for number, run in enumerate(runs, start=1)
            if run["status"] != "optimal"
        ]
        measured = f"{within}, of which {sum(not run['binds'] for run in runs)} hold nothing there; {', '.join(others)}"
        card.row("38 Willems chains, sources at 80%", "30 within 1% in 60 s", measured, within >= 30)
    card.finish()
