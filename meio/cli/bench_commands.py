"""`meio bench` and `meio report`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.output import FAILED, counting, print_json, say
from meio.cli.result_files import show
from meio.errors import InputError

_IN_JSON = ("summary", "versus", "versus-near", "speed-up", "speed-up-near", "integrals", "search", "seeds")

Shift = Annotated[float, Option(metavar="SECONDS", help="The shift of the geometric means.")]
Tolerance = Annotated[float, Option(metavar="SHARE", help="A plan this far above the optimum still counts as near.")]
Plots = Annotated[str, Option(metavar="pdf,svg", help="The formats in which the plots are saved.")]


def bench(
    sources: Annotated[
        list[str],
        Argument(metavar="NETWORK...|SUITE", help="Networks; a .toml suite; or a shipped one, such as smoke."),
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
    seeds: Annotated[str | None, Option(metavar="1,2,3", help="Several of the solvers' seeds, in its place.")] = None,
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
    plots: Plots = "pdf",
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Time solvers and formulations against the true optimum."""
    from meio.study.bench.benchmark_report import check_measures

    check_measures(shift, tolerance, names_in(plots) or ())
    try:
        with counting("runs") as progress:
            meio.run_benchmark(
                sources,
                output,
                formulations=names_in(formulations),
                solvers=names_in(solvers),
                time_limit=time_limit,
                gap=gap,
                threads=threads,
                seed=seed,
                seeds=_seeds(seeds),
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
    report([output], None, shift, tolerance, plots, as_json)


def report(
    folder: Annotated[list[Path], Argument(metavar="FOLDER...", help="Folders that `meio bench` wrote.")],
    output: Annotated[Path | None, Option("--output", "-o", help="The folder to merge them into.")] = None,
    shift: Shift = 1.0,
    tolerance: Tolerance = 1e-3,
    plots: Plots = "pdf",
    as_json: shared.Json = False,
) -> None:
    """Rebuild a benchmark's report from its saved results, or merge several."""
    from meio.study.bench.audit import disagreements
    from meio.study.bench.benchmark_report import check_measures, reported_rows
    from meio.study.bench.benchmark_tables import table_sections

    check_measures(shift, tolerance, formats := names_in(plots) or ())
    if output is None and len(folder) > 1:
        raise InputError("--output: several folders are merged into one; name it with -o")
    target = meio.merge_benchmarks(folder, output) if output else folder[0]
    page, rows = meio.write_benchmark_report(target, shift, tolerance, plots=formats), reported_rows(target)
    wrong = [{"solver": solver, "instance": row.instance, "claim": text} for row, solver, text in disagreements(rows)]
    sections = table_sections(rows, shift, tolerance)
    if as_json:
        tables = {name: table.to_records() if (table := sections[name].table) else [] for name in _IN_JSON}
        print_json({"report": str(page), "runs": len(rows), "disagreements": wrong, "tables": tables})
    else:
        for name in ("summary", "not-run", "disagreements"):
            print(f"\n{sections[name]}")
    say(f"wrote {page}")
    if wrong:
        raise Exit(FAILED)


def names_in(text: str | None) -> list[str] | None:
    """The words between commas, if the flag was given."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def _seeds(text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--seeds {text}: give whole numbers between commas, as in 1,2,3") from None


def write_library(
    source: str, folder: Path, formats: str | None, formulations: str | None, as_json: bool, **how: Any
) -> None:
    """What `meio export` does with a suite, or with `--formats`."""

    chosen = ("nl", "lp", "mps") if formats is None else names_in(formats) or ()
    with counting("instances") as progress:
        library = meio.export_library(
            source, folder, chosen, formulations=names_in(formulations), progress=progress, **how
        )
    show(library, as_json)
    say(f"wrote {len(library.entries):,} model files to {folder}, with manifest.csv and library.solu")
