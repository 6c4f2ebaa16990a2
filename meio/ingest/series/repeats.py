"""Finds the rows of a history or a forecast that repeat others, and the files that overlap."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.formatting import counted
from meio.ingest.draft import Draft
from meio.ingest.series.entries import Grid, Tally
from meio.io.tables.questions import reading, total
from meio.io.tables.sheets import JoinedSheet
from meio.io.tables.table import Table
from meio.io.tables.units import words_of
from meio.model.network.problems import TableName

_DOCUMENT = re.compile(
    r"invoice|document|\b(doc|order|voucher|transaction|receipt|delivery|line|row|ref)\b|beleg|rechnung|^id$"
)
_SAMPLE, _MANY_SIZES = 2000, 10
_MIXER = 0x1E3779B97F4A7C15


def settle_repeats(
    grid: Grid, streams: Ints, dates: Ints, quantities: Floats, tally: Tally, kind: TableName, draft: Draft
) -> None:
    """Two sales may well be alike. Two rows with one document's number, or two totals for one period, hardly are."""
    table, rule, count = grid.table, draft.mapping[kind].repeats, len(grid.table.rows)
    cells = streams * (int(dates.max()) + 1) + dates
    is_shared = _is_repeated(cells[:count])
    if not is_shared.any():
        return
    repeats = _identical(
        table, np.flatnonzero(is_shared & _is_repeated(cells[:count] * _MIXER + quantities[:count].view(np.int64)))
    )
    is_repeat = np.zeros(count, dtype=bool)
    is_repeat[repeats] = True
    is_repeat = grid.of_rows(is_repeat)
    dropping, keeping = reading("each is to count once", kind, 'repeats = "drop"'), 'repeats = "keep"'
    if rule == "drop":
        tally.leave_out(is_repeat, "that repeat an earlier row")
    if rule != "keep" and isinstance(sheet := table.sheet, JoinedSheet) and "made_on" not in table.positions:
        pieces = grid.of_rows(np.searchsorted(sheet.starts, table.rows, side="right"))
        is_given = tally.is_used & ~np.isnan(quantities)
        if (entry := _overlap(cells, pieces, is_given)) is not None:
            are_copies = _overlap(cells, pieces, is_given & ~is_repeat) is None
            draft.ask(
                f"{table.place(entry[1] % count, None)}: has the same date and material as "
                f"{table.place(entry[0] % count, None)}, so the two overlap; export each date once",
                *([dropping] if are_copies else []),
                reading("they hold different demand, which adds up", kind, keeping),
            )
            return
    if kind == "forecast" and not rule:
        figures = {table.positions.get(column) for column in ("quantity", "forecast_sd")} | set(table.spread)
        if len(again := _identical(table, np.flatnonzero(is_shared), figures)):
            draft.ask(
                f"{table.rows_in_words(again)}: forecasts again what an earlier row does. If it is a later version, "
                "delete the earlier, or date them in a column made_on",
                *[dropping] * (len(again) == len(repeats)),
                reading("they are parts, which add up", kind, keeping),
            )
        return
    if rule == "drop" or not (amount := float(np.nansum(np.abs(quantities[is_repeat])))):
        return
    text = f"{counted(len(repeats), 'row')} with a quantity of {total(amount)} repeat an earlier row in every cell"
    # Where each other period has one row, the rows are totals; and totals are seldom equal by chance.
    are_totals = len(repeats) == is_shared.sum() - len(np.unique(cells[:count][is_shared]))
    are_totals &= len(np.unique(quantities[is_repeat])) > 2 and len(np.unique(quantities)) > _MANY_SIZES
    if not rule and ((column := _document_column(table)) or are_totals):
        also = f", {column!r} included" if column else ""
        draft.ask(
            f"{table.rows_in_words(repeats)}: {text}{also}",
            dropping,
            reading("each is demand of its own", kind, keeping),
        )
    else:
        draft.note(f"{text}, and each counts: {table.rows_in_words(repeats)}", kind, is_warning=False)


def _is_repeated(values: Ints) -> Bools:
    """Which values occur more than once."""
    ordered = np.sort(values)
    twice = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    if not len(twice):
        return np.zeros(len(values), dtype=bool)
    is_repeated: Bools = twice[np.searchsorted(twice, values).clip(max=len(twice) - 1)] == values
    return is_repeated


def _identical(table: Table, candidates: Ints, apart_from: Collection[int | None] = ()) -> Ints:
    """Those of some records that equal an earlier one, but for their cells at some positions."""
    first: dict[tuple[object, ...], int] = {}
    rows = (table.sheet.rows[table.rows[at]] for at in candidates.tolist())
    if apart_from:
        rows = ([cell for at, cell in enumerate(row) if at not in apart_from] for row in rows)
    pairs = zip(candidates.tolist(), rows, strict=True)
    return np.fromiter((at for at, row in pairs if first.setdefault(tuple(row), at) != at), np.int64)


def _overlap(cells: Ints, pieces: Ints, is_given: Bools) -> tuple[int, int] | None:
    """Two entries for one stream and date, from different files or sheets."""
    entries = np.flatnonzero(is_given)
    entries = entries[np.argsort(cells[entries], kind="stable")]
    found = np.flatnonzero((np.diff(cells[entries]) == 0) & (np.diff(pieces[entries]) != 0))
    return (int(entries[found[0]]), int(entries[found[0] + 1])) if len(found) else None


def _document_column(table: Table) -> str | None:
    """The heading of a column that tells one sale from another: by what it says, or by how many values it has."""
    sample = table.only(np.arange(min(len(table.rows), _SAMPLE)))
    for at, heading in table.headings.items():
        if at not in table.positions.values() and at not in table.spread:
            names = sample.names_at(at)
            are_codes = not any(re.search(r"[0-9][.,][0-9]", name) for name in names)
            share = len(names) / len(sample.rows)
            if are_codes and (
                (share > 0.7 and len(names) > _MANY_SIZES)
                or (
                    _DOCUMENT.search(" ".join(words_of(heading)))
                    and share > 0.02
                    and any(map(str.isdigit, "".join(names)))
                )
            ):
                return heading
    return None
