"""Builds a network from its three tables, and lays one out as them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from operator import attrgetter
from typing import Any

from meio.errors import InputError, suggest
from meio.io import versions
from meio.io.tables import headers
from meio.io.tables.table import Sheet, Table
from meio.network.network import Network
from meio.network.problems import Problems, TableName, Unreadable
from meio.network.records import (
    BOM_COLUMNS,
    REQUIRED_STAGE_COLUMNS,
    SETTING_NAMES,
    STAGE_COLUMNS,
    BomLine,
    Stage,
)

SCHEMAS: dict[TableName, headers.Schema] = {
    "stages": headers.STAGES,
    "bom": headers.BOM,
    "settings": headers.SETTINGS,
}
_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_BLANK_STAGE: dict[str, Any] = dict.fromkeys(REQUIRED_STAGE_COLUMNS)
_DEFAULTS = asdict(Stage(**_BLANK_STAGE))


def network_from_records(
    stages: Iterable[Mapping[str, Any]],
    bom: Iterable[Mapping[str, Any]],
    settings: Mapping[str, Any],
    name: str,
    problems: Problems,
) -> Network:
    """Build a network from records that leave out what is blank."""
    return Network(
        [Stage(**{**_BLANK_STAGE, **record}) for record in stages],
        [BomLine(*map(record.get, BOM_COLUMNS)) for record in bom],  # type: ignore[arg-type]
        settings,
        name,
        _problems=problems,
    )


def network_from_sheets(sheets: Mapping[TableName, Sheet], name: str) -> Network:
    """Build a network, reporting each problem at its cell."""

    def locate(table: TableName, index: int | None, column: str | None) -> str:
        return tables[table].place(index, column)

    problems = Problems(locate)
    tables = {kind: Table.of(sheet, SCHEMAS[kind], problems.messages) for kind, sheet in sheets.items()}
    if not all(table.is_complete or not table.rows for table in tables.values()):
        problems.raise_any()
    marks = set.union(*(table.marks() for table in tables.values()))
    return network_from_records(
        tables["stages"].records(marks),
        tables["bom"].records(marks) if "bom" in tables else [],
        _read_settings(tables["settings"], problems) if "settings" in tables else {},
        name,
        problems,
    )


def stage_records(network: Network) -> list[dict[str, Any]]:
    """Each stage's values that differ from the defaults."""
    values_of = attrgetter(*STAGE_COLUMNS)
    return [
        {
            column: value if isinstance(value, str) else float(value)
            for column, value in zip(STAGE_COLUMNS, values_of(stage), strict=True)
            if value != _DEFAULTS[column]
        }
        for stage in network.stages
    ]


def network_as_tables(network: Network, every_column: bool) -> dict[TableName, tuple[list[str], list[list[Any]]]]:
    """The header and the rows of each table."""
    records = stage_records(network)
    in_use = set().union(*records)
    columns = [column for column in STAGE_COLUMNS if every_column or column in in_use]
    settings = versions.NETWORK.stamp | asdict(network.settings)
    return {
        "stages": (columns, [list(map(record.get, columns)) for record in records]),
        "bom": (
            list(BOM_COLUMNS),
            [[line.material, line.component, float(line.quantity)] for line in network.bom],
        ),
        "settings": (["setting", "value"], [[name, value] for name, value in settings.items()]),
    }


def _read_settings(table: Table, problems: Problems) -> dict[str, Any]:
    known = {headers.squeezed(name): name for name in (*SETTING_NAMES, "format", "version")}
    settings: dict[str, Any] = {}
    for index, (record, cell) in enumerate(zip(table.records(), table.cells("value"), strict=True)):
        given, value = str(record.get("setting", "")), cell if isinstance(cell, bool) else record.get("value")
        name = known.get(headers.squeezed(given))
        if name is None:
            problems.add("settings", index, "setting", f"{given!r} is not a setting; {suggest(given, SETTING_NAMES)}")
        elif name in settings:
            problems.add("settings", index, "setting", f"{name} is set twice; keep one row")
        elif isinstance(value, Unreadable):
            problems.add("settings", index, "value", value.reason)
        elif value is not None:
            word = str(value).casefold()
            settings[name] = _SWITCH.get(word, word) if name == "whole_periods" else word
    version = settings.pop("version", "1")
    try:
        number = float(version.replace(",", "."))
    except ValueError:
        raise InputError(f"{table.sheet.name}: version {version!r} is not a number; write 1") from None
    versions.NETWORK.check(table.sheet.name, settings.pop("format", versions.NETWORK.name), number)
    return settings
