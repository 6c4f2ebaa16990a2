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
from meio.ingest.columns import BY_DATE, SCHEMAS
from meio.io import versions
from meio.io.files import PathLike, read_text
from meio.io.tables.cells import read_number
from meio.io.tables.headers import Match, Schema, unit_in
from meio.io.tables.questions import IGNORE
from meio.io.tables.units import Unit, expected, read_unit, words_of
from meio.model.network.problems import TableName
from meio.model.network.records import TARGET_COLUMNS, Distribution
from meio.model.network.validation import number_fault

MAPPING_FILE = "meio-mapping.toml"
DEFAULT_COLUMNS = (
    *("lead_time", "lead_time_sd", "review_period", "holding_cost", "moq", "max_external_service_time"),
    *("order_multiple", "shelf_life"),
    *TARGET_COLUMNS,
    "demand_distribution",
)
_SHARES = frozenset(TARGET_COLUMNS) - {"shortage_cost"}
_TABLES: tuple[TableName, ...] = tuple(name for name in SCHEMAS if name != "settings")
_KEYS = ("format", "version", "settings", "defaults", "files", *_TABLES)
_VALUES = 'a table of lines such as "Your heading" = ["a value", "another"]'
_TABLE_KEYS: dict[str, tuple[type | tuple[type, ...], str]] = {
    "file": (str, "a name in quotes"),
    "sheet": (str, "a name in quotes"),
    "files": ((str, list), "a pattern in quotes, or a list of names"),
    "sheets": ((str, list), "a pattern in quotes, or a list of names"),
    "columns": (dict, 'a table of lines such as "Your heading" = "lead_time"'),
    "ignore": (list, "a list of headings"),
    "skip": (bool, "true or false"),
    "where": (dict, _VALUES),
    "drop": (dict, _VALUES),
    "yes": (dict, _VALUES),
    "rename": (dict, 'a table of lines such as "code here" = "code in the stages"'),
}
_CHOICES = {
    "repeats": ("drop", "keep"),
    "missing": ("zero", "unknown"),
    "week_53": ("whole", "part"),
    "dates": ("starts", "ends"),
    "future": ("drop", "keep"),
    "part_periods": ("drop", "keep"),
}
_NEGATIVE: dict[str, tuple[str, ...]] = {"negative": ("zero", "backorders")}
_UNLISTED: dict[str, tuple[str, ...]] = {"unlisted": ("drop",)}
_OF_POSITION: dict[TableName, dict[str, tuple[str, ...]]] = {
    "stages": _NEGATIVE,
    "stock": _NEGATIVE | _UNLISTED | {"older": ("subtract", "keep"), "snapshots": ("last",)},
    "open_orders": _UNLISTED | {"overdue": ("now", "recent", "drop")},
}
_OF_STREAMS = ("internal", "mixed", "external")
_KEYS_BY_DATE: dict[str, tuple[type | tuple[type, ...], str]] = {
    **dict.fromkeys(_OF_STREAMS, (list, 'a list such as ["Leg at Plant"]')),
    "negate": (bool, "true or false"),
    "year": (int, "a year, such as 2026"),
    **{key: (str, " or ".join(f'"{each}"' for each in choices)) for key, choices in _CHOICES.items()},
}
_OWN_KEYS: dict[TableName, dict[str, tuple[type | tuple[type, ...], str]]] = {
    **dict.fromkeys(BY_DATE, _KEYS_BY_DATE),
    "units": {"factors": (dict, 'a table of lines such as "Material"."Box" = 12')},
    "lanes": {"origins": (list, 'a list such as ["Plant"]')},
}
_TARGET = re.compile(r"\s*(?P<sign>[-+]?)(?P<column>\w+)\s*(\((?P<unit>.*)\))?\s*")


