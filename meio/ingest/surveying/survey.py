"""Looks at every file and sheet of an export, and works out which table each is and how they join."""

from __future__ import annotations

import re
from dataclasses import replace

from meio.ingest.column_roles.row_kinds import FULFILLED, fits
from meio.ingest.columns import SCHEMAS
from meio.ingest.sources import Source
from meio.ingest.surveying.foreign_headings import foreign_target
from meio.ingest.surveying.looks import Look, look_at
from meio.ingest.titles import TITLES
from meio.io.tables.headers import is_descriptive, squeezed
from meio.io.tables.questions import IGNORE
from meio.model.network.problems import TableName
from meio.model.network.record_tables import RECORD_TABLES

_TITLES: dict[TableName, str] = {
    "stages": r"items?|master|materials?|products?|skus?|parts?|articles?|artikel\w*|\w*stamm|marc|nodes",
    "bom": r"boms?|bills?|recipes?|structure|st.{1,2}ckliste\w*|stpo",
    "lanes": r"lanes?|routes?|transport\w*|sourcing|network",
    "history": r"sales|history|demand|orders?|billing|invoices?|shipments?|ledger|movements?|usage|absatz|verkauf\w*",
    "forecast": r"forecasts?|fcst|prognose\w*",
    "receipts": r"receipts?|purchas\w+|pos?|inbound|wareneing\w+",
    **{name: name.removesuffix("s").replace("_", " ?") + "s?" for name in RECORD_TABLES},
    "open_orders": r"^(?!.*\b(sales|customers?|so)\b).*\b(open|purchas\w+|pos?|inbound|on order|bestellung\w*)",
}
_OF_ANY_TABLE = {"location", "material", "supplier", "quantity", "name", "unit"}
_NO_DEMAND = r"stock|inventory|on hand|budget|prices?|purchas\w+|production|targets?|bestand\w*|returns"
_OF_STOCK = r"^(?!.*\b(ledger|movements?|sales|safety|targets?)\b).*\b(stock|inventory|on hand|soh|\w*bestand\w*)"
_SPARE = r"old|copy|backup|bak"
_OF_STAGES = {"lead_time": 2, "holding_cost": 3, "unit_cost": 2, "demand_mean": 2, "material": 1, "moq": 1}


def survey(source: Source) -> list[Look]:
    """Every file and sheet, each with its kind if it is one of meio's tables."""
    looks = [look_at(source, spot) for spot in source.everything()]
    readable = [look for look in looks if look.headings]
    for look in readable:
        title = squeezed(look.spot.title or look.spot.path.name.partition(".")[0])
        look.kind = next((kind for kind, words in TITLES.items() if title in words.split()), None)
        # What is called the stock may as well be the list of materials, or the stock of many past days.
        look.kind = None if look.kind == "stock" else look.kind
        look.why = "by its name" if look.kind else look.why
    spares = [look for look in readable if look.is_titled(_SPARE)]
    for look in spares:
        look.why = "its name is that of a spare copy"
    free = [look for look in readable if not look.kind and look not in spares]
    stages = next((look for look in readable if look.kind == "stages"), None) or _find_stages(free, readable)
    names = _names_of(stages, readable) if stages else {"material": set(), "location": set()}
    for look in (look for look in free if not look.kind):
        if stages and look.is_like(stages):
            look.kind, look.why, look.columns = "stages", stages.why, dict(stages.columns)
        else:
            look.kind, look.why = _classify(look, names)
            _weigh_record_tables(look, names)
    if not any(look.kind == "history" and not look.is_in_doubt for look in readable):
        for look in (look for look in free if look.kind == "forecast"):
            _weigh_as_history(look)
    if any(look.kind == "history" and look.is_titled(_TITLES["history"]) for look in readable):
        for look in (look for look in free if look.kind == "history" and look.naming(names["material"])):
            _weigh_as_still_to_come(look)
    for look in readable:
        for each in (look, *look.others.values()):
            if each.kind and each.kind != "settings":
                _name_columns(each, each.kind, names)
    _keep_one_of_each(readable)
    return looks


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
    # One day's file may well have each material once.
    is_a_log |= is_dated and "holding_cost" not in known and _is_one_of_a_series(look, everything)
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


def _is_one_of_a_series(look: Look, looks: list[Look]) -> bool:
    """Whether other files have its headings and other dates, and nothing says that they list materials."""
    alike = (other for other in looks if other is not look and other.is_like(look))
    has_other_dates = any(
        other.values.get(at, {}).keys().isdisjoint(look.values[at]) for other in alike for at in look.days
    )
    return has_other_dates and not look.is_titled(_TITLES["stages"])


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
    if (materials or has("stock", "material")) and _is_a_stock_list(look):
        return "stock", "it has the stock of each material"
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


