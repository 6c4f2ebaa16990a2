"""Asks about a history's column that names the network's own sites, vendors or materials on some of its rows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from meio.formatting import counted
from meio.ingest.codes import code_key
from meio.ingest.column_roles.row_kinds import keys_of, varies_within
from meio.ingest.column_roles.unit_columns import sample_of
from meio.ingest.draft import Draft
from meio.ingest.selection import value_of
from meio.ingest.series.entries import encoded
from meio.io.tables.questions import line, listed, reading, total
from meio.io.tables.table import Table
from meio.model.network.problems import TableName
from meio.model.network.records import EXTERNAL

_MEANINGS = {
    "locations": "transfers within the network, which meio works out itself",
    "materials": "issues to production, which meio works out itself",
    "vendors": "receipts from vendors, or returns to them",
}
_LINKS = {"locations": ("supplier", "location"), "materials": ("component", "material")}
"""The column that names what feeds, and the one that names what is fed."""


def ask_of_own_names(tables: Mapping[TableName, Table], draft: Draft) -> None:
    """Such a column says who took the goods. One that is the same in all of a stream's rows only describes it."""
    history = tables.get("history")
    if not history or not history.unknown:
        return
    others = [table for kind, table in tables.items() if kind in ("stages", "lanes", "bom")]
    links = {what: set().union(*(_pairs(table, *columns) for table in others)) for what, columns in _LINKS.items()}
    names = {what: _names(others, column) for what, (_, column) in _LINKS.items()}
    names["vendors"] = (_names(others, "supplier") | set(map(code_key, draft.settings.vendors))) - names["locations"]
    sample = sample_of(history)
    for at in list(history.unknown):
        values = {code_key(value_of(cell)) for cell in set(sample.cells_at(at))} - {"", EXTERNAL}
        for what in (what for what in _MEANINGS if values & names[what]):
            if found := _takers(sample, at, what, names[what] & values, links.get(what, set())):
                _ask(history, at, what, names[what] if found == values & names[what] else found, draft)
                break


def _names(tables: list[Table], column: str) -> set[str]:
    found = (table.names_at(table.positions[column]) for table in tables if column in table.positions)
    return {code_key(name) for names in found for name in names}


def _pairs(table: Table, *columns: str) -> set[tuple[str, ...]]:
    rows = set(keys_of(table, columns)) if set(columns) <= table.positions.keys() else ()
    return {tuple(code_key(value_of(cell)) for cell in row) for row in rows}


def _takers(table: Table, position: int, what: str, named: set[str], links: set[tuple[str, ...]]) -> set[str]:
    """Those of the names that stand for somebody who took a row's goods."""
    cells, column = table.cells_at(position), _LINKS.get(what, ("", ""))[1]
    owners = table.cells(column) if column in table.positions else [None] * len(cells)
    pairs = {(code_key(value_of(own)), code_key(value_of(cell))) for own, cell in set(zip(owners, cells, strict=True))}
    if column not in table.positions and all(value in named for _, value in pairs):
        return set()  # It is the column that the table lacks, or each item's vendor.
    varies = varies_within(keys_of(table, ("location", "material")), cells)
    # Numbers of customers and invoices meet those of sites and materials by chance.
    takers = {value for own, value in pairs if (own, value) in links or (varies and not value.isdigit())}
    return takers & named - {own for own, value in pairs if own == value and not varies}


def _ask(table: Table, position: int, what: str, names: set[str], draft: Draft) -> None:
    values, codes = encoded(table.cells_at(position), value_of)
    is_named = np.array([code_key(value) in names for value in values])
    if what in _LINKS and (column := _LINKS[what][1]) in table.positions:
        # A site that stands only in its own rows is their till or their counter.
        pairs = set(zip(table.cells(column), codes.tolist(), strict=True))
        is_named &= np.isin(
            np.arange(len(values)), [at for own, at in pairs if code_key(value_of(own)) != code_key(values[at])]
        )
    if not is_named.any() or is_named.all():
        return
    rows, found = np.flatnonzero(is_named[codes]), [value for value, each in zip(values, is_named, strict=True) if each]
    quantity = table.only(rows).quantities(table.marks(table.spread)).sum()
    text = (
        f"names the network's own {what}, {listed(list(map(repr, found)))}, in {counted(len(rows), 'row')} with a "
        f"quantity of {total(quantity)}. Are those sales?"
    )
    answers = [reading(f"they are {_MEANINGS[what]}", "history", line("drop", table.headings[position], found))]
    if what == "locations" and "location" not in table.positions:
        answers.append(table.as_column(position, "location"))
    draft.problems.messages.append(table.question(position, text, *answers, harmless="they are sales"))
    table.unknown.remove(position)
