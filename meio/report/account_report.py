"""What became of every row of a network's tables, for the terminal, the page and the workbook."""

from __future__ import annotations

from meio.io.tables.questions import listed, total
from meio.model.network.network import Network
from meio.model.network.row_account import Account
from meio.result import Section
from meio.tabular import (
    COUNT,
    Column,
    Kind,
    Row,
    Table,
)

_MOST_UNREAD = 30
_COLUMNS = (
    Column("table"),
    Column("what", heading="rows that were"),
    Column("rows", COUNT),
    Column("quantity", Kind(lambda quantity: "" if quantity is None else total(quantity), "#,##0.00")),
    Column("where"),
)


def account_table(account: Account) -> Table:
    """The rows and the quantity of each table that were read, left out and used."""
    rows: list[Row] = []
    for each in account.tables:
        first = "read" if each.left_out else "read and used"
        rows.append((each.table, first, each.rows_read, each.quantity_read, each.source))
        rows += [(each.table, f"left out: {out.reason}", out.rows, out.quantity, out.places) for out in each.left_out]
        rows += [(each.table, "used", each.rows_used, each.quantity_used, "")] if each.left_out else []
    return Table(_COLUMNS, rows)


def account_lines(account: Account) -> list[str]:
    """What was not read, and what else to check."""
    unread = [f"Not read: {listed(account.unread, most=_MOST_UNREAD)}."] if account.unread else []
    return unread + [f"{note}." for note in account.notes]


def account_sections(network: Network | None) -> list[Section]:
    """For a page. A network that was not read from tables has none."""
    if not (network and network.account and network.account.tables):
        return []
    text = " ".join(["Quantities are as the files give them.", *account_lines(network.account)])
    return [Section("Account of rows", text, account_table(network.account))]


def account_sheets(network: Network | None) -> dict[str, Table]:
    """For a workbook. A network that was not read from tables has none."""
    if not (network and network.account and network.account.tables):
        return {}
    rows = list(account_table(network.account))
    rows += [[None, "not read", None, None, name] for name in network.account.unread]
    rows += [[None, "note", None, None, note] for note in network.account.notes]
    return {"account": Table(_COLUMNS, rows)}
