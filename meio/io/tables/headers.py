"""Recognises column headings, however they are spelt."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from meio.errors import nearest
from meio.network.records import BOM_COLUMNS, NAME_COLUMNS, REQUIRED_STAGE_COLUMNS, STAGE_COLUMNS

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$|(%)\s*$")
_TIME_UNIT = re.compile(r"hour|day|week|month|year")
_PLAIN_UNIT = re.compile(
    rf"(in |per |units? ?/ ?|units? per )?(({_TIME_UNIT.pattern}|period|unit|piece|pc)s?|%|[$€£]|usd|eur|gbp)"
    rf"( ?(/|per) ?({_TIME_UNIT.pattern}|period|unit))*"
)
_DEVIATION = ("sd", "std", "stdev", "stddev", "stdv", "sigma", "deviation", "standarddeviation")

_SYNONYMS = {
    "location": ("site", "facility", "warehouse", "loc", "locationname", "locationid", "sitename", "siteid"),
    "material": (
        "sku",
        "item",
        "product",
        "part",
        "article",
        "materialid",
        "materialnumber",
        "partnumber",
        "itemnumber",
    ),
    "supplier": ("source", "suppliedby", "supplyinglocation", "sourcelocation", "supplyingsite"),
    "lead_time": ("lt", "meanleadtime", "leadtimemean", "avgleadtime", "averageleadtime"),
    "lead_time_sd": tuple(
        spelling for word in _DEVIATION for spelling in (f"leadtime{word}", f"lt{word}", f"{word}leadtime")
    ),
    "review_period": ("reviewinterval",),
    "holding_cost": ("unitholdingcost", "holdingcostperunit", "carryingcost"),
    "demand_mean": ("demand", "meandemand", "avgdemand", "averagedemand", "demandavg", "forecast"),
    "demand_sd": tuple(spelling for word in _DEVIATION for spelling in (f"demand{word}", f"{word}demand")),
    "cycle_service_level": ("csl", "servicelevel", "targetservicelevel", "serviceleveltarget"),
    "fill_rate": ("targetfillrate", "fillratetarget"),
    "moq": ("minimumorderquantity", "minorderquantity", "minorderqty"),
    "max_service_time": ("maximumservicetime",),
    "max_external_service_time": ("maximumexternalservicetime",),
    "max_safety_stock": ("maximumsafetystock",),
    "current_safety_stock": ("currentss",),
}


def squeezed(heading: str) -> str:
    """A heading without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """Part a heading from a unit at its end, as in ``Lead time (days)``."""
    match = _UNIT.search(heading)
    unit = (match[1] or match[2] or "").strip().casefold() if match else ""
    return (heading[: match.start()], unit) if match and _PLAIN_UNIT.fullmatch(unit) else (heading, "")


def time_unit(heading: str) -> str | None:
    """The unit of time that a heading names, if any."""
    match = _TIME_UNIT.search(split_unit(heading)[1])
    return match[0] if match else None


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table."""

    columns: tuple[str, ...]
    required: tuple[str, ...]
    names: Collection[str] = NAME_COLUMNS
    """The columns that hold text. The others hold numbers."""
    synonyms: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        spellings = {word: column for column in self.columns for word in self.synonyms.get(column, ())}
        return spellings | {squeezed(column): column for column in self.columns}

    def column(self, heading: object) -> str | None:
        """The column that a heading names."""
        if not isinstance(heading, str) or len(heading) > 200 or heading.lstrip().startswith("#"):
            return None
        return self._spellings.get(squeezed(split_unit(heading)[0]))

    def nearly(self, heading: str, present: Collection[str]) -> str | None:
        """The column that an unknown heading was probably meant to be."""
        word = squeezed(split_unit(heading)[0])[:200]
        meant = [spelling for spelling, column in self._spellings.items() if column not in present]
        own_names = [squeezed(column) for column in self.columns]
        match = nearest(word, [spelling for spelling in meant if len(spelling) > 5 or spelling in own_names], 0.75)
        match = match or nearest(word, own_names, 0.88)
        if match:
            return self._spellings[match]
        absent = (column for column in self.columns if column not in present)
        return next((column for column in absent if squeezed(column) in word), None)


STAGES = Schema(STAGE_COLUMNS, REQUIRED_STAGE_COLUMNS, synonyms=_SYNONYMS)
BOM = Schema(
    BOM_COLUMNS,
    BOM_COLUMNS,
    synonyms={
        "material": (*_SYNONYMS["material"], "parent", "parentitem", "parentsku", "assembly"),
        "component": ("child", "childitem", "childsku", "ingredient", "componentsku"),
        "quantity": ("qty", "qtyper", "quantityper", "usage"),
    },
)
SETTINGS = Schema(("setting", "value"), ("setting", "value"), ("setting", "value"), {"setting": ("name", "key")})
