"""What-if runs: one column over several values."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from meio.errors import InputError, suggest
from meio.io.importing.columns import STAGES
from meio.io.importing.conversions import convert_changes
from meio.io.importing.draft import Part
from meio.io.tables.headers import Match
from meio.io.tables.units import expected, fitted
from meio.network.network import Network
from meio.network.records import NAME_COLUMNS, STAGE_COLUMNS, Stage
from meio.network.validation import number_fault
from meio.parallel.executors import Progress
from meio.scenarios.batch import Scenarios, applies_to, solve_variants
from meio.solvers.base import DEFAULT_GAP, Options


def sweep(
    network: Network,
    column: str,
    values: Iterable[float],
    *,
    locations: Collection[str] = (),
    materials: Collection[str] = (),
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
        Any numeric column of the stages. A target replaces the stage's own, whichever kind that is.
    locations, materials
        Change only the stages at these locations and of these materials. Either way, a stage is changed only
        if the column concerns it: demand where there is demand, a target where it is not inherited.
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
    numeric = [name for name in STAGE_COLUMNS if name not in NAME_COLUMNS]
    if (match := STAGES.match(column)) is None or (name := match.column) not in numeric:
        raise InputError(f"column: {column!r} is not a numeric column of the stages; {suggest(column, numeric)}")
    values = list(values)
    problems = [f"values: {fault}" for value in values if (fault := number_fault(value))]
    if problems or not values:
        raise InputError(*problems or ["values: there are none; give at least one"])
    stages = _selected(network, name, locations, materials)
    if scale:
        stages = [stage for stage in stages if getattr(stage, name) is not None]
    if not stages:
        raise InputError(f"{name} concerns none of the selected stages; select others")
    variants = {
        float(value): {stage.key: {name: figure * (getattr(stage, name) if scale else 1)} for stage in stages}
        for value, figure in zip(
            values, map(float, values) if scale else _converted(values, column, match, network), strict=True
        )
    }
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
    column = STAGES[match.column]
    if (unit := fitted(match.unit, column.kind, column.also)) is None or (unit.share and column.kind != "share"):
        raise InputError(
            f"column: the unit of {heading!r} cannot be converted; {column.name} is {expected(column.kind)}"
        )
    records = [{column.name: float(value) / (100 if unit.share == "percent" and value > 1 else 1)} for value in values]
    part = Part(records, lambda *_: "values", {column.name: unit}, {column.name: (heading, "column")})
    convert_changes(part, STAGES, network.period)
    return [record[column.name] for record in records]


def _selected(network: Network, column: str, locations: Collection[str], materials: Collection[str]) -> list[Stage]:
    stages = [
        stage
        for stage, source in zip(network, network.parameters.is_source, strict=True)
        if applies_to(stage, source, column)
    ]
    for kind, names in (("location", locations), ("material", materials)):
        wanted, known = (
            {names} if isinstance(names, str) else set(names),
            dict.fromkeys(getattr(stage, kind) for stage in network),
        )
        if unknown := sorted(wanted - known.keys()):
            raise InputError(*(f"{name!r} is not a {kind}; {suggest(name, known)}" for name in unknown))
        stages = [stage for stage in stages if not wanted or getattr(stage, kind) in wanted]
    return stages
