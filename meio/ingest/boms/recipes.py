"""Turns BOM lines for batches, with scrap and with repeats, into one quantity a unit for each component."""

from __future__ import annotations

from collections.abc import Iterator

from meio.ingest.draft import Draft, Record, figure, tidied
from meio.model.network.validation import number_fault

USAGE = "usage"
"""In a line's record: the share of the units made that use it."""
_ADJUSTMENTS = ("base_quantity", "scrap", "yield_rate")


def settle_recipes(draft: Draft) -> None:
    """Leave one line for each component of each recipe, with the units that one good unit takes."""
    part = draft.parts["bom"]
    sites, plants = draft.parts["stages"].names("location"), part.names("location")
    if len(sites) == len(plants) == 1 and sites != plants:  # One site, under its name here and its code there.
        for line in part.records:
            line.pop("location", None)
    base_quantities = _base_quantities(part.records) if part.has("base_quantity") else {}
    used = [column for column in _ADJUSTMENTS if part.has(column)]
    for index, line in enumerate(part.records if used else ()):
        faults = list(_faults(line, base_quantities))
        for column, fault in faults:
            draft.problems.add("bom", index, column, fault)
        if not faults and (quantity := figure(line, "quantity")) is not None:
            if part.units.get("quantity") and part.units["quantity"].share:
                line.pop("base_quantity", None)  # A percentage is the same for a batch of any size.
            good = (1 - line.get("scrap", 0)) * line.get("yield_rate", 1)
            line["quantity"] = tidied(quantity / line.get("base_quantity", 1) / good)
    if used:
        draft.conversions.append(f"BOM quantities to those for one good unit, by {' and '.join(used)}")
    for line in part.records:
        if (share := line.pop(USAGE, 1)) != 1 and (quantity := figure(line, "quantity")) is not None:
            line["quantity"] = tidied(quantity * share)
    _add_up_repeats(draft)


def recipe_of(line: Record) -> tuple[str, str]:
    """What a line is part of: a material, perhaps at one site."""
    return repr(line.get("location")), repr(line.get("material"))


def _base_quantities(lines: list[Record]) -> dict[tuple[str, str], float]:
    return {recipe_of(line): size for line in lines if (size := figure(line, "base_quantity"))}


def _faults(line: Record, base_quantities: dict[tuple[str, str], float]) -> Iterator[tuple[str, str]]:
    for column in _ADJUSTMENTS:
        value = line.get(column)
        if value is None:
            # A report often prints a batch's size on its first line only.
            if column == "base_quantity" and (size := base_quantities.get(recipe_of(line), 1)) != 1:
                yield column, f"is blank, and another line of the recipe is for {size:g}; give it on every line"
        elif fault := number_fault(value):
            yield column, fault
        elif column == "scrap" and value >= 1:
            yield column, f"{value:g} is 100% or more; write 5% as 5% or 0.05"
        elif column == "yield_rate" and value > 1:
            yield column, f"{value:g} is above 100%; write 95% as 95% or 0.95"
        elif column != "scrap" and value == 0:
            yield column, "is 0; give a figure above 0, or leave it blank"


def _add_up_repeats(draft: Draft) -> None:
    part = draft.parts["bom"]
    first_lines: dict[tuple[str, ...], Record] = {}
    kept, repeats = [], []
    for index, line in enumerate(part.records):
        first = first_lines.setdefault((*recipe_of(line), repr(line.get("component"))), line)
        if first is not line and "component" in line and figure(first, "quantity") and figure(line, "quantity"):
            first["quantity"] = tidied(first["quantity"] + line["quantity"])
            repeats.append(index)
        else:
            kept.append(index)
    if repeats:
        line, more = part.records[repeats[0]], f" (the first of {len(repeats):,} like it)" if repeats[1:] else ""
        draft.note(
            f"{line['component']!r} is a component of {line.get('material')!r} again in "
            f"{part.place(repeats[0], None)}, so the lines are added up{more}",
            "bom",
        )
        part.rearrange([part.records[index] for index in kept], kept)
