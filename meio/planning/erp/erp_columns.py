"""The columns of the ERP's table."""

from __future__ import annotations

import math
from dataclasses import replace

from meio.io.tables.units import DAYS
from meio.planning.erp.erp_table import DECIMALS
from meio.tabular import COUNT, NUMBER, TEXT, Column


def in_full(figure: float | None) -> str:
    """With no exponent and no separators, which an ERP's import may not read."""
    return "" if figure is None else f"{figure + 0.0:.{DECIMALS}f}".rstrip("0").rstrip(".")


_KEY, _FIGURE = replace(TEXT, excel="@"), replace(NUMBER, show=in_full)
_QUANTITY, _PERIODS = replace(_FIGURE, unit="units"), replace(_FIGURE, unit="periods")


def erp_columns(is_dated: bool = False) -> list[Column]:
    """In the order in which they are written."""
    return [
        Column("location", _KEY),
        Column("material", _KEY),
        *[Column("date", _KEY)] * is_dated,
        Column("safety_stock", _QUANTITY),
        Column("order_up_to", _QUANTITY),
        Column("periods_of_cover", _PERIODS),
        Column("planned_lead_time", _PERIODS),
        Column("planned_lead_time_days", replace(COUNT, unit="days")),
        Column("reorder_point", _QUANTITY),
        Column("order_quantity", _QUANTITY),
    ]


def lead_time_cells(lead_time: float, period: str | None) -> tuple[float, int | None]:
    """A lead time in periods, and in whole days if the period is known."""
    return round(lead_time, DECIMALS), None if period is None else math.ceil(lead_time * DAYS[period] - 0.01)


def cover_cell(safety_stock: float, demand: float) -> float | None:
    """For how many periods the safety stock would last."""
    return round(safety_stock / demand, DECIMALS) if demand > 0 else None
