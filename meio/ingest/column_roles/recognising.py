"""Finds each table's header, settles what its columns are, and asks about those that are in doubt."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from meio.errors import InputError
from meio.ingest.column_roles import line_kinds, row_kinds, unknown_columns
from meio.ingest.column_roles.unit_columns import take_units
from meio.ingest.columns import BY_DATE, SCHEMAS
from meio.ingest.draft import Draft
from meio.ingest.mapping import UserMapping
from meio.ingest.position.unusable_rows import ask_of_unusable_rows
from meio.ingest.selection import select_rows
from meio.ingest.series import history_layouts
from meio.ingest.titles import EXTRAS
from meio.io.tables.cells import TOTAL, is_blank
from meio.io.tables.headers import whole_of
from meio.io.tables.judging import judge_unknown
from meio.io.tables.questions import reading
from meio.io.tables.sheets import Sheet
from meio.io.tables.table import Table
from meio.io.tables.totals import drop_totals
from meio.model.network.problems import TableName
from meio.model.network.record_tables import RECORD_TABLES
from meio.model.network.records import TARGET_COLUMNS

_SUPPLIED: dict[TableName, tuple[str, ...]] = {
    "lanes": ("supplier",),
    "edges": ("supplier",),
    "history": ("demand_mean", "demand_sd", "demand_cv"),
    "receipts": ("lead_time", "lead_time_sd"),
}
"""The columns of the stages that each other table always stands in for."""
_OF_ANY_TABLE = {"location", "material", "supplier", "quantity", "name", "unit", "date", "year", "period"}


def recognise(sheets: dict[TableName, Sheet], draft: Draft) -> tuple[dict[TableName, Table], int | None]:
    """The tables, with the rows that are to be read; and the position of the names by which edges know the stages.

    A BOM's unknown columns are left to `judge_recipes`.
    """
    messages = draft.problems.messages
    _find_history_among_stages(sheets, draft)
    tables = _tables(sheets, draft)
    for kind in BY_DATE:
        if kind in tables:
            history_layouts.take_layout(tables[kind], tables.get("stages"))
    is_asked = False
    if is_derived := "stages" not in tables:
        _choose_rows(tables["history"], "history", draft.mapping)
        sheet = history_layouts.stages_of(tables["history"], draft.mapping["stages"].schema)
        tables = {"stages": Table.found_in(sheet, draft.mapping["stages"].schema, messages), **tables}
        is_asked = history_layouts.ask_for_the_rest(tables["stages"], draft)
    _pass_over_namesakes(tables, draft)
    stages = tables["stages"]
    nodes = unknown_columns.take_node_column(stages, tables["edges"]) if "edges" in tables else None
    if not {"lanes", "edges"} & tables.keys():
        unknown_columns.take_supplier_column(stages)
    real_names: set[str] = set()
    for kind, table in tables.items():
        if not (is_derived and kind in ("history", "stages")):
            _choose_rows(table, kind, draft.mapping, real_names)
        if kind == "stages" and "material" in table.positions:
            real_names = set(filter(TOTAL.fullmatch, table.names_at(table.positions["material"])))
    take_units(tables, messages)
    if "history" in tables:
        from meio.ingest.sense.own_names import ask_of_own_names

        ask_of_own_names(tables, draft)
    ask_of_unusable_rows(tables, messages)
    unknown_columns.ask_of_doubtful_columns(tables, draft.settings, messages)
    elsewhere = {kind: _elsewhere(kind, tables, draft.defaults) for kind in tables}
    elsewhere["stages"] |= set(stages.schema.required) if is_asked else set()
    is_whole = not any(table.rows and table.missing(elsewhere[kind]) for kind, table in tables.items())
    for kind, table in tables.items():
        if kind in BY_DATE:
            row_kinds.ask_of_demand(table, messages)
        if kind != "bom" or not is_whole:
            judge_unknown(table, messages, elsewhere[kind])
    if not is_whole:
        raise InputError
    if is_asked:
        # Stand-ins, so that the reading gets as far as the other questions.
        target = {} if draft.defaults.keys() & set(TARGET_COLUMNS) else {"safety_factor": 1.0}
        draft.defaults = {"lead_time": 1.0, "holding_cost": 1.0, **target, **draft.defaults}
    return tables, nodes


def judge_recipes(table: Table, draft: Draft) -> None:
    """Judge a BOM's unknown columns by the lines that are in use: dates or flags may have settled its versions."""
    part = draft.parts["bom"]
    in_use = table if part.origins is None else table.only(part.origins)
    line_kinds.ask_of_recipes(in_use, part.records, draft.problems.messages)
    judge_unknown(table, draft.problems.messages)


def _find_history_among_stages(sheets: dict[TableName, Sheet], draft: Draft) -> None:
    """What was found as the stages may be a history, perhaps with the stages' columns beside it."""
    if "stages" not in sheets:
        return
    if "history" in sheets:
        is_history = sheets["history"].name == sheets["stages"].name
    else:
        is_history = not draft.mapping["history"].skip and history_layouts.is_a_history(sheets["stages"], draft.mapping)
    if is_history:
        sheets["history"], draft.mapping = sheets.pop("stages"), history_layouts.with_stage_names(draft.mapping)


