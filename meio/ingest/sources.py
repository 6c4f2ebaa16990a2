"""Finds a network's tables among the files of a folder or the sheets of a workbook."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

from meio.errors import InputError, MeioWarning
from meio.ingest.columns import SCHEMAS
from meio.ingest.mapping import UserMapping, mapping_beside, read_mapping
from meio.ingest.titles import TITLES, match_titles
from meio.io import versions
from meio.io.files import PathLike, read_bytes, without_gz
from meio.io.formats.saved_history import SAVED_SCHEMAS
from meio.io.tables.delimited import read_csv
from meio.io.tables.headers import Schema, squeezed
from meio.io.tables.questions import IGNORE, Question, Reading, listed, reading, toml
from meio.io.tables.sheets import Sheet, joined
from meio.io.tables.workbooks import WORKBOOK_SUFFIXES, Workbook, is_workbook
from meio.model.network.problems import TableName

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_IN_A_FOLDER = (".csv", ".tsv", *WORKBOOK_SUFFIXES, ".csv.gz", ".tsv.gz")
"""Of two files with one name, the earlier suffix counts."""
_LINKS: tuple[TableName, ...] = ("bom", "lanes")
_QUICK_BYTES = 2_000_000


@dataclass(frozen=True)
class Spot:
    """A file, and perhaps one sheet of it."""

    path: Path
    title: str | None = None

    def __str__(self) -> str:
        return self.path.name + (f", sheet {self.title!r}" if self.title else "")


class Source:
    """A folder, a workbook or a text file that holds a network's tables."""

    def __init__(self, path: Path, keeps_sheets: bool = False) -> None:
        self.path = path
        self.encoding: str | None = None
        self._doubts: dict[Path, list[str]] = {}
        """Of the code page of each text file that was read."""
        self._kept: dict[Path, Sheet] | None = {} if keeps_sheets else None
        self._is_folder = os.path.isdir(path)
        self._book = cache(Workbook)

    def spots(self, mapping: UserMapping) -> dict[TableName, list[Spot]]:
        """Where each table is: as the mapping says, or else by its name."""
        if mapping.undecided:
            self._ask_of_undecided(mapping)
        mapped = {
            kind: [spot for spot in self._mapped_spots(kind, mapping) if str(spot) not in mapping.ignored_files]
            for kind, names in mapping.tables.items()
            if names.is_placed and not names.skip
        }
        settled = {*mapped, *(kind for kind, names in mapping.tables.items() if names.skip)}
        taken = {spot for spots in mapped.values() for spot in spots}
        candidates = self._candidates().items()
        free = {
            title: spot for title, spot in candidates if spot not in taken and str(spot) not in mapping.ignored_files
        }
        mapped = {kind: spots for kind, spots in mapped.items() if spots}
        if not self._is_folder and len(free) == 1 and "stages" not in settled:
            return {"stages": list(free.values()), **mapped}
        what = "file" if self._is_folder else "sheet"
        titles = match_titles(free, str(self.path), what, settled)
        spots = {kind: [free[title]] for kind, title in titles.items()} | mapped
        for kind in () if "edges" in spots else _LINKS:
            for title, spot in free.items() if kind not in {*spots, *settled} else ():
                if title not in titles.values() and self._looks_like(spot, kind):
                    text = f"{self.path}: the {what} {title!r} looks like the table {kind!r}, which changes the plan"
                    using = reading(f"it is the {kind}", kind, f"{what} = {toml(_name(spot))}")
                    raise InputError(Question(text, [using, ignoring_files([spot])]))
        return spots

    def _ask_of_undecided(self, mapping: UserMapping) -> None:
        """A file is decided once the mapping places or ignores it, or if it has a table's own name."""
        own_names = {word for words in TITLES.values() for word in words.split()}
        decided = [spot for title, spot in self._candidates().items() if squeezed(title) in own_names]
        for kind in (kind for kind, names in mapping.tables.items() if names.is_placed):
            with suppress(InputError):
                decided += self._mapped_spots(kind, mapping)
        settled, present = {*mapping.ignored_files, *map(str, decided)}, set(map(str, self.everything()))
        remedy = "`meio init` could not tell which table this is; answer its QUESTION in the mapping"
        if groups := [each for each in mapping.undecided if settled.isdisjoint(each) and not present.isdisjoint(each)]:
            raise InputError(*(Question(f"{listed(each)}: {remedy}", [ignoring_files(each)]) for each in groups))

    def sheets(self, spots: Mapping[TableName, list[Spot]], mapping: UserMapping) -> dict[TableName, Sheet]:
        """Read the cells of these tables."""
        schemas = {kind: SAVED_SCHEMAS.get(kind) or mapping[kind].schema for kind in spots}
        return {
            kind: joined([self.sheet(spot, schemas[kind]) for spot in spots[kind]], schemas[kind]) for kind in spots
        }

    def question_of_encoding(self, spots: Mapping[TableName, list[Spot]]) -> list[str]:
        """Of the first of these files whose code page is in doubt, since one setting answers for all."""
        doubts = [doubt for each in spots.values() for spot in each for doubt in self._doubts.get(spot.path, ())]
        return [] if self.encoding else doubts[:1]

    def everything(self) -> list[Spot]:
        """Every file and sheet that could hold a table."""
        files = _files_in(self.path) if self._is_folder else [self.path]
        spots = []
        for file in (file for file in files if file.name.lower().endswith((*_IN_A_FOLDER, ".txt", ".txt.gz"))):
            titles: list[str | None] = [None]
            with suppress(InputError):
                if is_workbook(file) and (len(self._book(file).titles) > 1 or not self._is_folder):
                    titles = list(self._book(file).titles)
            spots += [Spot(file, title) for title in titles]
        return spots

    def unread(self, spots: Mapping[TableName, list[Spot]]) -> list[Spot]:
        """The files, and the sheets of the workbooks that were opened, that no table is in."""
        used = {spot for each in spots.values() for spot in each}
        whole, opened = {spot.path for spot in used if not spot.title}, {spot.path for spot in used if spot.title}
        files = [file for file in _files_in(self.path) if file.is_file()] if self._is_folder else []
        sheets = (Spot(path, title) for path in sorted(opened) for title in self._book(path).titles)
        others = [Spot(file) for file in files if file not in whole | opened and file.suffix.lower() != ".toml"]
        return others + [spot for spot in sheets if spot not in used and spot.title != "help"]

    def more_history(self, spots: list[Spot], history: Sheet, others: list[Spot], mapping: UserMapping) -> list[str]:
        """Ask about the unread files or sheets that are named like the history, and have rows that it lacks."""
        schema, (own, *_) = mapping["history"].schema, spots
        key = "sheet" if own.title else "file"
        if mapping["history"].files or mapping["history"].sheets or getattr(mapping["history"], key) == _name(own):
            return []
        found = []
        others = [spot for spot in others if str(spot) not in mapping.ignored_files]
        for spot in (
            spot for spot in others if bool(spot.title) == bool(own.title) and _is_sister(_name(spot), _name(own))
        ):
            with suppress(InputError), warnings.catch_warnings(action="ignore", category=MeioWarning):
                if _adds_to(history, self.sheet(spot, schema), schema):
                    found.append(spot)
        if not found:
            return []
        names = listed([repr(_name(spot)) for spot in found])
        text = f"{self.path}: the {key} {names} looks like more of the history, and is not read"
        together = reading(
            "they are one history", "history", f"{key}s = {toml([_name(spot) for spot in (own, *found)])}"
        )
        return [Question(text, [together, reading("it is not to be read", "history", f"{key} = {toml(_name(own))}")])]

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
            kept = {} if self._kept is None else self._kept
            if spot.path not in kept or not kept[spot.path].header_row(schema)[1]:
                doubts = self._doubts[spot.path] = []
                kept[spot.path] = read_csv(spot.path, schema, self.encoding, doubts)
            return kept[spot.path]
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
                if kind == "lanes" and sheet.header_row(SCHEMAS["stages"])[1] > known:
                    return False  # Stages have a location and a supplier too.
                return bool(known) and set(map(schema.column, sheet.rows[header])) >= set(schema.required)
        return False

    def _candidates(self) -> dict[str, Spot]:
        path = self.path
        if self._is_folder:
            files = _files_in(path)
            ranked = (file for suffix in _IN_A_FOLDER[::-1] for file in files if file.name.lower().endswith(suffix))
            return {without_gz(file).stem: Spot(file) for file in ranked}
        if is_workbook(path):
            return {title: Spot(path, title) for title in self._book(path).titles}
        for table in ("bom", "lanes", "history", "saved_history") if path.stem == "stages" else ():
            if os.path.exists(path.with_stem(table)):
                message = f"{path}: {table}{path.suffix} beside it is not read; name the folder to use it"
                warnings.warn(message, MeioWarning, stacklevel=2)
        return {without_gz(path).stem: Spot(path)}

    def _mapped_spots(self, kind: TableName, mapping: UserMapping) -> list[Spot]:
        names, paths, place = mapping[kind], [self.path], f"{mapping.place}, {kind}"
        if patterns := names.files or ([names.file] if names.file else []):
            paths = []
            for pattern in patterns:
                wanted = (self.path if self._is_folder else self.path.parent) / pattern
                files = [file.name for file in _files_in(wanted.parent)]
                if not self._is_folder and kind == "stages" and names.file:
                    files = [name for name in files if name == self.path.name]  # The file that the user named is read.
                found = _fitting(
                    wanted.name, files, place, "files" if names.files else "file", f"file in {wanted.parent}"
                )
                paths += map(wanted.with_name, found)
        spots = []
        for path in dict.fromkeys(paths):
            patterns, key = (
                (names.sheets, "sheets") if names.sheets else ([names.sheet] if names.sheet else [], "sheet")
            )
            if patterns and (os.path.isdir(path) or not is_workbook(path)):
                raise InputError(f"{place}.{key}: {path} is not a workbook; name one with `file`, or leave `{key}` out")
            titles = [
                title
                for each in patterns
                for title in _fitting(each, self._book(path).titles, place, key, f"sheet of {path}")
            ]
            spots += [Spot(path, title) for title in dict.fromkeys(titles)] or [Spot(path)]
        return spots


