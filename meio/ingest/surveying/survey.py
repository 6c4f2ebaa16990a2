"""Looks at every file and sheet of an export, and works out which table each is and how they join."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import zip_longest

from meio.errors import InputError
from meio.ingest.codes import code_key
from meio.ingest.columns import SCHEMAS
from meio.ingest.selection import value_of
from meio.ingest.series.history_layouts import date_headings
from meio.ingest.sources import Source, Spot
from meio.ingest.surveying.foreign_headings import foreign_target
from meio.ingest.titles import TITLES
from meio.io.tables.cells import is_blank, read_number
from meio.io.tables.dates import is_a_day, looks_like_a_date
from meio.io.tables.headers import Schema, is_descriptive, squeezed
from meio.io.tables.questions import IGNORE
from meio.io.tables.sheets import MOST_TITLE_ROWS, Sheet
from meio.io.tables.units import words_of
from meio.model.network.problems import TableName

_SAMPLE = 50_000
_MOST = 0.8
"""The share of a column's values that must fit: an export has totals, and things that are listed nowhere else."""
_TITLES: dict[TableName, str] = {
    "stages": r"items?|master|materials?|products?|skus?|parts?|articles?|artikel\w*|\w*stamm|marc|nodes",
    "bom": r"boms?|bills?|recipes?|structure|st.{1,2}ckliste\w*|stpo",
    "lanes": r"lanes?|routes?|transport\w*|sourcing|network",
    "history": r"sales|history|demand|orders?|billing|invoices?|shipments?|ledger|movements?|usage|absatz|verkauf\w*",
    "forecast": r"forecasts?|fcst|prognose\w*",
    "receipts": r"receipts?|purchas\w+|pos?|inbound|wareneing\w+",
}
_NO_DEMAND = r"stock|inventory|on hand|budget|prices?|purchas\w+|production|targets?|bestand\w*|returns"
_SPARE = r"old|copy|backup|bak"
_OF_STAGES = {"lead_time": 2, "holding_cost": 3, "unit_cost": 2, "demand_mean": 2, "material": 1, "moq": 1}


@dataclass(eq=False)
class Look:
    """One file or sheet."""

    spot: Spot
    headings: dict[int, str] = field(default_factory=dict)
    values: dict[int, Counter[str]] = field(default_factory=dict)
    """Of each column, in a sample of the rows."""
    dates: list[object] = field(default_factory=list)
    """The headings that are dates, if it has a column for each."""
    kind: TableName | None = None
    why: str = "it is none of meio's tables"
    columns: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The headings that need a line in the mapping, each with its column and the reason."""

    @property
    def is_wide(self) -> bool:
        """Whether it has a column for each date."""
        return bool(self.dates)

    def is_titled(self, pattern: str) -> bool:
        """Whether its name has one of these words."""
        return bool(re.search(rf"\b({pattern})\b", " ".join(words_of(self.spot.title or self.spot.path.name))))

    def known(self, kind: TableName) -> dict[str, int]:
        """The position of each column that it has, if it is a table of this kind."""
        schema, found = SCHEMAS[kind], dict[str, int]()
        for reader in (
            lambda text: self.columns.get(text, [None])[0],
            schema.column,
            lambda text: foreign_target(text, schema),
        ):
            for at, heading in self.headings.items():
                if at not in found.values() and (column := reader(heading)):
                    found.setdefault(f"{column} {at}" if column == IGNORE else column.split()[0], at)
        return {column: at for column, at in found.items() if column in schema.columns}

    def mostly(self, at: int, test: Callable[[str], bool]) -> bool:
        """Whether most of a column's commonest values pass a test."""
        common = self.values[at].most_common(200)
        return bool(common) and sum(count for value, count in common if test(value)) >= _MOST * sum(
            count for _, count in common
        )

    @property
    def days(self) -> list[int]:
        """The columns of dates."""
        return [at for at in self.headings if self.mostly(at, _is_a_date)]

    @property
    def figures(self) -> list[int]:
        """The columns of numbers."""
        return [at for at in self.headings if self.mostly(at, _is_a_number) and at not in self.days]

    def codes(self, at: int) -> set[str]:
        """A column's values as codes. Small numbers and decimals are alike by chance, so they are none."""
        return {
            code_key(each) for each in self.values[at] if not _is_a_number(each) or (each.isdigit() and len(each) > 3)
        }

    def naming(self, names: set[str]) -> list[int]:
        """The columns that hold these names."""
        return [
            at
            for at in self.headings
            if (codes := self.codes(at))
            and len(codes & names) >= len(codes) / 2
            and self.mostly(at, lambda value: code_key(value) in codes)
        ]


