"""`meio.recommend`: the planner's one command. It chooses a table, checks it, and lays out the result."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import cache, partial

from meio.errors import InputError, MeioError, MeioWarning
from meio.model.history.history import History
from meio.model.inventory.evaluation import times_of_plan
from meio.model.network.network import Network
from meio.planning.budgeting.limit_checks import LimitCheck
from meio.planning.budgeting.terms import Terms, set_apart
from meio.planning.budgeting.within_limits import within_limits
from meio.planning.erp.erp_columns import cover_cell, lead_time_cells
from meio.planning.erp.erp_table import DECIMALS, ErpTable
from meio.planning.erp.explosion import Explosion
from meio.planning.ordering.orders import has_position, orders_now
from meio.planning.prospects.looking_ahead import look_ahead, size_of_play
from meio.planning.recommending.check import Check
from meio.planning.recommending.checking import CHECK, PastTrial, by_backtest, by_simulation, past_trial
from meio.planning.recommending.choosing import (
    Request,
    by_scheduling,
    by_tuning,
    with_fitting_distributions,
    with_whole_waits,
)
from meio.planning.recommending.drawn_demand import drawn_demand
from meio.planning.recommending.earlier_run import Earlier
from meio.planning.recommending.items import items_of
from meio.planning.recommending.keeping import first_row, kept
from meio.planning.recommending.levelling import levelled, levelled_past
from meio.planning.recommending.recommendation import Recommendation, StageRecommendation
from meio.planning.scheduling.scheduling import spans_of, with_forecast_demand
from meio.planning.service_times import starting_plan, without_waits
from meio.planning.tuning.task_runner import StepProgress
from meio.runtime.executors import choose_executor
from meio.runtime.memory import paused_collector
from meio.simulation.draws import LeadTimeDraws
from meio.simulation.projection import Forecast
from meio.simulation.simulating import check_arguments
from meio.simulation.system import Rules


def recommend(
    network: Network,
    *,
    every: int | None = None,
    budget: float | str | None = None,
    previous: Recommendation | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    lost_sales: bool = False,
    expedite: bool = False,
    shared_stock: bool = True,
    lead_time_draws: LeadTimeDraws = "unbiased",
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: StepProgress | None = None,
) -> Recommendation:
    """Find the parameters to load into an ERP, and check what they deliver however they are loaded.

    With sales by date or forecasts it schedules, and otherwise it tunes. It then plays the table by min-max, by a
    reorder point and by MRP: in a back-test if the history allows one, and else in a simulation.
    If stages give `on_hand`, it also says what to order now, and what lies ahead.

    Parameters
    ----------
    every
        After how many periods you will run it again; by default 7 days, 4 weeks or 1 month. The table holds until then.
    budget
        The most that the stock on hand may be worth on average; or a share of today's, such as ``"85%"``. The targets
        are then set aside, and it serves as much value as it can. The network's own `limits` are always kept.
    previous
        The last run's result. The new one says what has changed, and keeps each figure that would change little.
    time_limit
        Seconds for the search: of tuning, or of the solver that places the stock. The check is never cut short.
    seed, lost_sales, expedite, lead_time_draws
        As in `meio.simulate`.
    shared_stock
        It changes nothing. An ERP keeps one stock for each stage, so that is what is always played.
    jobs, scheduler
        Local processes (None for one on each core), or a Dask scheduler's address. The result is the same.
    progress
        Called with the name of the step, how many of its parts are done, and of how many.

    Examples
    --------
    >>> import meio
    >>> result = recommend(meio.read("example:seasonal"))
    >>> result.check.method, result.service > 0.93, result["Oslo", "Cocoa"].planned_lead_time_days
    ('backtest', True, 7)
    """
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(f"time_limit: is {time_limit}; give seconds above 0, or leave it out")
    given, terms = set_apart(network, budget)
    given = with_whole_waits(with_fitting_distributions(given)).with_settings(whole_periods=True)
    history, rules = given.history, Rules(lost_sales, expedite, True, lead_time_draws)
    network = given if history is None else with_forecast_demand(given, history)
    check_arguments(network, [], lead_time_draws, seed=(seed, 0), every=(1 if every is None else every, 1))
    request = Request(every or 1, rules, seed, time_limit, jobs, scheduler)
    earlier = None if previous is None else Earlier.of(previous, network, terms is not None)
    report = progress or (lambda *_: None)
    if history is None:
        result = _for_steady_demand(network, request, terms, earlier, report)
    else:
        horizon, every = spans_of(history.calendar, None, every)
        # A limit on the mean stock must know the seasons of the coming year.
        request = replace(request, every=every, past_horizon=horizon if terms else 0)
        result = _from_history(given, network, history, request, terms, earlier, max(horizon, every), report)
    for note in result.notes:
        warnings.warn(note, MeioWarning, stacklevel=2)
    return result


def _for_steady_demand(
    network: Network, request: Request, terms: Terms | None, earlier: Earlier | None, progress: StepProgress
) -> Recommendation:
    choice = by_tuning(network, request, progress)
    proposed = levelled(network, choice.table, request, None, to_targets=True)
    proposed, table, check, limits = _checked(network, proposed, request, terms, earlier, None, None)
    stages = _stages(network, table, 1)
    result = Recommendation("tune", network.period, (), None, request.rules, request.seed, check, stages, choice.notes)
    return _with_changes(_with_orders(replace(result, limits=limits), network, table), network, earlier, proposed)


def _from_history(
    given: Network,
    network: Network,
    history: History,
    request: Request,
    terms: Terms | None,
    earlier: Earlier | None,
    horizon: int,
    progress: StepProgress,
) -> Recommendation:
    """`network` is the `given` one, with customers at the stages that have only forecasts."""
    calendar, executor = history.calendar, choose_executor(request.jobs, request.scheduler)
    placement = times_of_plan(*starting_plan(network, None, request.time_limit)).internal
    replaying = partial(progress, "replaying the past")
    choose = cache(partial(by_scheduling, network, history, placement, request, horizon, executor, replaying))
    # A large network's back-test has a sample of its own, so today's plan can be made beside it.
    is_sampled = given.parameters.has_external.sum() > CHECK.most_streams
    if not is_sampled:
        choose()

    executor = choose_executor(request.jobs, request.scheduler)
    notes: tuple[str, ...] = ()
    try:
        testing = partial(progress, "back-testing")
        past = past_trial(given, history, request, executor, testing, choose if is_sampled else None)
    except MeioError as error:
        # Today's limits need not fit the past, as when demand was once above a max_throughput.
        past, notes = None, (f"the check is a simulation, because a back-test is not possible: {error.problems[0]}",)
    choice = replace(choose(), notes=(*choose().notes, *notes))
    proposed = levelled(network, choice.table, request, horizon, to_targets=past is None)
    past = past and levelled_past(past)
    proposed, table, check, limits = _checked(network, proposed, request, terms, earlier, past, horizon)

    dates, stages = calendar.labels(calendar.length, calendar.length + horizon), _stages(network, table, horizon)
    result = Recommendation(
        "schedule", calendar.period, dates, request.every, request.rules, request.seed, check, stages, choice.notes
    )
    return _with_changes(_with_orders(replace(result, limits=limits), network, table), network, earlier, proposed)


def _checked(
    network: Network,
    proposed: ErpTable,
    request: Request,
    terms: Terms | None,
    earlier: Earlier | None,
    past: PastTrial | None,
    horizon: int | None,
) -> tuple[ErpTable, ErpTable, Check | None, tuple[LimitCheck, ...]]:
    """The table within the limits; that to load, which may keep earlier figures; and what it delivers."""
    if terms:
        found = within_limits(network, proposed, terms, request, past, horizon)
        return found.table, found.table, found.check, found.limits
    keeps = bool(earlier and earlier.keeps)
    table = kept(network, proposed, earlier.loaded) if earlier and keeps else proposed
    return proposed, table, by_backtest(past, keeps) if past else by_simulation(network, table, request, horizon), ()


def _with_orders(result: Recommendation, network: Network, table: ErpTable) -> Recommendation:
    settings, (items, sales_dates) = network.settings, items_of(network, table)
    result = replace(result, holding_cost_per=settings.holding_cost_per, currency=settings.currency)
    result = replace(result, items=items, sales_dates=sales_dates)
    if table.orders is None or not has_position(network):
        return result
    orders, cut = orders_now(network, table.orders, result.rules)
    periods, runs = size_of_play(network, len(result.dates) or None)
    # A history's own deviation has its seasons in it, which the forecast has foreseen.
    expected = table.orders.forecast
    dispersion = expected.dispersion if result.dates and isinstance(expected, Forecast) else None
    demand = drawn_demand(network, table.forecast, 0, periods, runs, result.seed, dispersion)
    prospects = look_ahead(network, table.orders, result.rules, demand, result.seed)
    return replace(result, orders=orders, cut_orders=cut, prospects=prospects)


def _with_changes(
    result: Recommendation, network: Network, earlier: Earlier | None, proposed: ErpTable
) -> Recommendation:
    return replace(result, changes=earlier.changes(result, first_row(proposed), network)) if earlier else result


@paused_collector()
def _stages(network: Network, table: ErpTable, periods: int) -> tuple[StageRecommendation, ...]:
    """The table's first row for each stage, with so many periods of its forecast."""
    waits, has_external = without_waits(network).external, network.parameters.has_external
    explosion = Explosion(network, waits)
    period = network.history.calendar.period if network.history else network.period
    demand = explosion.total_demand(table.forecast[:, : table.every].mean(axis=1))
    forecast = table.forecast[:, :periods].round(2 * DECIMALS)
    return tuple(
        StageRecommendation(
            *stage.key,
            safety_stock := float(table.safety_stock[at, 0]),
            float(table.order_up_to[at, 0]),
            cover_cell(safety_stock, float(demand[at])),
            *lead_time_cells(float(explosion.lead_time[at]), period),
            float(table.reorder_point[at, 0]),
            float(table.order_quantity[at]),
            float(waits[at]) if has_external[at] else None,
            float(stage.holding_cost),
            stage.current_safety_stock,
            tuple(forecast[at].tolist()) if has_external[at] else (),
        )
        for at, stage in enumerate(network)
    )
