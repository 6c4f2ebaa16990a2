"""Finds the columns of units, and asks where a second unit or a second quantity leaves a figure in doubt."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from meio.arrays import Floats
from meio.io.tables.cells import read_name, read_number
from meio.io.tables.measures import is_a_measure, measure_named
from meio.io.tables.questions import IGNORE, Question, line, listed, reading, total
from meio.io.tables.table import Table
from meio.io.tables.units import Unit, read_unit, words_of
from meio.model.network.problems import TableName

_UOM = r"uom|um|u / m|uo m|measure|bun|meins|me|\w*einheit|unite|unidad"
_OF_SOMETHING_ELSE = r"business|org\w*|weight|volume|dimension|length|size|time|lead|shelf|life|key"
_OF_STOCK = r"stock|stocking|base|inventory|primary|bun|meins|basis\w*"
_ROLES = {"cost_unit": r"price|cost|costing|valuation", "moq_unit": r"moq|lot|min|minimum"}
_DOUBTS = {"moq_unit": r"order|ordering|purchase|purchasing|buy|buying|po", "sales_unit": r"sales?|selling|sell"}
_COUNT = r"qty|quantity|pcs|pieces|units|each|menge|stück|cantidad|quantité"
_FACTOR, _NO_FACTOR = r"conversion|conv|factor", r"rate|currency|fx|season\w*|promo\w*|price"
_SAMPLE = 20_000


def says(table: Table, position: int, pattern: str) -> bool:
    """Whether a heading has one of these words."""
    return bool(re.search(rf"\b({pattern})\b", " ".join(words_of(table.headings[position][:200]))))


def sample_of(table: Table, size: int = _SAMPLE) -> Table:
    """A long table's first and last rows, and some from all between."""
    count = len(table.rows)
    if count <= 3 * size:
        return table
    return table.only([*range(size), *range(size, count - size, count // size), *range(count - size, count)])


def take_units(tables: Mapping[TableName, Table], problems: list[str]) -> None:
    """Read the unknown columns that hold units, each in the role that its heading gives it."""
    for kind in ("history", "forecast", "bom", "stages", "stock", "open_orders"):
        if (table := tables.get(kind)) is None:
            continue
        sample = sample_of(table)
        is_mapped = any(match and match.column == "unit" for match in table.schema.mapped.values())
        if "unit" in table.positions and not is_mapped:
            table.unknown.append(table.positions.pop("unit"))  # Its values, or a better column, may say otherwise.
        found = [at for at in sorted(table.unknown) if _holds_units(sample, at)]
        if kind == "stages":
            _take_units_of_stages(tables, found, problems)
        elif found and "unit" not in table.positions:
            is_of_stock = "quantity" in table.positions and says(table, table.positions["quantity"], _OF_STOCK)
            found = [at for at in found if not says(table, at, f"{_ROLES['cost_unit']}|parent|header|item")] or (
                [at for at in found if says(table, at, "item")]
            )
            if kind == "bom" and "base_quantity" in table.positions:
                found = [at for at in found if not says(table, at, "base")]
            found.sort(key=lambda at: (says(table, at, _OF_STOCK) != is_of_stock, not says(table, at, "comp\\w*")))
            for at in found[:1]:
                table.take("unit", at)
        if kind == "history":
            _ask_which_quantity(table, sample, found, problems)


def _holds_units(table: Table, position: int) -> bool:
    if says(table, position, _OF_SOMETHING_ELSE) or not (names := table.names_at(position)):
        return False
    if any(name[0].isdigit() and not name.strip("0123456789.,") for name in names):
        return False
    if all((read_unit(words_of(name)) or Unit()).time for name in names):
        return False
    known = [name for name in names if is_a_measure(name)]
    if says(table, position, _UOM) or says(table, position, "^unit$"):
        return bool(known) or not says(table, position, "^measure$")
    return says(table, position, "units?") and 2 * len(known) > len(names)


def _take_units_of_stages(tables: Mapping[TableName, Table], found: list[int], problems: list[str]) -> None:
    stages = tables["stages"]
    others = "|".join([*_ROLES.values(), *_DOUBTS.values(), "alt|alternative|alternate|secondary|issue|pack\\w*"])
    plain = sorted((at for at in found if not says(stages, at, others)), key=lambda at: not says(stages, at, _OF_STOCK))
    if plain and "unit" not in stages.positions:
        stages.take("unit", plain[0])
    for at in (at for at in found if at in stages.unknown):
        role = next((role for role, words in _ROLES.items() if says(stages, at, words)), None)
        if role and role not in stages.positions:
            stages.take(role, at)
    history = tables.get("history")
    matters = {
        "moq_unit": "moq" in stages.positions and "moq" not in stages.units,
        "sales_unit": history and not history.positions.keys() & {"unit", "unit_factor"} and not history.units,
    }
    for at in (at for at in found if at in stages.unknown and "unit" in stages.positions):
        pairs = set(zip(map(read_name, stages.cells("unit")), map(read_name, stages.cells_at(at)), strict=True))
        unlike = sorted(
            f"{b!r} beside {a!r}" for a, b in pairs if a and b and measure_named(str(a)) != measure_named(str(b))
        )
        role = next((role for role, words in _DOUBTS.items() if says(stages, at, words) and matters[role]), None)
        if role and unlike and role not in stages.positions:
            what = "the moq" if role == "moq_unit" else "the history"
            text = f"gives a second unit: {listed(unlike)}. Which is {what} in?"
            choice = stages.as_column(at, role, f"{what} is in this unit")
            problems.append(stages.question(at, text, choice, harmless=f"{what} is in the stock unit"))
            stages.unknown.remove(at)


def _ask_which_quantity(table: Table, sample: Table, unit_columns: list[int], problems: list[str]) -> None:
    """Another column may be the count of what the quantity gives in money, or in a larger unit."""
    if "quantity" not in table.positions or "unit_factor" in table.positions:
        return
    own = table.positions["quantity"]
    match = table.schema.mapped.get(table.schema.key(table.headings[own]))
    if (match and match.is_stated) or says(table, own, _OF_STOCK):
        return
    figures = {at: _figures(sample, at) for at in [own, *table.unknown] if table.are_numbers(at)}
    if own not in figures:
        return
    quantities = figures.pop(own)
    factors = [
        at for at in figures if says(table, at, _FACTOR) and not says(table, at, _NO_FACTOR) and figures[at].max() > 1
    ]
    if any(_is_product(quantities, values, figures[at]) for at in factors for values in figures.values()):
        return  # The factor is in it already.
    prices = [at for at in figures if says(table, at, "price|rate|preis")]
    may_be_money = (
        not match
        and says(table, own, "sales|actuals?")
        and not says(table, own, _COUNT)
        and "quantity" not in table.units
    )

    def is_a_rival(at: int) -> bool:
        if any(_is_product(figures[at], quantities, figures[factor]) for factor in factors if factor != at):
            return True
        if says(table, at, _COUNT) and says(table, at, _OF_STOCK) and len(unit_columns) > 1:
            return True
        is_a_count = says(table, at, _COUNT) and not says(
            table, at, "stock|hand|per|inventory|price|pack|case|returned"
        )
        is_priced = any(_is_product(quantities, figures[at], figures[price]) for price in prices if price != at)
        return may_be_money and (is_a_count or is_priced)

    rivals = [at for at in figures if not np.allclose(figures[at], quantities) and is_a_rival(at)]
    is_money = may_be_money and not rivals and any(_is_whole(quantities, figures[price]) for price in prices)
    if not (rivals or factors or is_money):
        return
    marks, section, heading = table.marks([own, *rivals]), table.schema.section, table.headings[own]
    sums = {
        at: sum(each for each in table.numbers("quantity", marks, at) if isinstance(each, float))
        for at in [own, *rivals]
    }
    text = f"adds up to {total(sums[own])}" + "".join(
        f", and {table.headings[at]!r} to {total(sums[at])}" for at in rivals
    )
    text += "".join(f"; {table.headings[at]!r} gives a factor" for at in factors[:1])
    text += "; it looks like a count times the price" * is_money
    replaced = [line("columns", heading, IGNORE)] * bool(match)
    readings = [
        reading(f"{table.headings[at]!r} is", section, line("columns", table.headings[at], "quantity"), *replaced)
        for at in rivals
    ]
    readings += [table.as_column(at, "unit_factor", "it is this times the factor") for at in factors[:1]]
    if is_money:
        readings.append(table.as_column(own, "quantity (money)", "it is this divided by the unit cost"))
    others = [line("columns", table.headings[at], IGNORE) for at in (*rivals, *factors)]
    readings.append(reading(f"{heading!r} is", section, *(others or [line("columns", heading, "quantity")])))
    problems.append(Question(f"{table.heading_place(own)}: {text}. Which is the demand, in stock units?", readings))
    table.unknown = [at for at in table.unknown if at not in (*rivals, *factors)]
    table.positions.pop("unit", None)  # It may be the other column's.


def _figures(table: Table, position: int) -> Floats:
    cells = table.cells_at(position)
    mark = next(iter(table.marks([position])), ".")
    known = {cell: read_number(cell, mark, percent=True, money=True) for cell in set(cells)}
    return np.array([value if isinstance(value := known[cell], float) else 0.0 for cell in cells])


def _is_product(product: Floats, one: Floats, other: Floats) -> bool:
    """In most rows: a discount or a slip spoils some."""
    is_given = product != 0
    return bool(is_given.any() and np.isclose(product, one * other, rtol=0.01)[is_given].mean() > 0.5)


def _is_whole(amounts: Floats, prices: Floats) -> bool:
    """Whether amounts are whole multiples of prices that they would not be multiples of by chance."""
    is_given = (amounts != 0) & (prices > 0) & (prices != 1)
    counts = amounts[is_given] / prices[is_given]
    return bool(is_given.sum() > 5 and (np.abs(counts - counts.round()) < 0.002).mean() > 0.95)
