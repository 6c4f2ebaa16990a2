"""Checks each record on its own. `meio.model.network.graph` checks how they fit together."""

from __future__ import annotations

import datetime
import math
from collections.abc import Collection, Iterator, Sequence
from numbers import Real
from operator import attrgetter
from typing import get_args

from meio.errors import suggest
from meio.model.network.events import holidays_fault
from meio.model.network.problems import Problems, Unreadable
from meio.model.network.records import (
    LABEL_COLUMNS,
    POISSON_TOLERANCE,
    STAGE_COLUMNS,
    SWITCHES,
    TARGET_COLUMNS,
    TEXT_COLUMNS,
    BomLine,
    Distribution,
    Lane,
    Pooling,
    Rounding,
    Settings,
    Span,
    Stage,
    StageKey,
)

LARGEST_NUMBER = 1e15
"""Keeps squares and products of inputs far from overflow."""

_LONGEST_CURRENCY = 12
_NUMBER_COLUMNS = tuple(column for column in STAGE_COLUMNS if column not in TEXT_COLUMNS)
_NEVER_BLANK = frozenset({"holding_cost", "lead_time_sd", "review_period", "moq", "inbound_service_time"})
_NEED_DEVIATION = (None, *(name for name in get_args(Distribution) if name != "poisson"))
_numbers_of = attrgetter(*_NUMBER_COLUMNS)


def check_stages(stages: Sequence[Stage], with_lanes: Collection[StageKey], problems: Problems) -> None:
    """Record what is wrong with each stage's own cells."""
    if not stages:
        problems.add("stages", None, None, "there are no stages; add a row for each material at each location")
    for index, stage in enumerate(stages):
        has_lanes = bool(with_lanes) and (str(stage.location), str(stage.material)) in with_lanes
        for column, fault in _stage_faults(stage, has_lanes):
            problems.add("stages", index, column, fault)


def check_lanes(lanes: Sequence[Lane], problems: Problems) -> None:
    """Record what is wrong with each lane's own cells."""
    for index, lane in enumerate(lanes):
        for column in ("location", "material", "supplier") + (() if lane.vendor_name is None else ("vendor_name",)):
            if fault := name_fault(getattr(lane, column)):
                problems.add("lanes", index, column, fault)
        for column in ("lead_time", "lead_time_sd") + (() if lane.share is None else ("share",)):
            if fault := number_fault(getattr(lane, column)):
                problems.add("lanes", index, column, fault)
            elif column == "share" and lane.share and lane.share > 1:
                problems.add("lanes", index, column, f"{lane.share:g} is above 1; give a fraction, such as 0.7 for 70%")


def check_bom(bom: Sequence[BomLine], problems: Problems) -> None:
    """Record what is wrong with each BOM line's own cells."""
    for index, line in enumerate(bom):
        for column in ("material", "component") + (() if line.location is None else ("location",)):
            if fault := name_fault(getattr(line, column)):
                problems.add("bom", index, column, fault)
        if fault := number_fault(line.quantity):
            problems.add("bom", index, "quantity", fault)
        elif line.quantity == 0:
            problems.add("bom", index, "quantity", "is 0; give a positive quantity, or delete the line")


def check_settings(settings: Settings, problems: Problems) -> None:
    """Record each setting that has none of its allowed values."""
    for name, choices in (("lead_time_rounding", get_args(Rounding)), ("pooling", get_args(Pooling))):
        value = getattr(settings, name)
        if value not in choices:
            problems.add("settings", None, name, f"{value!r} is not a choice; {suggest(str(value), choices)}")
    for name in SWITCHES:
        if not isinstance(value := getattr(settings, name), bool):
            problems.add("settings", None, name, f"is {value!r}; use true or false")
    if (span := settings.holding_cost_per) not in (None, *get_args(Span)):
        fault = f"{span!r} is not a choice; {suggest(str(span), get_args(Span))}"
        problems.add("settings", None, "holding_cost_per", fault)
    if settings.holidays is not None and (unknown := holidays_fault(settings.holidays)):
        problems.add("settings", None, "holidays", unknown)
    if settings.one_offs not in (None, "remove", "keep"):
        problems.add("settings", None, "one_offs", f"{settings.one_offs!r} is not a choice; give remove or keep")
    if settings.currency is not None and (name_fault(settings.currency) or len(settings.currency) > _LONGEST_CURRENCY):
        problems.add("settings", None, "currency", f"is {settings.currency!r}; give a code or a sign, such as EUR")


