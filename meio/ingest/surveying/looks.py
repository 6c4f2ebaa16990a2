"""A first look at one file or sheet of an export: its headings, and a sample of its values."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import zip_longest

from meio.errors import InputError
from meio.ingest.codes import code_key
from meio.ingest.columns import SCHEMAS
from meio.ingest.selection import value_of
from meio.ingest.series.history_layouts import date_headings
from meio.ingest.sources import Source, Spot
from meio.ingest.surveying.foreign_headings import foreign_target
from meio.io.tables.cells import is_blank, read_number
from meio.io.tables.dates import is_a_day, looks_like_a_date
from meio.io.tables.headers import Schema
from meio.io.tables.questions import IGNORE
from meio.io.tables.sheets import MOST_TITLE_ROWS, Sheet
from meio.io.tables.units import words_of
from meio.model.network.problems import TableName

_SAMPLE = 50_000
_MOST = 0.8
"""The share of a column's values that must fit: an export has totals, and things that are listed nowhere else."""


@dataclass(eq=False)
class Look:
    """One file or sheet."""

    spot: Spot
    headings: dict[int, str] = field(default_factory=dict)
    values: dict[int, Counter[str]] = field(default_factory=dict)
    """Of each column, in a sample of the rows."""
    dates: list[object] = field(default_factory=list)
    """The headings that are dates, if it has a column for each."""
    kind: TableName | None = None
    why: str = "it is none of meio's tables"
    columns: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The headings that need a line in the mapping, each with its column and the reason."""
    is_unreadable: bool = False
    is_in_doubt: bool = False
    """Whether the user must say that it is of its `kind`."""
    others: dict[TableName, Look] = field(default_factory=dict)
    """How it would be read as each other table that it may be."""

    @property
    def is_wide(self) -> bool:
        """Whether it has a column for each date."""
        return bool(self.dates)

    def is_like(self, other: Look) -> bool:
        """Whether they have the same headings, and can be named together in a mapping."""
        is_placed_alike = self.spot.path == other.spot.path or self.spot.title == other.spot.title
        own, theirs = (set(map(Schema.key, look.headings.values())) for look in (self, other))
        return is_placed_alike and own == theirs

    def is_titled(self, pattern: str) -> bool:
        """Whether its name has one of these words."""
        return bool(re.search(rf"\b({pattern})\b", " ".join(words_of(self.spot.title or self.spot.path.name))))

    def known(self, kind: TableName) -> dict[str, int]:
        """The position of each column that it has, if it is a table of this kind."""
        schema, found = SCHEMAS[kind], dict[str, int]()
        for reader in (
            lambda text: self.columns.get(text, [None])[0],
            schema.column,
            lambda text: foreign_target(text, schema),
        ):
            for at, heading in self.headings.items():
                if at not in found.values() and (column := reader(heading)):
                    found.setdefault(f"{column} {at}" if column == IGNORE else column.split()[0], at)
        return {column: at for column, at in found.items() if column in schema.columns}

    def mostly(self, at: int, test: Callable[[str], bool]) -> bool:
        """Whether most of a column's commonest values pass a test."""
        common = self.values[at].most_common(200)
        return bool(common) and sum(count for value, count in common if test(value)) >= _MOST * sum(
            count for _, count in common
        )

    @property
    def days(self) -> list[int]:
        """The columns of dates."""
        return [at for at in self.headings if self.mostly(at, _is_a_date)]

    @property
    def figures(self) -> list[int]:
        """The columns of numbers."""
        return [at for at in self.headings if self.mostly(at, _is_a_number) and at not in self.days]

    def codes(self, at: int) -> set[str]:
        """A column's values as codes. Small numbers and decimals are alike by chance, so they are none."""
        return {
            code_key(each) for each in self.values[at] if not _is_a_number(each) or (each.isdigit() and len(each) > 3)
        }

    def naming(self, names: set[str]) -> list[int]:
        """The columns that hold these names."""
        return [
            at
            for at in self.headings
            if (codes := self.codes(at))
            and len(codes & names) >= len(codes) / 2
            and self.mostly(at, lambda value: code_key(value) in codes)
        ]


def _is_a_number(value: str) -> bool:
    return isinstance(read_number(value, ".", percent=True, money=True), float)


def _is_a_date(value: str) -> bool:
    return is_a_day(value) or (
        len(value) > 5
        and not _is_a_number(value)
        and looks_like_a_date(value)
        and bool(re.search(r"\d{4}|[a-z]{3}.\d\d", value))
    )


def look_at(source: Source, spot: Spot) -> Look:
    try:
        sheet = source.sheet(spot, SCHEMAS["history"])
    except InputError as error:
        return Look(
            spot, why=f"it cannot be read: {str(error).removeprefix(str(spot.path)).lstrip(': ')}", is_unreadable=True
        )
    if not sheet.rows:
        return Look(spot, why="it is empty")
    row = _header_row(sheet)
    header, rows = list(sheet.rows[row]), sheet.rows[row + 1 :: len(sheet.rows) // _SAMPLE + 1]
    dates = set(date_headings(header))
    headings = {
        at: str(cell).strip()
        for at, cell in enumerate(header)
        if not is_blank(cell) and (at not in dates or len(dates) < 3)
    }
    look = Look(spot, headings, {at: Counter() for at in headings}, [header[at] for at in dates] * (len(dates) >= 3))
    for at, cells in enumerate(zip_longest(*rows)):
        for cell, count in Counter(cells).items() if at in headings else ():
            if value := value_of(cell):
                look.values[at][value] += count
    return look if any(look.values.values()) else Look(spot, why="it has no rows")


def _header_row(sheet: Sheet) -> int:
    """The row with the most known headings; or else the first that is about as full as any."""
    row, known = max(
        (sheet.header_row(schema) for kind, schema in SCHEMAS.items() if kind != "settings"), key=lambda found: found[1]
    )
    filled = [sum(not is_blank(cell) for cell in cells) for cells in sheet.rows[:MOST_TITLE_ROWS]]
    first = next(at for at, count in enumerate(filled) if count >= _MOST * max(filled))
    return row if known > 1 else first
