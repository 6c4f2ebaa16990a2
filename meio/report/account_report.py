"""What became of every row of a network's tables, for the terminal, the page and the workbook."""

from __future__ import annotations

from meio.io.tables.questions import listed, total
from meio.io.tables.workbook_writer import Page
from meio.model.network.network import Network
from meio.model.network.row_account import Account
from meio.report.document import Section, TextTable

_TITLE = "Account of rows"
_MOST_UNREAD = 30


def account_table(account: Account) -> TextTable:
    """The rows and the quantity of each table that were read, left out and used."""
    rows = [
        [table, what, f"{count:,}", "" if quantity is None else total(quantity), where]
        for table, what, count, quantity, where in _entries(account)
    ]
    return TextTable(["table", "rows that were", "rows", "quantity", "where"], rows)


def account_lines(account: Account) -> list[str]:
    """What was not read, and what else to check."""
    unread = [f"Not read: {listed(account.unread, most=_MOST_UNREAD)}."] if account.unread else []
    return unread + [f"{note}." for note in account.notes]


def account_sections(network: Network | None) -> list[Section]:
    """For a page. A network that was not read from tables has none."""
    if not (network and network.account and network.account.tables):
        return []
    text = " ".join(["Quantities are as the files give them.", *account_lines(network.account)])
    return [Section(_TITLE, text, account_table(network.account))]


def account_pages(network: Network | None) -> list[Page]:
    """For a workbook. A network that was not read from tables has none."""
    if not (network and network.account and network.account.tables):
        return []
    rows: list[list[object]] = list(map(list, _entries(network.account)))
    rows += [[None, "not read", None, None, name] for name in network.account.unread]
    rows += [[None, "note", None, None, note] for note in network.account.notes]
    return [Page("account", ["table", "what", "rows", "quantity", "where"], rows, {"quantity": "#,##0.00"})]


def _entries(account: Account) -> list[tuple[str, str, int, float | None, str]]:
    entries = []
    for each in account.tables:
        first = "read" if each.left_out else "read and used"
        entries.append((each.table, first, each.rows_read, each.quantity_read, each.source))
        entries += [
            (each.table, f"left out: {out.reason}", out.rows, out.quantity, out.places) for out in each.left_out
        ]
        entries += [(each.table, "used", each.rows_used, each.quantity_used, "")] if each.left_out else []
    return entries
