"""Simulates a plan, and sets its results beside its targets."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import get_args

from meio.errors import InfeasibleError, InputError, MeioError, MeioWarning, suggest
from meio.model.inventory.plan import Plan
from meio.model.network.network import Network
from meio.model.network.records import StageKey
from meio.runtime.executors import Failure, Progress, choose_executor
from meio.simulation.draws import LeadTimeDraws
from meio.simulation.estimating import Findings
from meio.simulation.replications import Batch, Outcome, in_batches, run_batch
from meio.simulation.simulation import Simulation, Trace
from meio.simulation.simulation_notes import draw_notes, plan_notes
from meio.simulation.size_limits import check_demand, check_paths
from meio.simulation.system import Rules, System
from meio.solvers.solving import solve

_MANY_STAGES = 200


def simulate(
    network: Network,
    plan: Plan | None = None,
    *,
    periods: int = 1000,
    replications: int = 8,
    seed: int = 0,
    warm_up: int | None = None,
    lost_sales: bool = False,
    expedite: bool = False,
    shared_stock: bool = False,
    lead_time_draws: LeadTimeDraws = "unbiased",
    trace: Iterable[StageKey] = (),
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Play a plan's base-stock policy against random demand and lead times.

    Parameters
    ----------
    plan
        Its service times must be whole periods. By default, the optimum in whole periods.
    periods, replications, seed
        The periods measured in each of the independent replications.
    warm_up
        Periods played before measuring; by default, twice the longest supply path and more.
    lost_sales
        External demand that is not served when due is lost, instead of backordered.
    expedite
        A stage that is short still ships to other stages on time, as the model assumes.
    shared_stock
        A hybrid stage keeps one stock for all customers, instead of one for each kind.
    lead_time_draws
        ``unbiased`` rounding keeps a lead time's mean and deviation; ``up`` rounds up, as the paper does.
        ``split`` is ``unbiased``, but delivers each order with a steady fractional lead time in two parts.
    trace
        The stages whose stock and inventory position are recorded over time.
    jobs, scheduler
        Local processes, or a Dask scheduler's address. The results do not depend on them.

    Examples
    --------
    >>> import meio
    >>> result = simulate(meio.read("example:hybrid-dc"), periods=500)
    >>> 0.9 < result["Oslo", "Drill"].external.cycle_service_level.mean < 1
    True
    """
    traced = list(trace)
    check_arguments(
        network,
        traced,
        lead_time_draws,
        periods=(periods, 1),
        replications=(replications, 2),
        seed=(seed, 0),
        warm_up=(warm_up or 0, 0),
    )
    executor = choose_executor(jobs, scheduler)
    is_given = plan is not None
    if plan is None:
        plan = whole_period_optimum(network)
    system = System(network, plan, Rules(lost_sales, expedite, shared_stock, lead_time_draws))
    notes = (*draw_notes(network, system), *(plan_notes(network, plan, system.rules) if is_given else ()))
    for note in notes:
        warnings.warn(note, MeioWarning, stacklevel=2)

    warm_up = system.settling_time() if warm_up is None else warm_up
    positions = system.position[[network.graph.index[key] for key in traced]]
    draws_ahead = jobs == 1 and scheduler is None and len(system) >= _MANY_STAGES
    batches = in_batches(Batch(system, range(replications), seed, warm_up, periods, positions, draws_ahead), jobs)
    outcomes: dict[int, Outcome] = {}
    if len(batches) == 1 and scheduler is None:
        outcomes[0] = run_batch(batches[0], progress)
    else:
        for number, outcome in executor.run(run_batch, batches):
            if isinstance(outcome, Failure):
                raise MeioError(f"a batch of replications failed: {outcome.reason}")
            outcomes[number] = outcome
            if progress:
                progress(len(outcomes), len(batches))
    traces = {key: Trace(*outcomes[0].traces[:, at]) for at, key in enumerate(traced)}
    found = Findings(network, system, [outcomes[number] for number in range(len(batches))], periods)
    rules = lost_sales, expedite, shared_stock, lead_time_draws
    return Simulation(periods, replications, warm_up, seed, *rules, notes, found.stages(), traces, found.holding_cost())


def whole_period_optimum(network: Network, time_limit: float | None = None) -> Plan:
    """The plan that is used where none is given."""
    plan = solve(network.with_settings(whole_periods=True), time_limit=time_limit)
    if plan.status == "interrupted":
        raise KeyboardInterrupt
    if plan.cost is None:
        raise InfeasibleError(plan.message)
    return plan


def check_arguments(network: Network, traced: list[StageKey], draws: str, **counts: tuple[int, int]) -> None:
    """Refuse a bad argument, or an unfit network. Each of the `counts` is a value, and the least that it may be."""
    problems = [
        f"{name}: is {value}; give a whole number of {least} or more" + (", for an interval" if least == 2 else "")
        for name, (value, least) in counts.items()
        if not isinstance(value, int) or value < least
    ]
    problems += [
        f"trace: {key!r} is not a stage; give a location and a material of the network"
        for key in traced
        if key not in network
    ]
    if draws not in get_args(LeadTimeDraws):
        problems.append(f"lead_time_draws: {draws!r} is not a choice; {suggest(draws, get_args(LeadTimeDraws))}")
    if problems:
        raise InputError(*problems)
    check_demand(network)
    check_paths(network)
