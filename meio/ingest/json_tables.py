"""Reads a JSON file: strictly if it is as meio saves them, and else as a company's tables."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from meio.ingest.columns import SCHEMAS
from meio.ingest.completing import Imported, from_draft
from meio.ingest.draft import Draft, Part
from meio.io import versions
from meio.io.documents import read_document
from meio.io.formats.network_json import (
    checked_settings,
    filled_cells,
    network_from_document,
    records_in,
    saved_history,
)
from meio.io.tables.judging import judged_table
from meio.io.tables.sheets import Sheet
from meio.io.tables.table import Table
from meio.model.network.problems import Problems, locate_in_python
from meio.model.network.record_tables import column_types
from meio.model.network.records import SETTING_NAMES
from meio.model.network.saved_form import record_types


def read_json(path: Path, flags: Mapping[str, Any]) -> Imported:
    """Build a network, with `flags` over its own settings."""
    document, place = read_document(path), str(path)
    settings = checked_settings(document, place)
    if not flags and _is_as_saved(document, settings):
        return Imported(network_from_document(document, place, path.stem))

    def locate(table: str, index: int | None, column: str | None) -> str:
        return f"{place}, {locate_in_python(table, index, column)}"

    draft, problems = Draft(place), Problems(locate)
    draft.settings.update(settings, f"{place}, settings.", problems.messages)
    draft.settings.update(flags, "", problems.messages)
    for table in (table for table in (*record_types(), "history") if table == "stages" or document.get(table)):
        draft.parts[table] = Part(_records(document, table, problems), partial(locate, table))
    saved, history = saved_history(document, problems), None
    draft.problems.messages += problems.summary()
    if "history" in draft.parts:
        from meio.ingest.series.history_table import read_history

        draft.answer_for_version(document.get("version", 1))
        sales = _as_table(draft.parts["history"], draft.problems)
        draft.parts["history"].headings = Part.of(sales, []).headings
        history = read_history(sales, {"."}, draft)
    return from_draft(draft, str(document.get("name", path.stem)), {"history": history} if history else {}, saved)


def _is_as_saved(document: Mapping[str, Any], settings: Mapping[str, Any]) -> bool:
    """Whether meio wrote it, and nobody has added what only the importer knows, such as a unit_cost."""
    if versions.RELEASE_KEY not in document or not settings.keys() <= {*SETTING_NAMES, "period"}:
        return False
    if "history" in document and document.get("version") != 3:
        return False
    tables = ((document.get(table), column_types(kind).keys()) for table, kind in record_types().items())
    return all(
        record.keys() <= columns
        for records, columns in tables
        if isinstance(records, list)
        for record in records
        if isinstance(record, dict)
    )


def _records(document: Mapping[str, Any], table: str, problems: Problems) -> list[dict[str, Any]]:
    schema = SCHEMAS[table]
    columns, raw = set(schema.columns), {name for name in schema.columns if schema[name].is_raw}
    records = (filled_cells(record, columns) for record in records_in(document, table, schema.columns, problems))
    return [record | {key: _cell(record[key]) for key in raw & record.keys()} for record in records]


def _as_table(history: Part, problems: Problems) -> Table:
    columns = [column for column in SCHEMAS["history"].columns if history.has(column)]
    rows = [[_cell(record.get(column)) for column in columns] for record in history.records]
    sheet = Sheet(history.place(None, None), [columns, *rows], row_labels=["header", *range(len(rows))])
    table = judged_table(sheet, SCHEMAS["history"], problems.messages)
    problems.raise_any()
    return table


def _cell(value: object) -> object:
    return repr(value) if isinstance(value, list | dict) else value
