"""Reads the yes-or-no columns of a history."""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Ints
from meio.ingest.series.entries import Grid, encoded, reasons, report
from meio.io.tables.cells import read_flag
from meio.io.tables.table import Table
from meio.model.history.history import FLAGS, Flags


def says(table: Table, column: str, answer: bool, problems: list[str]) -> Bools:
    """The rows in which a column, if the table has it, gives this answer."""
    if column not in table.positions:
        return np.zeros(len(table.rows), dtype=bool)
    flags, codes = encoded(table.cells(column), read_flag)
    report(codes, reasons(flags), table.places(column), problems)
    return np.array([flag is answer for flag in flags], dtype=bool)[codes]


def flags_of(grid: Grid, streams: Ints, periods: Ints, counts: Bools, problems: list[str]) -> Flags:
    """The periods with a closure or a promotion, from the entries that count. They may lie after the history."""
    if not counts.any() or not grid.table.positions.keys() & set(FLAGS):
        return Flags()
    width = int(periods[counts].max()) + 1
    cells, cell_of, rows = np.unique((streams * width + periods)[counts], return_inverse=True, return_counts=True)
    flagged = (grid.of_rows(says(grid.table, flag, True, problems))[counts] for flag in FLAGS)
    shares = np.array([np.bincount(cell_of, each) / rows for each in flagged])
    kinds, at = np.nonzero(shares)
    return Flags(cells[at] // width, cells[at] % width, kinds, shares[kinds, at])
