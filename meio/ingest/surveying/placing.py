"""Says in a mapping where each table is, and asks about the files that cannot be placed for certain."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase

from meio.ingest.columns import SCHEMAS
from meio.ingest.sources import Source, ignoring_files
from meio.ingest.surveying.looks import Look
from meio.ingest.surveying.survey import are_one_table
from meio.io.tables.questions import Question, line, listed, reading, toml


def table_lines(own: list[Look], looks: list[Look], source: Source) -> dict[str, str]:
    """The lines by which some files or sheets are read as one table, each with its reason."""
    places, lines = {"sheet": [look.spot.title for look in own if look.spot.title]}, {}
    if os.path.isdir(source.path):
        places = {"file": [look.spot.path.name for look in own], **places}
    for key, names in places.items():
        others = [look.spot.path.name if key == "file" else look.spot.title or "" for look in looks]
        if names := list(dict.fromkeys(names)):
            lines[f"{key}{'s' * (len(names) > 1)} = {toml(_pattern(names, others))}"] = own[0].why
    return lines | {line("columns", heading, column): why for heading, (column, why) in own[0].columns.items()}


def questions_of_files(looks: list[Look], source: Source) -> Iterator[tuple[list[Look], Question]]:
    """Each with the files that it is about."""
    for look in (look for look in looks if look.is_unreadable):
        text = f"{look.spot}: {look.why}. Mend it; then, unless it has a table's name, give it as that table's `file`"
        yield [look], Question(text, [ignoring_files([look.spot])])
    taken = {look.kind for look in looks if not look.is_in_doubt}
    for kind in SCHEMAS:
        if not (own := [look for look in looks if look.kind == kind and look.is_in_doubt]):
            continue
        tables: list[list[Look]] = []
        for look in own:
            if table := next((table for table in tables if are_one_table(look, table[0])), None):
                table.append(look)
            else:
                tables.append([look])
        choices = tables * (kind not in taken) + [
            [look.others[other] for look in table if other in look.others]
            for table in tables
            for other in table[0].others.keys() - taken
        ]
        readings = [
            reading(f"{_named(table)} is the {table[0].kind}", str(table[0].kind), *table_lines(table, looks, source))
            for table in choices
        ]
        doubt = f"each could be the {kind}. Which is it?" if tables[1:] else f"{own[0].why}. Which table is it?"
        yield own, Question(f"{_named(own)}: {doubt}", [*readings, ignoring_files([look.spot for look in own])])


def _named(looks: list[Look]) -> str:
    return listed([look.spot for look in looks], most=3)


def _pattern(names: list[str], everything: list[str]) -> str | list[str]:
    """A pattern with * for the dates in the names, so that next month's files fit too; if it fits no other."""
    pattern = re.sub(r"[0-9]([-_. 0-9QH]*[0-9])?", "*", names[0])
    if pattern.startswith("*."):  # That would take in any file that is added later.
        pattern = re.sub("[0-9]", "?", names[0])
    if "[" not in pattern and {name for name in everything if fnmatchcase(name.casefold(), pattern.casefold())} == set(
        names
    ):
        return pattern
    return names if names[1:] else names[0]
