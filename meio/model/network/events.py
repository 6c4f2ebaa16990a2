"""Promotions, closures and holidays, and the checks of a product's life cycle."""

from __future__ import annotations

import datetime
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from meio.errors import suggest
from meio.model.network.problems import Problems

LARGEST_UPLIFT = 10.0
"""A larger figure is far more likely a percentage without its sign."""


@dataclass(frozen=True, slots=True)
class Event:
    """Some days, past or coming, on which demand is unusual.

    Parameters
    ----------
    name
        Events of one name have one effect, which is learnt from the past ones.
    start, end
        The first day and the last.
    location, material
        Where it holds; blank means all.
    uplift
        The share by which demand rises, if that is known: 0.5 is half as much again, and -1 is a closure.
    announced
        The day from which a back-test may know of it.
    """

    name: str = field(
        metadata={"help": "Events of one name have one effect.", "synonyms": "event eventname promotion campaign"}
    )
    start: datetime.date = field(metadata={"help": "Its first day.", "synonyms": "from startdate firstday begin"})
    end: datetime.date = field(metadata={"help": "Its last day.", "synonyms": "to until enddate lastday"})
    _: KW_ONLY
    location: str | None = field(default=None, metadata={"help": "Blank: every location."})
    material: str | None = field(default=None, metadata={"help": "Blank: every material."})
    uplift: float | None = field(
        default=None,
        metadata={
            "kind": "share",
            "help": "By how much demand rises: 50% is half as much again, and -100% a closure. Blank: it is learnt.",
            "synonyms": "lift",
            "hint": r"\b(uplift|effect|factor|multiplier|increase|impact)\b",
        },
    )
    announced: datetime.date | None = field(
        default=None, metadata={"help": "The day from which a back-test may know of it.", "is_rare": True}
    )


def check_events(network: Any, problems: Problems) -> None:
    """Each ends after its start, and holds for some stage."""
    if not (events := network.records["events"]):
        return
    names = {column: {getattr(stage, column) for stage in network} for column in ("location", "material")}
    if network.history and not isinstance(network.history.calendar.first, datetime.date):
        problems.add("events", None, None, "has dates, and the history's periods are numbered; give the history dates")
    for index, event in enumerate(events):
        if event.end < event.start:
            problems.add("events", index, "end", f"{event.end} is before the start, {event.start}; correct one")
        if event.uplift is not None and event.uplift >= LARGEST_UPLIFT:
            fault = f"{event.uplift:g} means {event.uplift:.0%} more; write {event.uplift:g}%, or give under 1000%"
            problems.add("events", index, "uplift", fault)
        strays = [column for column in names if (name := getattr(event, column)) and name not in names[column]]
        for column in strays:
            name = getattr(event, column)
            problems.add("events", index, column, f"{name!r} is not a {column}; {suggest(name, names[column])}")
        if event.location and event.material and not strays and (event.location, event.material) not in network:
            fault = f"{event.material!r} has no stage at {event.location!r}; correct a name, or delete this event"
            problems.add("events", index, "material", fault)


def check_life_cycles(network: Any, problems: Problems) -> None:
    """The materials that stages name exist, and no product succeeds itself."""
    named = [(index, stage) for index, stage in enumerate(network) if stage.has_life_cycle]
    materials = {stage.material for stage in network} if named else set()
    is_numbered = network.history and not isinstance(network.history.calendar.first, datetime.date)
    for index, stage in named:
        if is_numbered and (stage.first_sale or stage.last_sale):
            fault = "is a date, and the history's periods are numbered; give the history dates"
            problems.add("stages", index, "first_sale" if stage.first_sale else "last_sale", fault)
        for column in ("replaced_by", "like"):
            if (name := getattr(stage, column)) and name not in materials:
                problems.add("stages", index, column, f"{name!r} is not a material; {suggest(name, materials)}")
        if stage.replaced_by not in materials:
            continue
        if stage.demand_mean is not None and (stage.location, stage.replaced_by) not in network:
            fault = f"{stage.replaced_by!r} has no stage at {stage.location!r} to take over the demand; add one"
            problems.add("stages", index, "replaced_by", fault)
        seen, key = set(), stage.key
        while key in network and key not in seen:
            seen.add(key)
            key = (stage.location, network[key].replaced_by)
        if key == stage.key:
            problems.add("stages", index, "replaced_by", f"leads back to {stage.material!r}; clear the newest one's")


def holidays_fault(code: object) -> str | None:
    """Say why a value names no calendar of holidays, if it does not."""
    from holidays import list_supported_countries

    country, _, region = str(code).upper().partition("-")
    regions = list_supported_countries().get(country) if isinstance(code, str) else None
    if regions is None:
        return f"{code!r} is not a country's code; give one such as US, or with a region, such as DE-BY"
    if region and region not in map(str.upper, regions):
        choices = [country, *(f"{country}-{each}" for each in regions)]
        return f"{region!r} is not a region of {country}; give one of {', '.join(choices)}"
    return None
