"""Reads and writes a network in whichever form its path names."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meio.errors import InputError, MeioWarning, suggest
from meio.ingest.building import Understood, from_sheets, from_source
from meio.ingest.columns import SCHEMAS
from meio.ingest.draft import Draft
from meio.ingest.mapping import read_mapping
from meio.ingest.settings import SETTING_HELP
from meio.ingest.sources import TEXT_SUFFIXES, Source
from meio.ingest.titles import match_titles
from meio.ingest.willems import read_willems, read_willems_sheet
from meio.io import versions
from meio.io.documents import document_text, read_document
from meio.io.files import PathLike, make_folder, output_suffix, read_bytes, replacing, without_gz, write_text
from meio.io.formats.network_json import network_document, understand_document
from meio.io.formats.network_tables import network_as_tables
from meio.io.tables.delimited import csv_text, read_csv
from meio.io.tables.frames import frame_sheet
from meio.io.tables.workbook_writer import Page, write_workbook
from meio.io.tables.workbooks import WORKBOOK_SUFFIXES
from meio.model.network.network import Network
from meio.model.network.records import NAME_COLUMNS, Settings
from meio.runtime.memory import paused_collector

if TYPE_CHECKING:
    import pandas as pd

EXAMPLE_PREFIX = "example:"
_EXAMPLES = Path(__file__).parents[1] / "examples"


def example_names() -> list[str]:
    """The networks that ship with meio, for ``meio.read("example:NAME")``."""
    return sorted(folder.name for folder in _EXAMPLES.iterdir() if folder.is_dir())


def read(
    source: PathLike | pd.DataFrame | Mapping[str, pd.DataFrame],
    bom: pd.DataFrame | None = None,
    *,
    mapping: PathLike | Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Network:
    """Read and check a network. A `MeioWarning` tells of what was converted.

    Parameters
    ----------
    source
        A folder with ``stages.csv`` and perhaps ``bom.csv``, ``lanes.csv``, ``history.csv`` and ``settings.csv``;
        one CSV of stages; a workbook; a ``.json`` or Willems ``.xml`` file; ``"example:NAME"``; a DataFrame of
        stages; or a dict of those tables' names to DataFrames.
    bom
        The bill of materials that goes with a DataFrame of stages.
    mapping
        Your names for the tables and columns: a TOML file, or a dict of the same shape. By default, the
        ``meio-mapping.toml`` beside the data, if there is one.
    settings
        Over those of the files, as in ``{"period": "week", "vendors": ["Acme"]}``.

    Raises
    ------
    InputError
        With the place and the remedy of every problem found.

    Examples
    --------
    >>> read("example:illustrative")
    <Network 'illustrative': 6 stages, 2 BOM lines>
    """
    if bom is not None:
        if isinstance(source, str | os.PathLike):
            raise InputError("bom: goes with a DataFrame of stages only; put it in the network's own files")
        source = {**(source if isinstance(source, Mapping) else {"stages": source}), "bom": bom}
    return understand(source, mapping, settings or {}).network


@paused_collector()
def understand(source: Any, mapping: PathLike | Mapping[str, Any] | None, flags: Mapping[str, Any]) -> Understood:
    """As `read`, with the figures that led to the network."""
    if not isinstance(source, str | os.PathLike):
        frames = source if isinstance(source, Mapping) else {"stages": source}
        titles = match_titles(frames, "the dict", "DataFrame")
        sheets = {kind: frame_sheet(frames[title], kind) for kind, title in titles.items()}
        draft = Draft("the DataFrames", None if mapping is None else read_mapping(mapping))
        draft.unread += [str(title) for title in frames if title not in titles.values()]
        return from_sheets(sheets, draft, flags, "")
    if isinstance(source, str) and source.startswith(EXAMPLE_PREFIX):
        # What meio says of an example is for whoever copies it.
        with warnings.catch_warnings(action="ignore", category=MeioWarning):
            return understand(example_folder(source.removeprefix(EXAMPLE_PREFIX)), mapping, flags)
    path = Path(source)
    suffix = path.suffix.lower()
    if os.path.isdir(path) or suffix in WORKBOOK_SUFFIXES or without_gz(path).suffix.lower() in TEXT_SUFFIXES:
        return _from_tables(path, mapping, flags)
    if suffix not in (".json", ".xml"):
        if not os.path.exists(path):
            read_bytes(path)
        raise InputError(
            f"{path}: is not a kind of network file; give a folder, a workbook, or a .csv, .json or .xml file"
        )
    if mapping is not None:
        raise InputError(f"{path}: a {suffix} file has meio's own names, and takes no mapping; leave it out")
    return (
        understand_document(read_document(path), str(path), path.stem, flags)
        if suffix == ".json"
        else read_willems(path, flags)
    )


def _from_tables(path: Path, given: PathLike | Mapping[str, Any] | None, flags: Mapping[str, Any]) -> Understood:
    source = Source(path)
    mapping, name = source.mapping(given), path.resolve().name if os.path.isdir(path) else without_gz(path).stem
    return from_source(source, mapping, flags, name, lambda sheet: read_willems_sheet(sheet, name, flags))


def write_network(network: Network, path: PathLike) -> None:
    """Write a network: as ``.json``, ``.xlsx`` or one ``.csv``, or as a folder of CSV files if there is no suffix.

    A workbook has every column, each explained, so that it serves as a template.
    """
    write_with_remarks(network, Path(path), {})


@paused_collector()
def write_with_remarks(network: Network, path: Path, remarks: Mapping[str, Sequence[object]]) -> None:
    """As `write_network`. In a table, `remarks` are further columns of the stages, which meio will not read."""
    suffix = "" if os.path.isdir(path) or not path.suffix else output_suffix(path, (".json", ".xlsx", ".csv"))
    if suffix == ".json":
        write_text(path, document_text(network_document(network)))
        return
    tables = network_as_tables(network, every_column=suffix == ".xlsx")
    header, rows = tables["stages"]
    for heading, values in remarks.items():
        header.append(f"# {heading}")
        for row, value in zip(rows, values, strict=True):
            row.append(value)
    is_tabulated = bool(network.parameters.tabulated_features)  # That turns whole periods on with no setting.
    if suffix == ".xlsx":
        as_text = dict.fromkeys(NAME_COLUMNS, "@")  # So that a name typed as 007 keeps its zeros.
        meanings = {
            kind: {name: each.help for name, each in schema.declared.items()} for kind, schema in SCHEMAS.items()
        }
        meanings["settings"] = SETTING_HELP
        pages = [Page(kind, *table, formats=as_text, notes=meanings[kind]) for kind, table in tables.items()]
        explained = [[kind, column, text] for kind, columns in meanings.items() for column, text in columns.items()]
        write_workbook(path, [*pages, Page("help", ["sheet", "column or setting", "meaning"], explained)])
    elif not suffix:
        make_folder(path)
        if not network.lanes and not os.path.exists(path / "lanes.csv"):
            del tables["lanes"]
        is_ours = holds_saved_history(path)
        if "history" in tables and os.path.exists(path / "history.csv") and not is_ours:
            raise InputError(f"{path}: its history.csv would be replaced, and lost; write to another folder")
        with ExitStack() as files:
            for kind, table in tables.items():
                files.enter_context(replacing(path / f"{kind}.csv")).write_bytes(csv_text(*table).encode())
        if is_ours and "history" not in tables:
            (path / "history.csv").unlink()
    elif network.bom or network.lanes or network.settings != Settings(whole_periods=is_tabulated):
        raise InputError(
            f"{path}: one CSV file cannot hold the BOM, lanes and settings; write a folder, .xlsx or .json"
        )
    else:
        write_text(path, csv_text(header, rows))


def holds_saved_history(folder: Path) -> bool:
    """Whether a folder's history.csv is one that meio wrote with a network."""
    if not all(os.path.isfile(folder / name) for name in ("history.csv", "settings.csv")):
        return False
    rows = {tuple(row[:2]) for row in read_csv(folder / "settings.csv", SCHEMAS["settings"]).rows}
    return {("format", versions.NETWORK.name), ("version", str(versions.NETWORK.version))} <= rows


def example_folder(name: str) -> Path:
    """Where a shipped example's files are."""
    if name not in example_names():
        raise InputError(f"{name!r} is not an example; {suggest(name, example_names())}")
    return _EXAMPLES / name
