"""What became of every row of a network's tables, so that a planner can tie them to the ERP's totals."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class LeftOut:
    """The rows of a table that were left out for one reason."""

    reason: str
    rows: int
    """0 where only some cells of rows were left out."""
    quantity: float | None
    places: str
    """The first of them, in words."""


@dataclass(frozen=True)
class TableAccount:
    """One table. Quantities are as its file gives them, before any change of sign or unit."""

    table: str
    source: str
    rows_read: int
    quantity_read: float | None
    left_out: tuple[LeftOut, ...]
    rows_used: int
    quantity_used: float | None


@dataclass(frozen=True)
class Account:
    """Every table that was read, the files and sheets that were not, and what else a planner should check."""

    tables: tuple[TableAccount, ...] = ()
    unread: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
