"""`meio verify`, `meio check` and `meio reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.output import FAILED, counting, say
from meio.cli.result_files import show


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
    show(found, as_json)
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
    show(found, as_json)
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
    show(result, as_json)
    say(f"wrote {output}")
    if result.failures:
        raise Exit(FAILED)
