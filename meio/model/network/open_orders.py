"""The orders that are placed and have yet to arrive, and the periods in which they are due."""

from __future__ import annotations

import datetime
import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from meio.model.history.calendar import Calendar
from meio.model.network.problems import Problems
from meio.model.network.records import StageKey, label

FURTHEST_DUE = 2000
"""In periods."""


@dataclass(frozen=True, slots=True)
class OpenOrder:
    """Units that a stage has ordered. It gives either `due` or `due_in`.

    Parameters
    ----------
    location, material
        The stage that will receive them.
    due
        The day on which they arrive. They serve the first period that begins on that day or later.
    due_in
        The periods until then: 0 is on the shelf for the coming period's demand.
    supplier
        Who sends them. It changes no figure.
    """

    location: str
    material: str
    quantity: float = field(
        metadata={
            "kind": "ratio",
            "help": "The units that have yet to arrive.",
            "synonyms": "qty openquantity openqty",
        }
    )
    _: KW_ONLY
    due: datetime.date | None = field(default=None, metadata={"help": "The day of arrival.", "synonyms": "duedate"})
    due_in: float | None = field(
        default=None, metadata={"kind": "time", "help": "In its place, the periods until then. 0 is the coming one."}
    )
    supplier: str | None = None

    @property
    def key(self) -> StageKey:
        """The location and material of the stage that receives it."""
        return self.location, self.material


def periods_until(order: OpenOrder, calendar: Calendar | None) -> int:
    """A checked order's `due_in`, in whole periods. One that is overdue is due now."""
    if order.due_in is not None:
        return math.ceil(order.due_in - 1e-9)
    assert calendar
    assert order.due
    return first_period_from(order.due, calendar)


def first_period_from(day: datetime.date, calendar: Calendar) -> int:
    """The first coming period that begins on this day or later; at most one beyond `FURTHEST_DUE`."""
    low, high = 0, FURTHEST_DUE + 1
    while low < high:
        middle = (low + high) // 2
        start = calendar.start(calendar.length + middle)
        assert isinstance(start, datetime.date)
        low, high = (middle + 1, high) if start < day else (low, middle)
    return low


def check_open_orders(network: Any, problems: Problems) -> None:
    """Each is for a stage, and says when it is due."""
    calendar = network.history.calendar if network.history else None
    has_dates = calendar is not None and isinstance(calendar.first, datetime.date)
    for index, order in enumerate(network.records["open_orders"]):
        column = "due" if order.due_in is None else "due_in"
        if order.key not in network:
            fault = f"{label(order.key)} is not a stage; correct the name, add the stage, or delete this order"
            problems.add("open_orders", index, "material", fault)
        elif order.due is None and order.due_in is None:
            problems.add("open_orders", index, None, "does not say when it arrives; give due or due_in")
        elif order.due_in is None and not has_dates:
            fault = "is a date, and no history with dates says when the coming period begins; give due_in instead"
            problems.add("open_orders", index, "due", fault)
        elif periods_until(order, calendar) > FURTHEST_DUE:
            problems.add("open_orders", index, column, f"is more than {FURTHEST_DUE:,} periods away; correct it")
        elif order.due and order.due_in is not None and has_dates and _disagree(order, calendar):
            fault = f"is {order.due_in:g}, which is not the period of {order.due}; keep the one that is right"
            problems.add("open_orders", index, "due_in", fault)


def _disagree(order: OpenOrder, calendar: Calendar | None) -> bool:
    by_date = OpenOrder(order.location, order.material, order.quantity, due=order.due)
    return periods_until(by_date, calendar) != periods_until(order, calendar)
