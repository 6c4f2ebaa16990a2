"""The shapes in which a history comes: a column for each date or each product, and with the stages' own columns."""

from __future__ import annotations

import re
from dataclasses import replace

from meio.errors import InputError
from meio.formatting import counted
from meio.ingest.codes import code_key
from meio.ingest.columns import STAGES
from meio.ingest.draft import Draft
from meio.ingest.mapping import UserMapping
from meio.ingest.series.date_columns import is_year
from meio.ingest.series.series_columns import HISTORY
from meio.io.tables.cells import TOTAL, is_blank, read_name
from meio.io.tables.dates import looks_like_a_date
from meio.io.tables.headers import Schema
from meio.io.tables.months import month_named
from meio.io.tables.questions import Question, reading
from meio.io.tables.sheets import Sheet
from meio.io.tables.table import Table
from meio.model.network.records import TARGET_COLUMNS

MOST_WIDE_CELLS = 20_000_000
_FEWEST_DATES, _SAMPLE = 3, 2000
_NAMES = ("location", "material")
_OF_DEMAND = {"demand_mean", "demand_sd", "demand_cv"}
_NEEDED = {
    "the lead time, in periods, with --lead-time": ("lead_time = PERIODS", {"lead_time"}),
    "the cost of holding one unit with --holding-cost": (
        "holding_cost = COST",
        {"holding_cost", "unit_cost", "added_cost"},
    ),
    "a target with --service-level or --fill-rate": ('cycle_service_level = "PERCENT%"', set(TARGET_COLUMNS)),
}


def date_headings(header: list[object]) -> list[int]:
    """The positions of the headings that are dates. A month's name alone is one only among others."""
    # The names take time to load, so they are looked up only where enough headings could be among them.
    unknown = [at for at, cell in enumerate(header) if not (STAGES.column(cell) or HISTORY.column(cell))]
    named = [at for at in unknown if len(unknown) >= _FEWEST_DATES and month_named(header[at])]
    dated = [at for at, cell in enumerate(header) if not is_blank(cell) and looks_like_a_date(cell)]
    return sorted(dated + (named if len(named) >= _FEWEST_DATES else []))


def take_layout(table: Table, stages: Table | None) -> None:
    """Settle where a history's or a forecast's dates and quantities stand."""
    _take_date_parts(table)
    header = list(table.sheet.rows[table.header]) if table.headings else []
    if "date" not in table.positions:
        _spread_over(table, [at for at in date_headings(header) if at in table.unknown])
        for position in table.unknown if table.spread else ():
            if re.search(r"\d\d", table.headings[position]) and table.spread[0] < position < table.spread[-1]:
                raise InputError(f"{table.heading_place(position)}: stands among dates, and is not one; correct it")
    elif "quantity" not in table.positions:
        figures = [at for at in table.unknown if not TOTAL.fullmatch(table.headings[at]) and table.are_numbers(at)]
        headings = {at: code_key(str(read_name(header[at]))) for at in figures}
        for column in (column for column in _NAMES[::-1] if column not in table.positions):
            names = stages.names_at(stages.positions[column]) if stages and column in stages.positions else set()
            names = set(map(code_key, names))
            if names & set(headings.values()) or (stages is None and column == "material"):
                table.across = column
                is_listed = all(heading in names for heading in headings.values())
                from meio.ingest.sense.helper_columns import helper_columns

                helpers = [] if is_listed else helper_columns(table, figures)
                _spread_over(table, [at for at in figures if at not in helpers or headings[at] in names])
                break
    if len(table.spread) * len(table.rows) > MOST_WIDE_CELLS:
        raise InputError(
            f"{table.sheet.name}: has more than the limit of {MOST_WIDE_CELLS:,} figures; add up its days to weeks"
        )


def _spread_over(table: Table, positions: list[int]) -> None:
    if positions:
        # Beside so many columns of quantities, these are sums or plans.
        flags = [name for name in table.positions if table.schema[name].is_raw and "date" in table.positions]
        others = (*_NAMES, "date", "year", "month", "measure", "unit", *flags)
        sums = [name for name in table.positions if name not in others]
        table.unknown = sorted(set(table.unknown) - set(positions)) + [table.positions.pop(name) for name in sums]
        table.spread = positions
        table.units.clear()


