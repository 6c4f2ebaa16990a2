"""The JSON form of a network."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from meio.errors import suggest
from meio.io import versions
from meio.io.formats.network_tables import network_from_records, stage_records
from meio.network.network import Network
from meio.network.problems import Problems, TableName, locate_in_python
from meio.network.records import BOM_COLUMNS, NAME_COLUMNS, STAGE_COLUMNS

_KEYS = ("format", "version", "name", "settings", "stages", "bom")


def network_document(network: Network) -> dict[str, Any]:
    """Describe a network, leaving out what is blank."""
    return {
        **versions.NETWORK.stamp,
        "settings": asdict(network.settings),
        "stages": stage_records(network),
        "bom": [
            {"material": line.material, "component": line.component, "quantity": float(line.quantity)}
            for line in network.bom
        ],
    }


def network_from_document(document: Mapping[str, Any], place: str, name: str) -> Network:
    """Build a network. `place` names the document in messages."""
    versions.NETWORK.check(place, document.get("format", versions.NETWORK.name), document.get("version", 1))
    problems = Problems(lambda *where: f"{place}, {locate_in_python(*where)}")
    problems.messages += [
        f"{place}: {key!r} is not a key; {suggest(key, _KEYS)}" for key in document if key not in _KEYS
    ]
    settings = document.get("settings") or {}
    if not isinstance(settings, dict):
        problems.add("settings", None, None, "must be an object, in braces")
        settings = {}
    stages = _records(document, "stages", STAGE_COLUMNS, problems)
    bom = _records(document, "bom", BOM_COLUMNS, problems)
    return network_from_records(stages, bom, settings, str(document.get("name", name)), problems)


def _records(
    document: Mapping[str, Any], table: TableName, columns: Sequence[str], problems: Problems
) -> list[dict[str, Any]]:
    given = document.get(table) or []
    if not isinstance(given, list) or not all(isinstance(record, dict) for record in given):
        problems.add(table, None, None, "must be a list of objects")
        problems.raise_any()
    records, known = [], set(columns)
    for index, record in enumerate(given):
        for key in sorted(record.keys() - known):
            remedy = problems.remedy(key, columns, f"use {', '.join(columns)}")
            problems.add(table, index, None, f"{key!r} is not a column; {remedy}")
        records.append(
            {
                key: str(value) if key in NAME_COLUMNS and type(value) is int else value
                for key, value in record.items()
                if key in known and value is not None and value != ""
            }
        )
    return records


def fingerprint(network: Network) -> str:
    """A hash of all that a network holds but its name."""
    return hashlib.sha256(json.dumps(network_document(network)).encode()).hexdigest()[:32]
