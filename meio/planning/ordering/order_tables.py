"""Lays orders out: for the file that an ERP loads, and for a reader."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from meio.formatting import counted, listed
from meio.planning.ordering.orders import CutOrder, Order
from meio.result import Section
from meio.tabular import DATE, STAGE, STOCK, WHOLE_TIME, Column, Table, columns_of


def orders_table(orders: Sequence[Order], has_dates: bool) -> Table:
    """The columns of the table `open_orders`, so that the next run can read it."""
    columns = [*STAGE, Column("supplier"), Column("quantity", STOCK), Column("due_in", WHOLE_TIME, "due in")]
    return Table.of(orders, [*columns, Column("due", DATE)] if has_dates else columns)


def cut_orders_table(cut: Sequence[CutOrder]) -> Table:
    """Who gets what."""
    return Table.of(cut, [*STAGE, *columns_of(STOCK, "needed"), Column("quantity", STOCK, "gets"), Column("reason")])


def order_sections(orders: Sequence[Order], table: Table, cut: Table, most: int) -> list[Section]:
    """The orders to place and those that were cut, at most so many of each."""
    actions = Counter(order.action for order in orders)
    kinds = listed([f"{actions[action]:,} to {action}" for action in ("buy", "make", "move") if actions[action]], 3)
    text = f"{counted(len(orders), 'order')}: {kinds}." if orders else "Nothing needs to be ordered, or can be."
    sections = [Section("Orders to place now", text, table if orders else None)]
    if any(True for _ in cut):
        text = "Run this again next period: what they lack is ordered then, if it is still needed."
        sections.append(Section("Stages that get less than they need", text, cut))
    return [section.cut(most, "These are the first {most} of {count}.") for section in sections]
