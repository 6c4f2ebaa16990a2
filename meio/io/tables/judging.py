"""Judges the columns that a table has and meio does not know, and those that it lacks."""

from __future__ import annotations

from collections.abc import Collection

from meio.io.tables.headers import Schema, whole_of
from meio.io.tables.questions import Question, leaving_out, reading
from meio.io.tables.sheets import Sheet
from meio.io.tables.table import Table

_MOST_OFFERED = 5


def judged_table(sheet: Sheet, schema: Schema, problems: list[str]) -> Table:
    """Find the header and the records, and judge the other columns, adding to `problems`."""
    table = Table.found_in(sheet, schema, problems)
    judge_unknown(table, problems)
    return table


def judge_unknown(table: Table, problems: list[str], elsewhere: Collection[str] = ()) -> None:
    """Refuse the columns that may be known ones, and warn of the rest. Other tables supply those `elsewhere`."""
    ignored, meant = [], set()
    for position in table.unknown:
        if advice := table.schema.advice(table.headings[position], {*map(whole_of, table.positions), *elsewhere}):
            meant |= {
                advice[0],
                *(name for name in table.schema.required if advice[0] in table.schema[name].covered_by),
            }
            renamed = [table.as_column(position, advice[0])] if "did you mean" in advice[1] else []
            problems.append(table.question(position, advice[1], *renamed))
        else:
            ignored.append(position)
    problems += [
        _lack_of(table, column, ignored)
        for column in table.missing(elsewhere)
        if table.headings and column not in meant
    ]
    headings = set(map(Schema.key, table.headings.values()))
    gone = {match.column for key, match in table.schema.mapped.items() if match and key not in headings}
    absent = sorted(map(whole_of, gone - table.positions.keys()))
    lacking = f"none of the headings that the mapping gives for {', '.join(absent)}"
    # It may have been renamed in the export, and a plan without that column would look right.
    optional = [column for column in absent if column not in {*table.missing(elsewhere), *meant}]
    for position in list(ignored):
        if fitting := [each for each in optional if table.are_numbers(position) != (each in table.schema.names)]:
            answers = (table.as_column(position, column) for column in fitting)
            problems.append(table.question(position, f"is not known, and the table has {lacking}", *answers))
            ignored.remove(position)
    if absent:
        table.warn(f"has {lacking}")
    if ignored:
        table.warn(f"ignoring the columns {', '.join(repr(table.headings[at]) for at in ignored)}")


def _lack_of(table: Table, column: str, others: list[int]) -> str:
    """Ask which of the other columns is a required one: those of numbers if it is, and else the others."""
    text = f"{table.sheet.place(table.header)}: the column {column!r} is missing; add it, or name it in a mapping"
    fitting = [at for at in others if table.are_numbers(at) or column in table.schema.names]
    fitting.sort(key=table.are_numbers)
    columns = ("holding_cost", "unit_cost") if column == "holding_cost" else (column,)
    readings = [
        table.as_column(at, name, f"{table.headings[at]!r} is the {name}")
        for at in fitting[:_MOST_OFFERED]
        for name in columns
    ]
    if blank := {"lead_time": "PERIODS", "holding_cost": "COST"}.get(column):
        readings.append(reading("one figure holds for every stage", "defaults", f"{column} = {blank}"))
    if table.schema.section != "stages":
        readings.append(leaving_out(table.schema.section))
    return Question(text, readings) if table.schema.section else text
