"""Many periods or scenarios, from a table of changes to one network."""

from __future__ import annotations

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meio.errors import InputError
from meio.io.files import PathLike
from meio.io.importing.columns import CHANGEABLE
from meio.io.importing.conversions import convert_changes
from meio.io.importing.draft import Part
from meio.io.tables.cells import read_label
from meio.io.tables.delimited import read_csv
from meio.io.tables.frames import frame_sheet
from meio.io.tables.headers import Column, Schema
from meio.io.tables.sheets import Sheet
from meio.io.tables.table import Table
from meio.io.tables.workbooks import Workbook, is_workbook
from meio.network.lanes import LANE_FIGURES
from meio.network.network import Network
from meio.network.problems import Problems
from meio.network.records import TEXT_COLUMNS
from meio.network.validation import name_fault, number_fault
from meio.parallel.executors import Failure, Progress
from meio.scenarios.batch import Changes, Scenarios, applies_to, solve_variants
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
        the lane whose ``share`` or lead time changes.
    formulation, solver, gap, time_limit, jobs, scheduler
        As for `sweep`.
    """
    faults: list[str] = []
    table = Table.of(_sheet(changes), _CHANGES, faults)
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
    return solve_variants(
        network,
        "period",
        {label: _changes_of(network, rows, table) for label, rows in rows_of.items()},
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


def _changes_of(network: Network, rows: list[tuple[int, dict[str, Any]]], table: Table) -> Changes | Failure:
    problems = Problems(lambda _, index, column: table.place(index, column))
    changes: dict[tuple[str, ...], dict[str, Any]] = defaultdict(dict)
    set_by: dict[tuple[Any, ...], int] = {}
    suppliers: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for lane in network.lanes:
        suppliers[lane.key].append(lane.supplier)
    # Rows for all stages go first, so that a row that names a stage overrides them.
    for index, record in sorted(rows, key=lambda row: ("location" in row[1]) + ("material" in row[1])):
        record.pop("period", None)
        for column, value in record.items():
            if fault := (name_fault if column in TEXT_COLUMNS else number_fault)(value):
                problems.add("stages", index, column, fault)
        location, material = record.pop("location", None), record.pop("material", None)
        names_one = location is not None and material is not None
        if names_one:
            stages = [network.graph.index[location, material]] if (location, material) in network else []
        else:
            stages = [
                at
                for at, stage in enumerate(network)
                if location in (None, stage.location) and material in (None, stage.material)
            ]
        if not stages:
            problems.add(
                "stages",
                index,
                None,
                f"the network has no {material or 'material'!r} at {location or 'any location'!r}; correct the names",
            )
        # A supplier that is that of some lanes selects them. Any other is a change of supplier.
        is_lane = any(record.get("supplier") in suppliers.get(network.stages[at].key, ()) for at in stages)
        lane_from = record.pop("supplier") if is_lane else None
        if "share" in record and not is_lane:
            problems.add("stages", index, "share", "is that of a lane; give the supplier of one of the stage's lanes")
        for column, value in record.items():
            if (first := set_by.setdefault((location, material, lane_from, column), index)) != index:
                problems.add(
                    "stages",
                    index,
                    column,
                    f"is already set for this period in {table.place(first, None)}; keep one",
                )
            for at in stages:
                key = network.stages[at].key
                if column in LANE_FIGURES and (is_lane or key in suppliers):
                    for supplier in (name for name in suppliers.get(key, ()) if lane_from in (None, name)):
                        changes[*key, supplier][column] = value
                elif names_one or applies_to(network.stages[at], network.parameters.is_source[at], column):
                    changes[key][column] = value
    return Failure("\n".join(problems.summary())) if problems.messages else dict(changes)
