"""Asks about the columns that sort a table's rows into kinds, of which not all may count.

A status in a history is one, and so is a version in a BOM. Such a column has a few repeated values.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from meio.io.importing.entries import encoded
from meio.io.importing.selection import value_of
from meio.io.importing.unit_columns import sample_of, says
from meio.io.tables.cells import read_flag
from meio.io.tables.dates import is_a_day
from meio.io.tables.months import unaccented
from meio.io.tables.questions import Reading, counted, line, listed, reading, total
from meio.io.tables.table import Table

_FEW, _FEW_CODES = 12, 40

# Words of headings.
_OF_PEOPLE = (
    r"notes?|comments?|remarks?|memo|customer|cust|client|buyer|kunde\w*|cliente|sold to|ship to|bill to|payer|account|"
    r"rep|salesperson|salesman|user|clerk|employee|by"
)
_OF_KINDS = (
    r"status|stat|type|typ|kind|movement|mvt|mv|bwart|bewegungsart|\w*art|direction|version|scenario|ledger|"
    r"transaction|trans|txn|entry|reason|indicator|flag|d / c|in / out|debit"
)
_OF_BREAKDOWNS = (
    r"channel|region|country|state|city|area|territory|market|segment|division|category|family|brand|colou?r|size|"
    r"promo\w*|campaign|discount\w*|holiday|event|weather|season\w*|weekday|day|week|month|quarter|payment|currency|"
    r"carrier|shipping|priority|department|dept|name|description|desc|text|group|class|gender|store|supplier|vendor"
)
_OF_NO_SALE = r"cancel\w*|storn\w*|reject\w*|void\w*|delet\w*|revers\w*|returns?|returned|intercompany|internal"
_OF_VERSIONS = (
    r"alt|alternative|alternate|variant|version|revision|rev|stlal|default|primary|preferred|usage|bom|recipe"
)
_OF_LINES = rf"{_OF_KINDS}|category|substitut\w*|optional|obsolete|inactive|delet\w*|by ?product|co ?product|priority"
_OF_RECORD_KEEPING = r"creat\w*|chang\w*|modif\w*|updat\w*|enter\w*|export\w*|extract\w*|print\w*|approv\w*|run|last"

# Values.
_NEVER_DEMAND = r"cancel\w*|storn\w*|annul\w*|anulad\w*|rejected|void\w*|deleted|budget|forecast|intercompany|transfer"
_HARDLY_DEMAND = (
    rf"{_NEVER_DEMAND}|draft|quot\w*|plan\w*|target|fcst|in|inbound|incoming|receipt|goods receipt|gr|purchase \w+|"
    r"scrap\w*|adjust\w*|inventory|stock ?\w*|opening|production|return\w*|refund\w*|credit\w*|zugang|eingang|"
    r"101|102|301|311|551|561|641|701|702"
)
_FULFILLED = r"delivered|shipped|invoiced|billed|complete\w*|closed|paid|posted|fulfill?ed|done|dispatched|ok"
_SOLD = r"sales?|sold|invoice|actuals?|out|issue|shipment|order|standard|regular|601"
_NO_INPUT = (
    r"(by|co)[- ]?prod\w*|output|obsolete|inactive|expired|deleted|draft|superseded|alternat\w*|substitut\w*|optional|"
    r"phantom|tool\w*|reference|document"
)
_AN_INPUT = (
    r"comp\w*|raw.*|pack\w*.*|materials?|items?|parts?|ingredients?|input|semi.*|sub.*|intermediate|purchased?|buy|"
    r"bought|make|made|manufactured|stock.*|normal|standard|active|released|approved|roh|halb|verp|rm|pm|wip|l"
)


def ask_of_demand(table: Table, problems: list[str]) -> None:
    """Ask about each column of a history or a forecast by which some rows may not be demand."""
    sample = sample_of(table)
    for at in list(table.unknown):
        is_of_kinds, is_of_no_sale = says(table, at, _OF_KINDS), says(table, at, _OF_NO_SALE)
        most = _FEW_CODES if is_of_kinds else _FEW
        if (says(table, at, _OF_PEOPLE) and not is_of_kinds) or len(set(sample.cells_at(at))) > most:
            continue
        values, codes = encoded(table.cells_at(at), value_of)
        is_plain = not is_of_kinds and not is_of_no_sale
        is_a_breakdown = (
            not is_of_no_sale
            and says(table, at, f"{_OF_PEOPLE}|{_OF_BREAKDOWNS}")
            and not says(table, at, "status|movement|transaction|version|document")
        )
        if (
            len(values) > most
            or any(map(is_a_day, values))
            or (is_plain and table.are_numbers(at) and not _are_movements(values))
        ):
            continue
        if (
            is_of_no_sale
            and table.are_numbers(at)
            and (len(values) > 2 or (not says(table, at, "is|flag") and not set(values) <= {"", "0", "1"}))
        ):
            continue  # These are quantities, and no marks.
        words = _NEVER_DEMAND if is_a_breakdown or len(values) == 1 else _HARDLY_DEMAND
        doubtful = [value for value in values if _is(words if is_a_breakdown else rf"(.*\W)?({words})(\W.*)?", value)]
        if table.schema.section == "forecast":
            doubtful = [value for value in doubtful if not _is(r".*(forecast|fcst|plan).*", value)]
        if is_of_no_sale:
            doubtful = [value for value in values if read_flag(value) not in (None, False)]
        if not doubtful and (
            is_a_breakdown or is_of_no_sale or not _parts_streams(sample, at) or _are_all_sales(values)
        ):
            continue
        sums = np.bincount(codes, table.quantities(table.marks(table.spread)), len(values))
        # Returns whose sign is not that of the sales are netted, as they should be.
        sign = np.sign(sums[np.bincount(codes).argmax()])
        returns = [
            value
            for value, amount in zip(values, sums, strict=True)
            if amount * sign <= 0 and _is(r".*(return|refund|credit|retour|gutschrift|602|651).*|true|yes|x|1", value)
        ]
        others = [value for value in values if value not in returns]
        doubtful = [value for value in doubtful if value not in returns]
        if not doubtful and (is_of_no_sale or (returns and (len(others) == 1 or _are_all_sales(others)))):
            continue
        kinds = [
            f"{_shown(value)} ({counted(int(rows), 'row')}, quantity {total(amount)})"
            for value, rows, amount in zip(values, np.bincount(codes), sums, strict=True)
        ]
        text = f"sorts the rows into kinds, which would all be added up: {listed(kinds, most=_FEW)}. Which are demand?"
        problems.append(table.question(at, text, *_choices(table, at, values, doubtful, "demand"), harmless="all are"))
        table.unknown.remove(at)


def ask_of_recipes(table: Table, problems: list[str]) -> None:
    """Ask about each column of a BOM by which some lines may not be inputs, or not be in use."""
    for at in list(table.unknown):
        values, codes = encoded(table.cells_at(at), value_of)
        filled = [value for value in values if value]
        if not filled or says(table, at, r"notes?|comments?|remarks?|description|desc|name|by$"):
            continue
        if all(map(is_a_day, filled)):
            if not says(table, at, _OF_RECORD_KEEPING) and _varies_in_a_recipe(table, codes.tolist()):
                text = f"gives the lines of a recipe different dates, {listed(filled, most=3)}; all would be added up"
                roles = {"valid_from": "a line holds from that day", "valid_to": "a line holds up to that day"}
                choices = (
                    table.as_column(at, role, condition)
                    for role, condition in roles.items()
                    if role not in table.positions
                )
                problems.append(table.question(at, text, *choices))
                table.unknown.remove(at)
            continue
        doubtful = [value for value in filled if _is(_NO_INPUT, value)]
        if says(table, at, r"obsolete|inactive|delet\w*|(by|co) ?product|optional|substitute|alternate"):
            doubtful += [value for value in filled if read_flag(value) is True and not value.strip("01").isdigit()]
        varies = _varies_in_a_recipe(table, codes.tolist())
        is_a_version = (
            varies
            and says(table, at, _OF_VERSIONS)
            and not says(table, at, r"item|line|pos\w*|level|comp\w*|node|qty|quantity")
        )
        is_a_kind = (
            varies
            and says(table, at, _OF_LINES)
            and len(values) <= _FEW
            and not all(_is(_AN_INPUT, value) for value in filled)
        )
        is_a_kind &= not says(table, at, "material|product|part|procurement|supply|issue|backflush")
        if not doubtful and (is_a_version or _parts_recipes(table, codes.tolist())):
            text, choices_ = (
                "gives a material several recipes, which would be added up",
                _versions(table, at, values, codes.tolist()),
            )
        elif doubtful or is_a_kind:
            text, choices_ = (
                "sorts the lines into kinds, which would all be taken as inputs",
                _choices(table, at, values, doubtful, "in use as an input"),
            )
        else:
            continue
        if any(_is("phantom", value) for value in values):
            choices_ = [table.as_column(at, "phantom", "a phantom's own parts go into the material")]
        kinds = [
            f"{_shown(value)} ({counted(int(rows), 'line')})"
            for value, rows in zip(values, np.bincount(codes), strict=True)
        ]
        problems.append(
            table.question(at, f"{text}: {listed(kinds, most=_FEW)}", *choices_, harmless="all the lines count")
        )
        table.unknown.remove(at)


def _is(pattern: str, value: str) -> bool:
    return bool(re.fullmatch(pattern, unaccented(value.casefold()).replace("_", " ")))


def _shown(value: str) -> str:
    return repr(value[:40]) if value else "blank"


def _are_movements(values: list[str]) -> bool:
    """Whether numbers are the codes of a stock ledger, with SAP's for a sale and for a receipt among them."""
    return {"101", "601"} <= set(values) and all(len(value) == 3 for value in values)


