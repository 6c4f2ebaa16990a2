"""Finds a network's tables among the files of a folder or the sheets of a workbook."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

from meio.errors import InputError, MeioWarning, nearest
from meio.io import versions
from meio.io.files import PathLike, read_bytes
from meio.io.importing.columns import EXTRAS, LOOSE_TITLES, SCHEMAS, TITLES
from meio.io.importing.mapping import UserMapping, mapping_beside, read_mapping
from meio.io.tables.delimited import read_csv
from meio.io.tables.headers import Schema, squeezed
from meio.io.tables.sheets import Sheet
from meio.io.tables.workbooks import WORKBOOK_SUFFIXES, Workbook, is_workbook
from meio.network.problems import TableName

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_IN_A_FOLDER = (".csv", ".tsv", *WORKBOOK_SUFFIXES)
"""Of two files with one name, the earlier suffix counts."""
_LINKS: tuple[TableName, ...] = ("bom", "lanes")
_QUICK_BYTES = 2_000_000


@dataclass(frozen=True)
class Spot:
    """A file, and perhaps one sheet of it."""

    path: Path
    title: str | None = None


class Source:
    """A folder, a workbook or a text file that holds a network's tables."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._is_folder = os.path.isdir(path)
        self._book = cache(Workbook)

    def spots(self, mapping: UserMapping) -> dict[TableName, Spot]:
        """Where each table is: as the mapping says, or else by its name."""
        mapped = {
            kind: self._mapped_spot(kind, mapping)
            for kind, names in mapping.tables.items()
            if (names.file or names.sheet) and not names.skip
        }
        settled = {*mapped, *(kind for kind, names in mapping.tables.items() if names.skip)}
        free = {title: spot for title, spot in self._candidates().items() if spot not in mapped.values()}
        if not self._is_folder and len(free) == 1 and "stages" not in settled:
            return {"stages": next(iter(free.values())), **mapped}
        what = "file" if self._is_folder else "sheet"
        spots = {
            kind: free[title] for kind, title in match_titles(free, str(self.path), what, settled).items()
        } | mapped
        for kind in () if "edges" in spots else _LINKS:
            for title, spot in free.items() if kind not in {*spots, *settled} else ():
                if spot not in spots.values() and self._looks_like(spot, kind):
                    fault = f"{self.path}: the {what} {title!r} looks like the table {kind!r}"
                    if (kind, what) == ("bom", "sheet"):
                        raise InputError(f"{fault}; give it that name, or name or skip it in a mapping")
                    warnings.warn(f"{fault}, and is not read; to use it, give it that name", MeioWarning, stacklevel=2)
        return spots

    def mapping(self, given: PathLike | Mapping[str, Any] | None) -> UserMapping:
        """The given mapping, or else the one beside the data. What meio itself wrote needs none."""
        if given is None and (beside := mapping_beside(self.path)) and not self._is_stamped():
            given = beside
        return UserMapping() if given is None else read_mapping(given)

    def _is_stamped(self) -> bool:
        """Whether the settings name the format and the stages go by their own name, as in what meio writes."""
        spots = self._candidates() if self._is_folder or is_workbook(self.path) else {}
        if not {"stages", "settings"} <= spots.keys():
            return False
        rows = self.sheet(spots["settings"], SCHEMAS["settings"]).rows
        return any(list(row[:2]) == ["format", versions.NETWORK.name] for row in rows)

    def sheet(self, spot: Spot, schema: Schema) -> Sheet:
        """Read the cells of one table."""
        if not is_workbook(spot.path):
            return read_csv(spot.path, schema)
        book = self._book(spot.path)
        if spot.title is None and len(book.titles) != 1:
            raise InputError(f"{spot.path}: has several sheets; say which to read with `sheet` in a mapping")
        return book.sheet(spot.title or book.titles[0])

    def _looks_like(self, spot: Spot, kind: TableName) -> bool:
        """Whether a table has all the headings of one of this kind. Another file is only worth a quick look."""
        schema = SCHEMAS[kind]
        with suppress(InputError, OSError), warnings.catch_warnings(action="ignore", category=MeioWarning):
            if spot.title or (spot.path.suffix.lower() in TEXT_SUFFIXES and spot.path.stat().st_size < _QUICK_BYTES):
                sheet = self.sheet(spot, schema)
                header, known = sheet.header_row(schema)
                return bool(known) and set(map(schema.column, sheet.rows[header])) >= set(schema.required)
        return False

    def _candidates(self) -> dict[str, Spot]:
        path = self.path
        if self._is_folder:
            files = _files_in(path)
            ranked = (file for suffix in _IN_A_FOLDER[::-1] for file in files if file.suffix.lower() == suffix)
            return {file.stem: Spot(file) for file in ranked}
        if is_workbook(path):
            return {title: Spot(path, title) for title in self._book(path).titles}
        for table in ("bom", "lanes", "history") if path.stem == "stages" else ():
            if os.path.exists(path.with_stem(table)):
                message = f"{path}: {table}{path.suffix} beside it is not read; name the folder to use it"
                warnings.warn(message, MeioWarning, stacklevel=2)
        return {path.stem: Spot(path)}

    def _mapped_spot(self, kind: TableName, mapping: UserMapping) -> Spot:
        names, path, place = mapping[kind], self.path, f"{mapping.place}, {kind}"
        if names.file:
            wanted = (path if self._is_folder else path.parent) / names.file
            files = [file.name for file in _files_in(wanted.parent)]
            if not self._is_folder and kind == "stages":
                files = [name for name in files if name == path.name]  # The file that the user named is what is read.
            path = wanted.with_name(_the_one(wanted.name, files, f"{place}.file", f"file in {wanted.parent}"))
        if names.sheet is None:
            return Spot(path)
        if os.path.isdir(path) or not is_workbook(path):
            raise InputError(f"{place}.sheet: {path} is not a workbook; name one with `file`, or leave `sheet` out")
        return Spot(path, _the_one(names.sheet, self._book(path).titles, f"{place}.sheet", f"sheet of {path}"))


