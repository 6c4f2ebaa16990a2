"""Asks about an unknown column that marks rows, periods or items whose demand is unlike the rest.

A mark is the rarer side of a yes and a no; or a blank or 0 in a column of figures, such as a missing price.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.formatting import counted
from meio.ingest.codes import code_key
from meio.ingest.column_roles.row_kinds import keys_of, shown
from meio.ingest.column_roles.unit_columns import sample_of, says
from meio.ingest.draft import Draft
from meio.ingest.selection import value_of
from meio.ingest.series.entries import Rows, encoded, without_weekly_marks
from meio.io.tables.cells import read_flag, read_number
from meio.io.tables.questions import Reading, line, listed, reading, total
from meio.io.tables.table import Table
from meio.model.network.problems import Unreadable


@dataclass(frozen=True)
class MarkParams:
    """When what is marked differs from the rest of its own stream."""

    large_row: float = 4.0
    """So many times the usual row is no ordinary sale."""
    material_share: float = 0.05
    """Odd rows matter if they come to this share of some stream's sales."""
    change: float = 1.25
    """The least factor between the marked periods and the others."""
    standard_errors: float = 4.0
    """The same, in what chance would give."""
    nearly_nothing: float = 0.35
    """The share of its usual demand below which a period or an item has all but stopped."""
    recent_share: float = 0.125
    """The end of the history, by which an item is judged."""
    most_values: int = 3
    """Of a column that marks items."""


_PARAMS = MarkParams()
_OF_AN_END = r"discontinu\w*|obsolete|eol|end of life|phase[d ]*out|delisted|inactive|auslauf\w*"
_LOW = {"closed": "the site was closed then", "out_of_stock": "there was no stock to sell then"}
_HIGH = {"promotion": "there was a promotion then"}


class _Sales:
    """The figures of a history that are in use."""

    def __init__(self, rows: Rows, records: int) -> None:
        at = np.flatnonzero(~np.isnan(rows.quantities) & (rows.periods < rows.window.calendar.length))
        self.records, self.streams, self.periods = rows.entries[at] % records, rows.streams[at], rows.periods[at]
        self.quantities, self.calendar, self.count = rows.quantities[at], rows.window.calendar, len(rows.keys)
        self.weekdays = None if rows.weekdays is None else rows.weekdays[at]
        sold = self.quantities.clip(min=0)
        self.sold = np.bincount(self.streams, sold, self.count)
        # A few huge rows hardly move a geometric mean.
        logs = np.bincount(self.streams, np.log(np.where(sold > 0, sold, 1)), self.count)
        usual = np.exp(ratio(logs, np.bincount(self.streams, sold > 0, self.count)))
        self.is_large: Bools = self.quantities > _PARAMS.large_row * usual[self.streams]

    @cached_property
    def cells(self) -> tuple[Ints, Ints]:
        """Each stream and period that has rows, and which of them each row is in."""
        return np.unique(self.streams * self.calendar.length + self.periods, return_inverse=True)


def ask_of_marked_rows(table: Table, rows: Rows, draft: Draft) -> None:
    """Each column is first judged by a sample, and by the odd rows; only a suspect one is read whole."""
    if "date" not in table.positions or not table.unknown:
        return
    sales, sample = _Sales(rows, len(table.rows)), sample_of(table)
    odd = sample_of(table.only(sales.records[sales.is_large | (sales.quantities < 0)]))
    doubts = []
    for at in table.unknown:
        in_odd = set(odd.cells_at(at))
        cells = set(sample.cells_at(at)) | in_odd
        is_figures = sample.are_numbers(at)
        has_gaps = is_figures and (any(map(_is_empty, in_odd)) or len(cells) < 32)
        if len(cells) < 2 or not (has_gaps or (not is_figures and len(cells) <= 4)):
            continue
        values, codes = encoded(table.cells_at(at), value_of)
        sides = np.array([_is_empty(value) if is_figures else value == values[0] for value in values])
        if sides.all() or not sides.any() or (len(values) > 2 and not is_figures):
            continue
        if sides[codes].mean() > 1 / 2:
            sides = ~sides
        marks = [value for value, is_mark in zip(values, sides, strict=True) if is_mark]
        column = _Column(table, at, values, marks, is_figures)
        is_marked = sides[codes[sales.records]]
        if doubt := _doubt_of_periods(column, is_marked, sales) or _doubt_of_rows(column, is_marked, sales):
            doubts.append((int(is_marked.sum()), at, *doubt, is_marked))
    asked = np.zeros(len(sales.records), dtype=bool)
    for _, at, text, answers, is_marked in sorted(doubts, key=lambda doubt: doubt[:2]):
        if not asked.any() or is_marked[asked].mean() < 1 / 2:  # A missing customer often goes with a missing price.
            draft.problems.messages.append(table.question(at, text, *answers))
            asked |= is_marked