def survey(source: Source) -> list[Look]:
    """Every file and sheet, each with its kind if it is one of meio's tables."""
    looks = [_look_at(source, spot) for spot in source.everything()]
    readable = [look for look in looks if look.headings]
    for look in readable:
        title = squeezed(look.spot.title or look.spot.path.name.partition(".")[0])
        look.kind = next((kind for kind, words in TITLES.items() if title in words.split()), None)
        look.why = "by its name" if look.kind else look.why
    spares = [look for look in readable if look.is_titled(_SPARE)]
    for look in spares:
        look.why = "its name is that of a spare copy"
    free = [look for look in readable if not look.kind and look not in spares]
    stages = next((look for look in readable if look.kind == "stages"), None) or _find_stages(free, readable)
    names = _names_of(stages, readable) if stages else {"material": set(), "location": set()}
    for look in (look for look in free if not look.kind):
        look.kind, look.why = _classify(look, names)
    for look in readable:
        if look.kind and look.kind != "settings":
            _name_columns(look, look.kind, names)
    _keep_one_of_each(readable)
    return looks


def _is_a_number(value: str) -> bool:
    return isinstance(read_number(value, ".", percent=True, money=True), float)


def _is_a_date(value: str) -> bool:
    return is_a_day(value) or (
        len(value) > 5
        and not _is_a_number(value)
        and looks_like_a_date(value)
        and bool(re.search(r"\d{4}|[a-z]{3}.\d\d", value))
    )


