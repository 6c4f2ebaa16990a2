"""What a planner wants to know of each item beside its parameters: its name and worth, its sales, and its stock."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from meio.arrays import Floats, ratio
from meio.model.network.network import Network
from meio.model.network.records import StageKey
from meio.planning.erp.erp_table import DECIMALS, ErpTable
from meio.planning.erp.explosion import Explosion
from meio.planning.recommending.causes import CAUSES, Demand, stock_by_cause
from meio.planning.service_times import without_waits
from meio.runtime.memory import paused_collector
from meio.tabular import MONEY, STAGE, STOCK, Column, Row, Table, columns_of

_SALES_KEPT = {"day": 91, "week": 56, "month": 24}
_LEAST_CHANGE = 0.01
"""A forecast that moves by less than this share of itself has no season."""


@dataclass(frozen=True, slots=True)
class Item:
    """One stage, as a planner knows it.

    Attributes
    ----------
    description, group, unit_cost, on_hand
        As the network gives them.
    demand, lead_time, review, lot_size, season, upstream_delay
        The units of its `stock` that each cause accounts for.
    sales
        To outside customers, in each of the recommendation's `sales_dates`; None where they are unknown.
    """

    location: str
    material: str
    description: str | None
    group: str | None
    unit_cost: float | None
    on_hand: float | None
    demand: float
    lead_time: float
    review: float
    lot_size: float
    season: float
    upstream_delay: float
    sales: tuple[float | None, ...] = ()

    @property
    def key(self) -> StageKey:
        """The stage's location and material."""
        return self.location, self.material

    @property
    def stock(self) -> float:
        """The planned stock, in units: the safety stock and half an order."""
        return float(sum(getattr(self, cause) for cause in CAUSES))

    @property
    def value(self) -> float | None:
        """The planned stock at the unit cost; None without one."""
        return None if self.unit_cost is None else self.stock * self.unit_cost


@paused_collector()
def items_of(network: Network, table: ErpTable) -> tuple[tuple[Item, ...], tuple[str, ...]]:
    """An item for each stage, under the table's first row; and the dates of their sales."""
    sales, dates = np.full((len(network), 0), np.nan), tuple[str, ...]()
    is_on_record, kept = np.zeros(len(network), dtype=bool), 0
    if (history := network.history) and (length := history.calendar.length):
        kept = min(_SALES_KEPT[history.calendar.period], length)
        keys, on_record = [stage.key for stage in network], set(history.keys)
        is_on_record = np.array([key in on_record for key in keys])
        sales = history.before(length, max(kept, history.calendar.year)).of(keys).laid_out()
        dates = tuple(history.calendar.labels(length - kept, length))
    demand = _demand(network, table.forecast, sales[:, -history.calendar.year :] if history else sales)
    explosion = Explosion(network, without_waits(network).external)
    parts = stock_by_cause(network, explosion, table.safety_stock[:, 0], demand, table.every)
    by_stage = np.array(list(parts.values())).T.round(3 * DECIMALS).tolist()
    shown = sales[:, sales.shape[1] - kept :].round(DECIMALS)
    items = tuple(
        Item(
            *stage.key,
            stage.description,
            stage.group,
            stage.unit_cost,
            stage.on_hand,
            **dict(zip(CAUSES, by_stage[at], strict=True)),
            sales=tuple([None if math.isnan(each) else each for each in shown[at].tolist()] * int(is_on_record[at])),
        )
        for at, stage in enumerate(network)
    )
    return items, dates


def _demand(network: Network, forecast: Floats, sales: Floats) -> Demand:
    """`sales` are by stage, for the last year. Those before a stream's first sale say nothing of it."""
    sales = np.where(np.logical_or.accumulate(sales > 0, axis=1), sales, np.nan)
    known, steps = (~np.isnan(sales)).sum(axis=1), np.diff(sales, axis=1)
    changes = np.ptp(forecast, axis=1) > _LEAST_CHANGE * forecast.max(axis=1)
    mean = np.where(known > 0, ratio(np.nansum(sales, axis=1), known), forecast.mean(axis=1))
    # The steps from one period to the next show the noise, and next to nothing of a season.
    count = (~np.isnan(steps)).sum(axis=1)
    noise = np.sqrt(ratio(np.nansum(steps**2, axis=1), 2 * count))
    deviation = np.where(count > 1, noise, network.parameters.external_sd)
    return Demand(forecast, np.where(changes, mean, forecast.max(axis=1)), deviation)


def item_tables(items: Sequence[Item], sales_dates: Sequence[str]) -> dict[str, Table]:
    """The ``stock by cause`` of each item, and its ``sales`` if any are on record."""

    def sales() -> Iterator[Row]:
        for item in items:
            yield from zip(repeat(item.location), repeat(item.material), sales_dates, item.sales)

    columns = [*STAGE, Column("description"), Column("group"), Column("stock", STOCK), Column("value", MONEY)]
    tables = {"stock by cause": Table.of(items, [*columns, *columns_of(STOCK, *CAUSES)])}
    if sales_dates:
        tables["sales"] = Table([*STAGE, Column("date"), Column("quantity", STOCK)], sales)
    return tables
