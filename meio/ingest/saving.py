"""Saves a network whole, in whichever form its path names."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from meio.errors import InputError
from meio.ingest.columns import SCHEMAS
from meio.ingest.settings import SETTING_HELP
from meio.io import versions
from meio.io.documents import document_text
from meio.io.files import MOST_BYTES, PathLike, make_folder, output_suffix, replacing
from meio.io.tables.cells import TOTAL, NoTotal
from meio.io.tables.delimited import csv_text
from meio.io.tables.workbook_writer import write_sheets
from meio.model.history.saved_tables import SAVED_COLUMNS, saved_tables
from meio.model.network.network import Network
from meio.model.network.record_tables import RECORD_TABLES, column_types
from meio.model.network.records import NAME_COLUMNS, Settings
from meio.model.network.saved_form import record_types, saved_settings
from meio.runtime.memory import paused_collector
from meio.tabular import TEXT, Column, Table, columns_of

_NAME = replace(TEXT, excel="@")  # So that a name typed as 007 keeps its zeros.


def write_network(network: Network, path: PathLike) -> None:
    """Save a network with its history: as ``.json`` or ``.xlsx``, or as a folder of CSV files if there is no suffix.

    A workbook has every column, each explained, so that it serves as a template. One ``.csv`` file holds only stages,
    and is refused for a network that has more.
    """
    write_with_remarks(network, Path(path), {})


@paused_collector()
def write_with_remarks(network: Network, path: Path, remarks: Mapping[str, Sequence[object]]) -> None:
    """As `write_network`. In a table, `remarks` are further columns of the stages, which meio will not read."""
    suffix = "" if os.path.isdir(path) or not path.suffix else output_suffix(path, (".json", ".xlsx", ".csv"))
    if suffix == ".json":
        _write_files({path: document_text(network.to_dict())})
        return
    tables = _tables(network, remarks, every_column=suffix == ".xlsx")
    if suffix == ".xlsx":
        _write_workbook(path, {name: table for name, table in tables.items() if table.rows or name in ("bom", "lanes")})
    elif suffix:
        _check_one_table(network, tables, path)
        _write_files({path: csv_text(tables["stages"].names, tables["stages"])})
    else:
        _write_folder(path, tables)


def file_names() -> list[str]:
    """The files that saving a network into a folder may replace."""
    return [f"{name}.csv" for name in (*record_types(), "settings", *SAVED_COLUMNS)]


def _tables(network: Network, remarks: Mapping[str, Sequence[object]], every_column: bool) -> dict[str, Table]:
    tables = {}
    for name, records in network.saved_records().items():
        columns, in_use = list(column_types(record_types()[name])), set().union(*records)
        if name == "stages":
            columns = [column for column in columns if every_column or column in in_use]
            columns += [f"# {heading}" for heading in remarks]
            for heading, values in remarks.items():
                for record, value in zip(records, values, strict=True):
                    record[f"# {heading}"] = value
        elif name == "bom" and "location" not in in_use:
            columns.remove("location")
        for record in records:
            if all(TOTAL.fullmatch(record.get(column, "")) for column in ("location", "material")):
                record["material"] = NoTotal(record["material"])
        tables[name] = Table(columns_of(TEXT, *columns), [list(map(record.get, columns)) for record in records])
    settings = versions.NETWORK.stamp | saved_settings(network.settings, network.period)
    rows = [[name, value, versions.written_by() if name == "format" else None] for name, value in settings.items()]
    tables["settings"] = Table(columns_of(TEXT, "setting", "value", "# written by"), rows)
    return tables | (saved_tables(network.history) if network.history else {})


def _write_workbook(path: Path, tables: Mapping[str, Table]) -> None:
    meanings = {kind: {name: each.help for name, each in schema.declared.items()} for kind, schema in SCHEMAS.items()}
    meanings["settings"] = SETTING_HELP

    def explained(kind: str, name: str) -> Column:
        return Column(name, _NAME if name in NAME_COLUMNS else TEXT, note=meanings.get(kind, {}).get(name, ""))

    sheets = {kind: Table([explained(kind, name) for name in each.names], each.rows) for kind, each in tables.items()}
    rows = [[kind, column, text] for kind, columns in meanings.items() for column, text in columns.items()]
    write_sheets(path, sheets | {"help": Table(columns_of(TEXT, "sheet", "column or setting", "meaning"), rows)})


def _check_one_table(network: Network, tables: Mapping[str, Table], path: Path) -> None:
    lost = ["BOM" if name == "bom" else name for name in list(record_types())[1:] if tables[name].rows]
    # Skewed demand and queues turn whole periods on with no setting.
    implied = Settings(whole_periods=bool(network.parameters.tabulated_features), currency=network.settings.currency)
    if not network.parameters.shortage_cost.any():
        implied = replace(implied, holding_cost_per=network.settings.holding_cost_per)
    lost += ["settings"] if network.settings != implied else []
    lost += [name for name in ("period", "history") if getattr(network, name)]
    if lost:
        raise InputError(f"{path}: one CSV file cannot hold the {', '.join(lost)}; write a folder, .xlsx or .json")


def _write_folder(folder: Path, tables: Mapping[str, Table]) -> None:
    # These may be the user's only copy, so they are not removed as stale.
    for name in ("history", "stock", *(name for name in RECORD_TABLES if not tables[name].rows)):
        if os.path.exists(folder / f"{name}.csv"):
            raise InputError(f"{folder}: holds {name}.csv, which would be read with the network; use another folder")
    make_folder(folder)
    texts = {
        folder / f"{name}.csv": csv_text(table.names, table)
        for name, table in tables.items()
        if table.rows or name == "bom"
    }
    _write_files(texts)
    for stale in {folder / name for name in file_names()} - texts.keys():
        stale.unlink(missing_ok=True)


def _write_files(texts: Mapping[Path, str]) -> None:
    """None is replaced unless all can be written, and read again."""
    with ExitStack() as files:
        for path, text in texts.items():
            if len(data := text.encode()) > MOST_BYTES:
                raise InputError(
                    f"{path}: would be larger than the {MOST_BYTES // 10**6} MB that meio reads; shorten the history "
                    "with the setting history_from, or work from the export itself"
                )
            files.enter_context(replacing(path)).write_bytes(data)