@dataclass(frozen=True)
class TableNames:
    """Where one table is, what its headings mean, and how to read its rows. The docs explain each key."""

    schema: Schema
    file: str | None = None
    sheet: str | None = None
    files: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()
    skip: bool = False
    where: Mapping[str, tuple[object, ...]] = field(default_factory=dict)
    drop: Mapping[str, tuple[object, ...]] = field(default_factory=dict)
    yes: Mapping[str, tuple[object, ...]] = field(default_factory=dict)
    rename: Mapping[str, str] = field(default_factory=dict)
    negate: bool | None = None
    repeats: str | None = None
    missing: str | None = None
    year: int | None = None
    week_53: str | None = None
    dates: str | None = None
    future: str | None = None
    part_periods: str | None = None
    negative: str | None = None
    unlisted: str | None = None
    older: str | None = None
    snapshots: str | None = None
    overdue: str | None = None
    internal: tuple[str, ...] = ()
    mixed: tuple[str, ...] = ()
    external: tuple[str, ...] = ()
    origins: tuple[str, ...] = ()
    factors: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def is_placed(self) -> bool:
        """Whether the mapping says where the table is."""
        return bool(self.file or self.sheet or self.files or self.sheets)


@dataclass(frozen=True)
class UserMapping:
    """A mapping that has been checked. Without arguments it changes nothing."""

    place: str = "the mapping"
    tables: Mapping[TableName, TableNames] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    defaults: Mapping[str, float | str] = field(default_factory=dict)
    """For the stages that have no figure from anywhere else."""
    ignored_files: tuple[str, ...] = ()
    """The files and sheets that hold no table."""
    undecided: tuple[tuple[str, ...], ...] = ()
    """Groups of files or sheets that `meio init` could not place. One of each must be read or ignored."""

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
        remedy = "correct it"
        if re.search("twice|overwrite|redefine|immutable", str(error)):
            remedy = (
                "give each [section] and each key once. Where there is a section such as [history.columns], a line "
                'columns."X" = ... goes into it as "X" = ...'
            )
        raise InputError(f"{place}: is not valid TOML ({error}); {remedy}") from None
    versions.MAPPING.check(place, document.get("format", versions.MAPPING.name), document.get("version", 1))
    faults = [f"{key}: is not a key; {suggest(str(key), _KEYS)}" for key in document if key not in _KEYS]
    sections = {key: document[key] for key in _KEYS[2:] if key in document}
    faults += [f"{key}: must be a table, under [{key}]" for key in sections if not isinstance(sections[key], Mapping)]
    if not faults:
        tables = {name: _table_names(name, sections[name], faults) for name in _TABLES if name in sections}
        defaults = read_defaults(sections.get("defaults", {}), faults)
        files = _files(sections.get("files", {}), faults)
    if faults:
        raise InputError(*(f"{place}, {fault}" for fault in faults))
    return UserMapping(place, tables, sections.get("settings", {}), defaults, *files)


def _files(given: Mapping[str, Any], faults: list[str]) -> tuple[tuple[str, ...], tuple[tuple[str, ...], ...]]:
    """The section [files]: those that are ignored, and the groups that are undecided."""
    ignored, groups = tuple(name for name in given if name != "undecided"), given.get("undecided", [])
    faults += [f'files, {name!r}: must be "{IGNORE}"' for name in ignored if given[name] != IGNORE]
    undecided = [_tidied("files", group) for group in groups] if isinstance(groups, list) else [None]
    faults += ["files.undecided: must be a list of names"] * (None in undecided)
    return ignored, tuple(filter(None, undecided))