def _is_empty(cell: object) -> bool:
    return read_number(cell, ".", percent=True, money=True) in (None, 0)


@dataclass(frozen=True)
class _Column:
    """A column, and those of its values that are marks."""

    table: Table
    position: int
    values: list[str]
    marks: list[str]
    is_figures: bool = False

    @property
    def is_yes_or_no(self) -> bool:
        if self.is_figures:
            return all(read_number(value, ".", True, True) in (None, 0, 1) for value in self.values)
        return "" in self.values or not any(isinstance(read_flag(value), Unreadable) for value in self.values)

    @property
    def is_missing_figure(self) -> bool:
        return self.is_figures and not self.is_yes_or_no and _is_empty(self.marks[0])

    @property
    def in_words(self) -> str:
        return f"is {listed(list(map(shown, self.marks)), most=3)}"

    def as_flags(self, meanings: dict[str, str]) -> list[Reading]:
        """The readings that it is one of these columns, with its marks for the yes."""
        table, heading = self.table, self.table.headings[self.position]
        is_plain = all((read_flag(value) or False) is (value in self.marks) for value in self.values)
        yes = [] if is_plain else [line("yes", heading, self.marks)]
        return [
            reading(meaning, table.schema.section, line("columns", heading, column), *yes)
            for column, meaning in meanings.items()
            if column in table.schema.columns and column not in table.positions
        ]


def _doubt_of_rows(column: _Column, is_marked: Bools, sales: _Sales) -> tuple[str, list[Reading]] | None:
    """Stock counts and write-offs have no price, and are negative or huge. A flagged return is only a return."""
    if not is_marked.any() or not (column.is_missing_figure or column.is_yes_or_no):
        return None
    is_odd = sales.is_large | ((sales.quantities < 0) & column.is_missing_figure)
    sizes = np.abs(sales.quantities)
    if sizes[is_marked & is_odd].sum() <= sizes[is_marked].sum() / 2:
        return None
    if is_odd[is_marked].mean() < _PARAMS.large_row * is_odd[~is_marked].mean():
        return None
    if not (np.bincount(sales.streams, sizes * is_marked, sales.count) > _PARAMS.material_share * sales.sold).any():
        return None
    rows = column.table.rows_in_words(sales.records[is_marked & is_odd]).partition(" row ")[2]
    text = (
        f"{column.in_words} in {counted(int(is_marked.sum()), 'row')} that are negative or far larger than the rest, "
        f"with a quantity of {total(sales.quantities[is_marked].sum())}: "
        f"row {rows}. Are those sales and returns?"
    )
    dropping = line("drop", column.table.headings[column.position], column.marks)
    return text, [reading("they are write-offs, stock counts or the like", "history", dropping)]


def _doubt_of_periods(column: _Column, is_marked: Bools, sales: _Sales) -> tuple[str, list[Reading]] | None:
    """Each marked period is set against the others of its stream. A forecast learns the weekdays by itself."""
    if column.is_missing_figure:
        return None
    if sales.weekdays is not None:
        is_marked = without_weekly_marks(is_marked, sales.streams, sales.weekdays)
    cells, cell_of = sales.cells
    streams, periods = np.divmod(cells, sales.calendar.length)
    totals, has_mark = np.bincount(cell_of, sales.quantities), np.bincount(cell_of, is_marked) > 0
    kinds = streams * 7 + periods % 7 if sales.calendar.period == "day" else streams
    usual = ratio(np.bincount(kinds, totals * ~has_mark), np.bincount(kinds, ~has_mark))[kinds]
    marked, others = (totals[each & (usual > 0)] / usual[each & (usual > 0)] for each in (has_mark, ~has_mark))
    if not len(marked) or len(others) < max(len(marked), 4):
        return None
    share = float(marked.mean())
    is_certain = abs(share - 1) > _PARAMS.standard_errors * others.std() * np.sqrt(1 / len(marked) + 1 / len(others))
    # A period with many rows is the likelier to have a marked one, so only a mark on most of them raises it.
    is_high = share > _PARAMS.change and column.is_yes_or_no and is_marked[has_mark[cell_of]].mean() > 1 / 2
    is_low = share < (1 / _PARAMS.change if column.is_yes_or_no or column.is_figures else _PARAMS.nearly_nothing)
    answers = column.as_flags(_HIGH if is_high else _LOW)
    if not (is_certain and (is_high or is_low) and answers):
        return None
    when = [sales.calendar.start(at) for at in np.unique(periods[has_mark]).tolist()]
    text = f"{column.in_words} in {counted(len(when), sales.calendar.period)}, {listed(when, most=3)}"
    return f"{text}, where demand is {share:.0%} of the usual. That would be taken as likely to come again", answers


