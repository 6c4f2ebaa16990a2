"""What the check of a recommendation found of each limit, and how that is said."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from meio.formatting import amount, percent, units
from meio.model.network.limits import FILL_RATE
from meio.result import Section
from meio.tabular import NUMBER, TEXT, Column, Table


@dataclass(frozen=True, slots=True)
class LimitCheck:
    """One limit, under the way of loading that is worst for it.

    Attributes
    ----------
    limit, used
        In the limit's `measure`. Safety stock is that of the table to load. Stock and a fill rate are the check's:
        the peak for space, and else the mean. None if the check had nothing to measure it on.
    price, price_in
        What one more unit of the limit is worth. That is the ``holding_cost`` that it saves; or where not all can be
        served, the further ``sales`` that are on time in a period, at unit cost if all have one. For a fill rate, it
        is the holding cost of one more point.
    is_met, is_near
        Whether it held; and whether it held or nearly did. A back-test cannot see the future, so it is near within
        5% of the stock or 1.5 points of a fill rate.
    needed
        About what the targets need, if they and the limit cannot both hold.
    fill_rate, is_by_value
        Of all streams together; and whether each unit counts at its unit cost, as it does if all have one.
    """

    name: str
    measure: str
    limit: float
    used: float | None
    price: float
    price_in: Literal["holding_cost", "sales"]
    is_met: bool
    is_near: bool
    needed: float | None = None
    fill_rate: float | None = None
    is_by_value: bool = False

    def shown(self, figure: float | None) -> str:
        """A figure in its measure."""
        return percent(figure) if self.measure == FILL_RATE else units(figure)


def limit_lines(limits: Sequence[LimitCheck]) -> list[str]:
    """The sentences that open a recommendation's findings."""
    lines = []
    for each in limits:
        named, used = f"The limit {each.name!r} of {each.shown(each.limit)}", each.shown(each.used)
        if each.needed is not None:
            lines.append(
                f"{named} and the targets cannot both hold: they need about {each.shown(each.needed)}, which is "
                f"{each.shown(each.needed - each.limit)} more."
            )
        if each.used is None:
            lines.append(f"{named} could not be checked.")
        elif not each.is_met:
            gap = abs(each.used - each.limit)
            by = f"{100 * gap:.2g} points short" if each.measure == FILL_RATE else f"{units(gap)} over"
            chance = " A back-test can miss by so little, as it does not see the future." * each.is_near
            lines.append(f"{named} is not met: the check gave {used}, which is {by}.{chance}")
    if limits and all(each.is_met for each in limits):
        lines.append("The limit is kept." if len(limits) == 1 else "All limits are kept.")
    if limits and limits[0].price_in == "sales" and limits[0].fill_rate is not None:
        weighed = "by value" if limits[0].is_by_value else "by units"
        lines.append(f"That leaves a fill rate of {percent(limits[0].fill_rate)} {weighed}, for all sales together.")
    return lines


def limit_checks_table(limits: Sequence[LimitCheck]) -> Table:
    """A row for each limit."""
    figure = replace(NUMBER, show=lambda value: amount(value, 0 if (value or 0) >= 1000 else 3))
    figures = [Column(name, figure) for name in ("limit", "used", "price")]
    return Table.of(
        limits,
        [
            Column("name"),
            Column("measure"),
            *figures,
            Column("is_met", replace(TEXT, show=lambda is_met: "yes" if is_met else "no"), "met"),
        ],
    )


def limit_sections(limits: Sequence[LimitCheck]) -> list[Section]:
    """That table, and what its prices are. Nothing, if there are no limits."""
    if not limits:
        return []
    note = "A price is the holding cost that one more unit of the limit saves."
    if limits[0].price_in == "sales":
        note = "A price is the further sales that one more unit of the limit serves on time in a period."
    elif any(each.measure == FILL_RATE for each in limits):
        note += " For a fill rate, it is what one more point costs."
    return [Section("Limits", table=limit_checks_table(limits), footnote=note)]
