"""`meio simulate` and `meio tune`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.output import FAILED, counting, progress_line, say
from meio.cli.result_files import Parameters, checked_files, deliver
from meio.errors import InputError, suggest

_DEFAULT_TRACES = 6

SavedPlan = Annotated[Path | None, Option(help="A saved plan.  [default: the optimum in whole periods]")]


def simulate(
    network: shared.NetworkPath,
    plan: SavedPlan = None,
    periods: Annotated[int, Option(help="Measured in each replication.")] = 1000,
    replications: Annotated[int, Option(help="Independent runs; at least 2.")] = 8,
    seed: shared.Seed = 0,
    warm_up: Annotated[int | None, Option(help="Periods before measuring.  [default: from the lead times]")] = None,
    rules: shared.RuleFlags = shared.NO_RULES,
    trace: Annotated[list[str] | None, Option(metavar="LOCATION/MATERIAL", help="A stage to plot. Repeatable.")] = None,
    jobs: Annotated[int, Option(help="Processes to use.")] = 1,
    scheduler: shared.Scheduler = None,
    output: Annotated[
        list[Path] | None, Option("--output", "-o", help="A .html, .png or .json file. Repeatable.")
    ] = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Test a plan against random demand and lead times."""
    from meio.report.simulation_report import SimulationReport

    files = checked_files(output, SimulationReport.suffixes, network, plan)
    problem = flags.read(network)
    plots = any(path.suffix.lower() != ".json" for path in files)
    with counting("simulating") as progress:
        result = meio.simulate(
            problem,
            meio.read_plan(plan) if plan else None,
            periods=periods,
            replications=replications,
            seed=seed,
            warm_up=warm_up,
            **vars(rules),
            trace=_traced(problem, trace or []) if plots or trace else [],
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    deliver(SimulationReport(result), files, as_json)


def tune(
    network: shared.NetworkPath,
    plan: SavedPlan = None,
    output: shared.PlanOutputs = None,
    parameters: Parameters = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="The best plan by then is kept.")] = None,
    seed: shared.Seed = 0,
    non_negative: Annotated[bool, Option("--non-negative", help="No stage gets a negative safety stock.")] = False,
    rules: shared.RuleFlags = shared.NO_RULES,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Set base stocks that deliver the customers' service in simulation."""
    from meio.planning.service_times import plan_without_waits
    from meio.report.plan_report import PlanReport
    from meio.report.plan_writer import report_of

    files = checked_files(output, PlanReport.suffixes, network, plan, parameters, flags.mapping)
    problem = flags.read(network)
    start = meio.read_plan(plan) if plan else None
    if parameters:
        # An ERP takes no negative stock, keeps one stock of an item, and makes no stage wait on purpose.
        non_negative, start = True, start or plan_without_waits(problem)
        problem = problem.run_by_erp()
        rules = replace(rules, shared_stock=True) if any(stage.is_hybrid for stage in start) else rules
    with progress_line("tuning") as show:
        tuned = meio.tune(
            problem,
            start,
            time_limit=time_limit,
            seed=seed,
            non_negative=non_negative,
            **vars(rules),
            jobs=jobs,
            scheduler=scheduler,
            progress=lambda step, done, total: show(f"{step}, {done:,} of {total:,}", done, total),
        )
    if as_json and tuned.status != "tuned":
        say(f"{tuned.status}: {tuned.message}")
    if parameters and tuned.status == "short_of_target":
        del files[parameters]
        say(f"{parameters}: is not written, because the plan is short of its targets; run `meio recommend`")
    deliver(report_of(tuned), files, as_json)
    if tuned.status == "short_of_target" or (tuned.tuning and any(stage.is_at_limit for stage in tuned.tuning.stages)):
        raise Exit(FAILED)


def _traced(network: Any, names: list[str]) -> list[tuple[str, str]]:
    """The named stages; by default, those with the most external demand."""
    if not names:
        return [stage.key for stage in sorted(network, key=lambda stage: -(stage.demand_mean or 0))[:_DEFAULT_TRACES]]
    keys = {"/".join(stage.key): stage.key for stage in network}
    if unknown := [name for name in names if name not in keys]:
        raise InputError(*(f"--trace {name}: is not a stage; {suggest(name, keys)}" for name in unknown))
    return [keys[name] for name in names]
