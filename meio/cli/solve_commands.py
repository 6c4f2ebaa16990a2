"""`meio solve`, `meio export` and `meio solvers`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.output import FAILED, closing_gap, print_json, print_section, print_table, saving, say
from meio.cli.result_files import Parameters, check_results, writer
from meio.errors import InputError, UnavailableError, UnsupportedError
from meio.formatting import amount

_MOST_TOTALS = 8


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
    output: Annotated[
        list[Path] | None, Option("--output", "-o", help="A .csv, .json, .xlsx or .html file. Repeatable.")
    ] = None,
    parameters: Parameters = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Find the cheapest safety-stock plan."""
    from meio.io.files import write_text
    from meio.io.formats.plan_file import plan_document
    from meio.report.caveats import caveats
    from meio.report.writing import PLAN_SUFFIXES

    outputs = check_results(output, PLAN_SUFFIXES, parameters, flags, network)
    logs = shared.check_outputs([log] if log else [], (".log", ".txt"), network)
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
            print_json(
                plan_document(meio.Plan(status=status, formulation=formulation, solver=solver, message=str(error)))
            )
        raise

    def write(path: Path) -> None:
        if path in logs:
            write_text(path, plan.log)
        else:
            writer(plan, meio.write_plan, parameters)(path)

    is_usable = bool(plan.stages) and plan.status != "error"
    with saving([*outputs, *logs] if is_usable else logs, write):
        if as_json:
            print_json(plan_document(plan))
        elif plan.stages:
            _print_plan(plan)
        if not is_usable:
            say(f"{plan.status}: {plan.message}")
            raise Exit(FAILED)
        for caveat in caveats(plan):
            say(f"warning: {caveat}")


def export(
    network: shared.NetworkPath,
    output: Annotated[Path, Option("--output", "-o", help="A .nl, .lp, .mps, .bar or .gms file.")],
    formulation: shared.Formulation = None,
    refine: Annotated[bool, Option("--refine", help="For milp-cells: first add breakpoints, with HiGHS.")] = False,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For refining.")] = 60,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Write the model as a file for any solver."""
    from meio.io.documents import read_document

    paths = meio.export(flags.read(network), output, formulation, refine=refine, time_limit=time_limit)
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
    from meio.report.document import TextTable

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
    print_table(TextTable(["solver", *FORMULATIONS, "whole periods", "proves", "installed"], rows))
    print("\nAny other solver that Pyomo knows is pyomo:NAME.")
    for solver in found:
        if solver.version is None:
            print(f"To get {solver.name}: {solver.install}")


def _print_plan(plan: Any) -> None:
    from meio.report.caveats import PUNCTUAL_SUPPLIERS
    from meio.report.plan_report import total_sections
    from meio.report.throughput_report import throughput_section

    print(plan)
    summary = meio.summarise(plan)
    for section in total_sections(plan, summary, _MOST_TOTALS):
        if section.table and 1 < len(section.table.rows) < len(plan):
            print_section(section)
    if summary.limits:
        print_section(throughput_section(summary.limits, _MOST_TOTALS))
    print("", *(f"Against {name}, {saved}." for name, saved in summary.savings.items()), PUNCTUAL_SUPPLIERS, sep="\n")


def _name_and_value(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise InputError(f"--option {text}: has no value; write NAME=VALUE")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value
