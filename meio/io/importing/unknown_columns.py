"""Finds the unknown columns that would change the plan, by what they hold and what their headings speak of."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from meio.io.importing.columns import BY_DATE
from meio.io.importing.history import FORECAST
from meio.io.importing.settings import FileSettings
from meio.io.tables.cells import is_blank, read_name, read_number
from meio.io.tables.headers import is_descriptive, squeezed
from meio.io.tables.table import TO_DISMISS, Table
from meio.io.tables.units import read_unit, words_of
from meio.network.problems import TableName

_MAYBE = "is not a known column; did you mean {!r}? It {}, so rename it, or name it in a mapping"
_ROWS_JUDGED = 100_000
_NAMED_BY = {"location": "location", "supplier": "location", "material": "material", "component": "material"}


def take_supplier_column(stages: Table) -> None:
    """``Origin`` is the supplier if it names the network's locations. Otherwise it may well name countries."""
    for position in stages.unknown if "supplier" not in stages.positions else ():
        if squeezed(stages.headings[position]) in ("origin", "from") and _names_other_rows(
            stages, position, "location"
        ):
            stages.take("supplier", position)
            return


def take_node_column(stages: Table, edges: Table) -> int | None:
    """The position of the names that the edges use. Unless they are a known column, they name the materials."""
    ends = set().union(*(edges.names_at(edges.positions[end]) for end in ("from", "to") if end in edges.positions))
    named = [at for column, at in stages.positions.items() if column in ("location", "material")]
    counts = {position: len(ends & stages.names_at(position)) for position in named + stages.unknown}
    position = max(counts, key=counts.__getitem__, default=None)
    if position is None or not counts[position]:
        return None
    if position in stages.unknown and "material" in stages.positions:
        stages.unknown.remove(position)
    elif position in stages.unknown:
        stages.take("material", position)
    if stages.positions.get("material") == position and "location" in stages.positions:
        # Nodes that each have a name of their own may feed one another across sites.
        stages.warn(f"the edges name nodes, so {stages.headings[stages.positions.pop('location')]!r} is not read")
    return position


def refuse_doubtful_columns(tables: Mapping[TableName, Table], settings: FileSettings, problems: list[str]) -> None:
    """Report each, and take it off its table's unknown columns."""
    tables = {kind: _ends_of(table) if kind in BY_DATE else table for kind, table in tables.items()}
    named = [
        table
        for kind, table in tables.items()
        if kind not in (*BY_DATE, "receipts") or "location" not in tables["stages"].positions
    ]
    known = {
        column: set().union(*(table.names_at(table.positions[column]) for table in named if column in table.positions))
        for column in ("location", "material")
        if any(table.unknown for table in tables.values())
    }
    for kind, table in tables.items():
        for position in list(table.unknown):
            if is_descriptive(table.headings[position]) or not (values := table.names_at(position)):
                continue
            by_heading = _doubts_of_heading(kind, tables, position, values, settings)
            if doubt := next(_doubts_of_values(kind, tables, position, values, known), None) or next(by_heading, None):
                problems.append(f"{table.heading_place(position)}: {doubt}. {TO_DISMISS}")
                table.unknown.remove(position)


def _ends_of(table: Table) -> Table:
    """A very long table is judged by its first and last rows. The copy shares the list of unknown columns."""
    if len(table.rows) <= 2 * _ROWS_JUDGED:
        return table
    return replace(table, rows=[*table.rows[:_ROWS_JUDGED], *table.rows[-_ROWS_JUDGED:]])


def _doubts_of_values(
    kind: TableName, tables: Mapping[TableName, Table], position: int, values: set[str], known: dict[str, set[str]]
) -> Iterator[str]:
    table = tables[kind]
    if kind == "stages":
        if not _has_links(tables, "supplier", "lanes") and _names_other_rows(table, position, "location"):
            yield _MAYBE.format("supplier", "names the network's locations")
        if not _has_links(tables, "", "bom") and _names_other_rows(table, position, "material"):
            yield "names the network's materials; if one is made from another, say so in a table named bom"
    for column, names in _NAMED_BY.items():
        if (
            column in table.schema.columns
            and column not in table.positions
            and (kind, column) != ("stages", "supplier")
        ):
            is_needed = column in table.schema.required or len(known[names]) > 1
            if is_needed and _are_among(values, known[names]):
                yield _MAYBE.format(column, f"names the network's {names}s")
    if kind == "history" and "measure" not in table.positions and any(map(FORECAST.search, values)):
        yield _MAYBE.format("measure", "marks some rows as forecasts")


