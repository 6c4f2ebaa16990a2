"""Reads a company's tables into a draft, which `meio.ingest.completing` makes a network."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from meio.errors import InputError
from meio.ingest import codes
from meio.ingest.boms.bom_lines import keep_lines_in_use
from meio.ingest.column_roles.recognising import judge_recipes, recognise
from meio.ingest.columns import BY_DATE, SCHEMAS
from meio.ingest.completing import Imported, from_draft
from meio.ingest.draft import Draft, Part
from meio.ingest.mapping import UserMapping
from meio.ingest.sense.long_times import ask_of_long_times
from meio.ingest.series.entries import Rows
from meio.ingest.series.own_periods import read_calendar
from meio.ingest.settings import read_settings
from meio.ingest.sources import Source
from meio.io.formats.saved_history import SAVED_SCHEMAS, history_from_sheets
from meio.io.tables.cells import read_name
from meio.io.tables.judging import judged_table
from meio.io.tables.sheets import Sheet
from meio.io.tables.table import Table
from meio.model.network.problems import TableName


def from_source(
    source: Source,
    mapping: UserMapping,
    flags: Mapping[str, Any],
    name: str,
    other_format: Callable[[Sheet], Imported | None] = lambda _: None,
) -> Imported:
    """Build a network from a folder, a workbook or a file. A lone table is first offered to `other_format`."""
    spots = source.spots(mapping)
    draft, unread = Draft(str(source.path), mapping), source.unread(spots)
    draft.unread += map(str, unread)
    # The settings come first, as they may give the other files' encoding.
    own = source.sheets({"settings": spots.pop("settings")}, mapping)["settings"] if "settings" in spots else None
    with draft.asking():
        _read_settings(own, flags, draft)
        source.encoding = draft.settings.encoding
        sheets = source.sheets(spots, mapping)
        draft.problems.messages += source.question_of_encoding(spots)
        if sheets.keys() == {"stages"} and not own and (found := other_format(sheets["stages"])):
            return found
        if "history" in sheets:
            draft.problems.messages += source.more_history(spots["history"], sheets["history"], unread, mapping)
        return _from_tables(sheets, draft, name)


def from_sheets(sheets: dict[TableName, Sheet], draft: Draft, flags: Mapping[str, Any], name: str) -> Imported:
    """Build a network, reporting each problem at its cell. `flags` are settings that override all others."""
    with draft.asking():
        _read_settings(sheets.pop("settings", None), flags, draft)
        return _from_tables(sheets, draft, name)


def _from_tables(sheets: dict[TableName, Sheet], draft: Draft, name: str) -> Imported:
    """It empties `sheets`, so that a long history's cells are freed once they have been read."""
    saved = history_from_sheets({kind: sheets.pop(kind) for kind in SAVED_SCHEMAS if kind in sheets}, draft.place)
    tables, nodes = recognise(sheets, draft)
    sheets.clear()
    marks = set[str]().union(*(table.marks() for kind, table in tables.items() if kind not in BY_DATE))
    for kind, table in tables.items():
        draft.parts[kind] = Part.of(table, [] if kind in BY_DATE else table.records(marks))
    if nodes is not None:
        for stage, cell in zip(draft.stages, tables["stages"].cells_at(nodes), strict=True):
            stage["node"] = read_name(cell)
    ask_of_long_times(draft)
    by_date = _read_by_date(tables, marks, draft)
    if "history" in by_date:
        from meio.ingest.sense.marks import ask_of_marked_items, ask_of_marked_rows

        ask_of_marked_rows(tables["history"], by_date["history"], draft)
        ask_of_marked_items(tables["stages"], by_date["history"], draft)
    for table in (tables[kind] for kind in BY_DATE if kind in tables):
        table.sheet = table.sheet.without_cells()
    return from_draft(draft, name, by_date, saved)


def _read_by_date(tables: Mapping[TableName, Table], marks: set[str], draft: Draft) -> dict[TableName, Rows]:
    """The history and the forecast. The BOM is judged between them, as the history's end picks its lines."""
    calendar = read_calendar(draft) if "calendar" in tables else None
    if tables.keys().isdisjoint(BY_DATE):
        _judge_recipes(tables, None, draft)
        return {}
    from meio.ingest.series.forecast_table import read_forecasts
    from meio.ingest.series.history_table import read_history

    try:
        history = read_history(tables["history"], marks, draft, calendar) if "history" in tables else None
    except InputError as error:
        # The BOM's questions do not wait for the history's answers.
        draft.problems.messages += [each for each in error.args if each not in draft.problems.summary()]
        _judge_recipes(tables, None, draft)
        raise
    _judge_recipes(tables, history, draft)
    forecast = read_forecasts(tables["forecast"], marks, history, calendar, draft) if "forecast" in tables else None
    return {kind: rows for kind, rows in zip(BY_DATE, (history, forecast), strict=True) if rows}


def _read_settings(sheet: Sheet | None, flags: Mapping[str, Any], draft: Draft) -> None:
    messages = draft.problems.messages
    if sheet:
        table = judged_table(sheet, SCHEMAS["settings"], messages)
        draft.parts["settings"] = Part([], table.place)
        if table.is_complete:
            settings, version = read_settings(table, draft.problems)
            draft.settings.update(settings, f"{table.sheet.name}, ", messages)
            draft.answer_for_version(version)
    draft.settings.update(draft.mapping.settings, f"{draft.mapping.place}, settings.", messages)
    draft.settings.update(flags, "", messages)


def _judge_recipes(tables: Mapping[TableName, Table], history: Rows | None, draft: Draft) -> None:
    codes.match_records(draft)
    if "bom" in tables:
        keep_lines_in_use(draft, history.window.last_day if history else None)
        judge_recipes(tables["bom"], draft)
