"""What the check of a recommendation found of each limit, and how that is said."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from meio.formatting import amount, money, percent
from meio.model.network.limits import FILL_RATE, unit_of
from meio.result import Section
from meio.tabular import NUMBER, YES_OR_NO, Column, Table, columns_of

_USED_UP = 0.98


@dataclass(frozen=True, slots=True)
class LimitCheck:
    """One limit, under the way of ordering that is worst for it.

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

    def shown(self, figure: float | None, currency: str | None = None) -> str:
        """A figure in its measure."""
        if self.measure == FILL_RATE:
            return percent(figure)
        return money(figure, currency if self.measure.endswith("value") else None, 0)


def limit_lines(limits: Sequence[LimitCheck], currency: str | None = None) -> list[str]:
    """The sentences that open a recommendation's findings."""
    lines = []
    for each in limits:
        shown = partial(each.shown, currency=currency)
        named, used = f"The limit {each.name!r} of {shown(each.limit)}", shown(each.used)
        if each.needed is not None:
            lines.append(
                f"{named} and the targets cannot both hold: they need about {shown(each.needed)}, which is "
                f"{shown(each.needed - each.limit)} more."
            )
        if each.used is None:
            lines.append(f"{named} could not be checked.")
        elif not each.is_met:
            gap = abs(each.used - each.limit)
            by = f"{100 * gap:.2g} points short" if each.measure == FILL_RATE else f"{shown(gap)} over"
            chance = " A back-test can miss by so little, as it does not see the future." * each.is_near
            lines.append(f"{named} is not met: the check gave {used}, which is {by}.{chance}")
        elif each.measure != FILL_RATE and each.needed is None and each.used < _USED_UP * each.limit:
            lines.append(f"{named} has {shown(each.limit - each.used)} to spare. {_why_unused(each)}")
    if limits and all(each.is_met for each in limits):
        lines.append("The limit is kept." if len(limits) == 1 else "All limits are kept.")
    if limits and limits[0].price_in == "sales" and limits[0].fill_rate is not None:
        weighed = "by value" if limits[0].is_by_value else "by units"
        lines.append(f"That leaves a fill rate of {percent(limits[0].fill_rate)} {weighed}, for all sales together.")
    return lines


def _why_unused(limit: LimitCheck) -> str:
    if limit.price > 0:
        return "The table was fitted to all of it, but the check held less."
    if limit.price_in == "sales":
        return "The rest would buy no more service."
    return "Using the rest would not meet the targets at less cost."


def limit_checks_table(limits: Sequence[LimitCheck], currency: str | None) -> Table:
    """A row for each limit."""
    figure = replace(NUMBER, show=lambda value: amount(value, 0 if (value or 0) >= 1000 else 3))
    columns = [Column("name"), Column("measure"), *columns_of(figure, "limit", "used"), Column("unit")]
    columns += [Column("price", figure), Column("is_met", YES_OR_NO, "met")]
    rows = [
        (each.name, each.measure, each.limit, each.used, unit_of(each.measure, currency), each.price, each.is_met)
        for each in limits
    ]
    return Table(columns, rows)


def limit_sections(limits: Sequence[LimitCheck], currency: str | None) -> list[Section]:
    """That table, and what its prices are. Nothing, if there are no limits."""
    if not limits:
        return []
    in_money = f", in {currency}," if currency else ""
    note = f"A price is the holding cost{in_money} that one more unit of the limit saves."
    if limits[0].price_in == "sales":
        weighed = in_money if limits[0].is_by_value else ", in units,"
        note = f"A price is the further sales{weighed} that one more unit of the limit serves on time in a period."
    elif any(each.measure == FILL_RATE for each in limits):
        note += " For a fill rate, it is what one more point costs."
    return [Section("Limits", table=limit_checks_table(limits, currency), footnote=note)]
