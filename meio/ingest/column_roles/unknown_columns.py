"""Finds the unknown columns that would change the plan, by what they hold and what their headings speak of."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import TypeAlias

from meio.ingest.column_roles.row_kinds import keys_of
from meio.ingest.column_roles.unit_columns import sample_of, says
from meio.ingest.columns import BY_DATE, EDGES
from meio.ingest.series.series_columns import FORECAST_WORD
from meio.ingest.settings import FileSettings
from meio.io.tables.cells import read_name, read_number
from meio.io.tables.dates import is_a_day
from meio.io.tables.headers import is_descriptive, squeezed, unit_in
from meio.io.tables.questions import Question, leaving_out, line, listed, reading
from meio.io.tables.table import Table
from meio.io.tables.units import Unit, read_unit, words_of
from meio.model.network.problems import TableName

Doubt: TypeAlias = tuple[str, dict[str, str]]
"""Why a column may matter; and the columns that it may be, each with when it is."""

_ROWS_JUDGED = 70_000
_PART_OF_A_LEAD_TIME = (
    r"gr|goods receipt|receiving|transit|transport\w*|shipping|processing|inspection|qc|qa|quality|quarantine|safety|"
    r"handling|customs|queue|put ?away|picking|loading|dock|(pre|post) ?processing|admin\w*|in ?house|production"
)
_A_TIME = r"time|lt|leadtime|lead|days?|weeks?|hours?|transit"
_NO_PART = r"total|cumulative|max\w*|min\w*|sd|std|stdev|deviation|variance|variability|cv|cost|stock|on time|actual"
_NAMED_BY = {"location": "location", "supplier": "location", "material": "material", "component": "material"}
_ENDS = {"bom": ("component", "material"), "lanes": ("supplier", "location")}
_A_WAIT = r"sla|service time|(quoted|promised|customer|committed) (lead ?)?(time|days|weeks|wait)"
_WAITS = {
    "max_external_service_time": "it is the longest wait that outside customers accept",
    "max_service_time": "it is the longest wait for the stages that its row feeds",
}
_OF_OTHER_MATERIALS = {
    "replaced_by": "each takes over from its row's material",
    "like": "its row's material is new, and will sell as that one did",
}


def _maybe(column: str, why: str) -> Doubt:
    return f"is not a known column; did you mean {column!r}? It {why}", {column: ""}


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


def ask_of_doubtful_columns(tables: Mapping[TableName, Table], settings: FileSettings, problems: list[str]) -> None:
    """Ask about each, and take it off its table's unknown columns."""
    tables = {kind: sample_of(table, _ROWS_JUDGED) if kind in BY_DATE else table for kind, table in tables.items()}
    named = [
        table
        for kind, table in tables.items()
        if kind not in (*BY_DATE, "receipts", "units") or "location" not in tables["stages"].positions
    ]
    known = {
        column: set().union(*(table.names_at(table.positions[column]) for table in named if column in table.positions))
        for column in ("location", "material")
        if any(table.unknown for table in tables.values())
    }
    for kind, table in tables.items():
        _ask_of_directions(kind, table, known, problems)
        for position in list(table.unknown):
            if not (values := table.names_at(position) or set(map(str, filter(is_a_day, table.cells_at(position))))):
                continue
            doubts = [_doubts_of_editions(kind, table, position, values)]
            if not is_descriptive(table.headings[position]):
                doubts.append(_doubts_of_values(kind, tables, position, values, known))
                doubts.append(_doubts_of_heading(kind, tables, position, values, settings))
            if doubt := next(chain(*doubts), None):
                readings = (table.as_column(position, *each) for each in doubt[1].items())
                problems.append(table.question(position, doubt[0], *readings))
                table.unknown.remove(position)
                if "phantom" in doubt[1]:  # Going on as if they were none would only bring false faults.
                    table.positions["phantom"] = position


