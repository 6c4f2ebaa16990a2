"""Recognises column headings, however they are spelt."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from meio.errors import nearest
from meio.io.tables.units import Kind, Unit, read_unit, speaks_of_a_unit, stands_anywhere, words_of
from meio.model.network.records import NAME_COLUMNS

MOST_ROWS = 5_000_000
_LONGEST_HEADING = 200
_BRACKETS = re.compile(r"[(\[].*[)\]]|%")
_LABELS = ("day", "week", "month", "quarter", "year", "period", "unit")
"""``Sales month`` and ``Price unit`` say which month or unit a row is for, not what a figure is in."""
_DESCRIPTIVE = re.compile(r"\b(notes?|comments?|remarks?|desc(ription)?|text|country|cent(re|er)|date|class|group)\b")
_PLAN_SHARES = ("expected_cycle_service_level", "expected_fill_rate", "target_fill_rate")


def squeezed(heading: str) -> str:
    """A heading without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def whole_of(column: str) -> str:
    """The column that a part such as ``lead_time+1`` adds to. Any other column is its own whole."""
    return column.partition("+")[0]


def is_descriptive(heading: str) -> bool:
    """Whether a heading is that of notes, or of the like, whatever else it speaks of."""
    return bool(_DESCRIPTIVE.search(" ".join(words_of(heading[:_LONGEST_HEADING]))))


@dataclass(frozen=True)
class Column:
    """All that is known of one column. Spellings are squeezed, and stand between spaces."""

    name: str
    kind: Kind
    help: str = ""
    """What it means, in a planner's words."""
    synonyms: str = ""
    loose: str = ""
    """Spellings that count only in a table with no better heading for the column."""
    hint: str = ""
    """A pattern for the words of unknown headings that may stand for the column."""
    mistaken_for: tuple[tuple[str, str], ...] = ()
    """Patterns for headings that renaming would misread as this column, each with what to do instead."""
    covered_by: tuple[str, ...] = ()
    """With any of these in the table, the column is not missed."""
    matters_with: tuple[str, ...] = ()
    """Without any of these the column changes no plan, so its hint is not heeded."""
    also: str = ""
    """A part of a `Unit` that it takes beyond those of its kind."""
    in_percent: str = ""
    """The column that it is when its heading says %."""
    plausible: tuple[float, float] = (0.0, 1.0)
    """Under a heading that says %, figures in this range could be fractions too."""
    is_raw: bool = False
    """Whether its cells, such as dates or flags, are kept as they came for the table's own reader."""
    is_rare: bool = False
    """Whether so few tables have it that a heading which merely resembles it is not taken for a slip."""
    is_remark: bool = False
    """Whether it changes no figure, so that the first of several headings for it will do."""

    def is_missed(self, present: Collection[str]) -> bool:
        """Whether a table with these columns has nothing to stand in for this one."""
        return not any(name in present for name in (self.name, *self.covered_by))

    def is_hinted_at(self, words: str, present: Collection[str]) -> bool:
        """Whether the words of a heading speak of this column, in a table whose plan it would change."""
        matters = not self.matters_with or any(name in present for name in self.matters_with)
        return matters and bool(self.hint and re.search(self.hint, words))


