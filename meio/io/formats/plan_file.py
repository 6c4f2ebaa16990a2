"""Saves a plan as JSON or CSV, and reads it back."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_args

from meio.errors import InputError
from meio.io import versions
from meio.io.documents import read_document
from meio.io.files import PathLike
from meio.io.formats.plan_attachments import (
    attached_network,
    attached_network_document,
    dealt_out,
    gathered,
    tuning_from_document,
)
from meio.io.formats.typed import typed
from meio.io.tables.delimited import csv_text, read_csv
from meio.io.tables.headers import Schema
from meio.io.tables.judging import judged_table
from meio.model.inventory.limit_uses import LimitUse
from meio.model.inventory.loss import LossName
from meio.model.inventory.plan import STAGE_PLAN_COLUMNS, Plan, StagePlan, Status
from meio.model.network.problems import Problems, Unreadable
from meio.model.network.records import SETTING_NAMES, SWITCHES, Settings, label
from meio.model.network.validation import check_settings, name_fault

_FIGURES = ("cost", "lower_bound", "seconds", "build_seconds")
_WORDS = ("status", "formulation", "solver", "loss", "solver_status", "message")
_NULLABLE = {
    *("service_time", "external_service_time", "net_lead_time", "external_net_lead_time"),
    *("external_base_stock", "periods_of_cover", "expected_fill_rate", "target_fill_rate"),
}

# In CSV, what belongs to the whole plan stands in further columns of the first row. The attachments are too long
# for one cell, so each is dealt out over a column of its own.
_PREFIX = "plan_"
_ATTACHMENTS = ("tuning", "network", "limits")
_WORKED_OUT = ("gap", "safety_stock_value", "stock_value")
_CSV_TEXT = tuple(_PREFIX + key for key in ("format", versions.RELEASE_KEY, *_WORDS, *SETTING_NAMES, *_ATTACHMENTS))
_CSV_COLUMNS = (*STAGE_PLAN_COLUMNS, *_CSV_TEXT, *(_PREFIX + key for key in ("version", *_FIGURES, *_WORKED_OUT)))
_CSV = Schema(_CSV_COLUMNS, (*STAGE_PLAN_COLUMNS, "plan_format"), ("location", "material", *_CSV_TEXT))


def plan_document(plan: Plan) -> dict[str, Any]:
    """Describe a plan for JSON."""
    return {
        **versions.PLAN.stamp,
        **plan.to_dict(),
        "network": attached_network_document(plan.network) if plan.network and plan.stages else None,
    }


def plan_csv(plan: Plan) -> str:
    """Lay a plan out as CSV, with a row for each stage."""
    whole = plan_document(plan)
    records, settings = whole.pop("stages") or [{}], whole.pop("settings")
    whole["limits"] = whole["limits"] and {"uses": whole["limits"]}
    attachments = {_PREFIX + key: document for key in _ATTACHMENTS if (document := whole.pop(key))}
    whole = {_PREFIX + key: value for key, value in (whole | settings | versions.release()).items()}
    records[0] |= whole
    for column, document in attachments.items():
        for record, piece in zip(records, dealt_out(document, len(records)), strict=True):
            record[column] = piece
    header = [*STAGE_PLAN_COLUMNS, *whole, *attachments]
    return csv_text(header, ([record.get(column) for column in header] for record in records))


def read_plan(path: PathLike) -> Plan:
    """Read a plan that was saved as ``.json`` or ``.csv``. Its figures are taken as they stand: see `verify`."""
    path = Path(path)
    if path.suffix.lower() == ".json":
        return _from_document(read_document(path), str(path), lambda index, key: f"{path}, stages[{index}].{key}")
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: is not a saved plan; give the .json or .csv file that `meio solve -o` writes")
    problems = Problems()
    table = judged_table(read_csv(path, _CSV), _CSV, problems.messages)
    if "plan_format" not in table.positions:
        raise InputError(f"{path}: has no plan_format column, so is not a saved plan; write one with `meio solve -o`")
    problems.raise_any()
    records = table.records()
    whole = {
        key.removeprefix(_PREFIX): value for row in records for key, value in row.items() if key.startswith(_PREFIX)
    }
    for key in _ATTACHMENTS:
        column = _PREFIX + key
        whole[key] = gathered((table.place(at, column), row[column]) for at, row in enumerate(records) if column in row)
    whole["limits"] = (whole["limits"] or {}).get("uses", [])
    settings = {name: whole[name] for name in SETTING_NAMES if name in whole}
    for name in settings.keys() & SWITCHES:
        settings[name] = {"true": True, "false": False}.get(str(settings[name]).lower())
    stages = [row for row in records if any(column in row for column in STAGE_PLAN_COLUMNS)]
    return _from_document(whole | {"settings": settings, "stages": stages}, str(path), table.place)


def _from_document(document: Mapping[str, Any], place: str, locate: Callable[[int, str], str]) -> Plan:
    versions.PLAN.check(place, document.get("format"), document.get("version"))
    problems = Problems(lambda _, index, key: f"{place}, {key}" if index is None else locate(index, key or ""))
    records, given = document.get("stages"), document.get("settings", {})
    if not (isinstance(records, list) and isinstance(given, dict) and all(isinstance(row, dict) for row in records)):
        raise InputError(f"{place}: stages must be a list of objects, and settings an object; save the plan again")
    if document["version"] < 3:
        given = given | {"as_printed": True}
    settings = Settings(**{name: given[name] for name in SETTING_NAMES if name in given})
    check_settings(settings, problems)
    for key, choices in (("status", get_args(Status)), ("loss", get_args(LossName))):
        if document.get(key) not in choices:
            problems.add("stages", None, key, f"is {document.get(key)!r}; use one of {', '.join(choices)}")
    for key in _FIGURES:
        if fault := _figure_fault(document.get(key), nullable=key != "cost" or not records):
            problems.add("stages", None, key, fault)
    seen = set()
    for index, record in enumerate(records):
        for column in STAGE_PLAN_COLUMNS:
            value = record.get(column)
            is_name = column in ("location", "material")
            if fault := name_fault(value) if is_name else _figure_fault(value, column in _NULLABLE):
                problems.add("stages", index, column, fault)
        stage = str(record.get("location")), str(record.get("material"))
        if stage in seen and "location" in record:
            problems.add("stages", index, "material", f"{label(stage)} stands twice; keep one")
        seen.add(stage)
    problems.raise_any()
    whole: dict[str, Any] = {key: document[key] for key in _FIGURES if document.get(key) is not None}
    whole |= {key: str(document[key]) for key in _WORDS if document.get(key) is not None}
    stages = tuple(StagePlan(*map(record.get, STAGE_PLAN_COLUMNS)) for record in records)
    network = attached_network(document.get("network"), place, [stage.key for stage in stages])
    return Plan(
        **whole,
        settings=settings,
        stages=stages,
        network=network and network.with_settings(as_printed=settings.as_printed),
        tuning=tuning_from_document(document.get("tuning"), place),
        limits=typed(tuple[LimitUse, ...], document.get("limits", ()), f"{place}, limits", "save the plan again"),
    )


def _figure_fault(value: object, nullable: bool) -> str | None:
    if isinstance(value, Unreadable):
        return value.reason
    if value is None:
        return None if nullable else "is blank; give a number"
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf
    return None if is_number else f"{value!r} is not a finite number; correct it"
