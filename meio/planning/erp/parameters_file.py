"""Writes the flat tables that an ERP loads: its parameters, and the orders to place."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from meio.errors import InputError
from meio.formatting import percent
from meio.io.files import PathLike, output_suffix, write_text
from meio.io.tables.cells import FORMULA_STARTS
from meio.io.tables.workbook_writer import write_sheets
from meio.model.inventory.evaluation import times_of_plan
from meio.model.inventory.plan import Plan
from meio.model.network.records import StageKey, labels
from meio.planning.erp.erp_columns import cover_cell, erp_columns, in_full, lead_time_cells
from meio.planning.erp.erp_table import steady_table
from meio.planning.erp.explosion import Explosion
from meio.planning.ordering.orders import NO_POSITION
from meio.planning.recommending.recommendation import Recommendation
from meio.planning.scheduling.schedule import Schedule
from meio.runtime.memory import paused_collector
from meio.tabular import Row, Table

PARAMETER_SUFFIXES = (".csv", ".xlsx")

_NOISE = 1e-9


@paused_collector()
def write_parameters(result: Recommendation | Schedule | Plan, path: PathLike) -> None:
    """Write the ``.csv`` or ``.xlsx`` table that an ERP loads, and nothing else.

    A recommendation and a tuned plan have a row for each stage, and a schedule one for each stage and date.
    A plan that was not tuned, or that falls short of its targets, is refused: it would not deliver. So is a
    recommendation that clearly missed in its back-test, unless today's stock did no better there.
    """
    suffix = output_suffix(path, PARAMETER_SUFFIXES)
    if isinstance(result, Recommendation):
        if why := why_not_to_load(result):
            raise InputError(f"{path}: is not written, because {why}")
        table = result.tables()["parameters"]
    elif isinstance(result, Schedule):
        table = _of_schedule(result, path)
    else:
        table = _of_plan(result, path)
    check_keys(path, (stage.key for stage in result))
    _write(path, suffix, "parameters", table)


def why_not_to_load(recommendation: Recommendation) -> str | None:
    """None unless real sales show that the table clearly misses, and the ERP's present figures may do better.

    A miss in simulation, or under a limit that the targets do not fit, comes from limits that no table could beat.
    """
    check, is_limited = recommendation.check, any(limit.needed is not None for limit in recommendation.limits)
    if not check or check.method != "backtest" or not check.misses or is_limited:
        return None
    if check.today and check.today.service <= check.service:
        return None
    return (
        f"the table delivered {percent(check.service)} for {percent(check.target)} on your own sales, and may do worse "
        "than the figures that you have now. To load it all the same, take it from the workbook that -o writes"
    )


@paused_collector()
def write_orders(recommendation: Recommendation, path: PathLike) -> None:
    """Write the orders to place now, as a ``.csv`` or ``.xlsx`` table with the columns of ``open_orders``."""
    suffix = output_suffix(path, PARAMETER_SUFFIXES)
    if recommendation.orders is None:
        raise InputError(f"{path}: is not written, because {NO_POSITION}")
    check_keys(
        path, ((name, each.material) for each in recommendation.orders for name in (each.location, each.supplier))
    )
    _write(path, suffix, "orders", recommendation.tables()["orders"])


def _write(path: PathLike, suffix: str, title: str, table: Table) -> None:
    if suffix == ".xlsx":
        write_sheets(path, {title: table}, exact_names=True)
    else:
        write_text(path, _csv(table))


def check_keys(path: PathLike, keys: Iterable[StageKey]) -> None:
    """Refuse a CSV file for names that it cannot hold both as text and as they are."""
    if output_suffix(path, PARAMETER_SUFFIXES) != ".csv":
        return
    if unsafe := [key for key in keys if any(name.startswith(FORMULA_STARTS) for name in key)]:
        raise InputError(
            f"{path}: is not written. A spreadsheet would run the name of {labels(unsafe)} as a formula, and a mark "
            "against that would make it another key in the ERP; write an .xlsx file, which keeps it as text"
        )


def _of_schedule(schedule: Schedule, path: PathLike) -> Table:
    if any(stage.erp is None for stage in schedule):
        raise InputError(
            f"{path}: is not written, because the schedule was saved without the figures that MRP needs; make it "
            "again, or run `meio recommend`"
        )

    def rows() -> Iterator[Row]:
        for stage in schedule:
            erp = stage.erp
            assert erp is not None
            lead_time = lead_time_cells(erp.planned_lead_time, schedule.period)
            by_date = schedule.dates, stage.forecast, erp.safety_stock, erp.order_up_to, erp.reorder_point
            for date, forecast, safety, level, point in zip(*by_date, strict=True):
                cover = cover_cell(safety, forecast)
                yield *stage.key, date, safety, level, cover, *lead_time, point, erp.order_quantity

    return Table(erp_columns(is_dated=True), rows)


def _of_plan(plan: Plan, path: PathLike) -> Table:
    if plan.tuning is None or plan.status == "short_of_target":
        fault = "falls short of its targets" if plan.tuning else "is the model's, which no simulation has checked"
        raise InputError(
            f"{path}: is not written, because the plan {fault}; `meio recommend` (meio.recommend in Python) makes a "
            "table that delivers"
        )
    if not plan.stages or (network := plan.network) is None:
        raise InputError(f"{path}: the plan has no stages, or no network to take lead times from; tune it again")
    if negative := [
        each.key for each in plan if min(each.safety_stock, each.base_stock) < -_NOISE * abs(each.base_stock)
    ]:
        raise InputError(
            f"{path}: is not written, because no ERP takes the negative stock of {labels(negative)}; run "
            "`meio recommend`, or tune with --non-negative"
        )
    explosion = Explosion(network, times_of_plan(network, plan).external)
    table = steady_table(network, explosion, np.array([plan[stage.key].base_stock for stage in network], dtype=float))
    demand = explosion.total_demand(network.parameters.external_mean)
    rows = [
        (
            *stage.key,
            safety := float(table.safety_stock[at, 0]),
            float(table.order_up_to[at, 0]),
            cover_cell(safety, float(demand[at])),
            *lead_time_cells(float(explosion.lead_time[at]), network.period),
            float(table.reorder_point[at, 0]),
            float(table.order_quantity[at]),
        )
        for at, stage in enumerate(network)
    ]
    return Table(erp_columns(), rows)


def _csv(table: Table) -> str:
    output = io.StringIO()
    rows = ([cell if isinstance(cell, str) else in_full(cell) for cell in row] for row in table)
    csv.writer(output).writerows(chain([table.names], rows))
    text = output.getvalue()
    # Excel takes an unmarked file to be in the local code page.
    return text if text.isascii() else "\ufeff" + text
