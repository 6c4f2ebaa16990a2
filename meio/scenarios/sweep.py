"""What-if runs: one column over several values."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from meio.errors import InputError, suggest
from meio.io.importing.columns import CHANGEABLE
from meio.io.importing.conversions import convert_changes
from meio.io.importing.draft import Part
from meio.io.tables.headers import Match
from meio.io.tables.units import expected, fitted
from meio.network.lanes import LANE_FIGURES
from meio.network.network import Network
from meio.network.records import TEXT_COLUMNS, Lane, Stage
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
        Change only the stages at these locations and of these materials. Either way, a stage is changed only
        if the column concerns it: demand where there is demand, a target where it is not inherited.
    suppliers
        Change only the lanes from these suppliers. A share needs them; the stage's other lanes divide the rest.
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
    numeric = [name for name in CHANGEABLE.columns if name not in TEXT_COLUMNS]
    if (match := CHANGEABLE.match(column)) is None or (name := match.column) not in numeric:
        raise InputError(f"column: {column!r} is not a numeric column of the stages; {suggest(column, numeric)}")
    values = list(values)
    problems = [f"values: {fault}" for value in values if (fault := number_fault(value))]
    if problems or not values:
        raise InputError(*problems or ["values: there are none; give at least one"])
    records = _selected(network, name, locations, materials, suppliers)
    if scale:
        records = {key: record for key, record in records.items() if getattr(record, name) is not None}
    if not records:
        raise InputError(f"{name} concerns none of the selected stages; select others")
    variants = {
        float(value): {key: {name: figure * (getattr(one, name) if scale else 1)} for key, one in records.items()}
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
    column = CHANGEABLE[match.column]
    if (unit := fitted(match.unit, column.kind, column.also)) is None or (unit.share and column.kind != "share"):
        raise InputError(
            f"column: the unit of {heading!r} cannot be converted; {column.name} is {expected(column.kind)}"
        )
    records = [{column.name: float(value) / (100 if unit.share == "percent" and value > 1 else 1)} for value in values]
    part = Part(records, lambda *_: "values", {column.name: unit}, {column.name: (heading, "column")})
    convert_changes(part, CHANGEABLE, network.period)
    return [record[column.name] for record in records]


def _selected(
    network: Network, column: str, locations: Collection[str], materials: Collection[str], suppliers: Collection[str]
) -> dict[tuple[str, ...], Stage | Lane]:
    """The stages and the lanes to change, by their keys."""
    if suppliers and column not in LANE_FIGURES:
        raise InputError(f"suppliers: select lanes, which have no {column}; leave them out")
    if column == "share" and not suppliers:
        raise InputError("suppliers: a share is that of a lane; name its supplier, with --supplier")
    locations, materials = _known("location", locations, network), _known("material", materials, network)
    suppliers = _known("supplier", suppliers, network.lanes)

    def is_selected(record: Stage | Lane) -> bool:
        return (not locations or record.location in locations) and (not materials or record.material in materials)

    lanes: dict[tuple[str, ...], Stage | Lane] = {
        (*lane.key, lane.supplier): lane
        for lane in network.lanes
        if column in LANE_FIGURES and is_selected(lane) and (not suppliers or lane.supplier in suppliers)
    }
    with_lanes = {key[:2] for key in lanes}
    stages = [stage for stage in network if is_selected(stage) and not suppliers and stage.key not in with_lanes]
    is_source = dict(zip(network.graph.index, network.parameters.is_source, strict=True))
    concerned = [stage for stage in stages if applies_to(stage, is_source[stage.key], column)]
    if column == "max_throughput" and not concerned and (locations or materials):
        concerned = stages  # What a limit would cost at stages that have none yet.
    return lanes | {stage.key: stage for stage in concerned}


def _known(kind: str, names: Collection[str], records: Iterable[Stage | Lane]) -> set[str]:
    wanted = {names} if isinstance(names, str) else set(names)
    known = dict.fromkeys(getattr(record, kind) for record in records)
    if unknown := sorted(wanted - known.keys()):
        noun = "supplier of a lane" if kind == "supplier" else kind
        raise InputError(*(f"{name!r} is not a {noun}; {suggest(name, known)}" for name in unknown))
    return wanted
