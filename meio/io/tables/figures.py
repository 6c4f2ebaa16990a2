"""Reads a whole column of numbers, whose cells settle one another's decimal mark, currency and percentages."""

from __future__ import annotations

from typing import Any

from meio.io.tables.cells import chunks, decimal_marks, plain_numbers, read_number, unit_of
from meio.io.tables.headers import Column
from meio.io.tables.units import Unit, same_currency
from meio.model.network.problems import Unreadable


def read_column(
    cells: list[object], column: Column, unit: Unit, marks: set[str], usual_mark: str | None
) -> tuple[list[Any], str]:
    """Each cell's number, None or `Unreadable`; and the currency, if the heading or a cell names one."""
    if len(marks) > 1:
        marks = decimal_marks(cells) or marks
    mark = next(iter(marks)) if len(marks) == 1 else None
    is_share = column.kind == "share" or bool(unit.share) or (column.kind, column.also) == ("ratio", "share")
    is_money = column.kind == "money" or bool(unit.money)
    currency = "" if unit.money == "money" else unit.money
    known: dict[str, float | Unreadable | None] = {}

    def read(cell: object) -> float | Unreadable | None:
        nonlocal currency
        if not isinstance(cell, str):
            return read_number(cell, mark, is_share, is_money)
        if cell not in known:
            known[cell] = read_number(cell, usual_mark if not marks and "," not in cell else mark, is_share, is_money)
            if (
                is_money
                and (sign := unit_of(cell) or "%") != "%"
                and not same_currency(sign, currency := currency or sign)
            ):
                known[cell] = Unreadable(f"the column mixes {currency} and {sign}; convert all costs to one currency")
        return known[cell]

    values: list[Any] = []
    for chunk in chunks(cells):
        values += plain_numbers(chunk, mark if marks else usual_mark) or map(read, chunk)
    return values, currency.casefold()


def from_percent(cells: list[object], values: list[Any], column: Column, is_certain: bool) -> list[Any]:
    """Divide the figures that bear no sign by 100. Exports often put fractions under a heading that says %."""
    bare = [at for at, value in enumerate(values) if isinstance(value, float) and unit_of(cells[at]) is None]
    low, high = column.plausible
    is_unclear = not is_certain and low < max((values[at] for at in bare), default=0) <= high
    for at in bare:
        value = values[at]
        if is_unclear and value:
            values[at] = Unreadable(
                f"{value:g} could be {value:g}% or {value * 100:g}%; write the % sign in the cells, or map the heading "
                f"to '{column.name} (%)' or '{column.name} (fraction)'"
            )
        elif is_certain or low < high or value > 1:
            values[at] = value / 100
    return values
