"""Makes a plan of the tuned base stocks and their check, and says what a planner must know of it."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from meio.arrays import Bools, Floats
from meio.formatting import listed, percent
from meio.model.inventory.plan import Plan, StagePlan
from meio.model.inventory.plan_figures import with_base_stocks
from meio.model.inventory.tuned import TunedStage, Tuning
from meio.model.network.network import Network
from meio.model.network.records import label
from meio.planning.tuning.problem import Problem
from meio.planning.tuning.validation_run import Check, Checked
from meio.runtime.memory import paused_collector
from meio.simulation.estimating import Findings
from meio.simulation.system import EXTERNAL_POOL

MOST_NAMED = 10


def stocked_plan(network: Network, start: Plan, problem: Problem, base_stock: Floats) -> Plan:
    """The start's service times with base stocks as the simulator holds them."""
    system = problem.system
    totals, externals = (
        values[system.position].tolist() for values in (base_stock.sum(axis=0), base_stock[EXTERNAL_POOL])
    )
    has_external = network.parameters.has_external.tolist()
    levels = [(total, own if has else None) for total, own, has in zip(totals, externals, has_external, strict=True)]
    return with_base_stocks(network, start, levels)


@paused_collector()
def tuned_plan(
    network: Network,
    start: Plan,
    problem: Problem,
    base_stock: Floats,
    fitted_periods: int,
    check: Check,
    checked: Checked | None,
    at_limit: Bools,
) -> Plan:
    """The plan, with its `tuning`. Its status and message are for the caller to set."""
    system, parameters = problem.system, network.parameters
    plan = stocked_plan(network, start, problem, base_stock)
    is_at_limit = np.zeros(len(network), dtype=bool)
    is_at_limit[system.stage_at[problem.streams[at_limit]]] = True
    findings = (checked.before, checked.after, checked.current) if checked else (None, None, None)
    suffixes = dict(zip(("_before", "", "_current"), findings, strict=True))
    columns = {name + suffix: values for suffix, one in suffixes.items() for name, values in _figures(network, one)}
    measures = np.where(parameters.has_fill_rate, "fill_rate", "cycle_service_level").tolist()
    columns |= {
        "measure": _of_streams(network, measures),
        "target": _of_streams(network, problem.promised[system.position].tolist()),
        "base_stock_before": [start[stage.key].base_stock for stage in plan],
        "is_at_limit": is_at_limit.tolist(),
    }
    records = tuple(
        TunedStage(
            stage.location,
            stage.material,
            base_stock=stage.base_stock,
            external_base_stock=stage.external_base_stock,
            **dict(zip(columns, row, strict=True)),
        )
        for stage, *row in zip(plan, *columns.values(), strict=True)
    )
    cost_before, cost, cost_current = (one.holding_cost() if one else None for one in findings)
    tuning = Tuning(
        **asdict(system.rules),
        fitted_periods=fitted_periods,
        seed=check.seed,
        replications=check.replications,
        periods=check.periods,
        promised_cost=start.tuning.promised_cost if start.tuning else start.cost or 0.0,
        cost_before=cost_before,
        cost=cost,
        stages=records,
        non_negative=problem.non_negative,
        cost_current=cost_current,
        total_cost_before=checked.before.total_cost() if checked else None,
        total_cost=checked.after.total_cost() if checked else None,
    )
    stages = _with_service(network, plan, checked.after) if checked else tuple(map(_with_formula, plan))
    return replace(plan, stages=stages, formulation=start.formulation, solver=start.solver, tuning=tuning)


def shortfalls(streams: list[TunedStage]) -> str:
    """Name some streams, each with what it gets."""
    return listed(
        [
            label(stream.key)
            + (f" ({percent(stream.service.mean)} for {percent(stream.target)})" if stream.service else "")
            for stream in streams
        ],
        MOST_NAMED,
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


def _figures(network: Network, found: Findings | None) -> list[tuple[str, list[Any]]]:
    """Each stage's service, stock and cost under one plan."""
    if found is None:
        return [(name, [None] * len(network)) for name in ("service", "stock", "cost")]
    stock = found.stock().mean(axis=1)
    return [
        ("service", _of_streams(network, found.service().estimates())),
        ("stock", stock.tolist()),
        ("cost", (stock * network.parameters.holding_cost).tolist()),
    ]


def _of_streams(network: Network, values: list[Any]) -> list[Any]:
    return [value if has else None for value, has in zip(values, network.parameters.has_external.tolist(), strict=True)]


def _with_service(network: Network, plan: Plan, found: Findings) -> tuple[StagePlan, ...]:
    """Expected service is the simulated one: of outside customers, where a stage has them."""
    cycle_service, fill_rate = (
        np.where(network.parameters.has_external, measure("external").mean, measure("internal").mean).tolist()
        for measure in (found.cycle_service_level, found.fill_rate)
    )
    serves = (network.parameters.has_external | network.parameters.has_internal).tolist()
    return tuple(
        replace(stage, expected_cycle_service_level=cycle, expected_fill_rate=fill) if has else _with_formula(stage)
        for stage, cycle, fill, has in zip(plan, cycle_service, fill_rate, serves, strict=True)
    )


def _with_formula(stage: StagePlan) -> StagePlan:
    by_formula = float(ndtr(stage.safety_factor)) if stage.safety_factor else stage.expected_cycle_service_level
    return replace(stage, expected_cycle_service_level=by_formula, expected_fill_rate=None)
