"""The user's names for meio's tables and columns, kept in a TOML file."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

from meio.errors import InputError, suggest
from meio.io import versions
from meio.io.files import PathLike, read_text
from meio.io.importing.columns import SCHEMAS
from meio.io.tables.cells import read_number
from meio.io.tables.headers import Match, Schema, unit_in
from meio.io.tables.units import Unit, expected, read_unit, words_of
from meio.network.problems import TableName
from meio.network.records import TARGET_COLUMNS, Distribution
from meio.network.validation import number_fault

MAPPING_FILE = "meio-mapping.toml"
DEFAULT_COLUMNS = (
    *("lead_time", "lead_time_sd", "review_period", "holding_cost", "moq", "max_external_service_time"),
    *TARGET_COLUMNS,
    "demand_distribution",
)
_TABLES: tuple[TableName, ...] = tuple(name for name in SCHEMAS if name != "settings")
_KEYS = ("format", "version", "settings", "defaults", *_TABLES)
_TABLE_KEYS: dict[str, tuple[type, str]] = {
    "file": (str, "a name in quotes"),
    "sheet": (str, "a name in quotes"),
    "columns": (dict, 'a table of lines such as "Your heading" = "lead_time"'),
    "ignore": (list, "a list of headings"),
    "skip": (bool, "true or false"),
}
_TARGET = re.compile(r"\s*(?P<column>\w+)\s*(\((?P<unit>.*)\))?\s*")


@dataclass(frozen=True)
class TableNames:
    """Where one table is, and what its headings mean."""

    schema: Schema
    file: str | None = None
    sheet: str | None = None
    skip: bool = False


@dataclass(frozen=True)
class UserMapping:
    """A mapping that has been checked. Without arguments it changes nothing."""

    place: str = "the mapping"
    tables: Mapping[TableName, TableNames] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    defaults: Mapping[str, float | str] = field(default_factory=dict)
    """For the stages that have no figure from anywhere else."""

    def __getitem__(self, table: TableName) -> TableNames:
        return self.tables.get(table) or TableNames(SCHEMAS[table])


def mapping_beside(source: Path) -> Path | None:
    """The mapping that is kept in a folder, or beside a file."""
    path = (source if os.path.isdir(source) else source.parent) / MAPPING_FILE
    return path if os.path.isfile(path) else None


def read_mapping(source: PathLike | Mapping[str, Any]) -> UserMapping:
    """Read and check a mapping, from a file or from what such a file would hold."""
    place = "the mapping" if isinstance(source, Mapping) else str(source)
    try:
        document = source if isinstance(source, Mapping) else tomllib.loads(read_text(Path(source)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{place}: is not valid TOML ({error}); correct it") from None
    versions.MAPPING.check(place, document.get("format", versions.MAPPING.name), document.get("version", 1))
    faults = [f"{key}: is not a key; {suggest(str(key), _KEYS)}" for key in document if key not in _KEYS]
    sections = {key: document[key] for key in _KEYS[2:] if key in document}
    faults += [f"{key}: must be a table, under [{key}]" for key in sections if not isinstance(sections[key], Mapping)]
    if not faults:
        tables = {name: _table_names(name, sections[name], faults) for name in _TABLES if name in sections}
        defaults = _defaults(sections.get("defaults", {}), faults)
    if faults:
        raise InputError(*(f"{place}, {fault}" for fault in faults))
    return UserMapping(place, tables, sections.get("settings", {}), defaults)


def _table_names(table: TableName, given: Mapping[str, Any], faults: list[str]) -> TableNames:
    schema = SCHEMAS[table]
    valid: dict[str, Any] = {}
    for key, value in given.items():
        if key not in _TABLE_KEYS:
            faults.append(
                f"{table}.{key}: is not a key; {suggest(key, _TABLE_KEYS)} (headings go under [{table}.columns])"
            )
        elif not isinstance(value, _TABLE_KEYS[key][0]):
            faults.append(f"{table}.{key}: must be {_TABLE_KEYS[key][1]}")
        else:
            valid[key] = value
    mapped: dict[str, Match | None] = dict.fromkeys(map(Schema.key, valid.pop("ignore", ())))
    for heading, target in valid.pop("columns", {}).items():
        match = _match(schema, str(heading), str(target))
        if isinstance(match, str):
            faults.append(f"{table}.columns, {heading!r}: {match}")
        elif mapped.setdefault(Schema.key(heading), match) != match:
            faults.append(f"{table}.columns, {heading!r}: is already mapped or ignored; keep one")
    return TableNames(replace(schema, mapped=mapped), **valid)


def _match(schema: Schema, heading: str, target: str) -> Match | str:
    """What a line such as ``"PLIFZ" = "lead_time (days)"`` says, or its fault."""
    parts = _TARGET.fullmatch(target)
    if not parts or parts["column"] not in schema.columns:
        return f"{target!r} is not a column; {suggest(target, schema.columns)}"
    column, is_stated = parts["column"], parts["unit"] is not None
    if is_stated:
        unit = read_unit(words_of(parts["unit"]))
        fault = f"{parts['unit']!r} is not a known unit; write one such as days, units per week, 48 units, % or EUR"
    else:
        unit = Unit() if column in schema.names else unit_in(heading)
        fault = f"may hold a unit that meio cannot make out; give it in brackets after {column}, which is "
        fault += expected(schema[column].kind)
    return fault if unit is None else schema.in_percent(Match(column, unit, doubt=-1, is_stated=is_stated))


def _defaults(given: Mapping[str, Any], faults: list[str]) -> dict[str, Any]:
    defaults = {column: read_number(value, ".", column in TARGET_COLUMNS, False) for column, value in given.items()}
    for column, value in defaults.items():
        if column not in DEFAULT_COLUMNS:
            faults.append(f"defaults.{column}: can have no default; {suggest(column, DEFAULT_COLUMNS)}")
        elif column == "demand_distribution":
            defaults[column] = name = given[column]
            if name not in (names := get_args(Distribution)):
                faults.append(f"defaults.{column}: {name!r} is not a distribution; {suggest(str(name), names)}")
        elif fault := number_fault(value):
            faults.append(f"defaults.{column}: {fault}")
    return defaults
