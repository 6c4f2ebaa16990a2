"""`meio verify`, `meio check` and `meio reproduce`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.output import FAILED, counting, print_json, print_section, say
from meio.formatting import amount, percent, printable

_MOST_FILL_RATES = 20


def verify(
    network: shared.NetworkPath,
    solution: Annotated[Path, Argument(help="A saved plan, or a solver's solution to an exported model.")],
    formulation: Annotated[str | None, Option(help="Sets the loss function, if the files do not.")] = None,
    model: Annotated[Path | None, Option(help="The exported model, if it has another name than the solution.")] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For finding the optimum.")] = 60,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Check a plan, or an outside solver's solution."""
    problem = flags.read(network)
    found = meio.verify(problem, solution, formulation=formulation, model=model, time_limit=time_limit)
    optimum = found.optimum
    if as_json:
        figures = {
            "cost": found.plan.cost,
            "claimed_cost": found.claimed_cost,
            "distance": found.distance,
            "loss": found.plan.loss,
        }
        best = {"optimum": optimum.cost, "optimum_status": optimum.status, "lower_bound": optimum.lower_bound}
        print_json({"valid": found.is_valid, "violations": list(found.violations), **figures, **best})
    else:
        print("valid: no constraint is violated" if found.is_valid else "not valid:")
        for violation in found.violations:
            print(f"  {printable(violation)}")
        claimed = "" if found.claimed_cost is None else f"; the file says {amount(found.claimed_cost)}"
        if not found.plan.tuning:  # A tuned plan's figure counts negative safety stock as income.
            print(f"true cost {amount(found.plan.cost)}, by the {found.plan.loss} loss{claimed}")
        print(_against_the_optimum(found))
    if not found.is_valid:
        raise Exit(FAILED)


def check(
    network: shared.NetworkPath,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For each solve. A time-out is no evidence.")] = 10,
    solver: Annotated[str, Option(help="The global solver for both models, or 'none' to map points only.")] = "scip",
    points: Annotated[int, Option(help="Seeded feasible points to map.")] = 10,
    seed: shared.Seed = 0,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Test numerically that MNL2 and MQC are equivalent."""
    problem = flags.read(network)
    with counting("checking") as progress:
        found = meio.check(
            problem,
            time_limit=time_limit,
            solver=None if solver == "none" else solver,
            points=points,
            seed=seed,
            progress=progress,
        )
    if as_json:
        print_json(asdict(found))
    else:
        _print_equivalence(found)
    if found.verdict != "equivalent":
        raise Exit(FAILED)


def reproduce(
    output: Annotated[Path, Option("--output", "-o", help="The report: a .html or .md file.")] = Path(
        "reproduction.html"
    ),
    as_json: shared.Json = False,
) -> None:
    """Recompute the paper's tables and figures."""
    with counting("reproducing") as progress:
        result = meio.reproduce(output, progress=progress)
    if as_json:
        rows = [
            asdict(one) | {"difference": one.difference, "is_failure": one.is_failure} for one in result.comparisons
        ]
        print_json({"failures": len(result.failures), "comparisons": rows})
    else:
        print(result)
        for one in result.failures:
            print(f"mismatch: {one.source}, {one.item}: printed {one.printed:,}, ours {one.ours:,}")
    say(f"wrote {output}")
    if result.failures:
        raise Exit(FAILED)


def _against_the_optimum(found: Any) -> str:
    optimum = found.optimum
    if found.plan.tuning:
        return "simulation set its stocks, so no optimum applies; `meio simulate --plan` tests its service"
    distance = "" if found.distance is None else f"; distance {found.distance:.4%}"
    if optimum.status == "optimal":
        return f"optimum {amount(optimum.cost)}{distance}"
    if found.is_valid and found.plan.cost == optimum.cost:
        distance = ", which is this plan"
    bound = "" if optimum.lower_bound is None else f"; the optimum is at least {amount(optimum.lower_bound)}"
    return f"best known ({optimum.status}) {amount(optimum.cost)}{distance}{bound}"


def _print_equivalence(found: Any) -> None:
    from meio.report.document import Section, TextTable

    print(f"{found.verdict}, on this evidence:")
    for line in (*found.evidence, *found.differences):
        print(f"  {printable(line)}")
    if found.optima:
        rows = [
            [one.formulation, one.solver, one.status, amount(one.objective), f"{one.seconds:.2f}"]
            for one in found.optima
        ]
        table = TextTable(["model", "solver", "status", "optimum", "seconds"], rows)
        print_section(Section("Optima", "A solve that did not finish is no evidence either way.", table))
    if (loss := found.quadratic_loss) and loss.fill_rates:
        worst = sorted(loss.fill_rates, key=lambda one: one.delivered - one.promised)[:_MOST_FILL_RATES]
        rows = [
            [
                one.location,
                one.material,
                percent(one.promised),
                f"{one.delivered:.2%}",
                "MISS" * one.is_missed,
            ]
            for one in worst
        ]
        text = (
            f"Its plan costs {amount(loss.quadratic_cost)}, against {amount(loss.exact_cost)} for mnl1: "
            f"a difference of {amount(loss.cost_difference)}{'' if loss.is_proven else ' (not proven optima)'}.\n"
            f"{sum(one.is_missed for one in loss.fill_rates):,} of {len(loss.fill_rates):,} fill rates are missed"
            + (f"; the worst {len(worst)} follow, and --json has all." if len(worst) < len(loss.fill_rates) else ".")
        )
        print_section(
            Section(
                "The quadratic loss",
                text,
                TextTable(["location", "material", "promised", "delivered", ""], rows),
            )
        )