def _table_names(table: TableName, given: Mapping[str, Any], faults: list[str]) -> TableNames:
    keys = _TABLE_KEYS | _OWN_KEYS.get(table, {})
    choices = _OF_POSITION.get(table, {})
    keys |= {key: (str, " or ".join(f'"{each}"' for each in own)) for key, own in choices.items()}
    valid: dict[str, Any] = {}
    for key, value in given.items():
        if key not in keys:
            faults.append(f"{table}.{key}: is not a key; {suggest(key, keys)} (headings go under [{table}.columns])")
        elif (
            not isinstance(value, keys[key][0])
            or value not in choices.get(key, [value])
            or (tidy := _tidied(key, value)) is None
        ):
            faults.append(f"{table}.{key}: must be {keys[key][1]}")
        else:
            valid[key] = tidy
    faults += [
        f"{table}: has both {key} and {key}s; keep one" for key in ("file", "sheet") if {key, f"{key}s"} <= valid.keys()
    ]
    schema, columns, ignored = SCHEMAS[table], valid.pop("columns", {}), valid.pop("ignore", ())
    ignored = [*ignored, *(heading for heading, target in columns.items() if target == IGNORE)]
    mapped: dict[str, Match | None] = dict.fromkeys(map(Schema.key, ignored))
    for number, (heading, target) in enumerate(columns.items(), start=1):
        match = None if target == IGNORE else _match(schema, str(heading), str(target), number)
        if isinstance(match, str):
            faults.append(f"{table}.columns, {heading!r}: {match}")
        elif mapped.setdefault(Schema.key(heading), match) != match:
            faults.append(f"{table}.columns, {heading!r}: is already mapped or ignored; keep one")
    return TableNames(replace(schema, mapped=mapped), **valid)


def _tidied(key: str, value: Any) -> Any:
    """A key's value with a lone name made a list of one. None if what it holds is of the wrong kind."""

    def several(each: Any) -> tuple[Any, ...]:
        return tuple(each) if isinstance(each, list) else (each,)

    if key in ("files", "sheets", "origins", *_OF_STREAMS):
        return several(value) if value and all(isinstance(name, str) for name in several(value)) else None
    if key in ("where", "drop", "yes"):
        lists = {heading: several(each) for heading, each in value.items()}
        return None if any(isinstance(each, dict | list) for one in lists.values() for each in one) else lists
    if key == "factors":
        factors = [each for row in value.values() for each in (row.values() if isinstance(row, dict) else [None])]
        return value if all(each and not number_fault(each) for each in factors) else None
    if key == "rename":
        return value if all(isinstance(name, str) for name in value.values()) else None
    return value if value in (range(1900, 2200) if key == "year" else _CHOICES.get(key, [value])) else None


def _match(schema: Schema, heading: str, target: str, number: int) -> Match | str:
    """What a line such as ``"PLIFZ" = "lead_time (days)"`` says, or its fault. `number` tells parts apart."""
    parts = _TARGET.fullmatch(target)
    if not parts or parts["column"] not in schema.columns:
        return f"{target!r} is not a column; {suggest(target, schema.columns)}"
    column, is_stated = parts["column"], parts["unit"] is not None
    if parts["sign"] and (schema[column].kind in ("name", "share", "number") or column.endswith("_sd")):
        return f"{column} is not a sum, so nothing can be added to it; leave the {parts['sign']} out"
    if parts["sign"] == "-" and (column != "quantity" or schema.section not in BY_DATE):
        return "only the quantity of a history or a forecast can have a column taken off it"
    if is_stated:
        unit = read_unit(words_of(parts["unit"]))
        fault = f"{parts['unit']!r} is not a known unit; write one such as days, units per week, 48 units, % or EUR"
    else:
        unit = Unit() if column in schema.names else unit_in(heading)
        fault = f"may hold a unit that meio cannot make out; give it in brackets after {column}, which is "
        fault += expected(schema[column].kind)
    if unit is not None and parts["sign"]:
        column += f"+{parts['sign']}{number}".replace("++", "+")
    return fault if unit is None else schema.in_percent(Match(column, unit, doubt=-1, is_stated=is_stated))


def read_defaults(given: Mapping[str, Any], faults: list[str]) -> dict[str, Any]:
    """Check the figures for blank cells."""
    defaults = {column: read_number(value, ".", column in _SHARES, False) for column, value in given.items()}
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
