"""Lays a network out as records and as tables."""

from __future__ import annotations

from dataclasses import MISSING, asdict, fields
from operator import attrgetter
from typing import Any

from meio.io import versions
from meio.io.formats.history_records import HISTORY_COLUMNS, history_records
from meio.io.tables.cells import TOTAL, NoTotal
from meio.model.network.network import Network
from meio.model.network.problems import TableName
from meio.model.network.records import BOM_COLUMNS, LANE_COLUMNS, STAGE_COLUMNS, Stage

_DEFAULTS = {field.name: None if field.default is MISSING else field.default for field in fields(Stage)}


def stamp(network: Network) -> dict[str, str | int]:
    """The format, and the oldest version of it that holds this network."""
    if network.settings.pooling == "history":
        return versions.NETWORK.stamp
    needs_second = (
        network.period
        or network.lanes
        or any(line.location for line in network.bom)
        or any(stage.demand_distribution or stage.max_throughput is not None for stage in network)
    )
    return (versions.SECOND_NETWORK if needs_second else versions.FIRST_NETWORK).stamp


def settings_record(network: Network) -> dict[str, Any]:
    """The settings, with the period if it is known."""
    return asdict(network.settings) | ({"period": network.period} if network.period else {})


def bom_records(network: Network) -> list[dict[str, Any]]:
    """Each line of the BOM, with its location if it has one."""
    return [
        {"material": line.material, "component": line.component, "quantity": float(line.quantity)}
        | ({"location": line.location} if line.location else {})
        for line in network.bom
    ]


def lane_records(network: Network) -> list[dict[str, Any]]:
    """Each lane, less a deviation of 0."""
    return [
        {
            column: value if isinstance(value, str) else float(value)
            for column, value in asdict(lane).items()
            if value or column != "lead_time_sd"
        }
        for lane in network.lanes
    ]


def stage_records(network: Network) -> list[dict[str, Any]]:
    """Each stage's values that differ from the defaults."""
    values_of = attrgetter(*STAGE_COLUMNS)
    return [
        {
            column: value if isinstance(value, str) else float(value)
            for column, value in zip(STAGE_COLUMNS, values_of(stage), strict=True)
            if value != _DEFAULTS[column]
        }
        for stage in network.stages
    ]


def network_as_tables(network: Network, every_column: bool) -> dict[TableName, tuple[list[str], list[list[Any]]]]:
    """The header and the rows of each table."""
    records = stage_records(network)
    for record in records:
        if TOTAL.fullmatch(record["location"]) and TOTAL.fullmatch(record["material"]):
            record["material"] = NoTotal(record["material"])
    in_use = set().union(*records)
    columns = [column for column in STAGE_COLUMNS if every_column or column in in_use]
    bom_columns = [
        column for column in BOM_COLUMNS if column != "location" or any(line.location for line in network.bom)
    ]
    settings = stamp(network) | settings_record(network)
    history = history_records(network)
    sales = [column for column in HISTORY_COLUMNS if any(column in record for record in history)]
    tables: dict[TableName, tuple[list[str], list[list[Any]]]] = {
        "stages": (columns, [list(map(record.get, columns)) for record in records]),
        "bom": (bom_columns, [list(map(record.get, bom_columns)) for record in bom_records(network)]),
        "lanes": (list(LANE_COLUMNS), [list(map(record.get, LANE_COLUMNS)) for record in lane_records(network)]),
        # Every release passes over a column that starts with #, and the earlier ones would refuse a new setting.
        "settings": (
            ["setting", "value", "# written by"],
            [[name, value, versions.written_by() if name == "format" else None] for name, value in settings.items()],
        ),
    }
    return tables | ({"history": (sales, [list(map(record.get, sales)) for record in history])} if history else {})
