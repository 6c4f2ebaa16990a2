"""The first step of a recommendation: chooses the method, and makes the table."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from meio.arrays import Floats
from meio.model.history.history import History
from meio.model.inventory.evaluation import describe
from meio.model.inventory.stock import clip_times
from meio.model.network.network import Network
from meio.model.network.records import Distribution, Stage
from meio.planning.erp.erp_table import ErpTable, held_table, steady_table
from meio.planning.erp.explosion import Explosion
from meio.planning.ordering.echelons import serves_only
from meio.planning.ordering.whole_lots import room_for_lots
from meio.planning.scheduling.schedule_params import ScheduleParams, TrialParams
from meio.planning.scheduling.scheduling import plan_ahead
from meio.planning.service_times import plan_without_waits, without_waits
from meio.planning.tuning.task_runner import StepProgress
from meio.planning.tuning.tuning import tune
from meio.runtime.executors import Executor, Progress
from meio.simulation.policy import Policy
from meio.simulation.projection import Forecast
from meio.simulation.system import Rules


@dataclass(frozen=True)
class Request:
    """What a recommendation was asked to do, whichever network or date it then plans for."""

    every: int
    rules: Rules
    seed: int
    time_limit: float | None = None
    jobs: int | None = 1
    scheduler: str | None = None
    past_horizon: int = 0
    """The periods that a back-test's tables cover at least."""
    most_replayed: int = TrialParams.most_streams
    """A plan corrects its safety stocks by a replay of at most so many streams."""


@dataclass(frozen=True)
class Choice:
    """A table, and where its method had to fall back on an assumption."""

    table: ErpTable
    notes: tuple[str, ...]


def fitting_distribution(stage: Stage) -> Distribution:
    """That which a stream names, unless demand cannot have it; else the one that fits its mean and deviation."""
    named = stage.demand_distribution
    # A normal curve that is wider than its mean would make over a sixth of all periods negative.
    is_impossible = named == "normal" and (stage.demand_sd or 0) > (stage.demand_mean or 0)
    return "auto" if named is None or is_impossible else named


def with_fitting_distributions(network: Network) -> Network:
    """Give each stream its `fitting_distribution`. One with sales on record needs none, since they show its shape."""
    on_record = set(network.history.keys) if network.history else set()
    changes = {
        stage.key: {"demand_distribution": fitting}
        for stage in network
        if stage.demand_mean is not None and stage.key not in on_record
        if (fitting := fitting_distribution(stage)) != stage.demand_distribution
    }
    return network.with_changes(changes) if changes else network


def with_whole_waits(network: Network) -> Network:
    """A vendor's wait of a part of a period, which the simulator cannot play, becomes part of the lead time."""
    changes = {
        stage.key: {"lead_time": stage.lead_time + stage.inbound_service_time, "inbound_service_time": 0.0}
        for stage in network
        if stage.inbound_service_time % 1 and stage.lead_time is not None
    }
    return network.with_changes(changes) if changes else network


def by_scheduling(
    network: Network,
    history: History,
    placement: Floats,
    request: Request,
    horizon: int,
    executor: Executor,
    progress: Progress | None = None,
) -> Choice:
    """Forecast, and size the stock from past errors. It goes where the service times of `placement` would put it."""
    explosion = Explosion(network, without_waits(network).external)
    # A level for a lead time that is rounded up could not fall to what the real one needs.
    exact = network.with_settings(lead_time_rounding="none")
    plan = describe(exact, clip_times(exact, placement), "exact")
    # Suppliers must be ready for the tables that their customers will load next.
    horizon = max(horizon, 2 * request.every + explosion.reach)
    ahead = plan_ahead(
        exact,
        plan,
        history,
        horizon,
        request.every,
        request.rules,
        request.seed,
        executor,
        progress,
        ScheduleParams(trials=TrialParams(most_streams=request.most_replayed)),
        for_erp=True,
    )
    base_stock, safety_stock = ahead.base_stock.sum(axis=0), ahead.safety_stock.sum(axis=0).clip(min=0)
    table = held_table(network, explosion, ahead.forecast[1], base_stock, safety_stock, request.every)
    table = replace(table, variance=ahead.variance)
    return Choice(with_orders(network, table, base_stock, ahead.expected), tuple(ahead.notes))


def with_orders(network: Network, table: ErpTable, base_stock: Floats, forecast: Forecast) -> ErpTable:
    """Orders go up to the table's levels, with room for whole lots; or under shortage costs, to each `base_stock`."""
    if not network.places_real_orders:
        return table
    is_priced = network.parameters.shortage_cost > 0
    held = table.order_up_to.repeat(table.every, axis=1)[:, : base_stock.shape[1]]
    spare = (network.parameters.max_safety_stock - table.safety_stock.max(axis=1)).clip(min=0)
    held = held + np.minimum(room_for_lots(network, held), spare[:, None])
    levels = np.where((is_priced | serves_only(network, is_priced))[:, None], base_stock, held)
    policy = Policy(without_waits(network), np.array([np.zeros_like(levels), levels]), forecast=forecast)
    return replace(table, orders=policy)


def by_tuning(network: Network, request: Request, progress: StepProgress | None) -> Choice:
    """Search for the cheapest steady levels that deliver in simulation, with no negative safety stock."""
    times = without_waits(network)
    plan = tune(
        network.run_by_erp(),
        plan_without_waits(network),
        time_limit=request.time_limit,
        seed=request.seed,
        # Orders follow the least cost wherever it lies. The table's safety stock still stops at 0.
        non_negative=bool((network.parameters.has_external & (network.parameters.shortage_cost == 0)).any()),
        **asdict(request.rules),
        jobs=request.jobs,
        scheduler=request.scheduler,
        progress=progress,
    )
    if plan.status == "interrupted":
        raise KeyboardInterrupt
    base_stock = np.array([plan[stage.key].base_stock for stage in network], dtype=float)
    # The recommendation has its own check, so only what that cannot see is passed on.
    lines = [line for line in plan.message.split("\n") if line.startswith(("max_safety_stock", "Tuning was"))]
    notes = tuple(f"{line[0].lower()}{line[1:]}".removesuffix(".") for line in lines)
    table = steady_table(network, Explosion(network, times.external), base_stock)
    steady = Forecast.steady(*network.parameters.total_demand)
    return Choice(with_orders(network, table, base_stock[:, None], steady), notes)
