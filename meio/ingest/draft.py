"""A network on its way from the user's tables: records that may still lack figures, and where each came from."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

from meio.errors import InputError, MeioWarning
from meio.ingest.mapping import UserMapping
from meio.ingest.settings import FileSettings
from meio.io.tables.questions import Question, Reading, rows_listed
from meio.io.tables.table import Table
from meio.io.tables.units import Unit
from meio.model.network.graph import Graph, link
from meio.model.network.problems import Problems, TableName
from meio.model.network.records import (
    BOM_COLUMNS,
    REQUIRED_STAGE_COLUMNS,
    STAGE_COLUMNS,
    TARGET_COLUMNS,
    BomLine,
    Lane,
    Stage,
    StageKey,
)
from meio.model.network.row_account import Account, LeftOut, TableAccount
from meio.model.network.validation import number_fault

Record: TypeAlias = dict[str, Any]
"""A row's cells that are not blank. One that cannot be used is an `Unreadable`, which the network reports."""

_BLANK_STAGE: Record = dict.fromkeys(REQUIRED_STAGE_COLUMNS)
_BLANK_LANE: Record = dict.fromkeys(("location", "material", "supplier", "lead_time"))
_STAGE_COLUMNS = frozenset(STAGE_COLUMNS)


@dataclass
class Part:
    """The records of one table."""

    records: list[Record]
    locate: Callable[[int | None, str | None], str]
    """Words the place of a record as it was read."""
    units: dict[str, Unit] = field(default_factory=dict)
    headings: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The heading of each column, and its place."""
    origins: Sequence[int] | None = None
    """The record that each one came from, once some have been merged or copied."""
    borrowed: dict[tuple[int, str], tuple[Part, int]] = field(default_factory=dict)
    """The cells that another table's record has filled."""
    left_out: list[LeftOut] = field(default_factory=list)
    rows_read: int = 0
    """0 for records that came from no table."""
    quantity_read: float | None = None

    @classmethod
    def of(cls, table: Table, records: list[Record]) -> Part:
        """The records of a table with a header."""
        headings = {column: (table.headings[at], table.heading_place(at)) for column, at in table.positions.items()}
        part = cls(records, table.place, table.units, headings, left_out=table.left_out)
        part.rows_read = len(table.rows) + sum(each.rows for each in table.left_out)
        if "quantity" in headings or table.spread:
            part.quantity_read = _quantity(records) + sum(each.quantity or 0 for each in table.left_out)
        return part

    def place(self, index: int | None, column: str | None) -> str:
        """Word the place in the user's files of a record, or of one of its cells."""
        if index is None:
            return self.locate(None, column)
        if (index, column) in self.borrowed:
            part, row = self.borrowed[index, column or ""]
            return part.place(row, column)
        return self.locate(index if self.origins is None else self.origins[index], column)

    def rearrange(self, records: list[Record], origins: Sequence[int]) -> None:
        """Replace the records with others, each made from the present one at its origin."""
        self.records = records
        self.origins = origins if self.origins is None else [self.origins[origin] for origin in origins]

    def leave_out(self, indexes: Sequence[int], reason: str) -> None:
        """Take some records out, and account for them."""
        if indexes:
            kept = sorted(set(range(len(self.records))) - set(indexes))
            origins = range(len(self.records)) if self.origins is None else self.origins
            # A row that was copied is still in use while any of its copies is.
            if rows := {origins[at] for at in indexes} - {origins[at] for at in kept}:
                quantity = None if self.quantity_read is None else _quantity([self.records[at] for at in indexes])
                self.left_out.append(LeftOut(reason, len(rows), quantity, self.rows_in_words(indexes)))
            position = {old: new for new, old in enumerate(kept)}
            self.borrowed = {(position[at], name): cell for (at, name), cell in self.borrowed.items() if at in position}
            self.rearrange([self.records[at] for at in kept], kept)

    def rows_in_words(self, indexes: Sequence[int]) -> str:
        """The places of the first few of some records."""
        return rows_listed(lambda at: self.place(at, None), indexes)

    def account(self, table: str, folder: str) -> TableAccount:
        """What became of its rows. Files are named without their `folder`."""
        rows = self.rows_read - sum(each.rows for each in self.left_out)
        read = self.quantity_read
        used = None if read is None else read - sum(each.quantity or 0 for each in self.left_out)
        left_out = tuple(replace(each, places=each.places.removeprefix(folder)) for each in self.left_out)
        return TableAccount(
            table, self.place(None, None).removeprefix(folder), self.rows_read, read, left_out, rows, used
        )

    def has(self, column: str) -> bool:
        """Whether any record fills this column."""
        return any(column in record for record in self.records)

    def names(self, column: str) -> dict[str, None]:
        """The distinct names in a column, in order."""
        return dict.fromkeys(name for record in self.records if isinstance(name := record.get(column), str))


class _ProblemsAndQuestions(Problems):
    """A question does not stop the reading, so that one run asks them all."""

    def raise_any(self) -> None:
        if not all(isinstance(message, Question) for message in self.messages):
            super().raise_any()


