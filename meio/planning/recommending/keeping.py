"""Keeps the figures that the ERP has already, where the new ones differ too little to matter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Bools, Floats
from meio.model.network.demand_propagation import internal_sum
from meio.model.network.network import Network
from meio.planning.erp.erp_table import ErpTable
from meio.planning.ordering.echelons import serves_only
from meio.simulation.lots import is_counted

PARAMETERS = ("safety_stock", "order_up_to", "reorder_point", "order_quantity")


@dataclass(frozen=True)
class KeepingParams:
    """A change is too small to matter if it is within both shares."""

    share_of_safety_stock: float = 0.2
    """At a target of 95%, this is a third of a standard deviation."""
    weight_of_customers: float = 0.5
    """A supplier's customers cover for it, so this share of their safety stock counts as its own."""
    share_of_level: float = 0.1
    """Of the order-up-to level. It binds where the safety stock is mostly built ahead, or demand is lumpy."""


KEEPING = KeepingParams()


def first_row(table: ErpTable) -> Floats:
    """By each of `PARAMETERS` and stage: what is loaded from this table."""
    return np.array([*(getattr(table, name)[:, 0] for name in PARAMETERS[:3]), table.order_quantity])


def kept(network: Network, table: ErpTable, loaded: Floats, params: KeepingParams = KEEPING) -> ErpTable:
    """The table with the `loaded` figures that can stay. They are as from `first_row`, and NaN for a new stage.

    Each is compared with the new figure, and not with the last proposal, so small changes cannot add up unseen.
    """
    new, parameters = first_row(table), network.parameters
    buffer = new[0] + params.weight_of_customers * internal_sum(network.graph, new[0])
    band = np.minimum(params.share_of_safety_stock * buffer, params.share_of_level * new[1])
    can_stay = (np.abs(loaded - new) <= band + 1e-9) & ~(is_counted(network) & (loaded % 1 > 0))
    can_stay &= new[0] + (loaded - new) <= parameters.max_safety_stock
    # Where an MOQ or a pack gives the order quantity, it must be today's. Otherwise it is only a round figure.
    has_lots = np.array([bool(stage.moq or stage.order_multiple) for stage in network])
    levels_stay = can_stay[1] & can_stay[2] & (~has_lots | (loaded[3] == new[3]))
    stays: Bools = np.array([can_stay[0], *[levels_stay] * 3])
    safety_stock, order_up_to, reorder_point, order_quantity = np.where(stays, loaded, new)

    orders = table.orders
    if orders:
        # Under shortage costs, orders follow levels of their own, and nothing is loaded for them.
        is_priced = parameters.shortage_cost > 0
        change = (order_up_to - new[1]) * ~(is_priced | serves_only(network, is_priced))
        levels = orders.base_stock.copy()
        levels[-1, :, : table.every] += change[:, None]
        orders = replace(orders, base_stock=levels)
    return replace(
        table,
        safety_stock=np.column_stack([safety_stock, table.safety_stock[:, 1:]]),
        order_up_to=np.column_stack([order_up_to, table.order_up_to[:, 1:]]),
        reorder_point=np.column_stack([reorder_point, table.reorder_point[:, 1:]]),
        order_quantity=order_quantity,
        orders=orders,
    )


def kept_in_turn(network: Network, tables: Sequence[ErpTable], params: KeepingParams = KEEPING) -> list[ErpTable]:
    """The tables of successive runs, if each is given the one before it."""
    calm = list(tables[:1])
    for table in tables[1:]:
        calm.append(kept(network, table, first_row(calm[-1]), params))
    return calm


def changes_in(tables: Sequence[ErpTable]) -> float:
    """The safety stocks, order-up-to levels and reorder points that a run changes, on average."""
    rows = np.array([first_row(table)[:3] for table in tables])
    return float(np.count_nonzero(np.diff(rows, axis=0)) / max(len(tables) - 1, 1))
