"""The JSON form of a network."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

from meio.errors import suggest
from meio.ingest.building import Understood, from_draft
from meio.ingest.columns import SCHEMAS
from meio.ingest.draft import Draft, Part
from meio.ingest.series.history_table import read_history
from meio.io import versions
from meio.io.formats.history_records import history_records
from meio.io.formats.network_tables import bom_records, lane_records, settings_record, stage_records, stamp
from meio.io.tables.sheets import Sheet
from meio.io.tables.table import Table
from meio.model.network.network import Network
from meio.model.network.problems import Problems, TableName, locate_in_python
from meio.model.network.records import NAME_COLUMNS

_TABLES: tuple[TableName, ...] = ("stages", "bom", "lanes", "history")
_KEYS = ("format", "version", "name", "settings", *_TABLES)


def network_document(network: Network) -> dict[str, Any]:
    """Describe a network, leaving out what is blank."""
    return {
        **stamp(network),
        "settings": settings_record(network),
        "stages": stage_records(network),
        "bom": bom_records(network),
        **({"lanes": lane_records(network)} if network.lanes else {}),
        **({"history": history} if (history := history_records(network)) else {}),
    }


def network_from_document(document: Mapping[str, Any], place: str, name: str) -> Network:
    """Build a network. `place` names the document in messages."""
    return understand_document(document, place, name, {}).network


def understand_document(document: Mapping[str, Any], place: str, name: str, flags: Mapping[str, Any]) -> Understood:
    """Build a network, with `flags` over its own settings."""
    versions.NETWORK.check(place, document.get("format", versions.NETWORK.name), document.get("version", 1))
    draft = Draft(place)
    problems = draft.problems
    problems.messages += [
        f"{place}: {key!r} is not a key; {suggest(key, _KEYS)}" for key in document if key not in _KEYS
    ]
    settings = document.get("settings") or {}
    if not isinstance(settings, dict):
        problems.add("settings", None, None, "must be an object, in braces")
        settings = {}
    draft.settings.update(settings, f"{place}, settings.", problems.messages)
    draft.settings.update(flags, "", problems.messages)

    def locate(table: TableName, index: int | None, column: str | None) -> str:
        return f"{place}, {locate_in_python(table, index, column)}"

    for table in _TABLES:
        if table == "stages" or document.get(table):
            draft.parts[table] = Part([], partial(locate, table))
            draft.parts[table].records = _records(document, table, problems)
    history = None
    if "history" in draft.parts:
        if document.get("version", 1) > versions.SECOND_NETWORK.version:
            draft.trust_history()
        sales = _as_table(draft.parts["history"], problems)
        draft.parts["history"].headings = Part.of(sales, []).headings
        history = read_history(sales, {"."}, draft)
    return from_draft(draft, history, str(document.get("name", name)))


def _as_table(history: Part, problems: Problems) -> Table:
    columns = [column for column in SCHEMAS["history"].columns if history.has(column)]
    rows = [[_cell(record.get(column)) for column in columns] for record in history.records]
    sheet = Sheet(history.place(None, None), [columns, *rows], row_labels=["header", *range(len(rows))])
    table = Table.of(sheet, SCHEMAS["history"], problems.messages)
    problems.raise_any()
    return table


def _cell(value: object) -> object:
    return repr(value) if isinstance(value, list | dict) else value


def _records(document: Mapping[str, Any], table: TableName, problems: Problems) -> list[dict[str, Any]]:
    given, columns = document.get(table) or [], SCHEMAS[table].columns
    if not isinstance(given, list) or not all(isinstance(record, dict) for record in given):
        problems.add(table, None, None, "must be a list of objects")
        problems.raise_any()
    records, known, raw = [], set(columns), {name for name in columns if SCHEMAS[table][name].is_raw}
    for index, record in enumerate(given):
        for key in sorted(record.keys() - known):
            remedy = problems.remedy(key, columns, f"use {', '.join(columns)}")
            problems.add(table, index, None, f"{key!r} is not a column; {remedy}")
        records.append(
            {
                key: str(value) if key in NAME_COLUMNS and type(value) is int else _cell(value) if key in raw else value
                for key, value in record.items()
                if key in known and value is not None and value != ""
            }
        )
    return records


def fingerprint(network: Network) -> str:
    """A hash of all that a network holds but its name and its period, which change no plan."""
    document = network_document(network) | versions.FIRST_NETWORK.stamp | {"settings": asdict(network.settings)}
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()[:32]
