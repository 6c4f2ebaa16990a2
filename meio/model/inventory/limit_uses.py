"""How much of each limit a plan uses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Floats
from meio.model.inventory.loss import LossName
from meio.model.inventory.stock import ServiceTimes, required_stock
from meio.model.network.limits import FILL_RATE, stages_of, weights_of
from meio.model.network.network import Network
from meio.result import Section
from meio.tabular import NUMBER, Column, Table

LIMIT_TOLERANCE = 1e-6
"""By what share a plan may pass a limit. Solvers keep to a constraint no more closely."""


@dataclass(frozen=True, slots=True)
class LimitUse:
    """One row of the network's `limits`, in a plan.

    Attributes
    ----------
    limit, used
        In the limit's `measure`. For a fill rate, `used` is that of its streams together, weighed by their demand;
        None if one of them has no fill rate.
    price
        The holding cost that one more unit of the limit saves, on average between the plans on either side of it.
        It is 0 for a limit that costs nothing, and None unless the built-in solver made the plan.
    """

    name: str
    measure: str
    limit: float
    used: float | None
    price: float | None = None

    @property
    def is_met(self) -> bool:
        """Whether the plan is known to keep to it."""
        if self.used is None:
            return False
        excess = self.limit - self.used if self.measure == FILL_RATE else self.used - self.limit
        return excess <= LIMIT_TOLERANCE * max(self.limit, 1)

    @property
    def fault(self) -> str:
        """What to say of a limit on stock that is passed."""
        return f"limit {self.name!r}: the plan uses {self.used:,.10g}, which exceeds its at_most of {self.limit:,.10g}"


def _shown(figure: float | None) -> str:
    return "-" if figure is None else f"{figure:,.0f}" if figure >= 1e5 else f"{figure:,.6g}"


_FIGURE = replace(NUMBER, show=_shown)
LIMIT_COLUMNS = (Column("name"), Column("measure"), *(Column(name, _FIGURE) for name in ("limit", "used", "price")))


def limits_table(uses: Sequence[LimitUse]) -> Table:
    """A row for each limit."""
    return Table.of(uses, LIMIT_COLUMNS)


def limits_section(uses: Sequence[LimitUse]) -> Section:
    """That table, with what a reader needs to know of it."""
    notes = []
    if any(use.price is not None for use in uses):
        notes.append("A price is the holding cost that one more unit of the limit saves.")
    if missed := [repr(use.name) for use in uses if not use.is_met]:
        notes.append(f"This plan is not known to meet {', '.join(missed)}.")
    if any(use.measure == FILL_RATE for use in uses):
        notes.append("A group's fill rate is only taken as the target of each of its streams that has none.")
    return Section(title="Limits", table=limits_table(uses), footnote=" ".join(notes))


def uses_of(network: Network, safety_stock: Floats, fill_rate: Floats) -> tuple[LimitUse, ...]:
    """What a plan uses of each limit, given each stage's stock and fill rate; nan where it has none."""
    uses = []
    for limit, chosen in zip(network.limits, stages_of(network.limits, network.stages), strict=True):
        if limit.measure == FILL_RATE:
            demand = network.parameters.external_mean[chosen]
            used = np.average(fill_rate[chosen][demand > 0], weights=demand[demand > 0]) if demand.any() else 1.0
        else:
            stock = safety_stock[chosen] + network.parameters.cycle_stock[chosen] * limit.counts_cycle_stock
            used = weights_of(limit, network.stages, chosen) @ stock.clip(min=0)
        uses.append(LimitUse(limit.name, limit.measure, float(limit.amount), None if np.isnan(used) else float(used)))
    return tuple(uses)


def broken_limits(network: Network, times: ServiceTimes, loss: LossName, exactly: bool = False) -> list[str]:
    """Describe each limit that the true stock of these service times passes: `exactly`, or beyond the tolerance."""
    if not (rows := network.limit_rows):
        return []
    used = rows.use(required_stock(network.parameters, times, loss).safety_stock) + rows.fixed
    figures = zip(rows.names, (rows.room + rows.fixed).tolist(), used.tolist(), strict=True)
    uses = (LimitUse(name, "stock", limit, use) for name, limit, use in figures)
    return [use.fault for use in uses if not use.is_met or (exactly and (use.used or 0) > use.limit)]
