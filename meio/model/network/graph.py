"""Links stages to the stages that feed them, and checks that they form an acyclic network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from meio.arrays import Floats, Ints
from meio.model.network.lanes import rows_by_stage, shares_of
from meio.model.network.problems import Problems, TableName
from meio.model.network.records import EXTERNAL, BomLine, Lane, Stage, StageKey, label
from meio.model.network.validation import number_fault

VENDOR_REMEDY = f"For an outside vendor, write {EXTERNAL!r}, or name it with --vendor or the setting vendors"


@dataclass(frozen=True)
class Supply:
    """One lane of a stage, with the stages that feed it and their units in one unit that comes this way."""

    share: float
    lead_time: float
    lead_time_sd: float
    feeders: list[int]
    quantities: list[float]


@dataclass(frozen=True)
class Graph:
    """Who feeds whom. Stages are numbered in input order."""

    index: dict[StageKey, int]
    feeders: list[list[int]]
    quantities: list[list[float]]
    """Units of each feeder's material in one unit of the stage's."""
    customers: list[list[int]]
    order: list[int]
    """Every stage after all that feed it."""
    supplies: dict[int, list[Supply]]
    """The lanes in use, of each stage that has lanes. Its `feeders` and `quantities` add them up by their shares."""

    @cached_property
    def depths(self) -> list[int]:
        """The number of arcs on the longest path from a source to each stage."""
        depths = [0] * len(self.order)
        for stage in self.order:
            depths[stage] = max([depths[feeder] + 1 for feeder in self.feeders[stage]], default=0)
        return depths

    @cached_property
    def arcs(self) -> tuple[Ints, Ints, Floats]:
        """The feeder, the customer and the quantity of every arc, sorted by customer."""
        return (
            np.array([feeder for row in self.feeders for feeder in row], dtype=np.int64),
            np.repeat(np.arange(len(self.feeders)), [len(row) for row in self.feeders]),
            np.array([quantity for row in self.quantities for quantity in row], dtype=float),
        )


def link(stages: Sequence[Stage], bom: Sequence[BomLine], lanes: Sequence[Lane], problems: Problems) -> Graph:
    """Build the graph. Records with unusable names are passed over: validation has reported them."""
    linker = _Linker(stages, bom, problems)
    index, lanes_of = linker.index, rows_by_stage(lanes, linker.index, linker.materials_at, problems)
    feeders: list[list[int]] = [[] for _ in stages]
    quantities: list[list[float]] = [[] for _ in stages]
    supplies: dict[int, list[Supply]] = {}
    for number in index.values():
        if number not in lanes_of:
            feeders[number], quantities[number] = linker.inputs(number, stages[number].supplier, "stages", number)
            continue
        supplies[number], merged = [], defaultdict[int, float](float)
        for row, share in shares_of(lanes, lanes_of[number], problems).items():
            lane = lanes[row]
            is_made = lane.supplier == lane.location
            if is_made and not linker.recipe(lane.key):
                fault = (
                    f"the lane makes {label(lane.key)}, which has no BOM; add its BOM lines, or name another supplier"
                )
                problems.add("lanes", row, "supplier", fault)
            inputs = linker.inputs(number, None if is_made else lane.supplier, "lanes", row)
            if share:
                supplies[number].append(Supply(share, lane.lead_time, lane.lead_time_sd, *inputs))
                for feeder, quantity in zip(*inputs, strict=True):
                    merged[feeder] += 0 if number_fault(quantity) else share * quantity
        feeders[number], quantities[number] = list(merged), list(merged.values())

    customers: list[list[int]] = [[] for _ in stages]
    for number, row_of_feeders in enumerate(feeders):
        for feeder in row_of_feeders:
            customers[feeder].append(number)
    order = _feeders_first(feeders, customers)
    if len(order) < len(stages):
        _report_cycles(stages, feeders, set(range(len(stages))) - set(order), lanes_of, problems)
    return Graph(index, feeders, quantities, customers, order, supplies)


class _Linker:
    """Finds the stages that feed a stage by way of one supplier."""

    def __init__(self, stages: Sequence[Stage], bom: Sequence[BomLine], problems: Problems) -> None:
        self._stages, self._bom, self._problems = stages, bom, problems
        self.index = _index_stages(stages, problems)
        self.materials_at: dict[str, list[str]] = defaultdict(list)
        for location, material in self.index:
            self.materials_at[location].append(material)
        self._recipes = _index_bom(bom, self.index, self.materials_at, problems)
        self._supplier_remedy = cache(lambda name: problems.remedy(name, self.materials_at, "name one."))

    def recipe(self, key: StageKey) -> list[int]:
        return self._recipes.get(key) or self._recipes.get((None, key[1]), [])

    def inputs(self, number: int, supplier: str | None, table: TableName, row: int) -> tuple[list[int], list[float]]:
        """The feeders and their quantities; with no supplier, those of the BOM. `table` and `row` name the supplier."""
        stage, materials_at, problems = self._stages[number], self.materials_at, self._problems
        if supplier is None:
            return self._components(stage, table, row)
        if _is_name(supplier) and not _is_external(supplier, materials_at):
            feeder = self.index.get((supplier, stage.material))
            if supplier not in materials_at:
                fault = f"supplier {supplier!r} is not a location; {self._supplier_remedy(supplier)} {VENDOR_REMEDY}"
                problems.add(table, row, "supplier", fault, about=supplier)
            elif feeder is None or feeder == number:
                problems.add(table, row, "supplier", _supplier_fault(stage, supplier, materials_at, problems))
            else:
                return [feeder], [1.0]
        return [], []

    def _components(self, stage: Stage, table: TableName, own_row: int) -> tuple[list[int], list[float]]:
        (location, material), problems = stage.key, self._problems
        feeders, quantities = [], []
        for row in self.recipe((location, material)):
            component = self._bom[row].component
            if (feeder := self.index.get((location, component))) is not None:
                feeders.append(feeder)
                quantities.append(self._bom[row].quantity)
                continue
            near = problems.remedy(component, self.materials_at[location], "")
            problems.add(
                "bom",
                row,
                "component",
                f"{component!r} has no stage at {location!r}, where {material!r} is made "
                f"({problems.locate(table, own_row, None)}); add that stage, or give {material!r} a "
                f"supplier there (a location, or {EXTERNAL!r})" + (f"; {near}" if near else ""),
            )
        return feeders, quantities


def _is_name(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _is_external(supplier: str, materials_at: dict[str, list[str]]) -> bool:
    # A location that is really called "External" stays a location.
    return supplier == EXTERNAL or (supplier.casefold() == EXTERNAL and supplier not in materials_at)


def _index_stages(stages: Sequence[Stage], problems: Problems) -> dict[StageKey, int]:
    index: dict[StageKey, int] = {}
    for number, stage in enumerate(stages):
        if not (_is_name(stage.location) and _is_name(stage.material)):
            continue
        if stage.location == EXTERNAL:
            problems.add("stages", number, "location", f"{EXTERNAL!r} is reserved for outside suppliers; rename it")
        if (first := index.setdefault(stage.key, number)) != number:
            problems.add(
                "stages",
                number,
                "material",
                f"{label(stage.key)} is already in {problems.locate('stages', first, None)}; keep one row: "
                "two suppliers go in the table lanes, with their shares, and the parts of an assembly in the BOM",
            )
    return index


def _index_bom(
    bom: Sequence[BomLine], index: dict[StageKey, int], materials_at: dict[str, list[str]], problems: Problems
) -> dict[tuple[str | None, str], list[int]]:
    """The lines of each recipe, by its location (None for a general one) and material."""
    recipes: dict[tuple[str | None, str], list[int]] = defaultdict(list)
    seen: dict[tuple[str | None, str, str], int] = {}
    materials = {material for _, material in index}
    for row, line in enumerate(bom):
        location = line.location
        if not (_is_name(line.material) and _is_name(line.component) and (location is None or _is_name(location))):
            continue
        if (first := seen.setdefault((location, line.material, line.component), row)) != row:
            problems.add(
                "bom",
                row,
                "component",
                f"{line.component!r} is already a component of {line.material!r} in "
                f"{problems.locate('bom', first, None)}; keep one line, with the total quantity",
            )
        elif line.material not in materials:
            remedy = problems.remedy(line.material, materials, "add its stage, or delete the line")
            problems.add("bom", row, "material", f"{line.material!r} has no stage; {remedy}")
        elif location is not None and (location, line.material) not in index:
            remedy = "add that stage, or delete the line"
            remedy = remedy if location in materials_at else problems.remedy(location, materials_at, remedy)
            problems.add("bom", row, "location", f"{line.material!r} has no stage at {location!r}; {remedy}")
        else:
            recipes[location, line.material].append(row)
    return recipes


def _supplier_fault(stage: Stage, supplier: str, materials_at: dict[str, list[str]], problems: Problems) -> str:
    if supplier == stage.location:
        return f"{supplier!r} cannot supply itself; leave it blank for a material that is made or bought here"
    remedy = problems.remedy(stage.material, materials_at[supplier], "add that row, or correct the name")
    return f"supplier {supplier!r} has no stage for {stage.material!r}; {remedy}"


def _feeders_first(feeders: list[list[int]], customers: list[list[int]]) -> list[int]:
    waiting = [len(row) for row in feeders]
    order = [number for number, count in enumerate(waiting) if count == 0]
    for number in order:
        for customer in customers[number]:
            waiting[customer] -= 1
            if waiting[customer] == 0:
                order.append(customer)
    return order


def _report_cycles(
    stages: Sequence[Stage],
    feeders: list[list[int]],
    unordered: set[int],
    lanes_of: dict[int, list[int]],
    problems: Problems,
) -> None:
    import networkx as nx

    graph = nx.DiGraph((feeder, number) for number in sorted(unordered) for feeder in feeders[number])
    for part in sorted(nx.strongly_connected_components(graph), key=min):
        first = min(part)
        if len(part) > 1 or graph.has_edge(first, first):
            cycle = [tail for tail, _ in nx.find_cycle(graph.subgraph(part), first)]
            path = " -> ".join(label(stages[number].key) for number in [*cycle, cycle[0]])
            if rows := next((lanes_of[number] for number in cycle if number in lanes_of), None):
                problems.add("lanes", rows[0], "supplier", f"cycle {path}; remove one of these lanes or links")
            else:
                problems.add("stages", cycle[0], "supplier", f"cycle {path}; remove one of these supplier or BOM links")
