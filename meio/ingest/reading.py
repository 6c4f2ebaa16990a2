"""Reads a network in whichever form its path names."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meio.errors import InputError, MeioWarning, suggest
from meio.ingest.building import from_sheets, from_source
from meio.ingest.completing import Imported
from meio.ingest.draft import Draft
from meio.ingest.json_tables import read_json
from meio.ingest.mapping import read_mapping
from meio.ingest.sources import TEXT_SUFFIXES, Source
from meio.ingest.titles import match_titles
from meio.ingest.willems import read_willems, read_willems_sheet
from meio.io.files import PathLike, read_bytes, without_gz
from meio.io.tables.frames import frame_sheet
from meio.io.tables.workbooks import WORKBOOK_SUFFIXES
from meio.model.network.network import Network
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
    return import_network(source, mapping, settings or {}).network


@paused_collector()
def import_network(source: Any, mapping: PathLike | Mapping[str, Any] | None, flags: Mapping[str, Any]) -> Imported:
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
            return import_network(example_folder(source.removeprefix(EXAMPLE_PREFIX)), mapping, flags)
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
    return read_json(path, flags) if suffix == ".json" else read_willems(path, flags)


def _from_tables(path: Path, given: PathLike | Mapping[str, Any] | None, flags: Mapping[str, Any]) -> Imported:
    source = Source(path)
    mapping, name = source.mapping(given), path.resolve().name if os.path.isdir(path) else without_gz(path).stem
    return from_source(source, mapping, flags, name, lambda sheet: read_willems_sheet(sheet, name, flags))


def example_folder(name: str) -> Path:
    """Where a shipped example's files are."""
    if name not in example_names():
        raise InputError(f"{name!r} is not an example; {suggest(name, example_names())}")
    return _EXAMPLES / name