def name_fault(value: object) -> str | None:
    """Say why a value cannot name a location or a material, if it cannot."""
    if isinstance(value, str) and value.strip():
        if not value.isascii() and any("\ud800" <= character <= "\udfff" for character in value):
            return f"{value!r} is not valid Unicode; type the name again"
        return None
    if isinstance(value, Unreadable):
        return value.reason
    if value is None or isinstance(value, str):
        return "is blank; give a name"
    return f"{value!r} is not text; put the name in quotes"


def number_fault(value: object) -> str | None:
    """Say why a value is not a finite number of 0 or more, if it is not."""
    if type(value) is float and 0 <= value <= LARGEST_NUMBER:  # Nearly all are, and the other tests are slow.
        return None
    if isinstance(value, Unreadable):
        return value.reason
    if value is None:
        return "is blank; give a number of 0 or more"
    if isinstance(value, bool) or not isinstance(value, Real):
        return f"{value!r} is not a number; give a number of 0 or more"
    if value != value or abs(value) == math.inf:
        return f"is {value}; give a finite number, or leave an optional value blank"
    if value < 0:
        return f"{value} is negative; give a number of 0 or more"
    if not value <= LARGEST_NUMBER:
        return f"is above the limit of {LARGEST_NUMBER:g}; use a larger unit, or leave a limit blank for none"
    return None


def date_fault(value: object) -> str | None:
    """Say why a value is not a day, if it is not."""
    if isinstance(value, Unreadable):
        return value.reason
    if value is None:
        return "is blank; give a day, such as 2026-01-31"
    return None if type(value) is datetime.date else f"{value!r} is not a day; give one such as 2026-01-31"


def life_cycle_faults(stage: Stage) -> list[tuple[str, str]]:
    """The faulty columns of a stage's life cycle, each with its fault."""
    checks = {"first_sale": date_fault, "last_sale": date_fault, "replaced_by": name_fault, "like": name_fault}
    given = {column: value for column in checks if (value := getattr(stage, column)) is not None}
    faults = [(column, fault) for column, value in given.items() if (fault := checks[column](value))]
    if stage.discontinued not in (True, False):
        faults.append(("discontinued", getattr(stage.discontinued, "reason", "is not clear; give True or False")))
    if not faults and stage.first_sale and stage.last_sale and stage.last_sale < stage.first_sale:
        faults.append(("last_sale", f"{stage.last_sale} is before the first sale, {stage.first_sale}; correct one"))
    return faults


