"""Brings every quantity and cost to its material's stock unit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from meio.ingest.columns import SCHEMAS
from meio.ingest.draft import Draft, Part, Record, figure, key_of, signed_figure, tidied
from meio.ingest.series.entries import Rows, RowUnits
from meio.io.tables.measures import EACH, measure_named, ratio
from meio.io.tables.questions import ignoring, listed, reading, toml
from meio.io.tables.units import Unit
from meio.model.network.problems import TableName
from meio.model.network.validation import name_fault, number_fault

EVERY = "*"
_COSTS = ("unit_cost", "added_cost")
_BY_ROW: dict[TableName, dict[str, tuple[str, ...]]] = {
    "stages": {"moq_unit": ("moq",), "cost_unit": _COSTS},
    "bom": {"unit": ("quantity",)},
    "stock": {"unit": ("on_hand", "backorders")},
    "open_orders": {"unit": ("quantity", "already_received")},
}
"""The columns that name a unit, and the figures that are in it."""
_MOST_ASKED = 20


class StockUnits:
    """Each material's stock unit, and the factors of its others."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._stock: dict[tuple[str | None, str], str] = {}
        self._factors: dict[str, dict[str, float]] = defaultdict(dict)
        self._unconverted: dict[str, dict[str, tuple[str, TableName, str]]] = defaultdict(dict)
        """For each material and each unit of no known factor: its spelling, and the table and column that use it."""
        self._read_stock_units()
        self._read_factors()

    def known_factor(self, location: str | None, material: str, unit: str) -> float | None:
        """The stock units in one of these, if the tables or physics say."""
        stock, unit = self._stock_unit(location, material), measure_named(unit)
        factors = {**self._factors.get(EVERY, {}), **self._factors.get(material, {})} | ({stock: 1.0} if stock else {})
        if stock and (direct := ratio(unit, stock) if unit not in factors else None):
            return direct
        others = (each * factor for other, factor in factors.items() if (each := ratio(unit, other)))
        return factors.get(unit) or next(others, None)

    def factor(self, location: str | None, material: str, unit: str, table: TableName, column: str) -> float:
        """As `known_factor`. A unit of no known factor counts as the stock unit, unless `ask` objects."""
        if (factor := self.known_factor(location, material, unit)) is None:
            self._unconverted[material].setdefault(measure_named(unit), (unit, table, column))
        return factor or 1.0

    def ask(self) -> None:
        """Ask for the factors that are lacking. A material's one unit is its stock unit, if the stages name none."""
        wanted: dict[tuple[TableName, str], list[tuple[str, str, str]]] = defaultdict(list)
        for material, units in self._unconverted.items():
            stock = self._stock_unit(None, material) or (EACH if EACH in units else next(iter(units)))
            for unit, (spelling, table, column) in units.items():
                if unit != stock:
                    wanted[table, column].append((material, spelling, stock))
        for (table, column), cases in wanted.items():
            heading, place = self._draft.parts[table].headings[column]
            uses = listed([f"{material!r} in {unit!r}, and in {stock}" for material, unit, stock in cases], most=3)
            lines = [f"factors.{toml(material)}.{toml(unit)} = NUMBER" for material, unit, _ in cases[:_MOST_ASKED]]
            self._draft.ask(
                f"{place}: counts one material in several units, with no factor between them: {uses}. Give the "
                "factors in a table named units, with the columns material, unit and factor; or in the mapping",
                reading("one of these is NUMBER stock units", "units", *lines),
                ignoring(table, heading, "the figures are all in stock units already"),
            )

    def _stock_unit(self, location: str | None, material: str) -> str | None:
        return self._stock.get((location, material)) or self._stock.get((None, material))

    def _read_stock_units(self) -> None:
        draft = self._draft
        for index, stage in enumerate(
            draft.stages if "unit" in draft.parts["stages"].headings or draft.parts["stages"].has("unit") else ()
        ):
            if "unit" in stage and (fault := name_fault(stage["unit"])):
                draft.problems.add("stages", index, "unit", fault)
            elif "unit" in stage:
                self._stock[key_of(stage)] = unit = measure_named(stage["unit"])
                first = self._stock.setdefault((None, key_of(stage)[1]), unit)
                if first != unit and ("lanes" in draft.parts or draft.parts["stages"].has("supplier")):
                    fault = f"{key_of(stage)[1]!r} is stocked in {unit} here, and in {first} elsewhere; use one unit"
                    draft.problems.add("stages", index, "unit", fault)

    def _read_factors(self) -> None:
        draft = self._draft
        for index, row in enumerate(draft.parts["units"].records if "units" in draft.parts else ()):
            material, size = str(row.get("material", EVERY)), row.get("denominator", 1.0)
            faults = {"unit": name_fault(row.get("unit"))} | {
                column: number_fault(value) or (None if value else "is 0; give a figure above 0")
                for column, value in (("factor", row.get("factor")), ("denominator", size))
            }
            if not any(faults.values()):
                unit, factor = measure_named(row["unit"]), row["factor"] / size
                if self._factors[material].setdefault(unit, factor) != factor:
                    faults["factor"] = f"{row['unit']!r} has another factor in an earlier row; keep one"
                elif unit == self._stock_unit(None, material) and factor != 1:
                    faults["factor"] = (
                        f"{row['unit']!r} is the stock unit of {material!r}, so its factor is 1; correct it"
                    )
            for column, fault in faults.items():
                if fault:
                    draft.problems.add("units", index, column, fault)
        for material, factors in draft.mapping["units"].factors.items():
            self._factors[material] |= {measure_named(unit): float(factor) for unit, factor in factors.items()}


