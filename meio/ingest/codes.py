"""Matches the codes whose case, leading zeros or notation a spreadsheet or a typist has changed."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from decimal import Decimal

import numpy as np

from meio.ingest.draft import Draft
from meio.ingest.series.entries import Rows
from meio.io.tables.questions import line, listed, reading
from meio.model.network.problems import TableName
from meio.model.network.records import EXTERNAL

_SCIENTIFIC = re.compile(r"[1-9]([.,][0-9]+)?[eE]\+[0-9]{1,2}")
_COLUMNS = {"location": ("location", "supplier"), "material": ("material", "component")}


def code_key(name: str) -> str:
    """What is left of a code when its case and a number's leading zeros are gone."""
    return name.lstrip("0") or "0" if name.isascii() and name.isdigit() else name.casefold()


def match_records(draft: Draft) -> None:
    """Spell the names in every table of records as the stages do."""
    stages = draft.parts["stages"]
    for kind, part in draft.parts.items():
        renamed = draft.mapping[kind].rename
        for own, columns in _COLUMNS.items():
            for column in (column for column in columns if column in part.headings):
                names = [
                    name
                    for name in part.names(column)
                    if name.casefold() != EXTERNAL and not draft.settings.is_vendor(name)
                ]
                is_own = part is stages and column == own
                meant = dict(renamed) if is_own else _meant(names, stages.names(own), kind, draft)
                for record in part.records if meant else ():
                    if isinstance(record.get(column), str):
                        record[column] = meant.get(record[column], record[column])


def match_streams(rows: Rows, kind: TableName, draft: Draft, columns: Iterable[str]) -> Rows:
    """Spell the names of a history or a forecast as the stages do. Streams that are then alike become one."""
    keys = rows.keys
    for column in columns:
        at = ("location", "material").index(column)
        names = list(dict.fromkeys(name for key in keys if (name := key[at]) is not None))
        if meant := _meant(names, draft.parts["stages"].names(column), kind, draft):
            new = (meant.get(key[at] or "", key[at]) for key in keys)
            keys = [(key[0], name) if at else (name, key[1]) for key, name in zip(keys, new, strict=True)]
    if len(set(keys)) == len(keys):
        return replace(rows, keys=keys)
    first = dict(zip(keys[::-1], rows.first_records[::-1], strict=True))
    position = {key: at for at, key in enumerate(dict.fromkeys(keys))}
    numbers = np.array([position[key] for key in keys])
    rows, streams = replace(rows, flags=rows.flags.renumbered(numbers)), numbers[rows.streams]
    return replace(rows, keys=list(position), first_records=[first[key] for key in position], streams=streams)


def _meant(names: Collection[str], known: Collection[str], kind: TableName, draft: Draft) -> dict[str, str]:
    """The known name that each other one stands for. Where that is not certain, ask, and go on with the likeliest."""
    renamed = draft.mapping[kind].rename
    meant = {name: renamed[name] for name in names if name in renamed}
    if not known or not (strange := [name for name in names if name not in known and name not in renamed]):
        return meant
    alike: dict[str, list[str]] = defaultdict(list)
    for name in known:
        alike[code_key(name)].append(name)
    numbers, used = [key for key in alike if key.isascii() and key.isdigit()], set(names)
    certain: list[tuple[str, list[str], str]] = []
    doubts = certain.copy()
    for name in strange:
        fitting, is_certain = alike.get(code_key(name), []), True
        cause = "its leading zeros" if name.isdigit() else "its case"
        if _SCIENTIFIC.fullmatch(name):
            value = Decimal(name.replace(",", "."))
            last_digit = 10 ** min(max(int(value.as_tuple().exponent), 0), max(value.adjusted() - 2, 0))
            fitting = [each for key in numbers if abs(int(key) - value) <= last_digit / 2 for each in alike[key]]
            cause, is_certain = "the scientific notation into which a spreadsheet has rounded it", last_digit == 1
        elif draft.settings.unlisted_history == "ignore" and kind in ("history", "forecast"):
            is_certain = not used.intersection(fitting)  # It may well be one of the things that are not listed.
        if fitting:
            meant[name] = fitting[0]
            (certain if is_certain and len(fitting) == 1 else doubts).append((name, fitting, cause))
    if certain:
        pairs = listed([f"{name!r} as {fitting[0]!r}" for name, fitting, _ in certain])
        draft.note(f"read {pairs}, as the stages spell it", kind)
    for name, fitting, cause in doubts[:10]:
        remedy = "; several codes may have become this one, so export them again as text" * ("scientific" in cause)
        draft.ask(
            f"{draft.parts[kind].place(None, None)}: {name!r} has no stage, and differs from "
            f"{listed(list(map(repr, fitting)))} only by {cause}{remedy}",
            *(reading(f"it is always {each!r}", kind, line("rename", name, each)) for each in fitting[:5]),
            reading("it is something else", kind, line("rename", name, name)),
        )
    return meant