def files_of(path: Path, mapping: Path | None) -> list[Path]:
    """The files that are read for a source, as far as they can be told."""
    files = [path]
    if os.path.isdir(path) or mapping or mapping_beside(path):
        source = Source(path)
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=MeioWarning):
            files += [spot.path for spot in source.spots(source.mapping(mapping)).values()]
    return files


def match_titles(
    titles: Iterable[str], place: str, what: str, settled: Collection[TableName] = ()
) -> dict[TableName, str]:
    """Find the tables among files or sheets. A near miss is an error: a BOM left unread changes the plan."""
    titles = list(titles)
    kinds = {word: kind for kind, words in TITLES.items() if kind not in settled for word in words.split()}
    usual = dict(kinds)
    if "stages" not in settled and "stages" not in (squeezed(str(title)) for title in titles):
        kinds |= {word: kind for kind, words in LOOSE_TITLES.items() if kind not in settled for word in words.split()}
    found: dict[TableName, str] = {}
    for title in titles:
        if (kind := kinds.get(squeezed(str(title)))) and found.setdefault(kind, title) != title:
            raise InputError(
                f"{place}: both {found[kind]!r} and {title!r} could be the {kind}; rename one, or give a mapping"
            )
    for title in (title for title in titles if title not in found.values()):
        for word, kind in usual.items():
            closeness = 0.75 if kind in ("stages", "bom", "settings") else 0.85
            if kind not in (*found, *EXTRAS) and nearest(squeezed(str(title)), [word], closeness):
                raise InputError(f"{place}: the {what} {title!r} is nearly {kind!r}; rename it, to that or away")
    if "stages" not in found and "stages" not in settled:
        raise InputError(
            f"{place}: has no {what} named 'stages'; give the table of stages that name, or name yours in a mapping"
        )
    if {"bom", "lanes"} & found.keys():
        found.pop("edges", None)
    return found


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if not file.name.startswith(("~$", ".")))
    except OSError:
        read_bytes(folder)  # Raises the message that explains why.
        raise


def _the_one(pattern: str, names: list[str], place: str, what: str) -> str:
    found = [name for name in names if name == pattern]
    found = found or [name for name in names if fnmatchcase(name.casefold(), pattern.casefold())]
    if len(found) > 1:
        raise InputError(
            f"{place}: {pattern!r} fits both {found[0]!r} and {found[1]!r}; remove one, or narrow the name"
        )
    if not found:
        raise InputError(f"{place}: {pattern!r} fits no {what}; there are: {', '.join(names[:20]) or 'none'}")
    return found[0]