def _choose_rows(table: Table, kind: TableName, mapping: UserMapping, real_names: set[str] | None = None) -> None:
    drop_totals(table, real_names or ())
    select_rows(table, mapping[kind], f"{mapping.place}, {kind}")


def _pass_over_namesakes(tables: dict[TableName, Table], draft: Draft) -> None:
    """A file with a common name, such as calendar.csv, is something else if it has none of that table's own columns.

    One that lacks only some is asked about, like any other table.
    """
    for kind in (kind for kind in EXTRAS if kind in tables and kind not in draft.mapping.tables):
        table = tables[kind]
        lacking = table.missing(_elsewhere(kind, tables, draft.defaults))
        if kind == "open_orders" and _gives_stock(tables):
            continue  # Without them, all that is on order would be ordered again.
        has_own = table.positions.keys() - _OF_ANY_TABLE
        if lacking and not has_own and (kind != "forecast" or "date" in lacking):
            del tables[kind]
            table.warn(f"has no column {' or '.join(lacking)}, so it is not read as the table {kind}")
            draft.unread.append(table.sheet.name)


def _tables(sheets: dict[TableName, Sheet], draft: Draft) -> dict[TableName, Table]:
    """Find each sheet's header. Empty tables are left out, and so is a history that nothing needs."""
    mapping = draft.mapping
    if "edges" in sheets and "edges" not in mapping.tables and "lanes" not in sheets:
        header, known = sheets["edges"].header_row(SCHEMAS["lanes"])
        if known and "material" in map(SCHEMAS["lanes"].column, sheets["edges"].rows[header]):
            sheets["lanes"] = sheets.pop("edges")
    tables: dict[TableName, Table] = {}
    for kind in (kind for kind in SCHEMAS if kind in sheets):
        if kind in BY_DATE and not draft.settings.period and _gives_all_demand(tables):
            draft.warn(f"the stages give their demand and no period is set, so the {kind} is not read")
            draft.unread.append(sheets[kind].name)
            continue
        if kind in EXTRAS and kind not in mapping.tables and not sheets[kind].header_row(SCHEMAS[kind])[1]:
            if kind == "open_orders" and _gives_stock(tables):
                text = f"{sheets[kind].name}: has no known heading. Export it again, or name its columns in a mapping"
                draft.ask(text, reading("nothing is on order", kind, "skip = true"))
            draft.unread.append(sheets[kind].name)
            continue
        table = Table.found_in(sheets[kind], mapping[kind].schema, draft.problems.messages)
        if table.rows or kind == "stages":
            tables[kind] = table
        elif kind == "history" and not _gives_all_demand(tables):
            draft.problems.messages.append(f"{table.sheet.name}: has no rows; add them, or give the stages' demand")
        elif kind in EXTRAS or not table.headings:  # meio itself writes the headings of an empty BOM.
            table.warn("has no rows, so it is not read; if an export failed, run it again")
    if not tables.keys() & {"stages", "history"}:
        raise InputError(f"{draft.place}: has neither stages nor a history; add one, or name yours in a mapping")
    if "edges" in tables and {"bom", "lanes"} & tables.keys():
        draft.problems.messages.append(f"{tables['edges'].sheet.name}: edges replace the bom and the lanes; keep one")
        draft.problems.raise_any()
    return tables


def _gives_stock(tables: Mapping[TableName, Table]) -> bool:
    return any("on_hand" in table.positions for table in tables.values())


def _gives_all_demand(tables: Mapping[TableName, Table]) -> bool:
    """Whether each stage has demand, or may feed another."""
    stages = tables.get("stages")
    if stages is None or "demand_mean" not in stages.positions:
        return False
    feeding = [
        (table.names_at(table.positions[column]), own)
        for table in tables.values()
        for column, own in (("supplier", "location"), ("component", "material"))
        if column in table.positions
    ]
    return all(
        not is_blank(cell) or any(record.get(own) in names for names, own in feeding)
        for cell, record in zip(stages.cells("demand_mean"), stages.records(), strict=True)
    )


def _elsewhere(kind: TableName, tables: Mapping[TableName, Table], defaults: Collection[str]) -> set[str]:
    """The columns that a table need not have, as something else supplies them."""
    stages = tables["stages"]
    is_of_sites = "location" in stages.positions and bool({"lanes", "edges"} & tables.keys())
    if kind in BY_DATE:
        table, has_materials = tables[kind], "material" in stages.positions
        is_one = len(stages.names_at(stages.positions["material"])) == 1 if has_materials else is_of_sites
        is_named = (is_one and not (has_materials and table.unknown)) or (table.spread and "date" in table.positions)
        return ({"date", "quantity", "forecast"} if table.spread else set()) | ({"material"} if is_named else set())
    if kind in ("stock", *RECORD_TABLES) and not {"lanes", "edges"} & tables.keys():
        sites = stages.names_at(stages.positions["location"]) if "location" in stages.positions else set()
        return {"location"} if len(sites) < 2 else set()
    if kind != "stages":
        return set()
    supplied = {column for other in tables for column in _SUPPLIED.get(other, ())} | set(defaults)
    for other in {"lanes", "edges"} & tables.keys():
        supplied |= {"lead_time", "lead_time_sd"} & set(map(whole_of, tables[other].positions))
    return supplied | ({"material"} if is_of_sites else set())
