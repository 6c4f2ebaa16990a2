"""A question about a table that can be read in several ways, with the lines of a mapping for each."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from meio.arrays import Ints

IGNORE = "ignore"
"""What a mapping calls a column that is not to be read."""
_MOST_SHOWN, _MOST_ROWS_SHOWN = 5, 3


@dataclass(frozen=True)
class Reading:
    """One way to read a table."""

    condition: str
    """Completes "If ..."."""
    section: str
    lines: tuple[str, ...]


class Question(str):
    """A message that also holds its readings, so that `meio init` can write them into a mapping."""

    text: str
    readings: tuple[Reading, ...]

    def __new__(cls, text: str, readings: Iterable[Reading] = ()) -> Question:
        """Word the question, and under it each reading."""
        readings = tuple(readings)
        answers = (
            f"\n  If {each.condition}, add to the mapping, under [{each.section}]:\n    " + "\n    ".join(each.lines)
            for each in readings
        )
        question = super().__new__(cls, text + "".join(answers))
        question.text, question.readings = text, readings
        return question


def reading(condition: str, section: str, *lines: str) -> Reading:
    """A reading that these lines settle."""
    return Reading(condition, section, lines)


def toml(value: object) -> str:
    """A text, a number, a truth value or a list of them, as TOML."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def line(key: str, heading: str, value: object) -> str:
    """A line such as ``drop."Status" = ["Cancelled"]``. Any number of them can stand under one section."""
    return f"{key}.{toml(heading)} = {toml(value)}"


def as_column(section: str, heading: str, column: str, condition: str = "") -> Reading:
    """The reading that a heading is this column."""
    return reading(condition or f"it is the {column}", section, line("columns", heading, column))


def ignoring(section: str, heading: str, condition: str = "it changes nothing") -> Reading:
    """The reading that a column is not to be read."""
    return as_column(section, heading, IGNORE, condition)


def leaving_out(section: str) -> Reading:
    """The reading that a whole table is not to be read."""
    return reading("this table is to be left out", section, "skip = true")


def listed(names: Sequence[object], count: int | None = None, most: int = _MOST_SHOWN) -> str:
    """The first few of a list, which has `count` in all."""
    rest = (len(names) if count is None else count) - len(names[:most])
    return ", ".join(map(str, names[:most])) + (f" and {rest:,} more" if rest else "")


def rows_listed(place: Callable[[int], str], indexes: Sequence[int] | Ints) -> str:
    """The places of the first few of some records, with their file named once."""
    first, *others = (place(int(at)) for at in indexes[:_MOST_ROWS_SHOWN])
    start = first.rpartition(" row ")[0] + " row "
    return listed([first, *(each.removeprefix(start) for each in others)], len(indexes))


def total(value: float) -> str:
    """A sum, with no more decimals than it needs."""
    return f"{value + 0.0:,.2f}".rstrip("0").rstrip(".")
