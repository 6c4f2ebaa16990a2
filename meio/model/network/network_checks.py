"""Takes the arguments of a `Network` as records, and checks what no single record shows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from meio.errors import suggest
from meio.model.history.history import History
from meio.model.network.graph import Graph
from meio.model.network.parameters import Parameters
from meio.model.network.problems import Problems
from meio.model.network.records import (
    SETTING_NAMES,
    BomLine,
    Lane,
    Settings,
    Stage,
    label,
)
from meio.model.network.validation import check_settings

_LARGEST_DEMAND = 1e100


def as_bom_lines(bom: Iterable[Any], problems: Problems) -> tuple[BomLine, ...]:
    """The lines as records, from records, tuples or mappings."""
    lines = []
    for index, line in enumerate(bom):
        try:
            if not isinstance(line, BomLine):
                line = BomLine(**line) if isinstance(line, Mapping) else BomLine(*line)
        except TypeError:
            problems.add("bom", index, None, f"{line!r} is not a BOM line; give material, component and quantity")
        lines.append(line)
    if not all(isinstance(line, BomLine) for line in lines):
        problems.raise_any()
    return tuple(lines)


def as_lanes(lanes: Iterable[Any], problems: Problems) -> tuple[Lane, ...]:
    """The lanes as records, from records or mappings."""
    records = []
    for index, lane in enumerate(lanes):
        try:
            records.append(lane if isinstance(lane, Lane) else Lane(**lane))
        except TypeError:
            problems.add("lanes", index, None, f"{lane!r} is not a lane; build it with meio.Lane(...)")
            problems.raise_any()
    return tuple(records)


def as_settings(settings: Settings | Mapping[str, Any] | None, problems: Problems) -> Settings:
    """The settings as a record, from a record or a mapping."""
    if isinstance(settings, Settings):
        return settings
    given = settings or {}
    for name in given:
        if name not in SETTING_NAMES:
            problems.add("settings", None, None, f"{name!r} is not a setting; {suggest(name, SETTING_NAMES)}")
    return Settings(**{name: value for name, value in given.items() if name in SETTING_NAMES})


def check_pooling_and_settings(settings: Settings, history: History | None, problems: Problems) -> None:
    """Record what is wrong with the settings, alone or for want of a history."""
    check_settings(settings, problems)
    if settings.pooling == "history" and (history is None or history.calendar.length < 2):
        fault = "is history, and there is no history of sales; add a table of them, or choose paths"
        problems.add("settings", None, "pooling", fault)


def unknown_span(span: str | None) -> str:
    """Why a holding cost cannot be brought to one period."""
    if span:
        return f"is {span}, and nothing says how long a period is; give --period, or the setting period"
    return (
        "is blank, and a shortage cost is weighed against the holding cost; say how long that is for, with this "
        "setting or --holding-cost-per: period, day, week, month or year"
    )


def check_inbound_times(stages: Sequence[Stage], graph: Graph, problems: Problems) -> None:
    """Only a source may have an inbound service time."""
    for index, stage in enumerate(stages):
        if stage.inbound_service_time and graph.feeders[index]:
            problems.add(
                "stages",
                index,
                "inbound_service_time",
                f"only a source has one, and {label(stage.key)} is fed inside the network; clear it",
            )


def check_parameters(stages: Sequence[Stage], parameters: Parameters, problems: Problems) -> None:
    """Record the faults that show only once demand has been carried upstream."""
    for index in np.flatnonzero(parameters.has_fill_rate & (parameters.order_quantity == 0)).tolist():
        own = "its" if stages[index].fill_rate else "the inherited"
        problems.add(
            "stages",
            index,
            "moq",
            f"{own} fill rate needs an order quantity above 0; give a moq, or a review_period and demand above 0",
        )
    demand = parameters.internal_mean + parameters.external_mean
    for index in np.flatnonzero(parameters.max_throughput <= demand).tolist():
        problems.add(
            "stages",
            index,
            "max_throughput",
            f"is {parameters.max_throughput[index]:g}, but {label(stages[index].key)} has a mean demand of "
            f"{demand[index]:g} a period, so its queue would grow without end; give more than that, or leave it blank",
        )
    overflows = ~(parameters.internal_mean + parameters.internal_sd < _LARGEST_DEMAND)
    for index in np.flatnonzero(overflows)[:1].tolist():
        problems.add("stages", index, None, f"BOM quantities take its demand above {_LARGEST_DEMAND:g}; check them")
