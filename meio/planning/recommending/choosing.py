"""The first step of a recommendation: chooses the method, and makes the table."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np

from meio.arrays import Floats
from meio.model.history.history import History
from meio.model.inventory.evaluation import describe
from meio.model.inventory.stock import complete_times
from meio.model.network.network import Network
from meio.model.network.records import Distribution, Stage
from meio.planning.erp.erp_table import ErpTable, held_table, steady_table
from meio.planning.erp.explosion import Explosion
from meio.planning.scheduling.scheduling import plan_ahead
from meio.planning.service_times import without_waits
from meio.planning.tuning.task_runner import StepProgress
from meio.planning.tuning.tuning import tune
from meio.runtime.executors import Executor, Progress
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
    plan = describe(network, complete_times(network, placement), "exact")
    # Suppliers must be ready for the tables that their customers will load next.
    horizon = max(horizon, 2 * request.every + explosion.reach)
    ahead = plan_ahead(
        network.run_by_erp(),
        plan,
        history,
        horizon,
        request.every,
        request.rules,
        request.seed,
        executor,
        progress,
        for_erp=True,
    )
    levels = ahead.base_stock.sum(axis=0), ahead.safety_stock.sum(axis=0)
    return Choice(held_table(network, explosion, ahead.forecast[1], *levels, request.every), tuple(ahead.notes))


def by_tuning(network: Network, request: Request, progress: StepProgress | None) -> Choice:
    """Search for the cheapest steady levels that deliver in simulation, with no negative safety stock."""
    times = without_waits(network)
    plan = tune(
        network.run_by_erp(),
        describe(network, times, "exact"),
        time_limit=request.time_limit,
        seed=request.seed,
        non_negative=True,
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
    return Choice(steady_table(network, Explosion(network, times.external), base_stock), notes)