def _take_date_parts(table: Table) -> None:
    """The finest part is the date, and the others complete it. A column of years is one under any heading."""
    positions = table.positions
    if "date" in positions and not _is_partial(table):
        table.unknown += [positions.pop(name) for name in ("day", "month") if name in positions]
        return
    if "date" not in positions and (finest := next((name for name in ("day", "month") if name in positions), None)):
        positions["date"] = positions.pop(finest)
    if "day" in positions:
        table.unknown.append(positions.pop("day"))
    if "date" in positions and "year" not in positions and _is_partial(table):
        sample = table.only(range(0, len(table.rows), len(table.rows) // _SAMPLE + 1))
        years = [at for at in table.unknown if all(map(is_year, set(sample.cells_at(at))))]
        named = [at for at in years if re.search("year|yr|fy|jahr|ann|año|ano|jaar", table.headings[at].casefold())]
        if len(named) == 1 and not re.search("model|launch|vintage|intro", table.headings[named[0]].casefold()):
            table.take("year", named[0])


def _is_partial(table: Table) -> bool:
    cells = set(table.only(range(min(len(table.rows), _SAMPLE))).cells("date"))
    return all(re.fullmatch(r"[^\W\d_]*\.? ?[0-9]{0,2}", str(read_name(cell) or "")) for cell in cells)


def is_a_history(sheet: Sheet, mapping: UserMapping) -> bool:
    """Whether what was found as the stages holds demand by date, and none of its own."""
    stages, history = mapping["stages"].schema, with_stage_names(mapping)["history"].schema
    row = max((sheet.header_row(each) for each in (stages, history)), key=lambda found: found[1])[0]
    header = list(sheet.rows[row]) if sheet.rows else []
    own, theirs = ({schema.column(cell): at for at, cell in enumerate(header)} for schema in (stages, history))
    if not theirs.keys() & {"date", "month", "day"}:
        dates = [at for at in date_headings(header) if not stages.is_dismissed(header[at])]
        return len(dates) >= _FEWEST_DATES and not own.keys() & _OF_DEMAND
    names = [own[column] for column in _NAMES if column in own]
    keys = [tuple(cells[at] for at in names if at < len(cells)) for cells in sheet.rows[row + 1 :] if any(cells)]
    is_repeated = len(set(keys)) < len(keys) and ("quantity" in theirs or own.keys() <= {None, *_NAMES})
    return is_repeated and not own.keys() & {"demand_sd", "demand_cv"}


def with_stage_names(mapping: UserMapping) -> UserMapping:
    """What the mapping says of the stages' names and rows holds for a history in the same table."""
    stages, history = mapping["stages"], mapping["history"]
    shared = {key: match for key, match in stages.schema.mapped.items() if not match or match.column in _NAMES}
    schema = replace(history.schema, mapped=shared | dict(history.schema.mapped))
    both = replace(
        history, schema=schema, where={**stages.where, **history.where}, drop={**stages.drop, **history.drop}
    )
    return replace(mapping, tables={**mapping.tables, "history": both, "stages": replace(stages, where={}, drop={})})


def stages_of(history: Table, schema: Schema) -> Sheet:
    """A stage for each stream. The columns that are the same in all a stream's rows describe its stage."""
    named = [column for column in _NAMES if column in history.positions]
    cells = [history.cells(column) for column in named]
    keys = list(zip(*cells, strict=True)) if cells else [()] * len(history.rows)
    first = history.only(sorted(dict(zip(keys[::-1], range(len(keys) - 1, -1, -1), strict=True)).values()))
    is_wide = history.spread and "date" not in history.positions
    own = [
        at
        for at in history.unknown
        if (schema.column(history.headings[at]) or (is_wide and "other")) not in (None, False, [], "unit", *_OF_DEMAND)
        and len(set(zip(keys, history.cells_at(at), strict=True))) == len(first.rows)
    ]
    history.unknown = [at for at in history.unknown if at not in own]
    header = [*named, *(history.headings[at] for at in own)]
    columns = [first.cells_at(at) for at in (*(history.positions[column] for column in named), *own)]
    rows = [[column[at] for column in columns] for at in range(len(first.rows))]
    labels = [first.place(at, None).rpartition(" row ")[2] for at in range(len(rows))]
    if "material" not in named:
        names = [history.sheet.rows[history.header][at] for at in history.spread if not is_wide] or ["item"]
        header, rows, labels = (
            [*header, "material"],
            [[*row, name] for name in names for row in rows],
            labels * len(names),
        )
    return Sheet(history.sheet.name, [header, *rows], history.sheet.usual_mark, [history.header + 1, *labels])


def ask_for_the_rest(stages: Table, draft: Draft) -> bool:
    """Say what is assumed of stages that come from a history, and ask for what it cannot tell. Whether it did ask."""
    given = {*stages.positions, *draft.defaults}
    lacking = {text: line for text, (line, columns) in _NEEDED.items() if not given & columns}
    assumed = (
        f"there is no table of stages, so meio plans {counted(len(stages.rows), 'stage')}, one for each material and "
        "location in this history. Each is bought from outside, and reviewed every period"
    )
    if lacking:
        text = f"{stages.sheet.name}: {assumed}. Give {'; '.join(lacking)}"
        draft.problems.messages.append(
            Question(text, [reading("you would rather not give flags", "defaults", *lacking.values())])
        )
    elif "lead_time" not in stages.positions:
        stages.warn(assumed)
    return bool(lacking)