def to_stock_units(draft: Draft, by_date: Mapping[TableName, Rows]) -> dict[TableName, Rows]:
    """Convert the records in place, and return the history and the forecast."""
    units = StockUnits(draft)
    for kind in filter(draft.parts.__contains__, _BY_ROW):
        _convert_records(draft, kind, units)
    converted = {kind: _convert_rows(draft, kind, rows, units) for kind, rows in by_date.items()}
    units.ask()
    return converted


def _convert_records(draft: Draft, kind: TableName, units: StockUnits) -> None:
    part, name = draft.parts[kind], "component" if kind == "bom" else "material"
    changed: dict[str, None] = {}

    def scale(record: Record, column: str, factor: float) -> None:
        if factor != 1 and (value := signed_figure(record, column)) is not None:
            record[column] = tidied(value / factor if SCHEMAS[kind][column].kind == "money" else value * factor)
            changed[part.headings.get(column, (column,))[0]] = None

    for of_units, columns in _BY_ROW[kind].items():
        columns = tuple(column for column in columns if not _names_its_own(part.units.get(column, Unit())))
        for index, record in enumerate(part.records):
            if of_units in record and (fault := name_fault(record[of_units])):
                draft.problems.add(kind, index, of_units, fault)
            for column in columns if isinstance(record.get(of_units), str) else ():
                if signed_figure(record, column):
                    part.headings.setdefault(of_units, (of_units, part.place(None, of_units)))
                    scale(
                        record,
                        column,
                        units.factor(record.get("location"), str(record.get(name)), record[of_units], kind, of_units),
                    )
    for index, record in enumerate(part.records if kind == "stages" else ()):
        if "cost_per" in record and not figure(record, "cost_per"):
            draft.problems.add(kind, index, "cost_per", "must be a number above 0, or blank for 1")
        for column in _COSTS if "cost_per" in record else ():
            scale(record, column, figure(record, "cost_per") or 1)
    for column, measure in list(_measures_in_headings(part)):
        records = [record for record in part.records if column in record]
        factors = [units.known_factor(each.get("location"), str(each.get(name)), measure) for each in records]
        if records and all(factors):
            part.units[column] = replace(part.units[column], item="", per_item="")
            for record, factor in zip(records, factors, strict=True):
                scale(record, column, factor or 1)
    draft.conversions += [f"{heading!r} to stock units" for heading in changed]


def _names_its_own(unit: Unit) -> bool:
    """Whether a heading or a mapping has said what the figures are in, which a column of units then does not."""
    return bool(unit.share or unit.time or (unit.item and unit.size != 1) or {unit.item, unit.per_item} - {"", "unit"})


def _measures_in_headings(part: Part) -> Iterator[tuple[str, str]]:
    for column, unit in part.units.items():
        if len(measures := {unit.item, unit.per_item} - {"", "unit"}) == 1 and not (unit.item and unit.per_item):
            yield column, measures.pop()


def _convert_rows(draft: Draft, kind: TableName, rows: Rows, units: StockUnits) -> Rows:
    part, stages = draft.parts[kind], draft.parts["stages"]
    materials = stages.names("material")
    keys = [(location, material or next(iter(materials), "")) for location, material in rows.keys]
    is_listed = [material in materials for _, material in keys]
    own = part.units.get("quantity", Unit())
    if measure := dict(_measures_in_headings(part)).get("quantity"):
        factors = [
            units.known_factor(*key, measure) if listed else 1 for key, listed in zip(keys, is_listed, strict=True)
        ]
        if not all(factors) or {each.item for each in part.units.values()} - {measure, ""}:
            return rows
        part.units.update({column: replace(unit, item="") for column, unit in part.units.items()})
        draft.conversions.append(f"the {kind} to stock units")
        return rows.scaled(np.array(factors, dtype=float)[rows.streams])
    sold_in = {
        key_of(stage)[1]: stage["sales_unit"] for stage in stages.records if isinstance(stage.get("sales_unit"), str)
    }
    if own.money or _names_its_own(own) or not (rows.units or sold_in):
        return rows
    given = rows.units or RowUnits([None], np.zeros(len(rows.streams), dtype=np.int64))
    pairs, pair_of = np.unique(rows.streams * len(given.distinct) + given.codes, return_inverse=True)
    scales = np.ones(len(pairs))
    for at, (stream, code) in enumerate(divmod(pair, len(given.distinct)) for pair in pairs.tolist()):
        location, material = keys[stream]
        if isinstance(unit := given.distinct[code], float):
            scales[at] = unit
        elif unit and is_listed[stream]:
            scales[at] = units.factor(location, material, unit, kind, "unit")
        elif material in sold_in:
            stages.headings.setdefault("sales_unit", ("sales_unit", stages.place(None, "sales_unit")))
            scales[at] = units.factor(location, material, sold_in[material], "stages", "sales_unit")
    if (scales == 1).all():
        return rows
    draft.conversions.append(f"the {kind} to stock units")
    return rows.scaled(scales[pair_of])
