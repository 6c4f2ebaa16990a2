"""Reads the XML supply chains of Willems (2008), Manufacturing & Service Operations Management 10(1)."""

from __future__ import annotations

import graphlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from meio.errors import InputError
from meio.io.files import read_bytes
from meio.io.formats.network_tables import network_from_records
from meio.io.tables.cells import read_number
from meio.network.network import Network
from meio.network.problems import Problems, TableName
from meio.network.validation import number_fault

_ATTRIBUTES = {
    "lead_time": "stageTime",
    "lead_time_sd": "stDevStageTime",
    "holding_cost": "stageCost",
    "demand_mean": "avgDemand",
    "demand_sd": "stDevDemand",
    "cycle_service_level": "serviceLevel",
    "max_service_time": "maxServiceTime",
}


def read_willems(path: Path) -> Network:
    """Read a chain as one location, in which a stage's holding cost is its cumulative cost."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        root = fromstring(read_bytes(path).lstrip(b" \t\r\n"))
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which meio does not expand; remove them") from None
    except (SyntaxError, LookupError, UnicodeError) as error:
        raise InputError(f"{path}: is not well-formed XML ({error}); correct it") from None
    elements, arcs = root.findall("{*}stages/{*}stage"), root.findall("{*}arcs/{*}arc")

    def locate(table: TableName, index: int | None, column: str | None) -> str:
        if index is None:
            return str(path)
        if table == "bom":
            return f"{path} arc {index + 1}"
        attribute = "stageName" if column == "material" else _ATTRIBUTES.get(column or "")
        return f"{path} stage {index + 1}" + (f", attribute {attribute}" if attribute else "")

    stages = []
    for element in elements:
        numbers = {column: read_number(element.get(name), ".", False, False) for column, name in _ATTRIBUTES.items()}
        given = {column: value for column, value in numbers.items() if value is not None}
        stages.append({"location": "chain", "material": element.get("stageName"), "review_period": 0.0, **given})
    bom = [{"material": arc.get("to"), "component": arc.get("from"), "quantity": 1.0} for arc in arcs]
    _accumulate_costs(stages, bom)
    return network_from_records(stages, bom, {"lead_time_rounding": "none"}, path.stem, Problems(locate))


def _accumulate_costs(stages: list[dict[str, Any]], bom: list[dict[str, Any]]) -> None:
    """Add each stage's components' costs to its own. Whatever is faulty is left for validation to report."""
    priced = {stage["material"]: stage for stage in stages if not number_fault(stage.get("holding_cost"))}
    components: dict[str, list[str]] = {name: [] for name in priced}
    for line in bom:
        if line["material"] in priced and line["component"] in priced:
            components[line["material"]].append(line["component"])
    with suppress(graphlib.CycleError):
        for name in graphlib.TopologicalSorter(components).static_order():
            priced[name]["holding_cost"] += sum(priced[component]["holding_cost"] for component in components[name])