def _is_a_stock_list(look: Look) -> bool:
    known = look.known("stock")
    is_of_one_day = not look.is_wide and ("date" not in known or len(look.values[known["date"]]) == 1)
    is_headed_so = "on_hand" in known and "onhand" in squeezed(look.headings[known["on_hand"]])
    return is_of_one_day and bool(look.figures) and (is_headed_so or look.is_titled(_OF_STOCK))


def _weigh_record_tables(look: Look, names: dict[str, set[str]]) -> None:
    """A table of records is known by its own columns. If it could be another table too, only its name settles that."""
    by_values = {column for column in names if look.naming(names[column]) or not names[column]}
    for kind in RECORD_TABLES:
        known = look.known(kind).keys()
        lacking = set(SCHEMAS[kind].required) - known - by_values - ({"quantity"} if look.figures else set())
        if lacking or not known - _OF_ANY_TABLE or look.kind in ("bom", "stock"):
            continue
        if look.kind == "receipts" and {"ordered", "received"} <= look.known("receipts").keys():
            continue
        why = f"it has the columns of {kind}"
        if not look.kind or look.is_titled(_TITLES[kind]):
            look.kind, look.why = kind, why
            return
        look.others[kind] = Look(look.spot, look.headings, look.values, kind=kind, why=why)
        look.is_in_doubt = not look.is_titled(_TITLES.get(look.kind, look.kind))


def _weigh_as_history(look: Look) -> None:
    """With no other sales, a file whose name speaks of both may be those. It is, if its rows are all fulfilled."""
    if look.is_titled(_TITLES["history"] + r"|salesorders?") and not look.known("history").keys() & {"forecast"}:
        if any(look.mostly(at, lambda value: fits(FULFILLED, value)) for at in look.headings):
            look.kind, look.why, look.others, look.is_in_doubt = "history", "it has fulfilled orders by date", {}, False
        else:
            look.others["history"], look.is_in_doubt = replace(look, kind="history", columns={}, others={}), True


def _weigh_as_still_to_come(look: Look) -> None:
    """Beside the sales, quantities by date under a name that says nothing may be forecasts, or orders that are due."""
    if not look.others and not look.is_titled(_TITLES["history"]):
        kind = "open_orders" if look.days[1:] else "forecast"
        due = {look.headings[at]: ("due", "it is the last column of dates") for at in look.days[1:][-1:]}
        look.others[kind] = replace(look, kind=kind, columns=due, others={})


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
    has_quantities = kind in ("history", "forecast", "bom", "stock", "open_orders")
    if has_quantities and not look.is_wide and "material" in look.known(kind):
        is_money = re.compile("revenue|amount|value|price|cost|umsatz|wert|betrag|total", re.IGNORECASE).search
        settle(
            "on_hand" if kind == "stock" else "quantity",
            [] if any(is_money(look.headings[at]) for at in look.figures) else look.figures,
            "it is the only column of numbers",
        )


def _keep_one_of_each(looks: list[Look]) -> None:
    """Files with the same headings are one table. Of unlike ones the best named is read, and a tie is in doubt."""
    for kind in SCHEMAS:
        own = [look for look in looks if look.kind == kind]
        rank = {look: (look.why == "by its name", look.is_titled(_TITLES.get(kind, kind))) for look in own}
        if not (best := max(own, key=rank.__getitem__, default=None)):
            continue
        others = [look for look in own if not are_one_table(look, best)]
        tied = [look for look in others if rank[look] == rank[best]]
        for look in own:
            if look not in others or look in tied:
                look.is_in_doubt |= bool(tied)
            elif look.others and kind not in look.others:
                rival = next(iter(look.others.values()))
                look.kind, look.why, look.columns = rival.kind, rival.why, rival.columns
                look.others, look.is_in_doubt = {}, True
            else:
                look.kind, look.why = None, f"it could be the {kind} too, and {best.spot} is read as that"


def are_one_table(look: Look, other: Look) -> bool:
    """Whether they go together. Two lists of the same things are editions, of which only one can count."""
    kind = look.kind or "stages"
    if look is other or not look.is_like(other) or kind == "settings":
        return look is other
    if kind in ("history", "forecast", "receipts", *RECORD_TABLES):
        return True
    own, theirs = look.known(kind), other.known(kind)
    names = own.keys() & theirs.keys() & {"location", "material", "to"}
    return any(look.values[own[name]].keys().isdisjoint(other.values[theirs[name]]) for name in names)
