"""`meio recommend`, `meio backtest` and `meio schedule`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.output import FAILED, counting, progress_line, say
from meio.cli.result_files import Files, Parameters, checked_files, deliver
from meio.errors import SteadyDemandWarning

Every = Annotated[int | None, Option(help="Periods between plans.  [default: 7 days, 4 weeks or 1 month]")]
Outputs = Annotated[list[Path] | None, Option("--output", "-o", help="A .xlsx, .html, .json or .png file. Repeatable.")]
Limits = Annotated[Path | None, Option(metavar="FILE", help="A .csv table of limits, beside the network's own.")]


def recommend(
    network: shared.NetworkPath,
    output: Annotated[
        list[Path] | None, Option("--output", "-o", help="A .xlsx, .html or .json file. Repeatable.")
    ] = None,
    parameters: Parameters = None,
    orders: Annotated[
        Path | None, Option(metavar="FILE", help="Write the .csv or .xlsx table of what to order now.")
    ] = None,
    previous: Annotated[
        Path | None, Option(metavar="FILE", help="The last run's .json: say what changed, and keep small changes back.")
    ] = None,
    budget: Annotated[
        str | None,
        Option(metavar="AMOUNT", help="Serve the most with this value of stock; or 85%, of today's."),
    ] = None,
    limits: Limits = None,
    every: Every = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For the search; the check comes on top.")
    ] = None,
    seed: shared.Seed = 0,
    rules: shared.RuleFlags = shared.NO_RULES,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Find the stock to load into your ERP, and see what it delivers."""
    from meio.planning.erp.parameters_file import check_keys, why_not_to_load
    from meio.report.recommendation_report import RecommendationReport

    files = checked_files(output, RecommendationReport.suffixes, network, None, parameters, flags.mapping, orders)
    earlier = meio.read_recommendation(previous) if previous else None
    problem = _with_limits(_read(network, flags, parameters), limits, files)
    if orders:
        from meio.planning.ordering.orders import require_position

        require_position(problem)
        check_keys(orders, (stage.key for stage in problem))
    with progress_line("recommending") as show:
        result = meio.recommend(
            problem,
            every=every,
            budget=budget,
            previous=earlier,
            time_limit=time_limit,
            seed=seed,
            **vars(rules),
            jobs=jobs,
            scheduler=scheduler,
            progress=lambda step, done, total: show(f"{step}, {done:,} of {total:,}", done, total),
        )
    if parameters and (why := why_not_to_load(result)):
        del files[parameters]
        say(f"{parameters}: is not written, because {why}")
    deliver(RecommendationReport(result), files, as_json)
    if result.status != "recommended":
        raise Exit(FAILED)


def frontier(
    network: shared.NetworkPath,
    points: Annotated[int, Option(help="How many steps of service to play.")] = 10,
    output: Annotated[
        list[Path] | None, Option("--output", "-o", help="A .csv, .xlsx, .html, .json or .png file. Repeatable.")
    ] = None,
    limits: Limits = None,
    every: Every = None,
    seed: shared.Seed = 0,
    rules: shared.RuleFlags = shared.NO_RULES,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """See what each step of service costs in stock, and where you are today."""
    from meio.report.frontier_report import FrontierReport

    files = checked_files(output, FrontierReport.suffixes, network)
    problem = _with_limits(_read(network, flags), limits, files)
    with progress_line("planning") as show:
        result = meio.frontier(
            problem,
            points=points,
            every=every,
            seed=seed,
            **vars(rules),
            jobs=jobs,
            scheduler=scheduler,
            progress=lambda step, done, total: show(f"{step}, {done:,} of {total:,}", done, total),
        )
    deliver(FrontierReport(result), files, as_json)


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
    problem = _read(network, flags, parameters)
    with counting("replaying the past") as progress:
        result = meio.schedule(
            problem,
            meio.read_plan(plan) if plan else None,
            horizon=horizon,
            for_erp=parameters is not None,
            every=every,
            seed=seed,
            **vars(rules),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    deliver(ScheduleReport(result), files, as_json)


def _with_limits(network: Any, limits: Path | None, files: Files) -> Any:
    if limits is None:
        return network
    from meio.ingest.limits_file import with_limits_from

    shared.refuse_overwriting(list(files), limits)
    return with_limits_from(network, limits)


def _read(source: str, flags: shared.NetworkFlags, parameters: Path | None = None) -> Any:
    """Read a network, without the warnings that are about taking its history as one mean and one deviation."""
    with warnings.catch_warnings(action="ignore", category=SteadyDemandWarning):
        network = flags.read(source)
    if parameters:
        from meio.planning.erp.parameters_file import check_keys

        check_keys(parameters, (stage.key for stage in network))  # Now, and not after the work.
    return network
