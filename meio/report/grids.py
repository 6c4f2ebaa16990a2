"""Packs a table for grid.js, the one searchable table of every page; and says in headings what figures are in."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from meio.tabular import Column, Kind, Table

EVERY_ROW = sys.maxsize
"""As the most rows of a section: a page shows them all."""
PLAIN_ROWS = 25
"""A table of up to so many rows needs no search. So many of a longer one are shown without JavaScript."""
STATE = "state"
"""A column whose cells list several things, between commas."""
_FILTERED = ("location", "group", STATE, "supplier", "action", "kind", "status")


@dataclass(frozen=True)
class Units:
    """What a result's money and times are in, as far as that is known."""

    currency: str | None
    period: str | None

    def of(self, column: Column) -> str:
        """Nothing for text, a count or a share, which show what they are."""
        named = {"money": self.currency or "your currency", "periods": f"{self.period or 'period'}s", "share": ""}
        return named.get(column.unit, column.unit)

    def in_headings(self, table: Table) -> Table:
        """The table with each unit in brackets after its heading."""
        columns = [
            replace(column, heading=f"{heading} ({unit})")
            if (unit := self.of(column)) and unit not in heading
            else replace(column, heading=heading)
            for column, heading in zip(table.columns, table.headings, strict=True)
        ]
        return replace(table, columns=columns)


def is_long(table: Table) -> bool:
    """Whether a table needs a search."""
    return any(at == PLAIN_ROWS for at, _ in enumerate(table))


def grid_data(table: Table) -> dict[str, Any]:
    """Each column's distinct texts in the order of their values, and each row's place among them.

    That is compact, the page sorts by the places, and no figure is formatted twice.
    """
    rows = list(table)
    return {
        "columns": [
            {
                "name": column.name,
                "heading": heading,
                "isFigure": column.kind.is_figure,
                "isFiltered": column.name in _FILTERED,
                "isList": column.name == STATE,
                **_packed(column.kind, [row[at] for row in rows]),
            }
            for at, (column, heading) in enumerate(zip(table.columns, table.headings, strict=True))
        ],
        "alerts": [at for at, row in enumerate(rows) if table.is_alert and table.is_alert(row)],
    }


def _packed(kind: Kind, values: Sequence[Any]) -> dict[str, list[Any]]:
    cells = list(map(kind.show, values))
    value_of = dict(zip(cells, values, strict=True))
    texts = sorted(value_of, key=lambda text: _rank(kind, value_of[text], text))
    place = {text: at for at, text in enumerate(texts)}
    return {"texts": texts, "places": [place[cell] for cell in cells]}


def _rank(kind: Kind, value: Any, text: str) -> tuple[int, Any]:
    """Blanks, then figures, then text, in which Shop 9 comes before Shop 10."""
    if value is None:
        return 0, 0
    for each in (value, *(getattr(value, part, None) for part in kind.parts)):
        if isinstance(each, float | int | Real):
            return 1, each
    return 2, re.sub(r"\d+", lambda digits: digits[0].zfill(20), text.casefold())
