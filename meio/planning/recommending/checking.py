"""The second step of a recommendation: plays the table in each way of loading it, on real or on drawn demand."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from meio.arrays import Floats
from meio.errors import InputError, MeioWarning
from meio.model.history.history import History
from meio.model.inventory.evaluation import times_of_plan
from meio.model.network.network import Network
from meio.planning.backtesting.backtest import PolicyOutcome
from meio.planning.backtesting.backtesting import periods_to_play, real_demand
from meio.planning.backtesting.past import as_it_stood, as_known
from meio.planning.backtesting.scoring import RealDemand, score
from meio.planning.erp.erp_table import ErpTable, steady_table
from meio.planning.erp.explosion import Explosion
from meio.planning.erp.loadings import LOADINGS, Tables, Way, policy_of
from meio.planning.recommending.check import Calm, Check, check_of
from meio.planning.recommending.choosing import Request, by_scheduling, with_orders
from meio.planning.recommending.drawn_demand import drawn_demand
from meio.planning.recommending.keeping import changes_in, kept_in_turn
from meio.planning.sampling import sample_of
from meio.planning.scheduling.scheduling import with_forecast_demand
from meio.planning.service_times import starting_plan, without_waits
from meio.runtime.executors import Executor, Progress, choose_executor
from meio.runtime.gathering import results_of
from meio.simulation.projection import Forecast
from meio.simulation.system import System


@dataclass(frozen=True)
class CheckParams:
    """How much a check plays."""

    most_streams: int = 1000
    """A back-test plans a dozen times or more, so in a larger network it takes a sample of so many."""
    fewest_replayed: int = 200
    """Its plans replay the same share of their streams as today's plan does, but at least so many."""
    least_share_of_year: float = 0.25
    """A history that leaves less to be judged is too short for a back-test."""
    periods: int = 260
    """Those that are judged in each run of a simulation with steady demand."""
    work: float = 4e6
    """The stages times the periods of all runs of a simulation."""
    fewest_runs: int = 2
    most_runs: int = 100
    most_runs_for_a_group: int = 700
    """A group's fill rate is fitted to the check, so what chance does to it costs stock."""


CHECK = CheckParams()


class Trial:
    """Plays tables against one stretch of demand."""

    def __init__(self, network: Network, request: Request, demand: RealDemand) -> None:
        self.network, self.request, self.demand = network.run_by_erp(), request, demand
        self._given, self.times = network, without_waits(network)
        self.explosion = Explosion(network, self.times.external)

    def system_of(self, way: Way, tables: Tables) -> tuple[Network, System]:
        """The network as it is run in this way, and laid out for the simulator."""
        if way == "orders":
            return self._given, System(self._given, tables.orders(), self.request.rules)
        policy = policy_of(way, tables, self.explosion, self.times)
        return self.network, System(self.network, policy, self.request.rules)

    def play(self, way: Way, tables: Tables) -> PolicyOutcome:
        """What one way of ordering from them delivers. The random numbers are always the same."""
        return score(*self.system_of(way, tables), self.demand, self.request.seed)

    def play_all(self, tables: Tables) -> dict[str, PolicyOutcome]:
        """Each way of loading; meio's own ``orders``; and ``today``, which is MRP with today's safety stock."""
        outcomes: dict[str, PolicyOutcome] = {loading: self.play(loading, tables) for loading in LOADINGS}
        if any(table.orders for table in tables.tables):
            outcomes["orders"] = self.play("orders", tables)
        if today := tables_of_today(self.network, tables):
            outcomes["today"] = self.play("mrp", today)
        return outcomes

    @property
    def runs(self) -> int:
        """How often the demand is played."""
        return int(self.demand.units.shape[2]) if self.demand.units.ndim > 2 else 1

    def check_of(self, outcomes: Mapping[str, PolicyOutcome], past: PastTrial | None = None) -> Check:
        """A back-test's check, if this is the trial of a `past`; else a simulation's."""
        judged = self.demand.units.shape[1] - self.demand.warm_up
        if past:
            return check_of("backtest", self._given, outcomes, judged, self.runs, past.first_date, past.streams)
        return check_of("simulation", self._given, outcomes, judged, self.runs, None, len(self.demand.stages))


@dataclass(frozen=True)
class PastTrial:
    """Real sales, and the tables that were made before them."""

    trial: Trial
    tables: Tables
    first_date: str
    """Of those that are judged."""
    streams: int
    """In the whole network, of which the trial may have a sample."""
    year: int
    """Its periods."""
    known: Network
    """As it was when the first table was made. That one covers a year."""


def past_trial(
    given: Network,
    history: History,
    request: Request,
    executor: Executor,
    progress: Progress | None,
    meanwhile: Callable[[], object] | None = None,
) -> PastTrial | None:
    """Make the table again at each past date, from what was known then. None if the history is too short.

    While other processes do that, this one may call `meanwhile`.
    """
    streams = int(given.parameters.has_external.sum())
    given, history = sample_of(given, history, CHECK.most_streams, request.seed)
    network, calendar = with_forecast_demand(given, history), history.calendar
    try:
        judged, warm_up = periods_to_play(network, calendar, None, None)
    except InputError:
        return None
    first = calendar.length - judged - warm_up
    given, history = as_it_stood(given, history, first)
    network = with_forecast_demand(given, history)
    has_sold = history.periods[history.quantities > 0]
    # With no sale to plan from, or none to judge, a back-test would say nothing of the table.
    is_telling = (has_sold < first).any() and (has_sold >= first + warm_up).any()
    if judged < CHECK.least_share_of_year * calendar.year or not is_telling:
        return None
    if streams > request.most_replayed:
        replayed = CHECK.most_streams * request.most_replayed // streams
        request = replace(request, most_replayed=max(replayed, CHECK.fewest_replayed))
    origins = range(first, calendar.length, request.every)
    tables = past_tables(given, history, request, origins, executor, progress, meanwhile)
    real = real_demand(network, history, first, warm_up)
    if network.parameters.lead_time_sd.any():
        runs = _runs(network, warm_up + judged)
        real = replace(real, units=np.broadcast_to(real.units[:, :, None], (*real.units.shape, runs)))
    known = as_known(given, history, first, None, request.every)
    trial, first_date = Trial(network, request, real), str(calendar.start(first + warm_up))
    return PastTrial(trial, Tables(tables, request.every), first_date, streams, calendar.year, known)