def ignoring_files(spots: Sequence[Spot | str]) -> Reading:
    """The reading that some files or sheets hold no table."""
    lines = (f"{toml(str(spot))} = {toml(IGNORE)}" for spot in spots)
    return reading(f"{'they are' if spots[1:] else 'it is'} to be left out", "files", *lines)


def _name(spot: Spot) -> str:
    return spot.title or spot.path.name


def _is_sister(name: str, other: str) -> bool:
    """Whether two names start with the same word, or are both those of histories; and the first is no spare copy."""
    words, others = (re.findall(r"[^\W\d_]+", each.casefold().partition(".")[0]) or [""] for each in (name, other))
    is_spare = {"old", "copy", "backup", "bak", "orig", "original", "raw", "test", "forecast", "budget"} & set(words)
    return not is_spare and (words[0] == others[0] or words[0] in ("history", "sales", "demand"))


def _adds_to(history: Sheet, other: Sheet, schema: Schema) -> bool:
    """Whether another sheet has the history's columns, and other dates or streams."""
    (row, known), (other_row, _) = history.header_row(schema), other.header_row(schema)
    own, theirs = (
        (
            {schema.column(cell): at for at, cell in enumerate(sheet.rows[at])}
            for sheet, at in ((history, row), (other, other_row))
        )
        if known and other.rows
        else ({}, {})
    )
    if not own or own.keys() - {None} != theirs.keys() - {None}:
        return False
    columns = [column for column in ("date", "year", "month", "day", "location", "material") if column in own]

    def keys(sheet: Sheet, header: int, positions: dict[str | None, int]) -> set[tuple[object, ...]]:
        return {
            tuple(cells[positions[name]] for name in columns if positions[name] < len(cells))
            for cells in sheet.rows[header + 1 :]
            if any(cells)
        }

    is_wide = not own.keys() & {"date", "month", "day"}
    return bool(
        keys(other, other_row, theirs) - keys(history, row, own)
        or (is_wide and set(other.rows[other_row]) - set(history.rows[row]))
    )


