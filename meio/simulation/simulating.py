"""Simulates a plan, and sets its results beside its targets."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import get_args

from meio.errors import InfeasibleError, InputError, MeioWarning, suggest
from meio.model.inventory.plan import Plan
from meio.model.network.network import Network
from meio.model.network.records import StageKey
from meio.runtime.executors import Progress, choose_executor
from meio.runtime.gathering import results_of
from meio.simulation.draws import LeadTimeDraws
from meio.simulation.estimating import Findings
from meio.simulation.opening import Opening
from meio.simulation.policy import Policy
from meio.simulation.replications import Batch, in_batches, run_batch
from meio.simulation.simulation import Simulation, Trace
from meio.simulation.simulation_notes import draw_notes, plan_notes
from meio.simulation.size_limits import check_demand, check_paths
from meio.simulation.system import Rules, System
from meio.solvers.solving import solve

_MANY_STAGES = 200


def simulate(
    network: Network,
    plan: Plan | Policy | None = None,
    *,
    periods: int = 1000,
    replications: int = 8,
    seed: int = 0,
    warm_up: int | None = None,
    opening: Opening | None = None,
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
        A plan or any policy. Its service times must be whole periods. By default, the optimum in whole periods.
    periods, replications, seed
        The periods measured in each of the independent replications.
    warm_up
        Periods played before measuring; by default, twice the longest supply path and more. There are none by default
        after an `opening`, or for a policy whose base stocks change over time.
    opening
        The stock, backorders and open orders to start from; by default, base stock on hand and nothing on order.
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
    rules = Rules(lost_sales, expedite, shared_stock, lead_time_draws)
    chosen = whole_period_optimum(network) if plan is None else plan
    system = System(network, chosen if isinstance(chosen, Policy) else Policy.of_plan(network, chosen), rules)
    notes = draw_notes(network, system) + (plan_notes(network, plan, rules) if isinstance(plan, Plan) else [])
    for note in notes:
        warnings.warn(note, MeioWarning, stacklevel=2)

    if opening:
        opening.check(len(network))
    if warm_up is None:
        warm_up = 0 if opening or system.policy.periods > 1 else system.settling_time()
    positions = system.position[[network.graph.index[key] for key in traced]]
    draws_ahead = jobs == 1 and scheduler is None and len(system) >= _MANY_STAGES
    whole = Batch(system, range(replications), seed, warm_up, periods, positions, draws_ahead, opening)
    if len(batches := in_batches(whole, jobs)) == 1 and scheduler is None:
        outcomes = [run_batch(whole, progress)]
    else:
        outcomes = results_of(executor, run_batch, batches, progress, lambda _: "a batch of replications")
    traces = {key: Trace(*outcomes[0].traces[:, at]) for at, key in enumerate(traced)}
    found = Findings(network, system, outcomes, periods)
    results = (
        tuple(notes),
        found.stages(),
        traces,
        found.holding_cost(),
        network.settings.holding_cost_per,
        found.total_cost(),
    )
    return Simulation(
        periods, replications, warm_up, seed, lost_sales, expedite, shared_stock, lead_time_draws, *results
    )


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
