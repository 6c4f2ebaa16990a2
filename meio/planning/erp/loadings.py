"""The three ways in which an ERP orders from the table, as policies that the simulator plays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from meio.arrays import Floats
from meio.model.inventory.stock import ServiceTimes
from meio.planning.erp.erp_table import ErpTable
from meio.planning.erp.explosion import Explosion
from meio.planning.scheduling.pools import cumulated
from meio.simulation.ordering import OrderingRule, OrderUpTo, Review
from meio.simulation.policy import Policy

Loading: TypeAlias = Literal["min_max", "reorder_point", "mrp"]
LOADINGS: tuple[Loading, ...] = ("min_max", "reorder_point", "mrp")
Way: TypeAlias = Loading | Literal["orders"]
"""Of ordering: a way of loading the table, or meio's own orders."""


@dataclass(frozen=True)
class Tables:
    """Tables that follow one another, each for so many `periods`. The last holds from then on."""

    tables: Sequence[ErpTable]
    periods: int

    def at(self, period: int) -> tuple[ErpTable, int, int]:
        """The table that holds in a period, its row, and the periods since it was made."""
        turn = min(period // self.periods, len(self.tables) - 1)
        table, age = self.tables[turn], period - turn * self.periods
        return table, min(age // table.every, table.order_up_to.shape[1] - 1), age

    def orders(self) -> Policy:
        """That of meio's own orders, for tables that have one."""
        return Policy.in_succession([table.orders for table in self.tables if table.orders], self.periods)


def policy_of(
    loading: Loading, tables: Tables, explosion: Explosion, times: ServiceTimes, first_review: int = 1
) -> Policy:
    """What an ERP does with these tables. It must be played with a shared stock, since a stage has one row.

    All stages review in the period `first_review`: 1 in a run from full stock, and 0 in one from an `Opening`.
    """
    rules: dict[Loading, OrderingRule] = {
        "min_max": _MinMax(tables),
        "reorder_point": _ReorderPoint(tables),
        "mrp": Mrp(tables, explosion, first_review),
    }
    # The rules read their levels from the tables, so this one is only the stock that a run starts with.
    opening = tables.tables[0].order_up_to[:, :1]
    return Policy(times, np.array([np.zeros_like(opening), opening]), rules[loading])


@dataclass(frozen=True)
class _MinMax:
    tables: Tables

    def orders(self, review: Review) -> Floats:
        """Below the reorder point, order up to the level."""
        table, row, _ = self.tables.at(review.period)
        position = review.position.sum(axis=0)
        is_low = table.reorder_point[review.stages, row, None] - position > review.negligible
        need = (table.order_up_to[review.stages, row, None] - position) * is_low
        return OrderUpTo().orders(review._replace(need=need))


@dataclass(frozen=True)
class _ReorderPoint:
    tables: Tables

    def orders(self, review: Review) -> Floats:
        """Below the reorder point, order as many lots as it takes to get back to it."""
        table, row, _ = self.tables.at(review.period)
        lacking = table.reorder_point[review.stages, row, None] - review.position.sum(axis=0)
        lot = table.order_quantity[review.stages, None]
        return np.asarray(np.ceil(lacking / lot - 1e-9).clip(min=0) * lot)


class Mrp:
    """Lot-for-lot MRP, which foresees the lots that its own MOQs, packs and review periods will make.

    Customers are planned first in each period, and leave their planned orders here for their suppliers to read.
    """

    def __init__(self, tables: Tables, explosion: Explosion, first_review: int) -> None:
        self._tables, self._explosion, self._first_review = tables, explosion, first_review
        self._coming = np.zeros((len(explosion.cycle), explosion.reach + 1, 0))
        """By stage, period from now and replication: the running total of the orders that follow this period's."""
        self._customers = {int(echelon.stages[0]): echelon.customers for echelon in explosion.echelons}

    def orders(self, review: Review) -> Floats:
        """Keep the safety stock on hand until the next order arrives."""
        (table, row, age), explosion, at = self._tables.at(review.period), self._explosion, review.stages
        position, (stages, periods, columns) = review.position.sum(axis=0), self._coming.shape
        if columns != position.shape[1]:
            self._coming = np.zeros((stages, periods, position.shape[1]))
        sold = cumulated(table.forecast[at].take(range(age, age + periods - 1), axis=1, mode="clip"))[:, :, None]
        asked = (self._customers[int(at[0])] @ self._coming.reshape(stages, -1)).reshape(len(at), periods, -1)
        lacking = sold + asked + explosion.requirements(at, sold, asked)
        lacking += (table.safety_stock[at, row, None] - position)[:, None]

        reviews = (review.period - self._first_review + np.arange(periods)) % explosion.cycle[at, None] == 0
        lacking *= reviews[:, :, None]
        now = explosion.in_packs(OrderUpTo().orders(review._replace(need=lacking[:, 0].clip(min=0))), at)
        lacking[:, 0] = total = now
        if not (least := explosion.moq[at, None]).any():
            np.maximum.accumulate(lacking, axis=1, out=lacking)
        else:
            for step in range(1, periods):
                need = lacking[:, step] - total
                total = total + explosion.in_packs(np.maximum(need, least), at) * (need > review.negligible)
                lacking[:, step] = total
        self._coming[at] = lacking - now[:, None]
        return now