def _stage_faults(stage: Stage, has_lanes: bool) -> Iterator[tuple[str, str]]:
    for column in ("location", "material") + (() if stage.supplier is None else ("supplier",)):
        if fault := name_fault(getattr(stage, column)):
            yield column, fault
    for column in ("group", *LABEL_COLUMNS):
        if (text := getattr(stage, column)) is not None and (fault := name_fault(text)):
            yield column, fault
    if stage.has_life_cycle:
        yield from life_cycle_faults(stage)
    faulty = set()
    for column, value in zip(_NUMBER_COLUMNS, _numbers_of(stage), strict=True):
        if value is None:
            if column not in _NEVER_BLANK and (column != "lead_time" or has_lanes):
                continue
        elif type(value) is float and 0 <= value <= LARGEST_NUMBER:
            continue
        if fault := number_fault(value):
            faulty.add(column)
            yield column, fault
    if has_lanes:
        for column in ("supplier", "lead_time", "lead_time_sd"):
            if getattr(stage, column) is not None and (column != "lead_time_sd" or stage.lead_time_sd):
                yield column, "is given though the stage has lanes, which have their own; clear it"
    if stage.demand_distribution is not None:
        yield from _distribution_faults(stage, faulty)
    # A misspelt distribution may be the one that needs no deviation.
    if stage.demand_mean is not None and stage.demand_sd is None and stage.demand_distribution in _NEED_DEVIATION:
        yield "demand_sd", "is blank though demand_mean is given; give the deviation (0 for steady demand)"
    if stage.demand_sd is not None and stage.demand_mean is None:
        yield "demand_mean", "is blank though demand_sd is given; give the mean, or clear both"
    yield from _target_faults(stage, faulty)
    if stage.order_multiple == 0:
        yield "order_multiple", "is 0, and no order is a multiple of that; give the units in a pack, or leave it blank"
    if stage.shelf_life is not None and "shelf_life" not in faulty and stage.shelf_life < 1:
        yield (
            "shelf_life",
            f"is {stage.shelf_life:g}, less than a period; use shorter periods, or leave it blank for none",
        )


def _distribution_faults(stage: Stage, faulty: set[str]) -> Iterator[tuple[str, str]]:
    name: object = stage.demand_distribution
    mean, sd = stage.demand_mean, stage.demand_sd
    if isinstance(name, Unreadable):
        yield "demand_distribution", name.reason
    elif name not in get_args(Distribution):
        yield "demand_distribution", f"{name!r} is not a distribution; {suggest(str(name), get_args(Distribution))}"
    elif mean is None or sd is None or faulty & {"demand_mean", "demand_sd"}:
        return
    elif name == "poisson" and abs(sd - mean**0.5) > POISSON_TOLERANCE * mean**0.5:
        other = "negative_binomial" if sd**2 > mean else "gamma"
        yield "demand_sd", f"is {sd:g}, but Poisson demand of {mean:g} has {mean**0.5:.4g}; clear it, or choose {other}"
    elif name == "negative_binomial" and sd < (1 - POISSON_TOLERANCE) * mean**0.5:
        yield (
            "demand_sd",
            f"is {sd:g}, but negative binomial demand of {mean:g} has at least {mean**0.5:.4g}; choose gamma",
        )
    elif name in ("gamma", "negative_binomial") and mean == 0 and sd > 0:
        yield "demand_sd", f"is {sd:g}, but {name} demand is never negative, so a mean of 0 cannot vary; give 0"


def _target_faults(stage: Stage, faulty: set[str]) -> Iterator[tuple[str, str]]:
    given = [column for column in TARGET_COLUMNS if getattr(stage, column) is not None]
    if len(given) > 1:
        yield given[-1], f"a stage has one target, and this one has {' and '.join(given)}; keep one"
    if not given and stage.demand_mean is not None:
        yield (
            "cycle_service_level",
            (
                "a stage with external demand needs a target; give cycle_service_level, safety_factor, fill_rate or "
                "shortage_cost"
            ),
        )
    for column in given:
        if column == "shortage_cost" and stage.shortage_cost == 0:
            yield column, "is 0, so no stock would be worth holding; give a cost above 0, or another target"
        if column in ("safety_factor", "shortage_cost") or column in faulty:
            continue
        value = getattr(stage, column)
        if value in (1, 100):
            yield column, f"{value:g} means 100%, which takes infinite stock; give less, such as 0.999"
        elif value > 1:
            yield column, f"{value:g} is above 1; give a fraction, such as 0.95 for 95%"
        elif column == "cycle_service_level" and value < 0.5:
            yield column, f"{value:g} would need negative safety stock; give 0.5 or more"
        elif value == 0:
            yield column, "is 0; give a fraction above 0, such as 0.95, or leave it blank"
