"""`meio bench` and `meio report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.output import FAILED, counting, print_json, say

Shift = Annotated[float, Option(metavar="SECONDS", help="The shift of the geometric means.")]
Tolerance = Annotated[float, Option(metavar="SHARE", help="A plan this far above the optimum still counts as near.")]


def bench(
    sources: Annotated[
        list[str],
        Argument(metavar="NETWORK...|SUITE", help="Networks; or a .toml suite, smoke, paper, willems, growth or hard."),
    ],
    output: Annotated[Path, Option("--output", "-o", help="The folder for results. Give it again to resume.")],
    formulations: Annotated[
        str | None, Option(metavar="A,B", help="[default: mnl2,mqc; milp-cells for a linear solver]")
    ] = None,
    solvers: Annotated[str | None, Option(metavar="A,B", help="[default: builtin,scip]")] = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="For each run.  [default: 60]")] = None,
    gap: Annotated[float | None, Option(help="[default: 1e-6]")] = None,
    threads: Annotated[int | None, Option(help="For each run.  [default: 1]")] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    repeats: Annotated[int | None, Option(help="[default: 1]")] = None,
    memory_limit_mb: Annotated[float | None, Option(help="For each run.  [default: 4000]")] = None,
    start: Annotated[
        str | None, Option(metavar="builtin", help="Start solvers from its plan.  [default: none]")
    ] = None,
    retry: Annotated[bool, Option("--retry", help="Run errors and licence refusals again.")] = False,
    jobs: Annotated[int, Option(help="Runs at a time.")] = 1,
    scheduler: shared.Scheduler = None,
    shift: Shift = 1.0,
    tolerance: Tolerance = 1e-3,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Time solvers and formulations against the true optimum."""
    from meio.study.bench.benchmark_report import check_measures

    check_measures(shift, tolerance)
    try:
        with counting("runs") as progress:
            meio.run_benchmark(
                sources,
                output,
                formulations=_names(formulations),
                solvers=_names(solvers),
                time_limit=time_limit,
                gap=gap,
                threads=threads,
                seed=seed,
                repeats=repeats,
                memory_limit_mb=memory_limit_mb,
                start=start,
                settings=flags.settings,
                retry=retry,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
    except KeyboardInterrupt:
        say("interrupted; the finished runs are saved, and the same command resumes")
        raise
    report(output, shift, tolerance, as_json)


def report(
    folder: Annotated[Path, Argument(help="A folder that `meio bench` wrote.")],
    shift: Shift = 1.0,
    tolerance: Tolerance = 1e-3,
    as_json: shared.Json = False,
) -> None:
    """Rebuild a benchmark's report from its saved results."""
    from meio.study.bench.audit import disagreements
    from meio.study.bench.benchmark_report import latest_rows
    from meio.study.bench.benchmark_tables import table_sections

    page, rows = meio.write_benchmark_report(folder, shift, tolerance), latest_rows(folder)
    wrong = [{"solver": solver, "instance": row.instance, "claim": text} for row, solver, text in disagreements(rows)]
    if as_json:
        print_json({"report": str(page), "runs": len(rows), "disagreements": wrong})
    else:
        sections = table_sections(rows, shift, tolerance)
        for name in ("summary", "not-run", "disagreements"):
            print(f"\n{sections[name]}")
    say(f"wrote {page}")
    if wrong:
        raise Exit(FAILED)


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]
