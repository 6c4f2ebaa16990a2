"""`meio solve`, `meio export` and `meio solvers`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.bench_commands import write_library
from meio.cli.output import FAILED, closing_gap, print_json, say
from meio.cli.result_files import Files, checked_files, deliver
from meio.errors import InputError, UnavailableError, UnsupportedError
from meio.formatting import amount


def solve(
    network: shared.NetworkPath,
    formulation: shared.Formulation = None,
    solver: shared.Solver = "builtin",
    gap: shared.Gap = 1e-6,
    time_limit: shared.TimeLimit = None,
    threads: Annotated[int | None, Option(help="For solvers that can use several.")] = None,
    seed: shared.Seed = 0,
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="One of the solver's own options. Repeatable.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="builtin|PLAN", help="A plan for the solver to start from.  [default: none]")
    ] = None,
    log: Annotated[Path | None, Option(help="Write the solver's log to this .log or .txt file.")] = None,
    output: shared.PlanOutputs = None,
    parameters: Annotated[Path | None, Option(hidden=True)] = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Find the cheapest safety-stock plan of the model."""
    from meio.io.files import write_text
    from meio.report.plan_report import PlanReport

    if parameters:
        raise InputError(
            "--parameters: `meio solve` gives the model's optimum, whose stocks often deliver less than their targets; "
            "run `meio recommend` with --parameters for a table that an ERP can load"
        )
    files = checked_files(output, PlanReport.suffixes, network)
    logs: Files = dict.fromkeys(
        shared.check_outputs([log] if log else [], (".log", ".txt"), network),
        lambda report, path: write_text(path, report.result.log),
    )
    problem = flags.read(network)
    extra = dict(map(_name_and_value, option or []))
    first: Any = start if start in (None, "builtin") else meio.read_plan(str(start))
    try:
        with closing_gap() as progress:
            plan = meio.solve(
                problem,
                formulation,
                solver,
                gap=gap,
                time_limit=time_limit,
                threads=threads,
                seed=seed,
                options=extra,
                progress=progress,
                start=first,
            )
    except (UnavailableError, UnsupportedError) as error:
        if as_json:
            status: Any = "unavailable" if isinstance(error, UnavailableError) else "unsupported"
            refusal = meio.Plan(status=status, formulation=formulation, solver=solver, message=str(error))
            deliver(PlanReport(refusal), {}, as_json)
        raise
    if not plan.stages or plan.status == "error":
        say(f"{plan.status}: {plan.message}")
        deliver(PlanReport(plan), logs, as_json)
        raise Exit(FAILED)
    deliver(PlanReport(plan), files | logs, as_json)


def export(
    network: shared.NetworkPath,
    output: Annotated[
        Path, Option("--output", "-o", help="A .nl, .lp, .mps, .bar or .gms file; or a library's folder.")
    ],
    formulation: shared.Formulation = None,
    formats: Annotated[
        str | None, Option(metavar="A,B", help="Write a library, as is done for a suite.  [default: nl,lp,mps]")
    ] = None,
    refine: Annotated[
        bool | None, Option("--refine/--no-refine", help="For milp-cells: first add breakpoints.  [default: refine]")
    ] = None,
    plain_roots: Annotated[bool, Option("--plain-roots", help="For .nl: keep sqrt(A) even where A can be 0.")] = False,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For refining.")] = 60,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Write the model as a file for any solver, or a suite as a library of instances."""
    from meio.io.documents import read_document
    from meio.study.bench.suite import suite_path

    if formats is not None or suite_path(network):
        how = {"refine": refine, "plain_roots": plain_roots, "time_limit": time_limit, "settings": flags.settings}
        write_library(network, output, formats, formulation, as_json, **how)
        return
    paths = meio.export(
        flags.read(network), output, formulation, refine=refine, plain_roots=plain_roots, time_limit=time_limit
    )
    written, name_map = list(map(str, paths)), read_document(paths[1])
    tolerances = {key: name_map[key] for key in ("cost_tolerance", "optimum_tolerance")}
    if as_json:
        print_json({"files": written, **tolerances})
    elif tolerances["cost_tolerance"]:
        print(f"At any point, the objective is at most {amount(tolerances['cost_tolerance'])} below the true cost.")
        if tolerances["optimum_tolerance"] is not None:
            print(f"The model's optimum is at most {amount(tolerances['optimum_tolerance'])} below the true optimum.")
    say(f"wrote {', '.join(written)}")


def solvers(as_json: shared.Json = False) -> None:
    """Show what is installed, and what each solver can take."""
    from meio.formulations.formulation import FORMULATIONS
    from meio.tabular import TEXT, Table, columns_of

    found = meio.list_solvers()
    if as_json:
        print_json({"solvers": [asdict(solver) for solver in found]})
        return
    rows = [
        [
            solver.name,
            *("yes" if name in solver.formulations else "no" for name in FORMULATIONS),
            *("yes" if able else "no" for able in (solver.takes_whole_periods, solver.is_global)),
            solver.version or "not installed",
        ]
        for solver in found
    ]
    print(Table(columns_of(TEXT, "solver", *FORMULATIONS, "whole periods", "proves", "installed"), rows))
    print("\nAny other solver that Pyomo knows is pyomo:NAME.")
    for solver in found:
        if solver.version is None:
            print(f"To get {solver.name}: {solver.install}")


def _name_and_value(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise InputError(f"--option {text}: has no value; write NAME=VALUE")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value
