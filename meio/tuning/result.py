"""Makes a plan of the tuned base stocks and their check, and says what a planner must know of it."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np
from scipy.special import ndtr

from meio.arrays import Bools, Floats
from meio.inventory.display import listed, percent
from meio.inventory.plan import Plan, StagePlan
from meio.inventory.restating import with_base_stocks
from meio.inventory.tuned import Estimate, TunedStage, Tuning
from meio.network.network import Network
from meio.network.records import label
from meio.simulation.results import SimulatedStage
from meio.tuning.checking import Check, Checked
from meio.tuning.problem import EXTERNAL, Problem

_MOST_NAMED = 10


def stocked_plan(network: Network, start: Plan, problem: Problem, base_stock: Floats) -> Plan:
    """The start's service times with base stocks as the simulator holds them."""
    system = problem.system
    totals, externals = (values[system.position].tolist() for values in (base_stock.sum(axis=0), base_stock[EXTERNAL]))
    has_external = network.parameters.has_external.tolist()
    levels = [(total, own if has else None) for total, own, has in zip(totals, externals, has_external, strict=True)]
    return with_base_stocks(network, start, levels)


def tuned_plan(
    network: Network,
    start: Plan,
    problem: Problem,
    base_stock: Floats,
    *,
    fitted_periods: int,
    check: Check,
    checked: tuple[Checked, Checked] | None,
    at_limit: Bools,
) -> Plan:
    """The plan, with its `tuning`. Its status and message are for the caller to set."""
    system = problem.system
    plan, has_external = stocked_plan(network, start, problem, base_stock), network.parameters.has_external
    is_at_limit = np.zeros(len(network), dtype=bool)
    is_at_limit[system.stage_at[problem.streams[at_limit]]] = True
    targets, stages, records = problem.target[system.position].tolist(), [], []
    for at, (stage, data) in enumerate(zip(plan, network, strict=True)):
        before, after = (checked[0].stages[at], checked[1].stages[at]) if checked else (None, None)
        measure = "fill_rate" if network.parameters.has_fill_rate[at] else "cycle_service_level"
        stocks = [one.mean_stock.mean + one.mean_held_up.mean if one else None for one in (before, after)]
        stages.append(_with_service(stage, after))
        records.append(
            TunedStage(
                *stage.key,
                measure=measure if has_external[at] else None,
                target=targets[at] if has_external[at] else None,
                service_before=_delivered(before),
                service=_delivered(after),
                base_stock_before=start[stage.key].base_stock,
                base_stock=stage.base_stock,
                external_base_stock=stage.external_base_stock,
                stock_before=stocks[0],
                stock=stocks[1],
                cost_before=stocks[0] and stocks[0] * data.holding_cost,
                cost=stocks[1] and stocks[1] * data.holding_cost,
                is_at_limit=bool(is_at_limit[at]),
            )
        )
    tuning = Tuning(
        **asdict(system.rules),
        fitted_periods=fitted_periods,
        seed=check.seed,
        replications=check.replications,
        periods=check.periods,
        promised_cost=start.tuning.promised_cost if start.tuning else start.cost or 0.0,
        cost_before=checked[0].cost if checked else None,
        cost=checked[1].cost if checked else None,
        stages=tuple(records),
        non_negative=problem.non_negative,
    )
    return replace(plan, stages=tuple(stages), formulation=start.formulation, solver=start.solver, tuning=tuning)


def shortfalls(streams: list[TunedStage]) -> str:
    """Name some streams, each with what it gets."""
    return listed(
        [
            label(stream.key)
            + (f" ({percent(stream.service.mean)} for {percent(stream.target)})" if stream.service else "")
            for stream in streams
        ],
        _MOST_NAMED,
    )


def how_far(tuning: Tuning) -> str:
    """Say what a run that was stopped early had done."""
    fitted = (
        f"The customers' base stocks rest on {tuning.fitted_periods:,} simulated periods"
        if tuning.fitted_periods
        else "The base stocks are still those of the plan that it started from"
    )
    if not tuning.replications:
        return f"{fitted}, and the plan was not checked: run `meio simulate --plan` on it."
    return f"{fitted}, and the plan was checked on {tuning.replications * tuning.periods:,} other periods."


def _delivered(stage: SimulatedStage | None) -> Estimate | None:
    return getattr(stage.external, stage.measure) if stage and stage.external else None


def _with_service(stage: StagePlan, simulated: SimulatedStage | None) -> StagePlan:
    if simulated and (service := simulated.external or simulated.internal):
        cycle_service, fill_rate = service.cycle_service_level.mean, service.fill_rate.mean
        return replace(stage, expected_cycle_service_level=cycle_service, expected_fill_rate=fill_rate)
    by_formula = float(ndtr(stage.safety_factor)) if stage.safety_factor else stage.expected_cycle_service_level
    return replace(stage, expected_cycle_service_level=by_formula, expected_fill_rate=None)