@dataclass(frozen=True)
class Match:
    """The column that a heading names."""

    column: str
    unit: Unit
    doubt: int = 0
    """Of two headings for one column, the one with less doubt counts."""
    is_stated: bool = False
    """Whether the user gave the unit in a mapping."""


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table. Build it with `of` to say more of them than their names."""

    columns: tuple[str, ...]
    required: tuple[str, ...]
    names: Collection[str] = NAME_COLUMNS
    """The columns that hold text. The others hold numbers."""
    declared: Mapping[str, Column] = field(default_factory=dict)
    most_rows: int = MOST_ROWS
    mapped: Mapping[str, Match | None] = field(default_factory=dict)
    """The user's own headings, by `key`. None dismisses one."""
    section: str = ""
    """Where a mapping speaks of this table, if one can."""

    @classmethod
    def of(
        cls, columns: Sequence[Column], required: tuple[str, ...], most_rows: int = MOST_ROWS, section: str = ""
    ) -> Schema:
        """The schema of these columns."""
        names = {column.name for column in columns if column.kind == "name"}
        declared = {column.name: column for column in columns}
        return cls(tuple(declared), required, names, declared, most_rows, section=section)

    def __getitem__(self, name: str) -> Column:
        if whole_of(name) in self.declared:
            return self.declared[whole_of(name)]
        kinds: dict[str, Kind] = {"cost": "money", **dict.fromkeys(_PLAN_SHARES, "share")}
        return Column(name, "name" if name in self.names else kinds.get(name, "number"))

    @staticmethod
    def key(heading: object) -> str:
        """A heading without case and punctuation, but with its signs."""
        return "".join(words_of(str(heading)[:_LONGEST_HEADING]))

    @cached_property
    def _spellings(self) -> dict[str, tuple[str, bool]]:
        """The column of each spelling, and whether the spelling is a loose one."""
        columns = [self[name] for name in self.columns]
        spellings = {word: (column.name, True) for column in columns for word in column.loose.split()}
        spellings |= {word: (column.name, False) for column in columns for word in column.synonyms.split()}
        return spellings | {squeezed(name): (name, False) for name in self.columns}

    def is_dismissed(self, heading: object) -> bool:
        """Whether the user has said that a column is not to be read."""
        if self.mapped and (key := self.key(heading)) in self.mapped:
            return self.mapped[key] is None
        return str(heading).lstrip().startswith("#")

    def column(self, heading: object) -> str | None:
        """The column that a heading names."""
        match = self.match(heading)
        return match.column if match else None

    def match(self, heading: object) -> Match | None:
        """The column that a heading names, with its unit."""
        if not isinstance(heading, str) or len(heading) > _LONGEST_HEADING or self.is_dismissed(heading):
            return None
        if self.mapped and (mapped := self.mapped.get(self.key(heading))):
            return mapped
        is_marked = bool(_BRACKETS.search(heading))
        for stem, rest, unit in _readings(heading):
            if stem not in self._spellings:
                continue
            name, is_loose = self._spellings[stem]
            kind = self[name].kind
            is_label = not is_marked and len(rest) == 1 and rest[0] in _LABELS and not (kind == "time" and unit.time)
            if unit and (kind == "name" or is_label):
                continue
            doubt = is_loose + bool(unit and not is_marked) + 2 * bool(unit.money and kind != "money")
            return self.in_percent(Match(name, unit, doubt))
        return None

    def in_percent(self, match: Match) -> Match:
        """Send a heading such as ``Holding cost (%)`` to the column that it really is."""
        other = self[match.column].in_percent
        return replace(match, column=other) if match.unit.share and other in self.columns else match

    def advice(self, heading: str, present: Collection[str]) -> tuple[str, str] | None:
        """The column that an unknown heading may stand for, and what to tell the user."""
        words = " ".join(words_of(heading[:_LONGEST_HEADING]))
        for column in self.declared.values():
            for pattern, text in column.mistaken_for if column.is_missed(present) else ():
                if re.search(pattern, words) and not is_descriptive(heading):
                    return column.name, text
        if near := self.nearly(heading, present):
            keeping = "" if near in self.names or unit_in(heading) == Unit() else " with its unit in brackets"
            return near, f"is not a known column; did you mean {near!r}? Rename it{keeping}, or name it in a mapping"
        return None

    def nearly(self, heading: str, present: Collection[str]) -> str | None:
        """The column that an unknown heading was probably meant to be, if that would change the plan."""
        heading = heading[:_LONGEST_HEADING]
        if self.column(heading) in present:  # A better heading has won, as `Demand` does over `Annual demand`.
            return None
        named = self.column(_BRACKETS.sub("", heading))
        if named and self[named].is_missed(present) and not self[named].is_rare and named not in self.names:
            return named  # What stands in brackets is an unknown unit, and no part of a mistyped name.
        word = min((stem for stem, _, _ in _readings(heading)), key=len, default="")
        usual = [name for name in self.columns if not self[name].is_rare]
        missed = [name for name in usual if self[name].is_missed(present)]
        own_names = {squeezed(name): name for name in usual if name in missed or name in present}
        if typo := nearest(word, own_names, 0.9):
            return own_names[typo]
        if is_descriptive(heading):
            return None
        if hinted := [name for name in missed if self[name].is_hinted_at(" ".join(words_of(heading)), present)]:
            return hinted[0]
        spellings = {
            spelling: name
            for spelling, (name, is_loose) in self._spellings.items()
            if not is_loose and name in missed and (len(spelling) > 5 or spelling in own_names)
        }
        # A column with a hint has had its chance, and its name is often much like another's.
        near = nearest(word, [spelling for spelling, name in spellings.items() if not self[name].hint], 0.75)
        near = near or nearest(word, spellings, 0.85)
        return spellings[near] if near else next((name for name in missed if squeezed(name) in word), None)


def unit_in(heading: str) -> Unit | None:
    """The unit in a heading whose other words are not known. None if it has one that cannot be made out."""
    heading = heading[:_LONGEST_HEADING]
    readings = _readings(heading)
    if not readings:
        return read_unit(words_of(heading))
    _, rest, unit = readings[-1]
    words = [word for word in words_of(heading) if not stands_anywhere(word)]
    stem = words[: len(words) - len(rest)]
    is_unclear = any(map(speaks_of_a_unit, stem)) or (rest and stem[-1][0].isdecimal())
    return None if is_unclear or (not unit and _BRACKETS.search(heading)) else unit


@lru_cache(4096)
def _readings(heading: str) -> list[tuple[str, list[str], Unit]]:
    """Each way to part a heading into a squeezed name, the words after it, and its unit; longest name first."""
    every = words_of(heading)
    loose, words = list(filter(stands_anywhere, every)), [word for word in every if not stands_anywhere(word)]
    counts = bool(_BRACKETS.search(heading))
    return [
        ("".join(words[:length]).replace("/", ""), words[length:], unit)
        for length in range(len(words), 0, -1)
        if (unit := read_unit(loose + words[length:], counts)) is not None
    ]
