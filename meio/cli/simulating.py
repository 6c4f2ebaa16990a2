"""`meio simulate`."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

import meio
from meio.cli import options as shared
from meio.cli.output import counting, print_json, print_table, say
from meio.errors import InputError, suggest

_MOST_ROWS, _DEFAULT_TRACES = 40, 6


def simulate(
    network: shared.NetworkPath,
    plan: Annotated[Path | None, Option(help="A saved plan.  [default: the optimum in whole periods]")] = None,
    periods: Annotated[int, Option(help="Measured in each replication.")] = 1000,
    replications: Annotated[int, Option(help="Independent runs; at least 2.")] = 8,
    seed: shared.Seed = 0,
    warm_up: Annotated[int | None, Option(help="Periods before measuring.  [default: from the lead times]")] = None,
    lost_sales: Annotated[bool, Option("--lost-sales", help="Unmet external demand is lost, not backordered.")] = False,
    expedite: Annotated[
        bool, Option("--expedite", help="A shortage upstream is expedited, as the model assumes.")
    ] = False,
    shared_stock: Annotated[
        bool, Option("--shared-stock", help="Hybrid stages keep one stock for all customers.")
    ] = False,
    lead_time_draws: Annotated[
        str, Option(metavar="unbiased|up", help="How drawn lead times become whole periods.")
    ] = "unbiased",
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
    from meio.report.simulation import method, service_table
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
    if as_json:
        print_json(result.to_dict())
    else:
        print(method(result))
        print_table(table := service_table(result, _MOST_ROWS))
        if len(table.rows) == _MOST_ROWS:
            print(f"At most {_MOST_ROWS} are shown, the furthest below target; -o writes all.")
    for path in outputs:
        meio.write_simulation(result, path)
        say(f"wrote {path}")


def _traced(network: Any, names: list[str]) -> list[tuple[str, str]]:
    """The named stages; by default, those with the most external demand."""
    if not names:
        return [stage.key for stage in sorted(network, key=lambda stage: -(stage.demand_mean or 0))[:_DEFAULT_TRACES]]
    keys = {"/".join(stage.key): stage.key for stage in network}
    if unknown := [name for name in names if name not in keys]:
        raise InputError(*(f"--trace {name}: is not a stage; {suggest(name, keys)}" for name in unknown))
    return [keys[name] for name in names]