def ask_of_marked_items(stages: Table, rows: Rows, draft: Draft) -> None:
    """Ask about a column of the stages that marks those whose sales have all but stopped, or that speaks of an end."""
    if "discontinued" not in stages.schema.columns or "discontinued" in stages.positions:
        return
    kept = None
    for at in stages.unknown:
        values, codes = encoded(stages.cells_at(at), value_of)
        column = _Column(stages, at, values, [], stages.are_numbers(at))
        if column.is_figures and not column.is_yes_or_no:
            # Of a price, only its lack is a mark.
            groups = np.where(list(map(_is_empty, values)), np.arange(len(values)), -1)
        elif len(values) <= _PARAMS.most_values and (column.is_yes_or_no or 2 * len(values) <= len(codes)):
            groups = np.arange(len(values))
        else:
            continue
        if not np.ptp(groups):
            continue
        kept = _shares_kept(stages, rows) if kept is None else kept
        of_groups = {group: _median(kept[groups[codes] == group]) for group in set(groups.tolist())}
        shares = list(of_groups.values())
        is_usual = any(share > 2 * _PARAMS.nearly_nothing for share in shares)
        marks = [values[group] for group, share in of_groups.items() if group >= 0 and share < _PARAMS.nearly_nothing]
        why = f"whose latest sales are {np.nanmin([*shares, 1]):.0%} of their earlier ones"
        if not (marks and is_usual):
            is_an_end = column.is_yes_or_no and says(stages, at, _OF_AN_END)
            marks, why = [value for value in values if is_an_end and read_flag(value)], "which would be stocked as ever"
        if marks:
            column = _Column(stages, at, values, marks)
            count = int(np.isin(codes, list(map(values.index, marks))).sum())
            answers = column.as_flags({"discontinued": "they are sold no more"})
            text = f"{column.in_words} for {counted(count, 'stage')}, {why}"
            draft.problems.messages.append(stages.question(at, text, *answers))
            return


def _median(figures: Floats) -> float:
    known = figures[~np.isnan(figures)]
    return float(np.median(known)) if len(known) else np.nan


def _shares_kept(stages: Table, rows: Rows) -> Floats:
    """Each stage's latest sales as a share of its earlier ones; NaN where those were too few to tell."""
    length = rows.window.calendar.length
    first = length - max(round(length * _PARAMS.recent_share), 3)
    sold = np.nan_to_num(rows.quantities).clip(min=0)
    parts = (sold * (rows.periods >= first), sold * (rows.periods < first), (sold > 0) & (rows.periods < first))
    by_stream = np.stack([np.bincount(rows.streams, part, len(rows.keys)) for part in parts], axis=1)
    shared = [at for at, name in enumerate(("location", "material")) if name in stages.positions and rows.keys[0][at]]
    sums: dict[tuple[str, ...], Floats] = defaultdict(lambda: np.zeros(3))
    for key, figures in zip(rows.keys, by_stream, strict=True):
        sums[tuple(code_key(str(key[at])) for at in shared)] += figures
    keys = keys_of(stages, [("location", "material")[at] for at in shared])
    late, early, times = np.array([sums[tuple(code_key(value_of(cell)) for cell in key)] for key in keys]).T
    is_telling = times * (length - first) >= 3 * max(first, 1)
    return np.where(is_telling, ratio(late * first, early * (length - first)), np.nan)