def _are_all_sales(values: list[str]) -> bool:
    """Orders beside their own invoices would count twice, so only one word may name a document."""
    others = [value for value in values if not _is(_FULFILLED, value)]
    return len(others) < 2 and all(_is(_SOLD, value) for value in others)


def _parts_streams(table: Table, position: int) -> bool:
    """Whether a column tells some rows of one stream from others. One that only follows the date does not."""
    cells = table.cells_at(position)
    streams = list(
        zip(
            *(table.cells(column) for column in ("location", "material") if column in table.positions),
            [0] * len(cells),
            strict=True,
        )
    )
    if len(set(cells)) > len(cells) / 2 and not says(table, position, _OF_KINDS):
        return False
    if len(set(zip(streams, cells, strict=True))) == len(set(streams)):
        return False
    if "date" not in table.positions:
        return True
    dates = list(
        zip(*(table.cells(column) for column in ("date", "year", "month") if column in table.positions), strict=True)
    )
    is_one_a_date = len(set(zip(streams, dates, strict=True))) == len(cells)
    return not is_one_a_date or says(table, position, _OF_KINDS)


def _recipes(table: Table) -> list[tuple[object, ...]]:
    return list(
        zip(*(table.cells(column) for column in ("location", "material") if column in table.positions), strict=True)
    )


