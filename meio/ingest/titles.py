"""Knows each table by the name of its file, sheet or DataFrame."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from meio.errors import InputError, nearest
from meio.io.tables.headers import squeezed
from meio.model.history.saved_tables import SAVED_COLUMNS
from meio.model.network.problems import TableName
from meio.model.network.record_tables import RECORD_TABLES

TITLES: dict[TableName, str] = {
    "stages": "stages",
    "bom": "bom billofmaterials",
    "settings": "settings",
    "lanes": "lanes",
    "edges": "edges arcs",
    "history": "history saleshistory demandhistory",
    "forecast": "forecast forecasts demandforecast salesforecast",
    "receipts": "receipts goodsreceipts",
    "units": "units unitsofmeasure uom",
    "calendar": "calendar fiscalcalendar",
    "stock": "stock stockonhand",
} | {name: squeezed(name) for name in RECORD_TABLES}
"""The names of each table's file or sheet, squeezed."""
EXTRAS: tuple[TableName, ...] = (
    "forecast",
    "receipts",
    "units",
    "calendar",
    "stock",
    *(name for name in RECORD_TABLES if name != "limits"),
)
"""The tables whose names are so common that a file of that name, without their columns, is something else.

Limits are not among them, since a plan without its budget would look right and be wrong.
"""
LOOSE_TITLES: dict[TableName, str] = {"stages": "items itemmaster nodes materials products skus", "history": "sales"}
"""Names that count only where the stages do not go by their own."""


def match_titles(
    titles: Iterable[str], place: str, what: str, settled: Collection[TableName] = ()
) -> dict[TableName, str]:
    """Find the tables among files or sheets. A near miss is an error: a BOM left unread changes the plan."""
    titles = list(titles)
    kinds = {word: kind for kind, words in TITLES.items() if kind not in settled for word in words.split()}
    usual = dict(kinds)
    if "stages" not in settled and "stages" not in (squeezed(str(title)) for title in titles):
        kinds |= {word: kind for kind, words in LOOSE_TITLES.items() if kind not in settled for word in words.split()}
    found: dict[TableName, str] = {title: title for title in titles if title in SAVED_COLUMNS}
    for title in titles:
        if (kind := kinds.get(squeezed(str(title)))) and found.setdefault(kind, title) != title:
            raise InputError(
                f"{place}: both {found[kind]!r} and {title!r} could be the {kind}; rename one, or give a mapping"
            )
    for title in (title for title in titles if title not in found.values()):
        for word, kind in usual.items():
            closeness = 0.75 if kind in ("stages", "bom", "settings") else 0.85
            if kind not in (*found, *EXTRAS) and nearest(squeezed(str(title)), [word], closeness):
                raise InputError(f"{place}: the {what} {title!r} is nearly {kind!r}; rename it, to that or away")
    is_history_alone = "history" in {*found, *settled} and not {*found, *settled} & {"bom", "lanes", "edges"}
    if "stages" not in {*found, *settled} and not is_history_alone:
        raise InputError(
            f"{place}: has no {what} named 'stages'; give the table of stages that name, or name yours in a mapping, "
            "which `meio init` can write"
        )
    if {"bom", "lanes"} & found.keys():
        found.pop("edges", None)
    return found
