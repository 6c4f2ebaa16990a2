"""Many periods or scenarios, from a table of changes to one network."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meio.errors import InputError
from meio.ingest.columns import CHANGEABLE
from meio.ingest.conversions import convert_changes
from meio.ingest.draft import Part
from meio.io.files import PathLike
from meio.io.tables.cells import read_label
from meio.io.tables.delimited import read_csv
from meio.io.tables.frames import frame_sheet
from meio.io.tables.headers import Column, Schema
from meio.io.tables.judging import judged_table
from meio.io.tables.sheets import Sheet
from meio.io.tables.table import Table
from meio.io.tables.workbooks import Workbook, is_workbook
from meio.model.network.lanes import LANE_FIGURES
from meio.model.network.network import Network
from meio.model.network.problems import Problems
from meio.model.network.records import TARGET_COLUMNS, TEXT_COLUMNS, Stage
from meio.model.network.validation import name_fault, number_fault
from meio.planning.scenarios.batch import Scenarios, refuse_model, solve_variants
from meio.planning.scenarios.changes import Change, Editor, Edits, Selection
from meio.runtime.executors import Failure, Progress
from meio.solvers.base import DEFAULT_GAP, Options

if TYPE_CHECKING:
    import pandas as pd

_MISTAKEN_FOR = {
    "holding_cost": (
        (r"\b(unit|added|standard) cost\b|\bholding rate\b", "cannot be changed here; give holding_cost"),
    ),
    "demand_sd": ((r"\bcv\b", "cannot be changed here; give demand_sd, in units"),),
}
_CHANGES = Schema.of(
    [
        Column("period", "name", synonyms="scenario week month date"),
        # A change stands alone: no other column makes up for it, or makes it moot.
        *(
            replace(each, covered_by=(), matters_with=(), mistaken_for=each.mistaken_for + _MISTAKEN_FOR.get(name, ()))
            for name, each in CHANGEABLE.declared.items()
        ),
    ],
    required=("period",),
)


def solve_periods(
    network: Network,
    changes: PathLike | pd.DataFrame,
    *,
    formulation: str | None = None,
    solver: str = "builtin",
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Scenarios:
    """Solve each period, or scenario, as its own stationary problem.

    Parameters
    ----------
    changes
        A CSV file or a workbook, or a DataFrame, with the columns ``period``, ``location``, ``material`` and any
        others of the stages. Each row changes the base network for its own period only. A blank location or
        material means all; any other blank leaves the value as it is. At a stage with lanes, ``supplier`` names
        the lane whose ``share`` or lead time changes. A row that reaches no stage is an error of its period.
    formulation, solver, gap, time_limit, jobs, scheduler
        As for `sweep`.
    """
    refuse_model(network)
    faults: list[str] = []
    table = judged_table(_sheet(changes), _CHANGES, faults)
    if not faults and not table.rows:
        faults.append(f"{table.sheet.name}: has no rows; add one for each change")
    labels = [] if faults else list(map(read_label, table.cells("period")))
    faults += [
        f"{table.place(index, 'period')}: {fault}" for index, label in enumerate(labels) if (fault := name_fault(label))
    ]
    if faults:
        raise InputError(*faults)
    part = Part.of(table, table.records())
    if converted := convert_changes(part, _CHANGES, network.period):
        table.warn(f"converted {'; '.join(converted)}")
    rows_of: dict[Any, list[tuple[int, dict[str, Any]]]] = defaultdict(list)
    for index, (label, record) in enumerate(zip(labels, part.records, strict=True)):
        rows_of[label].append((index, record))
    editor = Editor(network)
    return solve_variants(
        network,
        "period",
        {label: _edits_of(editor, rows, table) for label, rows in rows_of.items()},
        formulation=formulation,
        solver=solver,
        options=Options(gap, time_limit),
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    )


def _sheet(changes: PathLike | pd.DataFrame) -> Sheet:
    if not isinstance(changes, str | os.PathLike):
        return frame_sheet(changes, "changes")
    path = Path(changes)
    if not is_workbook(path):
        return read_csv(path, _CHANGES)
    book = Workbook(path)
    titles = [
        title for title in book.titles if title.strip().lower() in ("changes", "periods", "scenarios")
    ] or book.titles
    if len(titles) != 1:
        raise InputError(f"{path}: has several sheets; name the one to read 'changes'")
    return book.sheet(titles[0])


def _edits_of(editor: Editor, rows: list[tuple[int, dict[str, Any]]], table: Table) -> Edits | Failure:
    """What one period's rows do to the network, or all that is wrong with them."""
    problems = Problems(lambda _, index, column: table.place(index, column))
    changes: list[tuple[int, Change]] = []
    set_by: dict[tuple[Selection, str], int] = {}
    for index, record in rows:
        faults = {
            column: fault
            for column, value in record.items()
            if column != "period" and (fault := (name_fault if column in TEXT_COLUMNS else number_fault)(value))
        }
        for column, fault in faults.items():
            problems.add("stages", index, column, fault)
        try:
            changes += [] if faults else [(index, change) for change in _changes_in(record, editor)]
        except InputError as error:
            problems.add("stages", index, None, error.problems[0])
    edits: Edits = {}
    for index, change in sorted(changes, key=lambda each: each[1].turn):
        cell = change.selection, "a target" if change.column in TARGET_COLUMNS else change.column
        if cell in set_by:
            fault = f"{cell[1]} is already set for this period in {table.place(set_by[cell], None)}; keep one"
            problems.add("stages", index, change.column, fault)
        set_by.setdefault(cell, index)
        try:
            editor.apply(change, edits)
        except InputError as error:
            problems.add("stages", index, change.column, error.problems[0])
    return Failure("\n".join(problems.summary())) if problems.messages else edits


def _changes_in(record: dict[str, Any], editor: Editor) -> list[Change]:
    selection = Selection(*((record[column],) if column in record else () for column in ("location", "material")))
    stages = editor.stages(selection)
    values = {column: value for column, value in record.items() if column not in ("period", "location", "material")}
    if "demand_distribution" in values:
        values["demand_distribution"] = re.sub(r"[ -]+", "_", values["demand_distribution"].casefold())
    if "supplier" in values:
        values["supplier"] = editor.spelt(values["supplier"])
        if _supplier_selects(values, stages, editor):
            selection = replace(selection, suppliers=(values.pop("supplier"),))
    return [Change(selection, column, value) for column, value in values.items()]


def _supplier_selects(values: dict[str, Any], stages: list[Stage], editor: Editor) -> bool:
    """Whether a row's supplier says whose deliveries change. Otherwise it is the stages' new supplier."""
    name = values["supplier"]
    supplied = [stage for stage in stages if name in editor.suppliers_of(stage)]
    if any(map(editor.has_lanes, supplied)) or "share" in values:
        if len(values) == 1:
            raise InputError(f"names the lanes from {name!r}, and changes nothing; to use only them, give a share of 1")
        return True
    if not supplied or not values.keys() & set(LANE_FIGURES):
        return False
    # A location cannot become its own supplier, and a stage with lanes takes no single one.
    if len(supplied) == len(stages) or any(stage.location == name or editor.has_lanes(stage) for stage in stages):
        return True
    raise InputError(
        f"{name!r} supplies {len(supplied)} of these {len(stages)} stages, so the row could change only those, or "
        f"move them all to {name!r}; give a row to each stage, with its location and material"
    )