def files_of(path: Path, mapping: Path | None) -> list[Path]:
    """The files that are read for a source, as far as they can be told."""
    files = [path]
    if os.path.isdir(path) or mapping or mapping_beside(path):
        source = Source(path)
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=MeioWarning):
            files += [spot.path for spots in source.spots(source.mapping(mapping)).values() for spot in spots]
    return files


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if not file.name.startswith(("~$", ".")))
    except OSError:
        read_bytes(folder)  # Raises the message that explains why.
        raise


def _fitting(pattern: str, names: list[str], place: str, key: str, what: str) -> list[str]:
    """The names that fit a mapping's `key`. Only its plural may fit several."""
    found = [name for name in names if name == pattern]
    found = found or [name for name in names if fnmatchcase(name.casefold(), pattern.casefold())]
    if len(found) > 1 and not key.endswith("s"):
        text = f"{place}.{key}: {pattern!r} fits both {found[0]!r} and {found[1]!r}; remove one, or narrow the name"
        together = reading(
            f"they are one table (this replaces `{key}`)", place.rpartition(" ")[2], f"{key}s = {toml(pattern)}"
        )
        raise InputError(Question(text, [together]))
    if not found:
        raise InputError(f"{place}.{key}: {pattern!r} fits no {what}; there are: {', '.join(names[:20]) or 'none'}")
    return found
