"""The flat table of parameters that an ERP loads."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meio.errors import InputError
from meio.io.files import PathLike, output_suffix, write_text
from meio.io.tables.delimited import csv_text
from meio.io.tables.workbook_writer import write_sheets
from meio.model.inventory.plan import Plan
from meio.model.network.records import labels
from meio.planning.scheduling.schedule import Schedule
from meio.runtime.memory import paused_collector
from meio.tabular import (
    STAGE,
    Column,
    Kind,
    Row,
    Table,
    columns_of,
)

PARAMETER_SUFFIXES = (".csv", ".xlsx")

_FIGURES = ("safety_stock", "order_up_to", "periods_of_cover", "planned_lead_time")
_DIGITS, _NOISE = 10, 1e-9


@paused_collector()
def write_parameters(result: Plan | Schedule, path: PathLike) -> None:
    """Write a plan or a schedule as the ``.csv`` or ``.xlsx`` table that an ERP loads, and nothing else.

    Its columns are `location`, `material`, a schedule's `date`, `safety_stock`, `order_up_to`, `periods_of_cover` and
    `planned_lead_time`, which is the lead time plus the wait for inputs. A negative stock is refused.
    """
    suffix, figures = output_suffix(path, PARAMETER_SUFFIXES), columns_of(Kind(_in_full), *_FIGURES)
    if isinstance(result, Schedule):
        table = Table([*STAGE, Column("date"), *figures], lambda: _of_schedule(result))
    else:
        table = Table([*STAGE, *figures], _of_plan(result, path))
    if suffix == ".xlsx":
        write_sheets(path, {"parameters": table})
    else:
        write_text(path, csv_text(table.names, table.cells()))


def _of_schedule(schedule: Schedule) -> Iterator[Row]:
    for stage in schedule:
        figures = zip(schedule.dates, stage.forecast, stage.safety_stock, stage.base_stock, strict=True)
        for date, forecast, safety, base in figures:
            yield *stage.key, date, safety, base, safety / forecast if forecast else None, stage.planned_lead_time


def _of_plan(plan: Plan, path: PathLike) -> list[Row]:
    if not plan.stages or plan.network is None:
        raise InputError(f"{path}: the plan has no stages, or no network to take lead times from; solve it again")
    if negative := [
        stage.key for stage in plan if min(stage.safety_stock, stage.base_stock) < -_NOISE * abs(stage.base_stock)
    ]:
        remedy = "tune with --non-negative" if plan.tuning else "quote outside customers a shorter wait there"
        raise InputError(
            f"{path}: is not written, because no ERP takes the negative stock of {labels(negative)}; {remedy}"
        )
    lead_times = dict(zip((stage.key for stage in plan.network), plan.network.parameters.lead_time, strict=True))
    return [
        (
            *stage.key,
            max(stage.safety_stock, 0.0),
            stage.base_stock,
            stage.periods_of_cover and max(stage.periods_of_cover, 0.0),
            stage.inbound_service_time + float(lead_times[stage.key]),
        )
        for stage in plan
    ]


def _in_full(figure: float | None) -> str:
    """With no exponent, which an ERP's import may not read."""
    if figure is None:
        return ""
    text = f"{figure + 0.0:.{_DIGITS}g}"
    return np.format_float_positional(float(text), trim="-") if "e" in text else text