class Draft:
    """The tables of one network, its settings, and what has been found and done so far."""

    def __init__(self, place: str, mapping: UserMapping | None = None) -> None:
        self.place, self.mapping = place, mapping or UserMapping()
        self.parts: dict[TableName, Part] = {}
        self.settings = FileSettings()
        self.problems = _ProblemsAndQuestions(self._locate)
        self.conversions: list[str] = []
        """What was converted, each as a clause of the one line that tells the user."""
        self.lanes: list[Record] = []
        """The records of the lanes that the network keeps as lanes."""
        self.unread: list[str] = []
        self.notes: list[str] = []
        self.version = 0.0
        """Of the format that the tables name, as those do that meio wrote."""
        self.filled: set[str] = set()
        """The columns in which a default has filled a blank; and ``holding_rate``, if that setting was used."""

    @cached_property
    def defaults(self) -> Mapping[str, float | str]:
        """For the stages' blank cells. A flag's target replaces the mapping's, of whichever kind."""
        flags = self.settings.defaults
        replaced = TARGET_COLUMNS if flags.keys() & set(TARGET_COLUMNS) else ()
        return {name: value for name, value in self.mapping.defaults.items() if name not in replaced} | flags

    @property
    def account(self) -> Account:
        """What became of the rows of every table."""
        folder = os.path.join(self.place if os.path.isdir(self.place) else os.path.dirname(self.place), "")
        tables = (part.account(kind, folder) for kind, part in self.parts.items() if part.rows_read)
        unread, notes = (tuple(each.removeprefix(folder) for each in texts) for texts in (self.unread, self.notes))
        return Account(tuple(tables), unread, notes)

    @property
    def stages(self) -> list[Record]:
        """The stages' records."""
        return self.parts["stages"].records

    @cached_property
    def graph(self) -> Graph:
        """Who feeds whom, once the lanes and the recipes are settled. Faults are left for the network to report."""
        stages, bom, lanes = self.as_records()
        usable = [replace(line, quantity=0.0) if number_fault(line.quantity) else line for line in bom]
        return link(stages, usable, lanes, Problems())

    def as_records(self) -> tuple[list[Stage], list[BomLine], list[Lane]]:
        """The stages, the BOM and the lanes as they stand."""
        stages = [
            Stage(**{**_BLANK_STAGE, **(record if record.keys() <= _STAGE_COLUMNS else _own_columns(record))})
            for record in self.stages
        ]
        lines = self.parts["bom"].records if "bom" in self.parts else []
        lanes = [Lane(**(_BLANK_LANE | lane)) for lane in self.lanes]
        return stages, [BomLine(*map(line.get, BOM_COLUMNS)) for line in lines], lanes  # type: ignore[arg-type]

    @property
    def is_asking(self) -> bool:
        """Whether a question is open."""
        return any(isinstance(each, Question) for each in self.problems.messages)

    @property
    def is_saved(self) -> bool:
        """Whether its history is one that meio saved, and so is to be read as it stands."""
        return self.version == 3

    def answer_for_version(self, version: float) -> None:
        """Version 3 saved a history among the company's tables, after its questions had been answered."""
        self.version = version
        if self.is_saved and "history" not in self.mapping.tables:
            rules = replace(self.mapping["history"], negate=False, missing="zero", repeats="keep")
            self.mapping = replace(self.mapping, tables={**self.mapping.tables, "history": rules})

    def warn(self, message: str, table: TableName | None = None, category: type[Warning] = MeioWarning) -> None:
        """Tell the user something about one table, or about them all, unless an answer may yet change it."""
        if not self.is_asking:
            warnings.warn(f"{self._locate(table, None, None) if table else self.place}: {message}", category, 2)

    def note(self, message: str, table: TableName, is_warning: bool = True) -> None:
        """Put something into the account, and perhaps warn of it too."""
        self.notes.append(f"{self._locate(table, None, None)}: {message}")
        if is_warning:
            self.warn(message, table)

    def ask(self, text: str, *readings: Reading) -> None:
        """Note a question. The reading goes on, and fails at its end."""
        self.problems.messages.append(Question(text, readings))

    @contextmanager
    def asking(self) -> Iterator[None]:
        """Raise every question that the block notes, together with whatever stops it."""
        try:
            yield
        except InputError as error:
            raise InputError(*dict.fromkeys([*self.problems.summary(), *error.args])) from None
        Problems.raise_any(self.problems)

    def _locate(self, table: TableName, index: int | None, column: str | None) -> str:
        if table not in self.parts:
            return f"{self.place}, {table}" + (f".{column}" if column else "")
        return self.parts[table].place(index, column)


def key_of(record: Record) -> StageKey:
    """A record's location and material, as text even if they are faulty."""
    return str(record.get("location")), str(record.get("material"))


def figure(record: Record, column: str) -> float | None:
    """A cell's number, if it is one that can be worked with."""
    value = record.get(column)
    return None if value is None or number_fault(value) else float(value)


def signed_figure(record: Record, column: str) -> float | None:
    """As `figure`, but stock may be below 0."""
    value = record.get(column)
    return value if column == "on_hand" and isinstance(value, float) else figure(record, column)


def tidied(value: float) -> float:
    """A derived figure to 15 digits, so that 21 days are 3 weeks exactly, and a workbook stores it whole."""
    return float(f"{value:.15g}")


def _own_columns(record: Record) -> Record:
    return {column: value for column, value in record.items() if column in _STAGE_COLUMNS}


def _quantity(records: Sequence[Record]) -> float:
    return sum(each for record in records if isinstance(each := record.get("quantity"), float))