def _ask_of_directions(kind: TableName, table: Table, known: dict[str, set[str]], problems: list[str]) -> None:
    """Where two unknown columns both name the stages, one question settles which feeds which."""
    if kind not in _ENDS or table.positions.keys() & set(_ENDS[kind]) or not table.unknown:
        return
    names = known["material" if kind == "bom" else "location"]
    ends = [at for at in table.unknown if _are_among(table.names_at(at), names)]
    if len(ends) == 2:
        ends.sort(
            key=lambda at: (EDGES.column(table.headings[at]) == "to") - (EDGES.column(table.headings[at]) == "from")
        )
        one, other = (table.headings[at] for at in ends)
        readings = [
            reading(f"{pair[0]!r} feeds {pair[1]!r}", kind, *map(line, ["columns"] * 2, pair, _ENDS[kind]))
            for pair in ((one, other), (other, one))
        ]
        text = f"{table.sheet.name}: {one!r} and {other!r} both name the network's stages. Which feeds which?"
        problems.append(Question(text, [*readings, leaving_out(kind)]))
        for column, at in zip(_ENDS[kind], ends, strict=True):
            table.take(column, at)


def _doubts_of_editions(kind: TableName, table: Table, position: int, values: set[str]) -> Iterator[Doubt]:
    if kind == "forecast" and "made_on" not in table.positions and len(values) > 1 and all(map(is_a_day, values)):
        keys = [table.cells(column) for column in ("date", "location", "material") if column in table.positions]
        if len(set(zip(*keys, table.cells_at(position), strict=True))) > len(set(zip(*keys, strict=True))):
            yield _maybe("made_on", "dates several forecasts for one period, which would be added up")


def _doubts_of_values(
    kind: TableName, tables: Mapping[TableName, Table], position: int, values: set[str], known: dict[str, set[str]]
) -> Iterator[Doubt]:
    table = tables[kind]
    if kind == "stages":
        if not _has_links(tables, "supplier", "lanes") and _names_other_rows(table, position, "location"):
            yield _maybe("supplier", "names the network's locations")
        if _names_other_rows(table, position, "material"):
            roles = {name: role for name, role in _OF_OTHER_MATERIALS.items() if name in table.schema.columns}
            if "history" not in tables:
                roles = {}
            if not _has_links(tables, "", "bom"):
                yield "names the network's materials; if one is made from another, say so in a table named bom", roles
            elif roles:
                yield "names other materials of the network, whose sales may belong together", roles
    for column, names in _NAMED_BY.items():
        if (
            column in table.schema.columns
            and column not in table.positions
            and (kind, column) != ("stages", "supplier")
        ):
            is_needed = column in table.schema.required or len(known[names]) > 1
            if is_needed and _are_among(values, known[names]):
                yield _maybe(column, f"names the network's {names}s")
    if kind == "history" and "measure" not in table.positions and any(map(FORECAST_WORD.search, values)):
        yield _maybe("measure", "marks some rows as forecasts")


