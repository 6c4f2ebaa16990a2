"""`meio backtest` and `meio schedule`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import meio
from meio.cli import options as shared
from meio.cli.output import counting
from meio.cli.result_files import Parameters, checked_files, deliver
from meio.errors import SteadyDemandWarning

Every = Annotated[int | None, Option(help="Periods between plans.  [default: 7 days, 4 weeks or 1 month]")]
Outputs = Annotated[list[Path] | None, Option("--output", "-o", help="A .xlsx, .html, .json or .png file. Repeatable.")]


def backtest(
    network: shared.NetworkPath,
    policy: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="solve, tune, schedule or current. Repeatable.  [default: all but tune]"),
    ] = None,
    last: Annotated[int | None, Option(help="The periods that are judged.  [default: a year]")] = None,
    every: Every = None,
    window: Annotated[int | None, Option(help="Periods of history that solve and tune see.  [default: all]")] = None,
    warm_up: Annotated[
        int | None, Option(help="Periods played before judging.  [default: 91 days, 13 weeks or 6 months]")
    ] = None,
    output: Outputs = None,
    seed: shared.Seed = 0,
    rules: shared.RuleFlags = shared.NO_RULES,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """See what each policy would have delivered on your real sales."""
    from meio.report.backtest_report import BacktestReport

    files = checked_files(output, BacktestReport.suffixes, network)
    problem = _read(network, flags)
    with counting("planning") as progress:
        result = meio.backtest(
            problem,
            policy or None,
            last=last,
            every=every,
            window=window,
            warm_up=warm_up,
            seed=seed,
            **vars(rules),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    deliver(BacktestReport(result), files, as_json)


def schedule(
    network: shared.NetworkPath,
    horizon: Annotated[int | None, Option(help="Periods ahead.  [default: 91 days, 52 weeks or 12 months]")] = None,
    plan: Annotated[Path | None, Option(help="Keep this saved plan's service times.")] = None,
    every: Every = None,
    output: Outputs = None,
    parameters: Parameters = None,
    seed: shared.Seed = 0,
    rules: shared.RuleFlags = shared.NO_RULES,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Forecast from your sales, and set stock for each coming period."""
    from meio.report.schedule_report import ScheduleReport

    files = checked_files(output, ScheduleReport.suffixes, network, plan, parameters, flags.mapping)
    problem = _read(network, flags)
    with counting("replaying the past") as progress:
        result = meio.schedule(
            problem,
            meio.read_plan(plan) if plan else None,
            horizon=horizon,
            every=every,
            seed=seed,
            **vars(rules),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    deliver(ScheduleReport(result), files, as_json)


def _read(source: str, flags: shared.NetworkFlags) -> Any:
    """Read a network, without the warnings that are about taking its history as one mean and one deviation."""
    with warnings.catch_warnings(action="ignore", category=SteadyDemandWarning):
        return flags.read(source)
