"""Joins lanes to their stages. A lone lane with no share only gives its stage a supplier and a lead time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from meio.ingest.conversions import LATER_LEAD_TIME
from meio.ingest.draft import Draft, Part, Record, figure, key_of, tidied
from meio.ingest.settings import FileSettings
from meio.model.network.graph import VENDOR_REMEDY
from meio.model.network.problems import TableName, Unreadable
from meio.model.network.records import EXTERNAL, StageKey, label
from meio.model.network.validation import name_fault, number_fault

LANE_COLUMNS = ("supplier", "lead_time", "lead_time_sd")


def name_vendors(tables: Mapping[TableName, Part], settings: FileSettings) -> None:
    """Make `external` each supplier that the user has named as a vendor, unless it is a location."""
    parts = [tables[kind] for kind in ("stages", "lanes") if kind in tables]
    locations = {name for part in parts for name in part.names("location")}
    for part in parts if settings.vendors else ():
        vendors = set(filter(settings.is_vendor, part.names("supplier"))) - locations
        for record in part.records:
            if isinstance(record.get("supplier"), str) and record["supplier"] in vendors:
                record.update(supplier=EXTERNAL, vendor_name=record["supplier"])


def check_lanes(draft: Draft) -> None:
    """Refuse lanes whose own cells are faulty, before anything is built on them."""
    part = draft.parts["lanes"]
    needed = ("location", "material") if part.has("material") else ("location",)
    for index, lane in enumerate(part.records):
        for column in (*needed, "supplier") if "supplier" in lane else needed:
            if fault := name_fault(lane.get(column)):
                draft.problems.add("lanes", index, column, fault)
        if "share" in lane and (fault := number_fault(lane["share"])):
            draft.problems.add("lanes", index, "share", fault)
    draft.problems.raise_any()


def is_shipped(record: Record) -> bool:
    """Whether a lane or a stage gets its material from another location."""
    supplier = record.get("supplier", EXTERNAL)
    return str(supplier).casefold() != EXTERNAL and supplier != record.get("location")


def give_lanes_materials(draft: Draft) -> None:
    """Turn each lane between two sites into one for each material that both have, or for each finished one."""
    part, stages = draft.parts["lanes"], draft.parts["stages"]
    materials_at: dict[str, dict[str, None]] = defaultdict(dict)
    for location, material in map(key_of, stages.records):
        materials_at[location][material] = None
    components = draft.parts["bom"].names("component") if "bom" in draft.parts else {}
    finished = [material for material in stages.names("material") if material not in components]
    lanes, origins, is_located = [], [], stages.has("location")
    for index, lane in enumerate(part.records):
        here, there = materials_at.get(lane["location"], {}), materials_at.get(lane.get("supplier", ""))
        materials = [each for each in here if there is None or each in there] if is_located else finished
        if not materials:
            fault = f"{lane['location']!r} has no stage that this lane could supply; correct it, or delete the lane"
            draft.problems.add("lanes", index, "location", fault)
        lanes += [lane | {"material": material} for material in materials]
        origins += [index] * len(materials)
    part.rearrange(lanes, origins)


def join_lanes(draft: Draft, table: TableName = "lanes") -> None:
    """Copy each lone lane to its stage, and leave the lanes that have shares. `table` is where the user wrote them."""
    part, stages, problems = draft.parts[table], draft.parts["stages"], draft.problems
    index_of = {key_of(stage): index for index, stage in enumerate(stages.records)}
    lanes_into: dict[StageKey, list[int]] = defaultdict(list)
    for row, lane in enumerate(part.records):
        rows = lanes_into[key_of(lane)]
        if not rows or lane != part.records[rows[0]] or lane.get("share", 1) != 1:
            rows.append(row)
    kept: list[int] = []
    for key, (row, *others) in lanes_into.items():
        lane, share = part.records[row], figure(part.records[row], "share")
        if key not in index_of:
            problems.add(table, row, "location", f"{label(key)} has no stage; add it, or correct the names")
        elif others and table == "edges":
            problems.add(
                table,
                others[0],
                None,
                f"{label(key)} has {len(others) + 1} sources or lead times, the first in {part.place(row, None)}; "
                "keep one, or give the tables lanes and bom in place of the edges, with a share for each lane",
            )
            _copy_lane(draft, part, row, index_of[key])
        elif others or (share == 1 and _stands_alone(lane, stages.records[index_of[key]])):
            kept += [row, *others]
        else:
            if share is not None and not math.isclose(share, 1):
                fault = f"is {share:.0%}, and {label(key)} has no other lane; give 100%, or add the other lanes"
                problems.add(table, row, "share", fault)
            _copy_lane(draft, part, row, index_of[key])
    if kept:
        # The stages' borrowed cells still point into the whole table.
        draft.parts[table] = own = replace(part)
        own.rearrange([part.records[row] for row in sorted(kept)], sorted(kept))
        draft.lanes = own.records


def add_later_parts(draft: Draft) -> None:
    """Add a stage's own parts of the lead time, such as a day for receiving, to each of its ways of supply."""
    lanes_of: dict[StageKey, list[Record]] = defaultdict(list)
    for lane in draft.lanes:
        lanes_of[key_of(lane)].append(lane)
    for stage in (stage for stage in draft.stages if LATER_LEAD_TIME in stage):
        extra = stage.pop(LATER_LEAD_TIME)
        if key_of(stage) not in lanes_of:
            is_all_parts = "lead_time" not in draft.parts["stages"].headings and "lanes" not in draft.parts
            draft.filled |= {"lead_time"} - stage.keys()
            stage.setdefault("lead_time", draft.defaults.get("lead_time", 0.0 if is_all_parts else None))
        for record in lanes_of.get(key_of(stage), [stage]):
            if (time := figure(record, "lead_time")) is not None:
                record["lead_time"] = tidied(time + extra)


def explain_missing_lanes(draft: Draft) -> None:
    """A stage without a lead time, in a network with lanes, most likely lacks its lane."""
    with_lanes = set(map(key_of, draft.lanes))
    for stage in draft.stages if "lead_time" not in draft.defaults else ():
        if key_of(stage) not in with_lanes:
            fault = f"{label(key_of(stage))} has no lead time, here or in a lane; give it one, or add its lane"
            stage.setdefault("lead_time", Unreadable(fault))


def unknown_supplier(name: str) -> str:
    """Word the fault of a supplier that no lane leads to."""
    return f"supplier {name!r} is not a location, as no lane leads to it; add the lanes into it. {VENDOR_REMEDY}"


def _stands_alone(lane: Record, stage: Record) -> bool:
    """Whether a lane says all about its stage's supply, and the stage nothing."""
    return {"supplier", "lead_time"} <= lane.keys() and not stage.keys() & set(LANE_COLUMNS)


def _copy_lane(draft: Draft, lanes: Part, row: int, index: int) -> None:
    lane, stage = lanes.records[row], draft.stages[index]
    if "vendor_name" in lane:
        stage["vendor_name"] = lane["vendor_name"]
    for column in (column for column in LANE_COLUMNS if column in lane):
        is_made_here = column == "supplier" and lane[column] == lane["location"]
        value = None if is_made_here else lane[column]
        if column in stage and stage[column] != value:
            fault = f"is given here and, differently, in {lanes.place(row, column)}; leave this one blank"
            draft.problems.add("stages", index, column, fault)
        elif value is not None:
            stage[column] = value
            draft.parts["stages"].borrowed[index, column] = lanes, row