def _look_at(source: Source, spot: Spot) -> Look:
    try:
        sheet = source.sheet(spot, SCHEMAS["history"])
    except InputError as error:
        return Look(spot, why=f"it cannot be read: {error}")
    if not sheet.rows:
        return Look(spot, why="it is empty")
    row = _header_row(sheet)
    header, rows = list(sheet.rows[row]), sheet.rows[row + 1 :: len(sheet.rows) // _SAMPLE + 1]
    dates = set(date_headings(header))
    headings = {
        at: str(cell).strip()
        for at, cell in enumerate(header)
        if not is_blank(cell) and (at not in dates or len(dates) < 3)
    }
    look = Look(spot, headings, {at: Counter() for at in headings}, [header[at] for at in dates] * (len(dates) >= 3))
    for at, cells in enumerate(zip_longest(*rows)):
        for cell, count in Counter(cells).items() if at in headings else ():
            if value := value_of(cell):
                look.values[at][value] += count
    return look if any(look.values.values()) else Look(spot, why="it has no rows")


def _header_row(sheet: Sheet) -> int:
    """The row with the most known headings; or else the first that is about as full as any."""
    row, known = max(
        (sheet.header_row(schema) for kind, schema in SCHEMAS.items() if kind != "settings"), key=lambda found: found[1]
    )
    filled = [sum(not is_blank(cell) for cell in cells) for cells in sheet.rows[:MOST_TITLE_ROWS]]
    first = next(at for at, count in enumerate(filled) if count >= _MOST * max(filled))
    return row if known > 1 else first


def _find_stages(free: list[Look], everything: list[Look]) -> Look | None:
    """The table that has one row for each thing, and says most of what stages need."""
    scores = {look: _likeness_to_stages(look, everything) for look in free}
    best = max(free, key=scores.__getitem__, default=None)
    if best is None or scores[best] < 2:
        return None
    best.kind, best.why = "stages", "it lists the materials"
    return best


def _likeness_to_stages(look: Look, everything: list[Look]) -> int:
    known, rows = look.known("stages"), max(each.total() for each in look.values.values())
    is_dated = "date" in look.known("history") or bool(look.days)
    is_a_log = is_dated and "material" in known and len(look.values[known["material"]]) < rows / 3
    if "component" in look.known("bom") or {"unit", "factor"} <= look.known("units").keys():
        return 0
    if (is_a_log or look.is_wide) and "lead_time" not in known:
        return 0
    hinted = {SCHEMAS["stages"].nearly(heading, known) for heading in look.headings.values()}
    points = sum(points for column, points in _OF_STAGES.items() if column in {*known, *hinted})
    titles = {kind for kind, words in _TITLES.items() if look.is_titled(words)}
    is_a_list = any(len(look.codes(at)) == rows and _shared(look, at, everything) for at in look.headings)
    has_costs = bool(known.keys() & {"holding_cost", "unit_cost"})
    is_of_lanes = {"location", "supplier"} <= look.known("lanes").keys() and not has_costs
    points += 3 * ("stages" in titles) - 4 * bool(titles - {"stages"})
    return points + 2 * (is_a_list and bool(look.figures)) - is_of_lanes


def _shared(look: Look, at: int, looks: list[Look]) -> int:
    """How many of a column's codes stand in columns of other tables that hold little else."""
    codes = look.codes(at)
    others = (other.codes(position) for other in looks if other is not look for position in other.naming(codes))
    return sum(len(codes & each) for each in others)


def _names_of(stages: Look, looks: list[Look]) -> dict[str, set[str]]:
    """The stages' materials and locations. Under unknown headings, they are the codes that other tables share."""
    known = stages.known("stages")
    unknown = [at for at, text in stages.headings.items() if at not in known.values() and not is_descriptive(text)]
    elsewhere = [(look, look.known("bom")) for look in looks if look is not stages]

    def likeness_to_materials(at: int) -> tuple[int, int]:
        """What other tables' headings call its codes counts first; and then that there are more items than sites."""
        votes = (
            -1 if column == "location" else 1
            for look, columns in elsewhere
            for column in columns.keys() & {"material", "component", "location"}
            if look.codes(columns[column]) & stages.codes(at)
        )
        return sum(votes), len(stages.codes(at))

    shared = sorted((at for at in unknown if _shared(stages, at, looks)), key=likeness_to_materials, reverse=True)
    for column in ("material", "location"):
        is_needed = column == "material" or (
            "material" in known and max(stages.values[known["material"]].values(), default=0) > 1
        )
        if column not in known and is_needed and shared:
            known[column] = shared.pop(0)
            stages.columns[stages.headings[known[column]]] = column, "other tables use its codes"
    return {column: stages.codes(known[column]) if column in known else set() for column in ("material", "location")}


def _classify(look: Look, names: dict[str, set[str]]) -> tuple[TableName | None, str]:
    """Its kind, and the reason."""

    def has(kind: TableName, *columns: str) -> bool:
        return set(columns) <= look.known(kind).keys()

    materials, sites = look.naming(names["material"]), look.naming(names["location"])
    is_dated = look.is_wide or bool(look.days) or bool(look.known("history").keys() & {"date", "month"})
    has_figures, has_two_days = look.is_wide or bool(look.figures), len(look.days) > 1
    joins_materials = any(look.codes(materials[0]) != look.codes(at) for at in materials)
    if has("bom", "component") or (joins_materials and look.figures and not look.is_wide):
        return "bom", "it joins materials to materials"
    if has("receipts", "ordered", "received") or (has_two_days and look.is_titled(_TITLES["receipts"])):
        return "receipts", "it has the days of orders and of their receipt"
    if has("calendar", "start", "end") and has_two_days and not materials:
        return "calendar", "it has the first and last days of periods"
    if has("units", "unit", "factor") and not is_dated:
        return "units", "it has units and their factors"
    is_of_forecasts = look.is_titled(_TITLES["forecast"]) or (
        has("history", "forecast") and not has("history", "quantity")
    )
    if is_dated and has_figures and is_of_forecasts:
        return "forecast", "it has forecasts by date"
    if (has("lanes", "location", "supplier") or len(sites) > 1) and (not is_dated or look.is_titled(_TITLES["lanes"])):
        return "lanes", "it joins locations to locations"
    if is_dated and has_figures:
        if look.is_titled(_NO_DEMAND) and not look.is_titled("ledger|movements?|sales"):
            return None, "its name is not that of sales"
        return "history", "it has quantities by date"
    if materials and has_figures:
        return None, "it is a second table of materials; copy any figures that meio needs into the stages"
    return None, look.why


def _name_columns(look: Look, kind: TableName, names: dict[str, set[str]]) -> None:
    """Find the columns that the reader would not: by a foreign heading, or where only one column's values fit."""
    schema = SCHEMAS[kind]
    for at in look.known(kind).values():
        heading = look.headings[at]
        if not schema.column(heading) and (target := foreign_target(heading, schema)):
            look.columns.setdefault(heading, (target, "by its heading"))

    for column in ("material", "location") if kind != "stages" else ():
        rivals = [at for at, heading in look.headings.items() if schema.column(heading) == column]
        if len(right := set(rivals) & set(look.naming(names[column]))) == 1:
            look.columns |= {
                look.headings[at]: (IGNORE, f"it does not hold the stages' {column}s")
                for at in rivals
                if at not in right
            }

    def settle(column: str, fitting: list[int], why: str) -> None:
        known = look.known(kind)
        fitting = [at for at in fitting if at not in known.values() and not schema.column(look.headings[at])]
        if column in schema.columns and column not in known and len(fitting) == 1:
            look.columns[look.headings[fitting[0]]] = column, why

    for column, among in (
        ("material", "material"),
        ("component", "material"),
        ("location", "location"),
        ("supplier", "location"),
    ):
        if kind != "stages":
            settle(column, look.naming(names[among]), f"it holds the stages' {among}s")
    if kind in ("history", "forecast") and not look.is_wide and not look.known(kind).keys() & {"month", "day"}:
        settle("date", look.days, "it is the only column of dates")
    if kind in ("history", "forecast", "bom") and not look.is_wide and "material" in look.known(kind):
        is_money = re.compile("revenue|amount|value|price|cost|umsatz|wert|betrag|total", re.IGNORECASE).search
        settle(
            "quantity",
            [] if any(is_money(look.headings[at]) for at in look.figures) else look.figures,
            "it is the only column of numbers",
        )


def _keep_one_of_each(looks: list[Look]) -> None:
    """Files with the same headings are one table. Of unlike ones, the best named is read."""
    for kind in SCHEMAS:
        own = [look for look in looks if look.kind == kind]
        if own:
            best = max(own, key=lambda look: (look.why == "by its name", look.is_titled(_TITLES.get(kind, kind))))
            for look in own:
                is_alike = set(map(Schema.key, look.headings.values())) == set(map(Schema.key, best.headings.values()))
                is_placed_alike = look.spot.path == best.spot.path or look.spot.title == best.spot.title
                if look is not best and not (
                    is_alike and is_placed_alike and kind in ("history", "forecast", "receipts")
                ):
                    look.kind, look.why = None, f"it could be the {kind} too, and {best.spot} is read as that"
