"""Makes stages of tables that do not have a row for each: a list of items or of sites, or nodes with edges."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from meio.ingest.conversions import LATER_LEAD_TIME
from meio.ingest.draft import Draft, Part, Record, figure, key_of
from meio.ingest.lane_rows import LANE_COLUMNS, is_shipped, join_lanes, unknown_supplier
from meio.io.tables.questions import listed, reading, toml
from meio.model.network.records import EXTERNAL, StageKey, label
from meio.model.network.row_account import LeftOut
from meio.model.network.validation import name_fault, number_fault

ONLY_SITE, ONLY_MATERIAL = "site", "item"
"""The names of the one location, and the one material, of a network whose tables name none."""

_OF_ONE_STAGE = ("demand_mean", "demand_sd", "current_safety_stock", "max_throughput")


def fill_single_names(draft: Draft, histories: Sequence[tuple[str | None, str | None]]) -> None:
    """Where the stages name no location or no material, and no other table names several, there is only one."""
    stages = draft.parts["stages"]
    for at, (column, name) in enumerate((("location", ONLY_SITE), ("material", ONLY_MATERIAL))):
        if column in stages.headings or stages.has(column) or (column == "material" and not stages.has("location")):
            continue
        named = {key[at] for key in histories} - {None}
        named |= {each for kind in ("bom", "lanes") if kind in draft.parts for each in draft.parts[kind].names(column)}
        is_shipping = (
            column == "location" and "lanes" in draft.parts and any(map(is_shipped, draft.parts["lanes"].records))
        )
        if len(named) < 2 and not is_shipping and (column == "location" or {"lanes", "edges"} & draft.parts.keys()):
            if len(stages.names(other := ("material", "location")[at])) < len(stages.records):
                _one_row_each(draft, other)
            for stage in stages.records:
                stage[column] = next(iter(named), name)


def spread(draft: Draft, by: str, histories: Sequence[tuple[str | None, str | None]]) -> None:
    """Make a stage wherever the other tables need one, from the one row for its material or its location."""
    part, at = draft.parts["stages"], ("location", "material").index(by)
    row_of = _one_row_each(draft, by)
    lanes: dict[StageKey, Record] = {}
    for lane in draft.parts["lanes"].records if "lanes" in draft.parts else ():
        # Of a stage's several lanes, the one that makes the material needs components and has the item's costs.
        if key_of(lane) not in lanes or lane.get("supplier") == lane["location"]:
            lanes[key_of(lane)] = lane
    timed = {
        name
        for name, row in row_of.items()
        if part.records[row].keys() & {"lead_time", LATER_LEAD_TIME} or "lead_time" in draft.defaults
    }
    keys = (
        [*lanes, *_origins(draft, timed, at, histories)]
        if lanes
        else [(str(key[0]), str(key[1])) for key in histories if all(key)]
    )
    keys = [
        key
        for key in _with_components(draft.parts["bom"].records if "bom" in draft.parts else [], keys, lanes)
        if key[at] in row_of
    ]
    counts = Counter(key[at] for key in keys)
    for name, row in row_of.items():
        for column in _OF_ONE_STAGE if counts[name] > 1 else ():
            if column in part.records[row]:
                fault = f"{name!r} has {counts[name]} stages, and this cannot hold for each; give a row to each stage"
                draft.problems.add("stages", row, column, fault)
    if unused := [name for name in row_of if name not in counts]:
        more = f" and {len(unused) - 1:,} more" if unused[1:] else ""
        places = part.rows_in_words([row_of[name] for name in unused])
        part.left_out.append(LeftOut("that no other table places in the network", len(unused), None, places))
        draft.warn(
            f"no other table places {unused[0]!r}{more} in the network, so no stock is planned for that", "stages"
        )
    origins = [row_of[key[at]] for key in keys]
    part.rearrange(
        [_stage(part.records[row], key, lanes.get(key, {})) for key, row in zip(keys, origins, strict=True)], origins
    )
    draft.conversions.append(f"a row for each {by} to one for each stage")
    draft.problems.raise_any()


def _one_row_each(draft: Draft, column: str) -> dict[str, int]:
    """The row of each material, in a table that names no locations; or the other way round."""
    part, row_of = draft.parts["stages"], dict[str, int]()
    for index, record in enumerate(part.records):
        if fault := name_fault(record.get(column)):
            draft.problems.add("stages", index, column, fault)
        elif (first := row_of.setdefault(record[column], index)) != index:
            other = "location" if column == "material" else "material"
            fault = (
                f"{record[column]!r} is already in {part.place(first, None)}; keep one row, or add the column {other}"
            )
            draft.problems.add("stages", index, column, fault)
    draft.problems.raise_any()
    return row_of


def _origins(
    draft: Draft, timed: set[str], at: int, histories: Sequence[tuple[str | None, str | None]]
) -> list[StageKey]:
    """The stages that lanes start from. One that no lane leads to could be a vendor, unless a table shows it is not."""
    part = draft.parts["lanes"]
    sites = part.names("location") | draft.parts["stages"].names("location")
    shipped = [(row, lane) for row, lane in enumerate(part.records) if is_shipped(lane)]
    made = {lane["material"] for lane in part.records if lane.get("supplier") == lane["location"]}
    recipes = draft.parts["bom"].names("material").keys() - made if "bom" in draft.parts else set()
    own = {name for each in draft.parts.values() for name in each.names("location")} | {key[0] for key in histories}
    own |= {*draft.mapping["lanes"].origins, *(lane["supplier"] for _, lane in shipped if lane["material"] in recipes)}
    in_doubt: dict[str, None] = {}
    for row, lane in shipped:
        key = supplier, _ = lane["supplier"], lane["material"]
        if supplier not in sites and key[at] not in timed:
            draft.problems.add("lanes", row, "supplier", unknown_supplier(supplier), about=supplier)
        elif supplier not in own:
            in_doubt[supplier] = None
    if names := list(in_doubt):
        origins, vendors = [*draft.mapping["lanes"].origins, *names], [*draft.settings.vendors, *names]
        draft.ask(
            f"{part.place(None, None)}: no lane leads to {listed(list(map(repr, names)))}, and no other table has "
            "that location. Is it yours? If only some are, divide the names between the answers",
            reading("it may hold stock, and has the item's own lead time", "lanes", f"origins = {toml(origins)}"),
            reading("it is an outside vendor", "settings", f"vendors = {toml(vendors)}"),
        )
    return [(lane["supplier"], lane["material"]) for _, lane in shipped]


def _with_components(bom: list[Record], keys: list[StageKey], lanes: dict[StageKey, Record]) -> list[StageKey]:
    """These stages, those of the plants' own recipes, and those of the components of all that is made."""
    recipes: dict[tuple[object, str], list[str]] = defaultdict(list)
    for line in bom:
        location = str(line["location"]) if "location" in line else None
        recipes[location, str(line.get("material"))].append(str(line.get("component")))
    keys = list(dict.fromkeys([*keys, *((site, material) for site, material in recipes if isinstance(site, str))]))
    seen = set(keys)
    for location, material in keys:
        if lanes.get((location, material), {}).get("supplier", location) == location:
            components = recipes.get((location, material)) or recipes.get((None, material), [])
            new = [key for each in dict.fromkeys(components) if (key := (location, each)) not in seen]
            seen.update(new)
            keys += new
    return keys


