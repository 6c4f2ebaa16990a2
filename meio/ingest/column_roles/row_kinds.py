"""Asks about the columns that sort a history's rows into kinds, of which not all may be demand.

Such a column has a few repeated values, as a status has. Customers and notes are not asked about.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from meio.formatting import counted
from meio.ingest.column_roles.unit_columns import sample_of, says
from meio.ingest.selection import value_of
from meio.ingest.series.entries import encoded
from meio.io.tables.cells import read_flag
from meio.io.tables.dates import is_a_day
from meio.io.tables.months import unaccented
from meio.io.tables.questions import Reading, line, listed, reading, total
from meio.io.tables.table import Table

FEW, _FEW_CODES, _MOST_OFFERED = 12, 40, 4

# Words of headings.
OF_KINDS = (
    r"status|stat|type|typ|kind|movement|mvt|mv|bwart|\w{4,}art|direction|version|scenario|ledger|"
    r"transaction|trans|txn|entry|reason|indicator|flag|d / c|in / out|debit"
)
_OF_PEOPLE = (
    r"notes?|comments?|remarks?|memo|customer|cust|client|buyer|kunde\w*|cliente|sold to|ship to|bill to|payer|account|"
    r"rep|salesperson|salesman|user|clerk|employee|by"
)
_OF_BREAKDOWNS = (
    r"channel|region|country|state|city|area|territory|market|segment|division|category|family|brand|colou?r|size|"
    r"promo\w*|campaign|discount\w*|holiday|event|weather|season\w*|weekday|day|week|month|quarter|currency|"
    r"carrier|shipping|priority|department|dept|name|description|desc|text|group|class|gender|store|supplier|vendor"
)
_OF_DOCUMENTS = r"status|movement|transaction|version|document"
_OF_NO_SALE = r"cancel\w*|storn\w*|reject\w*|void\w*|delet\w*|revers\w*|returns?|returned|intercompany|internal"

# Values.
_NEVER_DEMAND = (
    r"cancel\w*|storn\w*|annul\w*|anulad\w*|rejected|void\w*|deleted|budget|forecast|inter-?company|internal|transfer"
)
_HARDLY_DEMAND = (
    rf"{_NEVER_DEMAND}|draft|quot\w*|plan|planned|target|fcst|in|inbound|incoming|receipt|gr|purchase \w+|"
    r"scrap\w*|adjust\w*|inventory|stock ?\w*|opening|production|return\w*|refund\w*|credit\w*|zugang|eingang|"
    r"101|102|301|311|551|561|641|701|702"
)
_RETURNS = r".*(return|refund|credit|retour|gutschrift|602|651).*|true|yes|x|1"
FULFILLED = r"delivered|shipped|invoiced|billed|complete\w*|closed|paid|posted|fulfill?ed|done|dispatched|ok"
_SOLD = r"sales?|sold|invoice|actuals?|out|issue|shipment|order|standard|regular|601"


def ask_of_demand(table: Table, problems: list[str]) -> None:
    """Ask about each column of a history or a forecast by which some rows may not be demand."""
    sample = sample_of(table)
    for at in list(table.unknown):
        most = _FEW_CODES if says(table, at, OF_KINDS) else FEW
        is_harmless = says(table, at, "payment") or (says(table, at, _OF_PEOPLE) and not says(table, at, OF_KINDS))
        if is_harmless or len(set(sample.cells_at(at))) > most:
            continue
        values, codes = encoded(table.cells_at(at), value_of)
        if len(values) > most or not _are_labels(table, at, values):
            continue
        doubtful, is_unclear = _judged(sample, at, values)
        if not doubtful and not is_unclear:
            continue
        counts, sums = np.bincount(codes), np.bincount(codes, table.quantities(table.marks(table.spread)))
        # Returns whose sign is not that of the sales are netted, as they should be.
        is_netted = sums * np.sign(sums[counts.argmax()]) <= 0
        returns = {value for value, netted in zip(values, is_netted, strict=True) if netted and fits(_RETURNS, value)}
        doubtful, others = ([value for value in each if value not in returns] for each in (doubtful, values))
        if doubtful or (is_unclear and len(others) > 1 and not _are_all_sales(others)):
            kinds = [
                f"{shown(value)} ({counted(int(rows), 'row')}, quantity {total(amount)})"
                for value, rows, amount in zip(values, counts, sums, strict=True)
            ]
            text = f"sorts the rows into kinds, which would all be added up: {listed(kinds, most=FEW)}"
            readings = choices(table, at, values, doubtful, "demand")
            problems.append(table.question(at, f"{text}. Which are demand?", *readings, harmless="all are"))
            table.unknown.remove(at)


def fits(pattern: str, value: str) -> bool:
    """Whether a value is one of these words, whatever its case and its accents."""
    return bool(re.fullmatch(pattern, unaccented(value.casefold()).replace("_", " ")))


def shown(value: str) -> str:
    """A value, for a message."""
    return repr(value[:40]) if value else "blank"


def choices(table: Table, position: int, values: list[str], doubtful: list[str], what: str) -> list[Reading]:
    """Leave out the doubtful values, if there are any; or else keep any one."""
    heading, section = table.headings[position], table.schema.section
    if doubtful and len(doubtful) < len(values):
        names = f"{listed(list(map(shown, doubtful)))} {'are' if doubtful[1:] else 'is'}"
        return [reading(f"{names} not {what}", section, line("drop", heading, doubtful))]
    if len(values) == 1:
        return [reading(f"the table holds nothing that is {what}", section, "skip = true")]
    offered = values[:_MOST_OFFERED]
    return [reading(f"only {shown(each)} is {what}", section, line("where", heading, [each])) for each in offered]


def keys_of(table: Table, columns: Sequence[str]) -> list[tuple[object, ...]]:
    """Each record's cells in those of the columns that the table has."""
    cells = [table.cells(column) for column in columns if column in table.positions]
    return list(zip(*cells, strict=True)) if cells else [()] * len(table.rows)


