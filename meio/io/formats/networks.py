"""Reads and writes a network in whichever form its path names."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from meio.errors import InputError, MeioWarning, nearest, suggest
from meio.garbage import paused_collector
from meio.io.documents import document_text, read_document
from meio.io.files import PathLike, make_folder, output_suffix, read_bytes, replacing, write_text
from meio.io.formats.column_help import HELP
from meio.io.formats.network_json import network_document, network_from_document
from meio.io.formats.network_tables import SCHEMAS, network_as_tables, network_from_sheets
from meio.io.formats.willems import read_willems
from meio.io.tables.delimited import csv_text, read_csv
from meio.io.tables.frames import frame_sheet
from meio.io.tables.headers import squeezed
from meio.io.tables.table import Sheet
from meio.io.tables.workbook_writer import Page, write_workbook
from meio.io.tables.workbooks import Workbook
from meio.network.network import Network
from meio.network.problems import TableName
from meio.network.records import NAME_COLUMNS, Settings

if TYPE_CHECKING:
    import pandas as pd

EXAMPLE_PREFIX = "example:"
TEXT_SUFFIXES, WORKBOOK_SUFFIXES = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")
_EXAMPLES = Path(__file__).parents[2] / "examples"
_TITLES: dict[str, TableName] = {
    "stages": "stages",
    "bom": "bom",
    "billofmaterials": "bom",
    "settings": "settings",
}


def example_names() -> list[str]:
    """The networks that ship with meio, for ``meio.read("example:NAME")``."""
    return sorted(folder.name for folder in _EXAMPLES.iterdir() if folder.is_dir())


@paused_collector()
def read(source: PathLike | pd.DataFrame | Mapping[str, pd.DataFrame], bom: pd.DataFrame | None = None) -> Network:
    """Read and check a network.

    Parameters
    ----------
    source
        A folder with ``stages.csv`` and perhaps ``bom.csv`` and ``settings.csv``; one CSV of stages; an
        ``.xlsx``, ``.json`` or Willems ``.xml`` file; ``"example:NAME"``; a DataFrame of stages; or a mapping
        of ``"stages"``, ``"bom"`` and ``"settings"`` to DataFrames.
    bom
        The bill of materials that goes with a DataFrame of stages.

    Raises
    ------
    InputError
        With the place and the remedy of every problem found.

    Examples
    --------
    >>> read("example:illustrative")
    <Network 'illustrative': 6 stages, 2 BOM lines>
    """
    if not isinstance(source, str | os.PathLike):
        frames = dict(source) if isinstance(source, Mapping) else {"stages": source}
        frames |= {} if bom is None else {"bom": bom}
        titles = _match_titles(frames, "the mapping", "DataFrame")
        return network_from_sheets({kind: frame_sheet(frames[title], kind) for kind, title in titles.items()}, "")
    if bom is not None:
        raise InputError("bom: goes with a DataFrame of stages only; put it in the network's own files")
    path = _path_of(source)
    if os.path.isdir(path):
        files = {file.stem: file for file in sorted(path.iterdir()) if file.suffix.lower() == ".csv"}
        titles = _match_titles(files, str(path), "CSV file")
        sheets = {kind: read_csv(files[title], SCHEMAS[kind]) for kind, title in titles.items()}
        return network_from_sheets(sheets, path.resolve().name)
    suffix = path.suffix.lower()
    if suffix == ".json":
        return network_from_document(read_document(path), str(path), path.stem)
    if suffix == ".xml":
        return read_willems(path)
    if suffix in WORKBOOK_SUFFIXES:
        return network_from_sheets(_workbook_sheets(path), path.stem)
    if suffix in TEXT_SUFFIXES:
        if path.stem == "stages" and path.with_stem("bom").exists():
            warnings.warn(f"{path}: bom{suffix} beside it is not read; name the folder to use it", MeioWarning, 2)
        return network_from_sheets({"stages": read_csv(path, SCHEMAS["stages"])}, path.stem)
    if not os.path.exists(path):
        read_bytes(path)
    raise InputError(f"{path}: is not a kind of network file; give a folder, or a .csv, .xlsx, .json or .xml file")


@paused_collector()
def write_network(network: Network, path: PathLike) -> None:
    """Write a network: as ``.json``, ``.xlsx`` or one ``.csv``, or as a folder of CSV files if there is no suffix.

    A workbook has every column, each explained, so that it serves as a template.
    """
    path = Path(path)
    if os.path.isdir(path) or not path.suffix:
        make_folder(path)
        with ExitStack() as files:
            for kind, table in network_as_tables(network, every_column=False).items():
                files.enter_context(replacing(path / f"{kind}.csv")).write_bytes(csv_text(*table).encode())
        return
    suffix = output_suffix(path, (".json", ".xlsx", ".csv"))
    if suffix == ".json":
        write_text(path, document_text(network_document(network)))
    elif suffix == ".xlsx":
        as_text = dict.fromkeys(NAME_COLUMNS, "@")  # So that a name typed as 007 keeps its zeros.
        tables = network_as_tables(network, every_column=True)
        pages = [Page(kind, *table, formats=as_text, notes=HELP[kind]) for kind, table in tables.items()]
        explained = [[kind, column, text] for kind, columns in HELP.items() for column, text in columns.items()]
        write_workbook(path, [*pages, Page("help", ["sheet", "column or setting", "meaning"], explained)])
    elif network.bom or network.settings != Settings():
        raise InputError(f"{path}: one CSV file cannot hold the BOM and settings; write a folder, .xlsx or .json")
    else:
        write_text(path, csv_text(*network_as_tables(network, every_column=False)["stages"]))


def _path_of(source: PathLike) -> Path:
    if not (isinstance(source, str) and source.startswith(EXAMPLE_PREFIX)):
        return Path(source)
    name = source.removeprefix(EXAMPLE_PREFIX)
    if name not in example_names():
        raise InputError(f"{name!r} is not an example; {suggest(name, example_names())}")
    return _EXAMPLES / name


def _match_titles(titles: Iterable[str], place: str, what: str) -> dict[TableName, str]:
    """Find the tables among files or sheets. A near miss is an error: a BOM left unread changes the plan."""
    found: dict[TableName, str] = {}
    others = []
    for title in titles:
        kind = _TITLES.get(squeezed(str(title)))
        if kind is None:
            others.append(str(title))
        elif found.setdefault(kind, title) != title:
            raise InputError(f"{place}: both {found[kind]!r} and {title!r} could be the {kind}; rename one")
    absent = [word for word, kind in _TITLES.items() if kind not in found]
    for title in others:
        if near := nearest(squeezed(title), absent, 0.75):
            raise InputError(f"{place}: the {what} {title!r} is nearly {_TITLES[near]!r}; rename it, to that or away")
    if "stages" not in found:
        raise InputError(f"{place}: has no {what} named 'stages'; give the table of stages that name")
    return found


def _workbook_sheets(path: Path) -> dict[TableName, Sheet]:
    book = Workbook(path)
    if len(book.titles) == 1:
        return {"stages": book.sheet(book.titles[0])}
    titles = _match_titles(book.titles, str(path), "sheet")
    if "bom" not in titles:
        for title in book.titles:
            if title not in titles.values() and book.sheet(title).header_row(SCHEMAS["bom"])[1] == 3:
                raise InputError(f"{path}: the sheet {title!r} looks like a bill of materials; name it 'bom'")
    return {kind: book.sheet(title) for kind, title in titles.items()}
