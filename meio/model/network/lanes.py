"""Sorts lanes to their stages, checks their shares, and changes them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from meio.errors import suggest
from meio.model.network.problems import Problems
from meio.model.network.records import Lane, StageKey, label
from meio.model.network.validation import name_fault, number_fault

# Thirds written as 0.333 add up, and are then scaled to add up exactly.
_SHARE_TOLERANCE = 0.0015
LANE_FIGURES = ("share", "lead_time", "lead_time_sd")


def rows_by_stage(
    lanes: Sequence[Lane], index: Mapping[StageKey, int], materials_at: Mapping[str, list[str]], problems: Problems
) -> dict[int, list[int]]:
    """The positions of each stage's lanes, by the stage's number."""
    rows: dict[int, list[int]] = defaultdict(list)
    for row, lane in enumerate(lanes):
        if name_fault(lane.location) or name_fault(lane.material):
            continue
        if lane.key in index:
            rows[index[lane.key]].append(row)
            continue
        is_known = lane.location in materials_at
        column, known = ("material", materials_at[lane.location]) if is_known else ("location", list(materials_at))
        remedy = problems.remedy(getattr(lane, column), known, "add that stage, or delete the lane")
        problems.add("lanes", row, column, f"{label(lane.key)} is not a stage; {remedy}")
    return dict(rows)


def shares_of(lanes: Sequence[Lane], rows: list[int], problems: Problems) -> dict[int, float]:
    """The share of each of one stage's lanes. Faulty shares are reported, and then taken as equal."""
    given, stage = [lanes[row].share for row in rows], label(lanes[rows[0]].key)
    shares = [float(share) for share in given if share is not None and not number_fault(share) and share <= 1]
    if len(rows) > 1 and None in given:
        problems.add(
            "lanes",
            rows[given.index(None)],
            "share",
            f"is blank, but {stage} has {len(rows)} lanes; give each its share",
        )
    elif len(shares) == len(rows):
        if abs((total := math.fsum(shares)) - 1) <= _SHARE_TOLERANCE:
            return {row: share / total for row, share in zip(rows, shares, strict=True)}
        problems.add("lanes", rows[0], "share", f"the shares of {stage} add up to {total:.6g}; make them add up to 1")
    return dict.fromkeys(rows, 1 / len(rows))


def lane_label(lane: Lane) -> str:
    """Name a lane in a message."""
    return f"the lane of {label(lane.key)} from {lane.supplier!r}"


def lane_keys(lanes: Sequence[Lane]) -> list[tuple[str, str, str, int]]:
    """Each lane's location, material and supplier, and how many earlier lanes have the same three."""
    counters = defaultdict[tuple[str, ...], Iterator[int]](count)
    return [(*lane.key, lane.supplier, next(counters[*lane.key, lane.supplier])) for lane in lanes]


def changed_lanes(
    lanes: Sequence[Lane], changes: Mapping[tuple[Any, ...], Mapping[str, Any]], problems: Problems
) -> list[Lane]:
    """Apply changes by location, material and supplier. A stage's lanes with no new share divide what is left."""
    keys = lane_keys(lanes)
    known = {*keys, *(key[:3] for key in keys)}
    for key, columns in changes.items():
        if key not in known:
            problems.messages.append(f"{key!r} is not a lane; give a (location, material, supplier) of the network")
        problems.messages += [
            f"{name!r} is not a figure of a lane; {suggest(name, LANE_FIGURES)}"
            for name in columns
            if name not in LANE_FIGURES
        ]
    problems.raise_any()
    own = [{**changes.get(key[:3], {}), **changes.get(key, {})} for key in keys]
    taken, others = defaultdict[StageKey, float](float), defaultdict[StageKey, list[int]](list)
    for row, (lane, columns) in enumerate(zip(lanes, own, strict=True)):
        if "share" not in columns:
            others[lane.key].append(row)
        elif not number_fault(columns["share"]):
            taken[lane.key] += columns["share"]
    changed = [replace(lane, **columns) for lane, columns in zip(lanes, own, strict=True)]
    for stage, share in taken.items():
        before = sum(lanes[row].share or 0 for row in others[stage])
        for row in others[stage]:
            part = (lanes[row].share or 0) / before if before else 1 / len(others[stage])
            changed[row] = replace(changed[row], share=max(1 - share, 0) * part)
    return changed
