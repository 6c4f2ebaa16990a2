"""Asks about the columns of a BOM by which some lines may not count: types, versions and dates."""

from __future__ import annotations

from collections import Counter, defaultdict

from meio.formatting import counted
from meio.ingest.column_roles.row_kinds import FEW, OF_KINDS, choices, fits, keys_of, shown, varies_within
from meio.ingest.column_roles.unit_columns import says
from meio.ingest.draft import Record
from meio.ingest.selection import value_of
from meio.io.tables.cells import read_flag
from meio.io.tables.dates import is_a_day
from meio.io.tables.questions import Reading, listed
from meio.io.tables.table import Table

# Words of headings.
_OF_NOTES = r"notes?|comments?|remarks?|description|desc|name|by$"
_OF_VERSIONS = r"alt|alternative|alternate|variant|version|stlal|default|primary|preferred|bom|recipe"
_OF_ONE_LINE = r"item|line|pos\w*|level|comp\w*|node|qty|quantity"
_OF_NO_INPUT = r"obsolete|inactive|delet\w*|(by|co) ?product|optional|substitute|alternate"
_OF_LINES = rf"{OF_KINDS}|{_OF_NO_INPUT}|category|substitut\w*|priority"
_OF_MATERIALS = r"material|product|part|procurement|supply|issue|backflush"
_OF_RECORD_KEEPING = r"creat\w*|chang\w*|modif\w*|updat\w*|enter\w*|export\w*|extract\w*|print\w*|approv\w*|run|last"

# Values.
_NO_INPUT = (
    r"(by|co)[- ]?prod\w*|output|obsolete|inactive|expired|deleted|draft|superseded|alternat\w*|substitut\w*|optional|"
    r"phantom|tool|tooling|reference|document"
)
_AN_INPUT = (
    r"comp\w*|raw.*|pack\w*.*|materials?|items?|parts?|ingredients?|input|semi.*|sub.*|intermediate|purchased?|buy|"
    r"bought|make|made|manufactured|stock.*|normal|standard|active|released|approved|roh|halb|verp|rm|pm|wip|l"
)
_DATES = {"valid_from": "a line holds from that day", "valid_to": "a line holds up to that day"}


def ask_of_recipes(table: Table, records: list[Record], problems: list[str]) -> None:
    """Ask about each such column, and take it off the unknown ones."""
    recipes = keys_of(table, ("location", "material"))
    for at in list(table.unknown):
        if not says(table, at, _OF_NOTES) and (doubt := _doubt(table, at, recipes)):
            problems.append(table.question(at, doubt[0], *doubt[1], harmless="all the lines count"))
            table.unknown.remove(at)
            if doubt[0].startswith("marks phantoms"):  # Going on as if they were none would only bring false faults.
                for record, cell in zip(records, table.cells_at(at), strict=True):
                    record["phantom"] = cell


def _doubt(table: Table, position: int, recipes: list[tuple[object, ...]]) -> tuple[str, list[Reading]] | None:
    cells = list(map(value_of, table.cells_at(position)))
    counts, varies = Counter(cells), varies_within(recipes, cells)
    if not (filled := [value for value in counts if value]):
        return None
    if all(map(is_a_day, filled)):
        if not varies or says(table, position, _OF_RECORD_KEEPING):
            return None
        roles = [table.as_column(position, *each) for each in _DATES.items() if each[0] not in table.positions]
        return f"gives the lines of a recipe different dates, {listed(filled, most=3)}; all would be added up", roles
    kinds = listed([f"{shown(value)} ({counted(count, 'line')})" for value, count in counts.items()], most=FEW)
    doubtful = [value for value in filled if fits(_NO_INPUT, value)]
    if says(table, position, _OF_NO_INPUT) and len(counts) <= 2 and not says(table, position, "bom"):
        doubtful += [value for value in filled if read_flag(value) is True]
    is_a_version = varies and says(table, position, _OF_VERSIONS) and not says(table, position, _OF_ONE_LINE)
    shared = _shared_components(table, recipes, cells)
    if not doubtful and (is_a_version or shared > (not says(table, position, "rev|revision"))):
        text = f"gives a material several recipes, which would be added up: {kinds}"
        ends = ("highest", "lowest")
        return text, [table.as_column(position, f"{end}_version", f"each material's {end} is in use") for end in ends]
    if any(fits("phantom", value) for value in filled):
        return f"marks phantoms: {kinds}", [table.as_column(position, "phantom", "their parts go straight in")]
    is_a_kind = varies and len(counts) <= FEW and says(table, position, _OF_LINES)
    if doubtful or (
        is_a_kind and not says(table, position, _OF_MATERIALS) and not all(fits(_AN_INPUT, each) for each in filled)
    ):
        text = f"sorts the lines into kinds, which would all be taken as inputs: {kinds}"
        return text, choices(table, position, list(counts), doubtful, "in use as an input")
    return None


def _shared_components(table: Table, recipes: list[tuple[object, ...]], cells: list[str]) -> int:
    """The most components of one material for which the same several values each have a line of their own."""
    values_of: dict[tuple[object, ...], set[str]] = defaultdict(set)
    for recipe, component, cell in zip(recipes, table.cells("component"), cells, strict=True):
        values_of[recipe, component].add(cell)
    shared = Counter((recipe, frozenset(values)) for (recipe, _), values in values_of.items() if len(values) > 1)
    return max(shared.values(), default=0)
