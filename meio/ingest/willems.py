"""Reads the supply chains of Willems (2008), Manufacturing & Service Operations Management 10(1)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from meio.errors import InputError
from meio.ingest.completing import Imported, from_draft
from meio.ingest.draft import Draft, Part
from meio.io.files import read_bytes
from meio.io.tables.cells import decimal_marks, is_blank, read_name, read_number
from meio.io.tables.sheets import MOST_TITLE_ROWS, Sheet

_STAGE, _ARC = "/stages/stage/@", "/arcs/arc/@"
_ATTRIBUTES = {
    "lead_time": "stageTime",
    "lead_time_sd": "stDevStageTime",
    "added_cost": "stageCost",
    "demand_mean": "avgDemand",
    "demand_sd": "stDevDemand",
    "cycle_service_level": "serviceLevel",
    "max_service_time": "maxServiceTime",
}


def read_willems(path: Path, flags: Mapping[str, Any]) -> Imported:
    """Read a chain from its XML file."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        root = fromstring(read_bytes(path).lstrip(b" \t\r\n"))
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which meio does not expand; remove them") from None
    except (SyntaxError, LookupError, UnicodeError) as error:
        raise InputError(f"{path}: is not well-formed XML ({error}); correct it") from None
    elements, arcs = root.findall("{*}stages/{*}stage"), root.findall("{*}arcs/{*}arc")

    def stage_place(index: int, attribute: str | None) -> str:
        return f"{path} stage {index + 1}" + (f", attribute {attribute}" if attribute else "")

    links = [(arc.get("from"), arc.get("to")) for arc in arcs]
    stages = [element.attrib for element in elements]
    draft = _chain(str(path), stages, links, stage_place, lambda index: f"{path} arc {index + 1}", ".")
    return _finished(draft, path.stem, flags)


def read_willems_sheet(sheet: Sheet, name: str, flags: Mapping[str, Any]) -> Imported | None:
    """Read a chain that a spreadsheet has flattened, with a column for each attribute. None if it is not one."""
    header = next((at for at, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]) if f"{_STAGE}stageName" in row), None)
    if header is None:
        return None
    positions = {str(heading): position for position, heading in enumerate(sheet.rows[header])}

    def records(prefix: str) -> dict[int, dict[str, Any]]:
        wanted = {at: heading.removeprefix(prefix) for heading, at in positions.items() if heading.startswith(prefix)}
        found = (
            (row, {wanted[at]: cell for at, cell in enumerate(sheet.rows[row]) if at in wanted and not is_blank(cell)})
            for row in range(header + 1, len(sheet.rows))
        )
        return {row: record for row, record in found if record}

    stages, arcs = records(_STAGE), records(_ARC)
    stage_rows, arc_rows = list(stages), list(arcs)

    def stage_place(index: int, attribute: str | None) -> str:
        return sheet.place(stage_rows[index], positions.get(f"{_STAGE}{attribute}"), attribute)

    marks = decimal_marks([stage.get(attribute) for stage in stages.values() for attribute in _ATTRIBUTES.values()])
    mark = marks.pop() if len(marks) == 1 else sheet.usual_mark
    named = [stage | {"stageName": read_name(stage.get("stageName"))} for stage in stages.values()]
    links = [(read_name(arc.get("from")), read_name(arc.get("to"))) for arc in arcs.values()]
    draft = _chain(sheet.name, named, links, stage_place, lambda index: sheet.place(arc_rows[index]), mark)
    return _finished(draft, name, flags)


def _chain(
    place: str,
    elements: list[Any],
    arcs: list[tuple[Any, Any]],
    stage_place: Callable[[int, str | None], str],
    arc_place: Callable[[int], str],
    mark: str | None,
) -> Draft:
    """A chain is one location, in which a stage's holding cost is its cumulative cost."""
    attributes: Mapping[str, str] = {**_ATTRIBUTES, "material": "stageName", "holding_cost": "stageCost"}
    stages = []
    for element in elements:
        numbers = {
            column: read_number(element.get(attribute), mark, column == "cycle_service_level", column == "added_cost")
            for column, attribute in _ATTRIBUTES.items()
        }
        given = {column: value for column, value in numbers.items() if value is not None}
        stages.append({"location": "chain", "material": element.get("stageName"), "review_period": 0.0, **given})
        stages[-1].setdefault("added_cost", None)  # So that a blank is refused, and not taken as 0.
    draft = Draft(place)
    draft.settings.model["lead_time_rounding"], draft.settings.holding_rate = "none", 1.0
    draft.parts["stages"] = Part(
        stages, lambda at, column: place if at is None else stage_place(at, attributes.get(column or ""))
    )
    bom = [{"material": to, "component": start, "quantity": 1.0} for start, to in arcs]
    draft.parts["bom"] = Part(bom, lambda index, _: place if index is None else arc_place(index))
    return draft


def _finished(draft: Draft, name: str, flags: Mapping[str, Any]) -> Imported:
    draft.settings.update(flags, "", draft.problems.messages)
    return from_draft(draft, name, {}, tell_conversions=False)
