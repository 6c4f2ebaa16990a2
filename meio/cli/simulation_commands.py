"""`meio simulate` and `meio tune`."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.output import FAILED, counting, print_json, print_section, progress_line, saving, say
from meio.cli.result_files import Parameters, check_results, writer
from meio.errors import InputError, suggest
from meio.formatting import printable

_MOST_ROWS, _MOST_CHANGES, _DEFAULT_TRACES = 40, 15, 6

SavedPlan = Annotated[Path | None, Option(help="A saved plan.  [default: the optimum in whole periods]")]
LostSales = Annotated[bool, Option("--lost-sales", help="Unmet external demand is lost, not backordered.")]
Expedite = Annotated[bool, Option("--expedite", help="A shortage upstream is expedited, as the model assumes.")]
SharedStock = Annotated[bool, Option("--shared-stock", help="Hybrid stages keep one stock for all customers.")]
Jobs = Annotated[int | None, Option(help="Processes to use.  [default: one for each core]")]
LeadTimeDraws = Annotated[str, Option(metavar="unbiased|up|split", help="How drawn lead times become whole periods.")]


def simulate(
    network: shared.NetworkPath,
    plan: SavedPlan = None,
    periods: Annotated[int, Option(help="Measured in each replication.")] = 1000,
    replications: Annotated[int, Option(help="Independent runs; at least 2.")] = 8,
    seed: shared.Seed = 0,
    warm_up: Annotated[int | None, Option(help="Periods before measuring.  [default: from the lead times]")] = None,
    lost_sales: LostSales = False,
    expedite: Expedite = False,
    shared_stock: SharedStock = False,
    lead_time_draws: LeadTimeDraws = "unbiased",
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
    from meio.report.simulation_report import service_sections, verdict
    from meio.report.writing import SIMULATION_SUFFIXES

    outputs = shared.check_outputs(output, SIMULATION_SUFFIXES, network, plan)
    problem = flags.read(network)
    plots = any(path.suffix.lower() != ".json" for path in outputs)
    with counting("simulating") as progress:
        result = meio.simulate(
            problem,
            meio.read_plan(plan) if plan else None,
            periods=periods,
            replications=replications,
            seed=seed,
            warm_up=warm_up,
            lost_sales=lost_sales,
            expedite=expedite,
            shared_stock=shared_stock,
            lead_time_draws=cast(Any, lead_time_draws),
            trace=_traced(problem, trace or []) if plots or trace else [],
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    with saving(outputs, lambda path: meio.write_simulation(result, path)):
        if as_json:
            print_json(result.to_dict())
        else:
            print(verdict(result))
            for section in service_sections(result, _MOST_ROWS):
                print_section(section)


def tune(
    network: shared.NetworkPath,
    plan: SavedPlan = None,
    output: Annotated[
        list[Path] | None, Option("--output", "-o", help="A .csv, .json, .xlsx or .html file. Repeatable.")
    ] = None,
    parameters: Parameters = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="The best plan by then is kept.")] = None,
    seed: shared.Seed = 0,
    non_negative: Annotated[bool, Option("--non-negative", help="No stage gets a negative safety stock.")] = False,
    lost_sales: LostSales = False,
    expedite: Expedite = False,
    shared_stock: SharedStock = False,
    lead_time_draws: LeadTimeDraws = "unbiased",
    jobs: Jobs = None,
    scheduler: shared.Scheduler = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Set base stocks that deliver the customers' service in simulation."""
    from meio.io.formats.plan_file import plan_document
    from meio.report.caveats import caveats
    from meio.report.writing import PLAN_SUFFIXES

    outputs = check_results(output, PLAN_SUFFIXES, parameters, flags, network, plan)
    problem = flags.read(network)
    with progress_line("tuning") as show:
        tuned = meio.tune(
            problem,
            meio.read_plan(plan) if plan else None,
            time_limit=time_limit,
            seed=seed,
            non_negative=non_negative,
            lost_sales=lost_sales,
            expedite=expedite,
            shared_stock=shared_stock,
            lead_time_draws=cast(Any, lead_time_draws),
            jobs=jobs,
            scheduler=scheduler,
            progress=lambda step, done, total: show(f"{step}, {done:,} of {total:,}", done, total),
        )
    with saving(outputs, writer(tuned, meio.write_plan, parameters)):
        if as_json:
            print_json(plan_document(tuned))
        else:
            _print_tuned(tuned)
        if as_json and tuned.status != "tuned":
            say(f"{tuned.status}: {tuned.message}")
        for caveat in caveats(tuned):
            say(f"warning: {caveat}")
    if tuned.status == "short_of_target" or (tuned.tuning and any(stage.is_at_limit for stage in tuned.tuning.stages)):
        raise Exit(FAILED)


def _print_tuned(plan: Any) -> None:
    from meio.model.inventory.plan import headline
    from meio.report.tuning_report import cards, service_section, stock_section

    if not plan.tuning.cost:
        print(plan)
        return
    print(headline(plan), *map(printable, plan.message.splitlines()), "", sep="\n")
    for title, figure, detail in cards(plan.tuning):
        print(f"{title} {figure}; {detail}.")
    print_section(service_section(plan.tuning, _MOST_ROWS))
    print_section(stock_section(plan.tuning, _MOST_CHANGES))


def _traced(network: Any, names: list[str]) -> list[tuple[str, str]]:
    """The named stages; by default, those with the most external demand."""
    if not names:
        return [stage.key for stage in sorted(network, key=lambda stage: -(stage.demand_mean or 0))[:_DEFAULT_TRACES]]
    keys = {"/".join(stage.key): stage.key for stage in network}
    if unknown := [name for name in names if name not in keys]:
        raise InputError(*(f"--trace {name}: is not a stage; {suggest(name, keys)}" for name in unknown))
    return [keys[name] for name in names]