def _doubts_of_heading(
    kind: TableName, tables: Mapping[TableName, Table], position: int, values: set[str], settings: FileSettings
) -> Iterator[str]:
    table = tables[kind]
    text = " ".join(words_of(table.headings[position]))

    def says(pattern: str) -> bool:
        return bool(re.search(rf"\b({pattern})\b", text))

    def is_always(*harmless: float) -> bool:
        return all(read_number(value, ".", True, False) in harmless for value in values)

    def varies_within(column: str) -> bool:
        pairs = set(zip(table.cells(column), table.cells_at(position), strict=True))
        pairs = {(name, value) for name, value in pairs if not is_blank(value)}
        return column in table.positions and len(pairs) > len({name for name, _ in pairs})

    if says("unit|units|uom") and not says("shelf|life"):
        spans = {unit.time if (unit := read_unit(words_of(value))) else "" for value in values}
        if all(spans) and len({*spans, settings.period} - {None}) > 1:
            yield "gives units of time row by row, which meio does not read; use one unit, and put it in the heading"
    if kind == "stages":
        is_stocked_twice = "material" in table.positions and len(set(table.cells("material"))) < len(table.rows)
        is_a_source = says("source|sourced|sourcing|supplied|supplying|upstream") and not says("data|system|file")
        if is_a_source and is_stocked_twice and not _has_links(tables, "supplier", "lanes"):
            yield _MAYBE.format("supplier", "speaks of a source")
        is_a_share = says("share|split|quota|allocation") and not says("market|revenue|sales")
        if is_a_share and "supplier" in table.positions and not is_always(1, 100):
            yield "speaks of a share, which meio reads only from the column share of a table named lanes"
        has_scrap = "bom" in tables and {"scrap", "yield_rate"} & tables["bom"].positions.keys()
        is_a_loss = says("yield|scrap|waste") and not is_always(*((1, 100) if says("yield") else (0,)))
        if is_a_loss and not has_scrap and (_has_links(tables, "supplier", "bom") or "lanes" in tables):
            yield "speaks of a loss, which meio reads only from the column scrap or yield_rate of the bom"
        if says("currency|curr|ccy") and len(values) > 1:
            yield "names several currencies; convert all money to one"
        if says("(price|costing) (unit|lot size)") and "holding_cost" not in table.positions and not is_always(1):
            yield "says that some costs are for several units; give the cost of one"
    if kind == "bom" and says("alt|alternative|alternate|variant|version") and varies_within("material"):
        yield "gives a material several recipes, which would be added up; keep the lines of the one in use"
    is_measure = says("uom|unit of measure|base unit|^unit$") and kind in ("bom", "history")
    if is_measure and varies_within("component" if kind == "bom" else "material"):
        yield "counts one material in several units; convert its quantities to one"
    if kind == "history" and says("returns?|returned") and not is_always(0):
        yield "speaks of returns; take them off the quantity, or give them rows with negative quantities"


def _has_links(tables: Mapping[TableName, Table], column: str, table: TableName) -> bool:
    return column in tables["stages"].positions or table in tables or "edges" in tables


def _names_other_rows(stages: Table, position: int, column: str) -> bool:
    """Whether a column holds locations, or materials, other than its rows' own."""
    if column not in stages.positions:
        return False
    pairs = set(zip(map(read_name, stages.cells(column)), map(read_name, stages.cells_at(position)), strict=True))
    others = {value for own, value in pairs if isinstance(value, str) and value != own}
    return _are_among(others, stages.names_at(stages.positions[column]))


def _are_among(values: set[str], names: set[str]) -> bool:
    """Some of them must be names. Small whole numbers often are by chance, so then all must."""
    found = values & names
    return bool(found) and (found == values or not all(name.isdigit() and len(name) < 4 for name in found))
