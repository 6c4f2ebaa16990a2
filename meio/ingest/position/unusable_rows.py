"""Asks about the columns by which some stock may not be usable, or some order not be open."""

from __future__ import annotations

from collections.abc import Mapping

from meio.ingest.column_roles.row_kinds import FEW, fits
from meio.ingest.column_roles.unit_columns import says
from meio.ingest.selection import value_of
from meio.io.tables.questions import line, listed, reading
from meio.io.tables.table import Table
from meio.model.network.problems import TableName

_DOUBTFUL = {
    "stock": (
        r".*\b(block\w*|quarantin\w*|damaged|expired|scrap\w*|hold|inspection|quality|qc|transit|\w*sperr\w*)\b.*",
        "that stock cannot be used",
    ),
    "open_orders": (
        r"cancel\w*|storn\w*|closed|complete\w*|deleted|rejected|void\w*|draft|planned|(fully )?(received|delivered)",
        "nothing more will come of those",
    ),
}
"""For each table, the values that mark such a row, and what it then means."""
_RECEIVED = r"received|rcvd|recd|delivered|geliefert\w*|wemng"
_STILL_TO_COME = r"open|outstanding|remaining|due|balance|offen\w*"


def ask_of_unusable_rows(tables: Mapping[TableName, Table], problems: list[str]) -> None:
    """Counting them would make every order too small."""
    for kind, (pattern, meaning) in _DOUBTFUL.items():
        if (table := tables.get(kind)) is None:
            continue
        for at in list(table.unknown):
            values = sorted({value_of(cell) for cell in set(table.cells_at(at))})
            if len(values) <= FEW and (marks := [value for value in values if fits(pattern, value)]):
                answer = reading(meaning, kind, line("drop", table.headings[at], marks))
                text = f"has rows that are {listed(list(map(repr, marks)))}. Do they count?"
                problems.append(table.question(at, text, answer, harmless="they all count"))
                table.unknown.remove(at)
    if orders := tables.get("open_orders"):
        _ask_of_part_deliveries(orders, problems)


def _ask_of_part_deliveries(orders: Table, problems: list[str]) -> None:
    own = orders.positions.get("quantity")
    if own is None or "already_received" in orders.positions or says(orders, own, _STILL_TO_COME):
        return
    for at in [at for at in orders.unknown if says(orders, at, _RECEIVED) and orders.are_numbers(at)]:
        text = f"may be the part of {orders.headings[own]!r} that has arrived. Is it to be taken off?"
        answer = orders.as_column(at, "already_received", "it is")
        problems.append(orders.question(at, text, answer, harmless="the quantity is what has yet to come"))
        orders.unknown.remove(at)
