"""What-if runs: one column over several values."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from meio.errors import InputError, suggest
from meio.ingest.columns import CHANGEABLE
from meio.ingest.conversions import convert_changes
from meio.ingest.draft import Part
from meio.io.tables.cells import Percentage
from meio.io.tables.headers import Match
from meio.io.tables.units import expected, fitted
from meio.model.network.lanes import LANE_FIGURES
from meio.model.network.network import Network
from meio.model.network.records import TEXT_COLUMNS
from meio.model.network.validation import number_fault
from meio.planning.scenarios.batch import Scenarios, refuse_model, solve_variants
from meio.planning.scenarios.changes import Change, Editor, Edits, Selection
from meio.runtime.executors import Progress
from meio.solvers.base import DEFAULT_GAP, Options


def sweep(
    network: Network,
    column: str,
    values: Iterable[float],
    *,
    locations: Collection[str] = (),
    materials: Collection[str] = (),
    suppliers: Collection[str] = (),
    scale: bool = False,
    formulation: str | None = None,
    solver: str = "builtin",
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Scenarios:
    """Solve the network once for each value of a column.

    Parameters
    ----------
    column
        Any numeric column of the stages, or the ``share`` of lanes. A target replaces the stage's own, whichever
        kind that is.
    locations, materials
        Change only the stages at these locations and of these materials. A stage is changed only if the column
        concerns it: demand where there is demand, a target where it is not inherited. One location and one material
        name a stage, which may get a target or a limit that it did not have.
    suppliers
        Change only what comes from these suppliers: a lane, or a stage that has no other. A share needs them; the
        stage's other lanes divide the rest.
    scale
        Multiply each stage's own figure by the values, instead of replacing it.
    formulation, solver, gap, time_limit
        As for `solve`; the limit is for each value.
    jobs, scheduler
        Local processes (None for one a core), or a Dask scheduler's address.

    Examples
    --------
    >>> import meio
    >>> plant = {"locations": ["Plant"], "materials": ["SKU1"]}
    >>> round(sweep(meio.read("example:illustrative"), "lead_time", [2, 10], **plant)[10].cost)
    259247
    """
    refuse_model(network)
    numeric = [name for name in CHANGEABLE.columns if name not in TEXT_COLUMNS]
    if (match := CHANGEABLE.match(column)) is None or (name := match.column) not in numeric:
        raise InputError(f"column: {column!r} is not a numeric column of the stages; {suggest(column, numeric)}")
    values = list(values)
    problems = [f"values: {fault}" for value in values if (fault := number_fault(value))]
    if problems or not values:
        raise InputError(*problems or ["values: there are none; give at least one"])
    if suppliers and name not in LANE_FIGURES:
        raise InputError(f"suppliers: select lanes, which have no {name}; leave them out")
    if name == "share" and not suppliers:
        raise InputError("suppliers: a share is that of a lane; name its supplier, with --supplier")
    editor = Editor(network)
    selection = Selection(_names(locations), _names(materials), {editor.spelt(each) for each in _names(suppliers)})
    variants: dict[float, Edits] = {}
    figures = map(float, values) if scale else _converted(values, column, match, network)
    for value, figure in zip(values, figures, strict=True):
        variants[float(value)] = {}
        editor.apply(Change(selection, name, figure, scale), variants[float(value)])
    return solve_variants(
        network,
        f"{name}_multiple" if scale else name,
        variants,
        formulation=formulation,
        solver=solver,
        options=Options(gap, time_limit),
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    )


def _converted(values: list[float], heading: str, match: Match, network: Network) -> list[float]:
    """The values in the network's own units, where the column is named with another, as in ``lead time (days)``."""
    column = CHANGEABLE[match.column]
    if (unit := fitted(match.unit, column.kind, column.also)) is None or (unit.share and column.kind != "share"):
        raise InputError(
            f"column: the unit of {heading!r} cannot be converted; {column.name} is {expected(column.kind)}"
        )
    figures = _from_percent(values, column.name) if unit.share == "percent" else map(float, values)
    records = [{column.name: figure} for figure in figures]
    part = Part(records, lambda *_: "values", {column.name: unit}, {column.name: (heading, "column")})
    convert_changes(part, CHANGEABLE, network.period)
    return [record[column.name] for record in records]


def _from_percent(values: list[float], column: str) -> list[float]:
    """Under a heading with %. A service target of 1% or less is never meant, but a share of 1% may be."""
    bare = [value for value in values if not isinstance(value, Percentage)]
    if column == "share" and 0 < (most := max(bare, default=0)) <= 1:
        raise InputError(
            f"values: {most:g} could be {most:g}% or {most * 100:g}%; name the column 'share', and give fractions"
        )
    return [
        float(value) / (1 if isinstance(value, Percentage) or (column != "share" and value <= 1) else 100)
        for value in values
    ]


def _names(given: Collection[str]) -> set[str]:
    return {given} if isinstance(given, str) else set(given)
