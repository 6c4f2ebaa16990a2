"""`meio.schedule`: forecasts, sizes the stock from past errors, and corrects it by a replay of the past."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Floats
from meio.errors import InputError, MeioWarning
from meio.model.history.calendar import Calendar
from meio.model.history.history import History
from meio.model.history.life_cycles import restated_streams
from meio.model.inventory.evaluation import times_of_plan
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import ServiceTimes
from meio.model.network.network import Network
from meio.model.network.records import TARGET_COLUMNS, label
from meio.planning.erp.erp_table import dated_table
from meio.planning.erp.explosion import Explosion
from meio.planning.ordering.least_cost import forecast_of, least_cost_levels
from meio.planning.scheduling.correcting import corrected
from meio.planning.scheduling.rolling_plans import RollingHorizon
from meio.planning.scheduling.schedule import ErpSchedule, Schedule, StageSchedule
from meio.planning.scheduling.schedule_notes import notes_on
from meio.planning.scheduling.schedule_params import ErrorParams, ScheduleParams
from meio.planning.service_times import starting_plan, without_waits
from meio.runtime.executors import Executor, Progress, choose_executor
from meio.runtime.memory import paused_collector
from meio.simulation.draws import LeadTimeDraws
from meio.simulation.policy import Policy
from meio.simulation.projection import Forecast
from meio.simulation.simulating import check_arguments
from meio.simulation.system import Rules, System

EVERY = {"day": 7, "week": 4, "month": 1}
"""The periods between plans, by default."""

_HORIZON, _MOST_YEARS = {"day": 91, "week": 52, "month": 12}, 10


def schedule(
    network: Network,
    plan: Plan | None = None,
    *,
    horizon: int | None = None,
    every: int | None = None,
    for_erp: bool = False,
    seed: int = 0,
    lost_sales: bool = False,
    expedite: bool = False,
    shared_stock: bool = False,
    lead_time_draws: LeadTimeDraws = "unbiased",
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    params: ScheduleParams | None = None,
) -> Schedule:
    """Give every stage a forecast, a safety stock and a base stock for each period after its history.

    Parameters
    ----------
    network
        One that was read with a history of sales, a table of forecasts, or both.
    plan
        Its service times are kept, and must be whole periods. By default, those of the optimum in whole periods.
    horizon
        The periods to schedule; by default 91 days, 52 weeks or 12 months.
    every
        After how many periods you will schedule again; by default 7 days, 4 weeks or 1 month. The safety stock allows
        for a forecast that is so old.
    for_erp
        Plan as an ERP works: with one stock for each stage, which ships as soon as it can. The service times then only
        say where the safety stock goes.
    seed
        For the replay's random lead times, and for the demand of streams with no sales on record.
    lost_sales, expedite, shared_stock, lead_time_draws
        The rules of the replay, as in `meio.simulate`.
    jobs, scheduler
        Local processes, or a Dask scheduler's address. The result is the same. None takes one for each core.
    params
        The method's constants, for experiments. They may change in any release.

    Examples
    --------
    >>> import meio
    >>> planned = schedule(meio.read("example:seasonal"), horizon=30)
    >>> planned.dates[0], planned["Bergen", "Lemonade"].base_stock[25] > planned["Bergen", "Lemonade"].base_stock[0]
    ('2026-01-05', True)
    """
    history, params = history_of(network, "schedule"), params or ScheduleParams()
    network = with_forecast_demand(network, history, params.errors.fallback_variation)
    check_arguments(network, [], lead_time_draws, seed=(seed, 0))
    horizon, every = spans_of(history.calendar, horizon, every)
    executor = choose_executor(jobs, scheduler)
    network, plan = starting_plan(network, plan, None)
    rules = Rules(lost_sales, expedite, shared_stock or for_erp, lead_time_draws)
    ahead = plan_ahead(network, plan, history, horizon, every, rules, seed, executor, progress, params, for_erp)
    for note in ahead.notes:
        warnings.warn(note, MeioWarning, stacklevel=2)
    dates = history.calendar.labels(history.calendar.length, history.calendar.length + horizon)
    stages = _stages(network, without_waits(network) if for_erp else times_of_plan(network, plan), ahead)
    return Schedule(dates, history.calendar.period, every, stages, tuple(ahead.notes), history)


def spans_of(calendar: Calendar, horizon: int | None, every: int | None) -> tuple[int, int]:
    """The periods ahead and those between plans, as given or by default."""
    period, most = calendar.period, _MOST_YEARS * calendar.year
    horizon, every = (_HORIZON[period] if horizon is None else horizon), (EVERY[period] if every is None else every)
    for name, value in (("horizon", horizon), ("every", every)):
        if not isinstance(value, int) or value < 1:
            raise InputError(f"{name}: is {value}; give a whole number of 1 or more")
        if value > most:
            raise InputError(f"{name}: is {value:,} {period}s; give at most {most:,}, which is {_MOST_YEARS} years")
    return horizon, every


@dataclass(frozen=True)
class Projection:
    """By kind of customer (other stages, then outside ones), stage and period."""

    forecast: Floats
    """It goes on beyond the horizon, as far as the base stocks look."""
    safety_stock: Floats
    base_stock: Floats
    notes: list[str]
    expected: Forecast
    """The forecast as a policy carries it."""
    variance: Floats
    """By stage and period: of the error in one period's demand, of all customers together."""