def _stage(row: Record, key: StageKey, lane: Record) -> Record:
    """A row says how its item is made or bought, which does not hold where a lane says otherwise."""
    replaced = set(LANE_COLUMNS) if "lead_time" in lane else {"supplier"} & lane.keys()
    if is_shipped(lane) and "location" not in row:
        replaced |= {"added_cost", "inbound_service_time"}
    return {column: value for column, value in row.items() if column not in replaced} | {
        "location": key[0],
        "material": key[1],
    }


def join_edges(draft: Draft) -> None:
    """An edge between two sites is a lane, and one between two materials is a line of the BOM."""
    part, problems = draft.parts["edges"], draft.problems
    nodes: dict[str, StageKey] = {}
    for index, stage in enumerate(draft.stages):
        name = str(stage.get("node"))
        if name in nodes:
            problems.add("stages", index, None, f"the node {name!r} has two rows; keep one")
        nodes[name] = key_of(stage)
    made: dict[str, list[tuple[int, Record]]] = {"bom": [], "lanes": []}
    for row, edge in enumerate(part.records):
        if faults := _edge_faults(draft, edge, nodes):
            for column, fault in faults:
                problems.add("edges", row, column, fault)
            continue
        (location, material), start = nodes[edge["to"]], nodes.get(edge["from"])
        lane = {column: edge[column] for column in LANE_COLUMNS if column in edge}
        lane |= {"location": location, "material": material, "supplier": start[0] if start else EXTERNAL}
        if not start and edge["from"].casefold() != EXTERNAL:
            lane["vendor_name"] = edge["from"]
        made["lanes"].append((row, lane))
        if start and start[0] == location:
            line = {"material": material, "component": start[1], "quantity": edge.get("quantity", 1.0)}
            made["bom"].append((row, line | ({} if location == ONLY_SITE else {"location": location})))
    problems.raise_any()
    if made["bom"]:
        draft.parts["bom"] = Part(
            [line for _, line in made["bom"]], part.locate, origins=[row for row, _ in made["bom"]]
        )
        draft.conversions.append("edges to a BOM, in which a node needs all those that lead to it")
    part.rearrange([lane for _, lane in made["lanes"]], [row for row, _ in made["lanes"]])
    join_lanes(draft, "edges")


def _edge_faults(draft: Draft, edge: Record, nodes: dict[str, StageKey]) -> list[tuple[str, str]]:
    faults = [(column, fault) for column in ("from", "to") if (fault := name_fault(edge.get(column)))]
    faults += [("quantity", fault)] if "quantity" in edge and (fault := number_fault(edge["quantity"])) else []
    if faults:
        return faults
    is_bought = edge["from"].casefold() == EXTERNAL or draft.settings.is_vendor(edge["from"])
    for column in ("to",) if is_bought else ("from", "to"):
        if edge[column] not in nodes:
            remedy = draft.problems.remedy(edge[column], nodes, "add its row, or correct the name")
            faults.append((column, f"{edge[column]!r} is not a node; {remedy}"))
    start, end = nodes.get(edge["from"]), nodes.get(edge["to"])
    if start and end and start[0] != end[0] and (start[1] != end[1] or figure(edge, "quantity") not in (None, 1)):
        remedy = "add a node for what is shipped at the site that receives it"
        faults.append(("to", f"{label(start)} is both shipped and made into {label(end)}; {remedy}"))
    return faults