def varies_within(keys: Sequence[object], cells: Sequence[object]) -> bool:
    """Whether records with one key differ in these cells."""
    return len(set(zip(keys, cells, strict=True))) > len(set(keys))


def _are_labels(table: Table, position: int, values: list[str]) -> bool:
    """Words are. Numbers are if the heading says so, or if SAP's codes for a sale and a receipt are among them."""
    if any(map(is_a_day, values)):
        return False
    if not table.are_numbers(position):
        return True
    if says(table, position, _OF_NO_SALE):
        return set(values) <= {"", "0", "1"}
    return says(table, position, OF_KINDS) or ({"101", "601"} <= set(values) and {len(each) for each in values} == {3})


def _judged(table: Table, position: int, values: list[str]) -> tuple[list[str], bool]:
    """The values that hardly stand for demand; and whether the column parts a stream's rows by words that might not."""
    if says(table, position, _OF_NO_SALE):
        return [value for value in values if read_flag(value) not in (None, False)], False
    is_a_breakdown = says(table, position, f"{_OF_PEOPLE}|{_OF_BREAKDOWNS}") and not says(
        table, position, _OF_DOCUMENTS
    )
    cells, streams = table.cells_at(position), keys_of(table, ("location", "material"))
    varies = not is_a_breakdown and varies_within(streams, cells)
    words = _NEVER_DEMAND if is_a_breakdown else rf"(.*\W)?({_HARDLY_DEMAND if varies else _NEVER_DEMAND})(\W.*)?"
    doubtful = [value for value in values if fits(words, value)]
    if table.schema.section == "forecast":
        doubtful = [value for value in doubtful if not fits(r".*(forecast|fcst|plan).*", value)]
    # Where each date has one row, a column that says nothing of kinds only follows the date, as the weather does.
    dates = list(zip(streams, keys_of(table, ("date", "year", "month")), strict=True))
    parts_rows = says(table, position, OF_KINDS) or len(set(dates)) < len(dates)
    return doubtful, varies and parts_rows and len(values) <= len(cells) / 2


def _are_all_sales(values: list[str]) -> bool:
    """Orders beside their own invoices would count twice, so only one word may name a document."""
    others = [value for value in values if not fits(FULFILLED, value)]
    return len(others) < 2 and all(fits(_SOLD, value) for value in others)