def by_backtest(past: PastTrial, keeps: bool = False) -> Check:
    """If it `keeps`, each table keeps the figures of the one before it that would change little."""
    trial, tables = past.trial, past.tables.tables
    loaded = kept_in_turn(trial.network, tables) if keeps else tables
    outcomes = trial.play_all(replace(past.tables, tables=loaded))
    check = trial.check_of(outcomes, past)
    if not keeps:
        return check
    afresh = [trial.play(loading, past.tables) for loading in LOADINGS]
    calm = [outcomes[loading] for loading in LOADINGS]
    return replace(check, calm=(_calm("every change", tables, afresh), _calm("large changes", loaded, calm)))


def _calm(
    loaded: Literal["every change", "large changes"], tables: Sequence[ErpTable], outcomes: Sequence[PolicyOutcome]
) -> Calm:
    service, cost = np.mean([(each.service, each.cost) for each in outcomes], axis=0).tolist()
    return Calm(loaded, changes_in(tables), service, cost)


def past_tables(
    given: Network,
    history: History,
    request: Request,
    origins: Sequence[int],
    executor: Executor,
    progress: Progress | None = None,
    meanwhile: Callable[[], object] | None = None,
) -> list[ErpTable]:
    """The table of each of these periods. Where stock goes is chosen once, at the first."""
    placement = times_of_plan(*starting_plan(as_known(given, history, origins[0], None), None, None)).internal
    table_at = partial(_table_at, given, history, placement, request, origins[0])
    start = history.calendar.start
    return results_of(executor, table_at, origins, progress, lambda at: f"the plan of {start(at)}", meanwhile)


def _table_at(
    given: Network, history: History, placement: Floats, request: Request, first: int, period: int
) -> ErpTable:
    horizon = max(request.past_horizon, history.calendar.year * (period == first))
    known = as_known(given, history, period, None, request.every)
    if not known.parameters.has_external.any():
        nothing = np.zeros(len(known))
        table = steady_table(known, Explosion(known, nothing), nothing)
        return with_orders(known, table, nothing[:, None], Forecast.steady(nothing, nothing))
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        assert known.history
        executor = choose_executor(1, None)
        return by_scheduling(known, known.history, placement, request, horizon, executor).table


def by_simulation(network: Network, table: ErpTable, request: Request, periods: int | None) -> Check | None:
    """Play the table on demand that is drawn around its forecast, for so many periods. None if it forecasts none."""
    trial = simulated_trial(network, table, request, periods)
    return trial.check_of(trial.play_all(after_warm_up(table, trial.demand.warm_up))) if trial else None


def simulated_trial(
    network: Network, table: ErpTable, request: Request, periods: int | None, most_runs: int = CHECK.most_runs
) -> Trial | None:
    """A warm-up at the first period's forecast, and then the table's own periods. None if no demand comes in them."""
    times = without_waits(network)
    policy = policy_of("min_max", Tables([table], 1), Explosion(network, times.external), times)
    warm_up, periods = System(network, policy, request.rules).settling_time(), periods or CHECK.periods
    runs = _runs(network, warm_up + periods, most_runs)
    demand = drawn_demand(network, table.forecast, warm_up, periods, runs, request.seed)
    waits = times.external[demand.stages].astype(np.int64)
    has_any = any(
        row[warm_up - wait : warm_up + periods - wait].any() for row, wait in zip(demand.units, waits, strict=True)
    )
    return Trial(network, request, demand) if has_any else None


def after_warm_up(table: ErpTable, warm_up: int) -> Tables:
    """A table that holds still through a warm-up, and whose own periods begin after it."""
    names = ("order_up_to", "reorder_point", "safety_stock", "forecast")
    still = replace(table, **{name: getattr(table, name)[:, :1] for name in names})
    still = replace(still, orders=table.orders and table.orders.held_still())
    return Tables([still, table], warm_up)


def tables_of_today(network: Network, tables: Tables) -> Tables | None:
    """The same forecasts with today's safety stock; None if no stage gives that."""
    today = np.array([[stage.current_safety_stock] for stage in network], dtype=float)
    if np.isnan(today).all():
        return None
    return replace(tables, tables=[_with_safety_stock(table, today) for table in tables.tables])


def _runs(network: Network, periods: int, most: int = CHECK.most_runs) -> int:
    return int(np.clip(CHECK.work / (len(network) * periods), CHECK.fewest_runs, most))


def _with_safety_stock(table: ErpTable, safety_stock: Floats) -> ErpTable:
    change = np.nan_to_num(safety_stock - table.safety_stock)
    return replace(
        table, safety_stock=table.safety_stock + change, order_up_to=(table.order_up_to + change).clip(min=0)
    )
