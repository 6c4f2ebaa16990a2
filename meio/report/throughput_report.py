"""How busy each stage with a `max_throughput` is, and the stock that its limit costs."""

from __future__ import annotations

import warnings
from dataclasses import astuple, dataclass, fields

import numpy as np

from meio.errors import MeioWarning
from meio.formatting import amount, percent, units
from meio.io.tables.workbook_writer import Page
from meio.model.inventory.evaluation import times_of_plan
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import required_stock
from meio.model.network.network import Network
from meio.report.document import Section, TextTable


@dataclass(frozen=True)
class Limit:
    """One limited stage. The extra stock is by the formulas, against no limit at the same service times."""

    location: str
    material: str
    max_throughput: float
    utilisation: float
    extra_safety_stock: float
    extra_cost: float


def limits_of(plan: Plan, network: Network) -> tuple[Limit, ...]:
    """The limits, costliest first."""
    parameters = network.parameters
    if not (limited := np.flatnonzero(np.isfinite(parameters.max_throughput)).tolist()):
        return ()
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        lifted = {network.stages[at].key: {"max_throughput": None} for at in limited}
        free = network.with_settings(whole_periods=True).with_changes(lifted)
    times = times_of_plan(network, plan)
    stock, without = (required_stock(one.parameters, times, plan.loss).safety_stock for one in (network, free))
    figures = parameters.max_throughput, parameters.utilisation, stock - without
    rows = np.transpose([*figures, parameters.holding_cost * (stock - without)])[limited].tolist()
    limits = (Limit(*network.stages[at].key, *row) for at, row in zip(limited, rows, strict=True))
    return tuple(sorted(limits, key=lambda limit: -limit.extra_cost))


def throughput_section(limits: tuple[Limit, ...], most: int) -> Section:
    """The costliest limits."""
    extra_cost = sum(limit.extra_cost for limit in limits)
    text = f"At these service times, the limits add {amount(extra_cost)} to the model's cost."
    rows = [
        [
            *(limit.location, limit.material, units(limit.max_throughput), percent(limit.utilisation)),
            *(units(limit.extra_safety_stock), amount(limit.extra_cost)),
        ]
        for limit in limits[:most]
    ]
    return Section(
        "Throughput",
        text + (f" The {most} costliest of {len(limits):,}." if len(limits) > most else ""),
        TextTable(["location", "material", "limit", "utilisation", "extra safety stock", "extra cost"], rows),
    )


def throughput_page(limits: tuple[Limit, ...]) -> Page:
    """All the limits, as a sheet."""
    formats = {"utilisation": "0.0%", "extra_safety_stock": "#,##0.0", "extra_cost": "#,##0.00"}
    return Page("throughput", [one.name for one in fields(Limit)], [list(astuple(one)) for one in limits], formats)
