"""Works out a saved or tuned plan's figures afresh, and finds those that are wrong."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from meio.model.inventory.evaluation import describe, times_of_plan
from meio.model.inventory.expected_service import levels_of
from meio.model.inventory.limit_uses import uses_of
from meio.model.inventory.loss import LossName
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import required_stock
from meio.model.network.network import Network
from meio.model.network.records import LABEL_COLUMNS, LIMITS_STAGE_COLUMNS, STAGE_COLUMNS, label


def with_base_stocks(network: Network, plan: Plan, base_stocks: Iterable[tuple[float, float | None]]) -> Plan:
    """The plan's service times with each stage's own base stock and external base stock, and all that follows."""
    times = times_of_plan(network, plan)
    model, parameters = describe(network, times, plan.loss), network.parameters
    levels = levels_of(parameters, required_stock(parameters, times, plan.loss))
    exposures = np.transpose([levels.mean_exposure.sum(axis=0), levels.deviation]).tolist()
    flows = (parameters.internal_mean + parameters.external_mean).tolist()
    stages = []
    for stage, data, (mean, spread), flow, (base, external) in zip(
        model, network, exposures, flows, base_stocks, strict=True
    ):
        safety = stage.safety_stock if base == stage.base_stock else base - mean
        # Rounding must not turn a safety stock of nothing into a negative one.
        safety = 0.0 if -1e-12 * mean < safety < 0 else safety
        stages.append(
            replace(
                stage,
                base_stock=base,
                external_base_stock=external,
                safety_stock=safety,
                safety_factor=safety / spread if spread else 0.0,
                cost=data.holding_cost * safety + 0.0,
                periods_of_cover=None if stage.periods_of_cover is None else safety / flow,
            )
        )
    # The formulas' fill rates are not those of other base stocks.
    limits = uses_of(network, np.array([stage.safety_stock for stage in stages]), np.full(len(stages), np.nan))
    return replace(model, stages=tuple(stages), cost=math.fsum(stage.cost for stage in stages), limits=limits)


def restated(network: Network, saved: Plan, loss: LossName) -> Plan:
    """The plan that a saved one's service times give, with the base stocks of its tuning if it has one."""
    model = describe(network, times_of_plan(network, saved), loss)
    if (tuning := saved.tuning) is None:
        return model
    chosen = {stage.key: (stage.base_stock, stage.external_base_stock) for stage in (*model, *tuning.stages)}
    return with_base_stocks(network, model, (chosen[stage.key] for stage in model))


def wrong_figures(network: Network, saved: Plan, loss: LossName) -> list[str]:
    """Describe where a saved plan's stock or cost is not what its own service times, or its tuning, give."""
    true = restated(network, saved, loss)
    source = "its tuning gives" if saved.tuning else "its service times give"

    def differs(given: float | None, needed: float | None) -> bool:
        return not math.isclose(given or 0, needed or 0, rel_tol=1e-6, abs_tol=1e-9)

    wrong = _other_data(network, saved.network) if saved.tuning and saved.network else []
    for stage in true:
        for figure in ("safety_stock", "base_stock", "external_base_stock", "cost"):
            if differs(given := getattr(saved[stage.key], figure), needed := getattr(stage, figure)):
                wrong.append(f"{label(stage.key)}: {figure} is {given or 0:.10g}, but {source} {needed or 0:.10g}")
                break
    if differs(saved.cost, true.cost):
        wrong.append(f"the plan's cost is {saved.cost:.10g}, but {source} {true.cost:.10g}")
    if saved.tuning:
        wrong += [
            f"{label(stage.key)}: safety stock {stage.safety_stock:.10g} exceeds max_safety_stock {limit:.10g}"
            for stage, limit in zip(true, network.parameters.max_safety_stock.tolist(), strict=True)
            if stage.base_stock > 0 and stage.safety_stock > limit + 1e-9 * (1 + stage.base_stock)
        ]
        wrong += [use.fault for use in true.limits if use.used is not None and not use.is_met]
    if wrong and saved.settings != true.settings:
        wrong.append(f"the plan was made with other settings: {saved.settings}")
    return wrong


def _other_data(network: Network, tuned_for: Network) -> list[str]:
    """No formula can confirm a tuned stock, so it holds only for the data that it was tuned for."""
    idle = ("current_safety_stock", *LABEL_COLUMNS, *LIMITS_STAGE_COLUMNS)
    columns = [column for column in STAGE_COLUMNS if column not in idle]
    changed = [
        f"{label(stage.key)}: {column} is {now}, but the plan was tuned for {then}"
        for stage in network
        if stage.key in tuned_for
        for column in columns
        if (now := getattr(stage, column)) != (then := getattr(tuned_for[stage.key], column))
    ]
    lanes = [tuple(replace(lane, vendor_name=None) for lane in each.lanes) for each in (network, tuned_for)]
    tables = {"another BOM": (network.bom, tuned_for.bom), "other lanes": (lanes[0], lanes[1])}
    return changed + [f"the plan was tuned for {name}" for name, (now, then) in tables.items() if set(now) != set(then)]
