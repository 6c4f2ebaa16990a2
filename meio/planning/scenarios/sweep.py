"""What-if runs: one column over several values."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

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

_OF_LIMITS = ("at_most", "at_least")


def sweep(
    network: Network,
    column: str,
    values: Iterable[float],
    *,
    locations: Collection[str] = (),
    materials: Collection[str] = (),
    suppliers: Collection[str] = (),
    limits: Collection[str] = (),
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
        kind that is. Or ``at_most`` or ``at_least``, of the table of limits.
    locations, materials
        Change only the stages at these locations and of these materials. A stage is changed only if the column
        concerns it: demand where there is demand, a target where it is not inherited. One location and one material
        name a stage, which may get a target or a limit that it did not have.
    suppliers
        Change only what comes from these suppliers: a lane, or a stage that has no other. A share needs them; the
        stage's other lanes divide the rest.
    limits
        The names of the limits to change. A network with several needs them, unless the values `scale` all alike.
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
    values = list(values)
    problems = [f"values: {fault}" for value in values if (fault := number_fault(value))]
    if problems or not values:
        raise InputError(*problems or ["values: there are none; give at least one"])
    selection = Selection(_names(locations), _names(materials), _names(suppliers))
    if column in _OF_LIMITS:
        if any(selection.narrowness):
            raise InputError(f"{column} is a column of the limits, which are chosen by name; give --limit instead")
        name, variants = column, _limit_variants(network, column, values, _names(limits), scale)
    elif limits:
        raise InputError(f"limits: have no column {column!r} to vary; give at_most or at_least, or leave them out")
    else:
        name, variants = _stage_variants(network, column, values, selection, scale)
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


def _stage_variants(
    network: Network, column: str, values: list[float], selection: Selection, scale: bool
) -> tuple[str, dict[float, Edits]]:
    """The column's own name, and the edits for each value."""
    numeric = [name for name in CHANGEABLE.columns if name not in TEXT_COLUMNS]
    if (match := CHANGEABLE.match(column)) is None or (name := match.column) not in numeric:
        remedy = suggest(column, [*numeric, *_OF_LIMITS])
        raise InputError(f"column: {column!r} is not a numeric column of the stages; {remedy}")
    if selection.suppliers and name not in LANE_FIGURES:
        raise InputError(f"suppliers: select lanes, which have no {name}; leave them out")
    if name == "share" and not selection.suppliers:
        raise InputError("suppliers: a share is that of a lane; name its supplier, with --supplier")
    editor = Editor(network)
    selection = replace(selection, suppliers={editor.spelt(each) for each in selection.suppliers})
    variants: dict[float, Edits] = {}
    figures = map(float, values) if scale else _converted(values, column, match, network)
    for value, figure in zip(values, figures, strict=True):
        variants[float(value)] = {}
        editor.apply(Change(selection, name, figure, scale), variants[float(value)])
    return name, variants


def _limit_variants(
    network: Network, column: str, values: list[float], names: set[str], scale: bool
) -> dict[float, Edits]:
    amounts = {limit.name: limit.amount for limit in network.limits if getattr(limit, column) is not None}
    if not amounts:
        raise InputError(f"column: no limit of the network has {column}; add one to its table of limits")
    if unknown := sorted(names - amounts.keys()):
        raise InputError(*(f"{name!r} is not a limit with {column}; {suggest(name, amounts)}" for name in unknown))
    if len(amounts) > 1 and not names and not scale:
        raise InputError(f"limits: {len(amounts)} have {column}; name one with --limit, or change all with --scale")
    if column == "at_most" and not scale and any(isinstance(value, Percentage) for value in values):
        raise InputError("values: are percentages, and at_most is an amount; add --scale for shares of the limit")
    return {
        float(value): {name: {column: value * (amounts[name] if scale else 1.0)} for name in names or amounts}
        for value in values
    }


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