def plan_ahead(
    network: Network,
    plan: Plan,
    history: History,
    horizon: int,
    every: int,
    rules: Rules,
    seed: int,
    executor: Executor,
    progress: Progress | None = None,
    params: ScheduleParams | None = None,
    for_erp: bool = False,
) -> Projection:
    """The levels for the periods after this history: at the plan's service times, or `for_erp` with no waits."""
    network = network.run_by_erp() if for_erp else network
    policy = Policy.of_plan(network, plan)
    times = without_waits(network) if for_erp else policy.times
    system = System(network, replace(policy, times=times), rules)
    rolling = RollingHorizon(network, plan, history, every, horizon, params or ScheduleParams(), times)
    pools = rolling.pools
    is_priced = network.parameters.shortage_cost[pools.streams] > 0
    found = None if is_priced.all() else corrected(network, plan, history, rolling, system, seed, executor, progress)
    exposed = rolling.soon if horizon == every else rolling.lead_time_demand(rolling.now, horizon)
    if found is None:
        levels = least_cost_levels(network, rolling, system, exposed, horizon, seed)
    else:
        levels = rolling.levels(exposed, found.shifts, found.rehearsal.scales, found.rehearsal.margins)
        if is_priced.any():
            levels = least_cost_levels(network, rolling, system, exposed, horizon, seed, others=levels)
    figures = exposed.forecast, levels.safety_stock[:, :, 0], levels.base_stock[:, :, 0]
    forecast, safety_stock, base_stock = map(pools.by_stage, figures)
    notes = notes_on(network, rolling, horizon, found, levels)
    variance = pools.by_stage(exposed.dispersion * exposed.rate).sum(axis=0)
    return Projection(forecast, safety_stock, base_stock, notes, forecast_of(pools, exposed), variance)


def policy_of_schedule(network: Network, result: Schedule) -> Policy:
    """A schedule's policy, for the network that it was made for. Its first period is the schedule's first date."""
    if {stage.key for stage in result} != {stage.key for stage in network}:
        raise InputError("the schedule is for another network; schedule this one to get its own")
    rows, parameters = [result[stage.key] for stage in network], network.parameters
    waits = [(row.planned_lead_time, row.service_time or 0, row.external_service_time or 0) for row in rows]
    planned, internal, external = np.array(waits, dtype=float).T
    total = np.array([row.base_stock for row in rows])
    own = np.array([row.external_base_stock or np.zeros(len(result.dates)) for row in rows])
    outside = np.where(parameters.has_internal[:, None], own, total)
    return Policy(
        ServiceTimes(planned - parameters.lead_time, internal, external), np.array([total - outside, outside])
    )


