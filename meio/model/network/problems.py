"""Collects everything that is wrong with a network, so that the user hears of it all at once."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from typing import TypeAlias

from meio.errors import InputError, nearest

TableName: TypeAlias = str

Locate: TypeAlias = Callable[[TableName, int | None, str | None], str]
"""Words the place of a table, of a record in it (counted from 0), or of a column of that record."""

# Finding a near name compares it with every known one; a huge, wholly wrong file must still fail fast.
_NAME_COMPARISONS = 500_000
_MOST_LISTED = 5
"""More problems of one kind than this, in one column, are one mistake repeated."""
_PARTICULARS = re.compile(r"""; did you mean .*|'[^']*'|"[^"]*"|\(cell \w+\)|-?[0-9][0-9.,e+-]*""")


@dataclass(frozen=True, slots=True)
class Unreadable:
    """Stands in a record for a cell that a reader could not make sense of, and says why."""

    reason: str


def locate_in_python(table: TableName, index: int | None, column: str | None) -> str:
    """Word a place as a Python expression, such as ``stages[3].lead_time``."""
    return table + ("" if index is None else f"[{index}]") + (f".{column}" if column else "")


class Problems:
    """The problems found so far."""

    def __init__(self, locate: Locate = locate_in_python) -> None:
        self.locate = locate
        self.messages: list[str] = []
        self._comparisons_left = _NAME_COMPARISONS
        self._kinds: dict[Hashable, dict[str, list[int]]] = defaultdict(dict)
        """For each kind of problem and each wording of it, the positions in `messages`."""

    def add(self, table: TableName, index: int | None, column: str | None, text: str, about: str = "") -> None:
        """Record a problem with its place. Problems `about` different names are never counted as one."""
        kind = table, column, about, _PARTICULARS.sub("", text)
        self._kinds[kind].setdefault(text, []).append(len(self.messages))
        self.messages.append(f"{self.locate(table, index, column)}: {text}")

    def remedy(self, word: str, known: Collection[str], otherwise: str) -> str:
        """Offer the known name nearest to `word`, or else the other remedy."""
        self._comparisons_left -= len(known)
        match = nearest(word, known) if self._comparisons_left > 0 else None
        return otherwise if match is None else f"did you mean {match!r}?"

    def summary(self) -> list[str]:
        """The messages, with each repeated mistake given once and counted."""
        messages = dict(enumerate(self.messages))
        for wordings in self._kinds.values():
            groups = list(wordings.values())
            if len(groups) > _MOST_LISTED:
                groups = [sorted(position for group in groups for position in group)]
            for first, *others in groups:
                if others:
                    messages[first] += f" (the first of {len(others) + 1:,} like it)"
                for position in others:
                    del messages[position]
        return list(messages.values())

    def raise_any(self) -> None:
        """Raise one `InputError` that lists every problem, if there is any."""
        if self.messages:
            raise InputError(*self.summary())
