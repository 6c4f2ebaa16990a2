"""Links stages to the stages that feed them, and checks that they form an acyclic network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from meio.arrays import Floats, Ints
from meio.network.problems import Problems
from meio.network.records import EXTERNAL, BomLine, Stage, StageKey, label

VENDOR_REMEDY = f"For an outside vendor, write {EXTERNAL!r}, or name it with --vendor or the setting vendors"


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


def link(stages: Sequence[Stage], bom: Sequence[BomLine], problems: Problems) -> Graph:
    """Build the graph. Records with unusable names are passed over: validation has reported them."""
    index = _index_stages(stages, problems)
    materials_at: dict[str, list[str]] = defaultdict(list)
    for location, material in index:
        materials_at[location].append(material)
    recipes = _index_bom(bom, index, materials_at, problems)
    supplier_remedy = cache(lambda name: problems.remedy(name, materials_at, "name one."))

    feeders: list[list[int]] = [[] for _ in stages]
    quantities: list[list[float]] = [[] for _ in stages]
    for (location, material), number in index.items():
        supplier = stages[number].supplier
        if supplier is None:
            for row in recipes.get((location, material)) or recipes.get((None, material), []):
                component = bom[row].component
                if (feeder := index.get((location, component))) is not None:
                    feeders[number].append(feeder)
                    quantities[number].append(bom[row].quantity)
                    continue
                near = problems.remedy(component, materials_at[location], "")
                problems.add(
                    "bom",
                    row,
                    "component",
                    f"{component!r} has no stage at {location!r}, where {material!r} is made "
                    f"({problems.locate('stages', number, None)}); add that stage, or give {material!r} a "
                    f"supplier there (a location, or {EXTERNAL!r})" + (f"; {near}" if near else ""),
                )
        elif _is_name(supplier) and not _is_external(supplier, materials_at):
            feeder = index.get((supplier, material))
            if supplier not in materials_at:
                fault = f"supplier {supplier!r} is not a location; {supplier_remedy(supplier)} {VENDOR_REMEDY}"
                problems.add("stages", number, "supplier", fault, about=supplier)
            elif feeder is None or feeder == number:
                problems.add("stages", number, "supplier", _supplier_fault(stages[number], materials_at, problems))
            else:
                feeders[number].append(feeder)
                quantities[number].append(1.0)

    customers: list[list[int]] = [[] for _ in stages]
    for number, row_of_feeders in enumerate(feeders):
        for feeder in row_of_feeders:
            customers[feeder].append(number)
    order = _feeders_first(feeders, customers)
    if len(order) < len(stages):
        _report_cycles(stages, feeders, set(range(len(stages))) - set(order), problems)
    return Graph(index, feeders, quantities, customers, order)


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
                "a stage has one supplier, and two suppliers are not an assembly (use the BOM for that)",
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


def _supplier_fault(stage: Stage, materials_at: dict[str, list[str]], problems: Problems) -> str:
    supplier = str(stage.supplier)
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


def _report_cycles(stages: Sequence[Stage], feeders: list[list[int]], unordered: set[int], problems: Problems) -> None:
    import networkx as nx

    graph = nx.DiGraph((feeder, number) for number in sorted(unordered) for feeder in feeders[number])
    for part in sorted(nx.strongly_connected_components(graph), key=min):
        first = min(part)
        if len(part) > 1 or graph.has_edge(first, first):
            cycle = [tail for tail, _ in nx.find_cycle(graph.subgraph(part), first)]
            path = " -> ".join(label(stages[number].key) for number in [*cycle, cycle[0]])
            problems.add("stages", cycle[0], "supplier", f"cycle {path}; remove one of these supplier or BOM links")
