"""Reads a network's JSON strictly: nothing is converted or derived, and nothing is asked."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields
from typing import Any

from meio.errors import InputError, suggest
from meio.io import versions
from meio.io.formats.network_version_3 import upgraded_history
from meio.io.formats.saved_history import history_from_records
from meio.io.formats.typed import typed
from meio.model.history.history import History
from meio.model.history.saved_tables import SAVED_COLUMNS
from meio.model.network.network import Network
from meio.model.network.problems import Problems, locate_in_python
from meio.model.network.record_tables import column_types
from meio.model.network.records import NAME_COLUMNS
from meio.model.network.saved_form import record_types

_KEYS = ("format", "version", versions.RELEASE_KEY, "name", "settings", "history", *SAVED_COLUMNS)


def network_from_document(document: Mapping[str, Any], place: str, name: str) -> Network:
    """Build a network of any version. `place` names the document in messages."""
    problems = Problems(lambda table, index, column: f"{place}, {locate_in_python(table, index, column)}")
    settings = checked_settings(document, place)
    history = saved_history(document, problems)
    if document.get("history"):
        sales = upgraded_history(records_in(document, "history", None, problems), settings.get("period"))
        history = history_from_records(sales, lambda *_: f"{place}, history")
    records = {table: _typed_records(document, table, kind, problems) for table, kind in record_types().items()}
    period = settings.pop("period", None)
    stages, bom, lanes = (records.pop(table) for table in ("stages", "bom", "lanes"))
    name = str(document.get("name", name))
    return Network(
        stages, bom, settings, name, lanes=lanes, period=period, history=history, records=records, _problems=problems
    )


def checked_settings(document: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Check a document's version and keys, and return its settings."""
    versions.NETWORK.check(place, document.get("format", versions.NETWORK.name), document.get("version", 1))
    keys = (*_KEYS, *record_types())
    if faults := [f"{place}: {key!r} is not a key; {suggest(key, keys)}" for key in document if key not in keys]:
        raise InputError(*faults)
    if not isinstance(settings := document.get("settings") or {}, dict):
        raise InputError(f"{place}, settings: must be an object, in braces")
    return dict(settings)


def saved_history(document: Mapping[str, Any], problems: Problems) -> History | None:
    """The history that meio saved in a document, if it did."""
    tables = {table: records_in(document, table, columns, problems) for table, columns in SAVED_COLUMNS.items()}
    return history_from_records(tables, problems.locate)


def records_in(
    document: Mapping[str, Any], table: str, columns: Collection[str] | None, problems: Problems
) -> list[dict[str, Any]]:
    """A table's records, which may have only these `columns`."""
    given = document.get(table) or []
    if not isinstance(given, list) or not all(isinstance(record, dict) for record in given):
        problems.add(table, None, None, "must be a list of objects")
        problems.raise_any()
    if columns and (strays := set().union(*given) - set(columns)):
        for index, record in enumerate(given):
            for key in sorted(strays & record.keys()):
                remedy = problems.remedy(key, columns, f"use {', '.join(columns)}")
                problems.add(table, index, None, f"{key!r} is not a column; {remedy}")
    return given


def filled_cells(record: Mapping[str, Any], columns: Collection[str]) -> dict[str, Any]:
    """A record's values in these columns, less the blanks. A whole number may stand for a name."""
    return {
        key: str(value) if type(value) is int and key in NAME_COLUMNS else value
        for key, value in record.items()
        if key in columns and value is not None and value != ""
    }


def _typed_records(document: Mapping[str, Any], table: str, kind: type, problems: Problems) -> list[Any]:
    """The network checks the cells, and so tells of every faulty one at once."""
    types = column_types(kind)
    blank = {field.name: None for field in fields(kind) if field.default is MISSING}
    records = [blank | filled_cells(record, types) for record in records_in(document, table, types, problems)]
    for column in (column for column in types if types[column] is datetime.date):
        for index, record in enumerate(records):
            place = problems.locate(table, index, column)
            record[column] = typed(datetime.date | None, record.get(column), place, "save the network again")
    return [kind(**record) for record in records]