def _varies_in_a_recipe(table: Table, codes: list[int]) -> bool:
    recipes = _recipes(table)
    return len(set(zip(recipes, codes, strict=True))) > len(set(recipes))


def _parts_recipes(table: Table, codes: list[int]) -> bool:
    """Whether two of a column's values each have their own lines for the same two components of one material."""
    values_of: dict[tuple[object, ...], set[int]] = defaultdict(set)
    for recipe, component, code in zip(_recipes(table), table.cells("component"), codes, strict=True):
        values_of[recipe, component].add(code)
    shared = [(recipe, frozenset(values)) for (recipe, _), values in values_of.items() if len(values) > 1]
    return len(set(shared)) < len(shared)


def _choices(table: Table, position: int, values: list[str], doubtful: list[str], what: str) -> list[Reading]:
    """Leave out the doubtful values, if there are any; or else keep any one."""
    heading, section = table.headings[position], table.schema.section
    if doubtful and len(doubtful) < len(values):
        names = listed(list(map(_shown, doubtful)))
        return [
            reading(f"{names} {'are' if doubtful[1:] else 'is'} not {what}", section, line("drop", heading, doubtful))
        ]
    if len(values) == 1:
        return [reading(f"the table holds nothing that is {what}", section, "skip = true")]
    return _each_alone(table, position, values, what)


def _each_alone(table: Table, position: int, values: Iterable[str], what: str) -> list[Reading]:
    heading, section = table.headings[position], table.schema.section
    return [
        reading(f"only {_shown(value)} is {what}", section, line("where", heading, [value]))
        for value in list(values)[:4]
    ]


def _versions(table: Table, position: int, values: list[str], codes: list[int]) -> list[Reading]:
    """Keep each recipe's first version, or its last. A recipe that has only one must keep that."""
    heading, versions = table.headings[position], defaultdict[object, set[str]](set)
    for recipe, code in zip(_recipes(table), codes, strict=True):
        versions[recipe].add(values[code])
    readings = []
    for word, choose in (("lowest", min), ("highest", max)):
        kept = {choose(own, key=lambda value: (len(value), value)) for own in versions.values()}
        if all(len(own & kept) == 1 for own in versions.values()):
            readings.append(reading(f"each material's {word} is in use", "bom", line("where", heading, sorted(kept))))
    if not readings:
        readings = [
            reading(f"each material's {word} is in use", "bom", line("columns", heading, f"{word}_version"))
            for word in ("lowest", "highest")
        ]
    return readings