def _doubts_of_heading(
    kind: TableName, tables: Mapping[TableName, Table], position: int, values: set[str], settings: FileSettings
) -> Iterator[Doubt]:
    table = tables[kind]

    def speaks(pattern: str) -> bool:
        return says(table, position, pattern)

    def is_always(*harmless: float) -> bool:
        return all(read_number(value, ".", True, False) in harmless for value in values)

    if speaks("unit|units|uom") and not speaks("shelf|life"):
        spans = {unit.time if (unit := read_unit(words_of(value))) else "" for value in values}
        if all(spans) and len({*spans, settings.period} - {None}) > 1:
            yield (
                "gives units of time row by row, which meio does not read; use one unit, and put it in the heading",
                {},
            )
    if kind == "stages":
        is_stocked_twice = "material" in table.positions and len(set(table.cells("material"))) < len(table.rows)
        is_a_source = speaks("source|sourced|sourcing|supplied|supplying|upstream") and not speaks("data|system|file")
        if is_a_source and is_stocked_twice and not _has_links(tables, "supplier", "lanes"):
            yield _maybe("supplier", "speaks of a source")
        is_a_share = speaks("share|split|quota|allocation") and not speaks("market|revenue|sales")
        if is_a_share and "supplier" in table.positions and not is_always(1, 100):
            yield "speaks of a share, which meio reads only from the column share of a table named lanes", {}
        has_scrap = "bom" in tables and {"scrap", "yield_rate"} & tables["bom"].positions.keys()
        is_a_loss = speaks("yield|scrap|waste") and not is_always(*((1, 100) if speaks("yield") else (0,)))
        if is_a_loss and not has_scrap and (_has_links(tables, "supplier", "bom") or "lanes" in tables):
            yield "speaks of a loss, which meio reads only from the column scrap or yield_rate of the bom", {}
        present, heading = table.positions.keys(), table.headings[position]
        if "receipts" in tables and "lead_time" not in present and table.are_numbers(position):
            is_a_time = (unit_in(heading) or Unit()).time and not speaks("shelf|life|cover|stock|warranty")
            if is_a_time or table.schema.nearly(heading, present) == "lead_time":
                yield _maybe("lead_time", "looks like one, and the receipts would be used in its place")
        if speaks(_A_WAIT) and table.are_numbers(position) and not is_always(0):
            roles = {name: role for name, role in _WAITS.items() if name not in present}
            if any(0 < _number(value) < 1 or 80 <= _number(value) < 100 for value in values):
                roles = {"cycle_service_level": "it is the share of cycles without a shortage", **roles}
            if roles and not present & _WAITS.keys():
                yield "speaks of a promised service", roles
        if speaks("currency|curr|ccy") and len(values) > 1:
            yield "names several currencies; convert all money to one", {}
        if (
            speaks("(price|costing) (unit|lot size)|price per$|peinh")
            and not table.positions.keys() & {"holding_cost", "cost_per"}
            and table.are_numbers(position)
            and not is_always(1)
        ):
            yield (
                "says that some costs are for several units; give the cost of one",
                {"cost_per": "the costs are for that many"},
            )
        if (
            "phantom" not in table.positions
            and "bom" in tables
            and any("phantom" in each.casefold() for each in values)
        ):
            yield "marks some materials as phantoms", {"phantom": "their parts go straight into what they feed"}
    is_timed = "lead_time" in table.positions or (kind == "stages" and _has_links(tables, "", "lanes"))
    is_a_part = speaks(_PART_OF_A_LEAD_TIME) and speaks(_A_TIME) and not speaks(_NO_PART)
    if is_timed and is_a_part and table.are_numbers(position) and not is_always(0):
        text = f"gives a time beside the lead time, such as {listed(sorted(values), most=3)}. Is it a part of it?"
        yield text, {"+lead_time": "it adds to the lead time"}
    if kind != "history" or is_always(0):
        return
    is_a_count = table.are_numbers(position) and not speaks("is|flag") and not is_always(0, 1)
    if speaks("returns?|returned|cancell?ed|rejected") and (is_a_count or speaks("returns")):
        yield (
            "speaks of returns or cancellations, which the quantity may still include",
            {"-quantity": "it is to be taken off"},
        )


def _number(text: str) -> float:
    return value if isinstance(value := read_number(text, ".", percent=True, money=False), float) else 0.0


def _has_links(tables: Mapping[TableName, Table], column: str, table: TableName) -> bool:
    return column in tables["stages"].positions or table in tables or "edges" in tables


def _names_other_rows(stages: Table, position: int, column: str) -> bool:
    """Whether a column holds locations, or materials, other than its rows' own."""
    if column not in stages.positions:
        return False
    pairs = set(zip(map(read_name, stages.cells(column)), map(read_name, stages.cells_at(position)), strict=True))
    others = {value for own, value in pairs if isinstance(value, str) and value != own}
    if column == "location" and all(map(str.isdigit, others)):
        # Numbers meet by chance, but then the site that one names seldom has the row's material.
        stocked = set(keys_of(stages, ("location", "material")))
        rows = zip(stages.cells_at(position), keys_of(stages, ("material",)), strict=True)
        found = [(cell, *material) in stocked for cell, material in rows if read_name(cell) in others]
        if sum(found) < 0.9 * len(found):
            return False
    return _are_among(others, stages.names_at(stages.positions[column]))


def _are_among(values: set[str], names: set[str]) -> bool:
    """Some of them must be names. Small whole numbers often are by chance, so then all must."""
    found = values & names
    return bool(found) and (found == values or not all(name.isdigit() and len(name) < 4 for name in found))