def history_of(network: Network, command: str) -> History:
    """The network's history, or an error that says how to give one."""
    if network.history is None:
        raise InputError(
            f"{command} works from sales by date, and this network has none; add a table called history, with date, "
            "location, material and quantity. A saved plan keeps no history, so give its network or the "
            "original tables. `meio example seasonal` writes some to start from"
        )
    return network.history


def with_forecast_demand(
    network: Network, history: History, fallback: float = ErrorParams.fallback_variation
) -> Network:
    """Give outside customers to each stage that has forecasts alone, or only another material's history.

    Its demand is the mean of its forecasts. So is its deviation, if they state any; else a `fallback` share of that.
    """
    forecasts, count = history.forecasts, len(history.keys)
    entries, is_stated = np.bincount(forecasts.streams, minlength=count), ~np.isnan(forecasts.deviations)
    means = np.bincount(forecasts.streams, forecasts.quantities, count) / np.maximum(entries, 1)
    stated = np.bincount(forecasts.streams, is_stated, count)
    squares = np.bincount(forecasts.streams, np.nan_to_num(forecasts.deviations) ** 2, count)
    deviations = np.where(stated > 0, np.sqrt(squares / np.maximum(stated, 1)), fallback * means)
    changes, inherited = {}, restated_streams(history, network.stages, network.graph)
    figures = {(each.location, each.material): (each.mean, each.deviation) for each in inherited}
    figures |= {key: (mean, sd) for key, mean, sd in zip(history.keys, means, deviations, strict=True) if mean > 0}
    for key, (mean, deviation) in figures.items():
        if key in network and not (stage := network[key]).demand_mean:
            if all(getattr(stage, column) is None for column in TARGET_COLUMNS):
                raise InputError(f"{label(key)} has a forecast and no service target; give it a cycle_service_level")
            changes[key] = {"demand_mean": float(mean), "demand_sd": float(deviation), "demand_distribution": None}
    return network.with_changes(changes) if changes else network


@paused_collector()
def _stages(network: Network, times: ServiceTimes, ahead: Projection) -> tuple[StageSchedule, ...]:
    parameters, explosion = network.parameters, Explosion(network, times.external)
    safety, base = ahead.safety_stock.sum(axis=0), ahead.base_stock.sum(axis=0)
    forecast = ahead.forecast.sum(axis=0)[:, : base.shape[1]]
    table = dated_table(network, explosion, ahead.forecast[1], base)
    stages = []
    for at, stage in enumerate(network):
        has_internal, has_external = parameters.has_internal[at], parameters.has_external[at]
        base_stock = tuple(base[at].tolist())
        # Columns that are alike share one tuple, which halves the memory of a large schedule.
        level = base_stock if (table.order_up_to[at] == base[at]).all() else tuple(table.order_up_to[at].tolist())
        is_alike = (table.reorder_point[at] == table.order_up_to[at]).all()
        erp = ErpSchedule(
            float(explosion.lead_time[at]),
            float(table.order_quantity[at]),
            tuple(table.safety_stock[at].tolist()),
            level,
            level if is_alike else tuple(table.reorder_point[at].tolist()),
        )
        stages.append(
            StageSchedule(
                stage.location,
                stage.material,
                float(times.internal[at]) if has_internal else None,
                float(times.external[at]) if has_external else None,
                float(times.inbound[at] + parameters.lead_time[at]),
                float(stage.holding_cost),
                tuple(forecast[at].tolist()),
                tuple(safety[at].tolist()),
                base_stock,
                tuple(ahead.base_stock[1, at].tolist()) if has_internal and has_external else None,
                erp,
            )
        )
    return tuple(stages)
