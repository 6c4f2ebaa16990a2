"""The table ``limits``: what several stages may hold together, or must serve together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from meio.arrays import Floats, Ints
from meio.errors import suggest
from meio.model.network.limit_rows import LimitRows
from meio.model.network.problems import Problems
from meio.model.network.records import TARGET_COLUMNS, Stage, labels
from meio.model.network.validation import number_fault

FILL_RATE = "fill_rate"
WEIGHT_COLUMNS: dict[str, str | None] = {
    f"{stock}{suffix}": column
    for stock in ("safety_stock", "stock")
    for suffix, column in (("", None), ("_value", "unit_cost"), ("_space", "space"))
}
"""For each measure of stock, the stage's column that says what one unit counts for; None if it counts 1."""
MEASURES = (*WEIGHT_COLUMNS, FILL_RATE)
CHOOSING_COLUMNS = ("location", "material", "group")


def _column(text: str, synonyms: str = "", **more: str) -> dict[str, str]:
    return {"help": text, "synonyms": synonyms, **more}


@dataclass(frozen=True, slots=True)
class Limit:
    """The most that some stages may hold together, or the least fill rate of their customers together.

    Parameters
    ----------
    name
        What results call it.
    measure
        ``safety_stock`` in units, ``safety_stock_value`` at `unit_cost`, or ``safety_stock_space``. ``stock``,
        ``stock_value`` and ``stock_space`` count cycle stock too. ``fill_rate`` is the share of units served on time.
    at_most, at_least
        The first for a measure of stock, and the second for a fill rate.
    location, material, group
        It holds for the stages that match all of those given.
    """

    name: str = field(metadata=_column("What results call the limit.", "limitname"))
    measure: str = field(metadata=_column(f"One of {', '.join(MEASURES)}."))
    _: KW_ONLY
    at_most: float | None = field(default=None, metadata=_column("The limit on stock.", "max maximum"))
    at_least: float | None = field(
        default=None, metadata=_column("The limit on a fill rate, such as 97%.", "min minimum", kind="share")
    )
    location: str | None = field(default=None, metadata={"help": "Of its stages. Blank: all."})
    material: str | None = field(default=None, metadata={"help": "Of its stages. Blank: all."})
    group: str | None = field(default=None, metadata=_column("Of its stages. Blank: all."))

    @property
    def amount(self) -> float:
        """`at_most` or `at_least`, whichever it has."""
        return (self.at_least if self.measure == FILL_RATE else self.at_most) or 0.0

    @property
    def counts_cycle_stock(self) -> bool:
        """Whether it limits all stock on hand."""
        return self.measure.startswith("stock")

    def reaches(self, stage: Stage) -> bool:
        """Whether it holds for a stage."""
        return all(getattr(self, column) in (None, getattr(stage, column)) for column in CHOOSING_COLUMNS)


def unit_of(measure: str, currency: str | None) -> str:
    """What a limit with this measure is counted in, for a person."""
    named = {"value": currency or "money", "space": "space", "rate": "share"}
    return named.get(measure.rpartition("_")[2], "units")


def stages_of(limits: Sequence[Limit], stages: Sequence[Stage]) -> list[Ints]:
    """The stages that each limit counts. For a fill rate, those are the ones with external demand."""
    tables: dict[tuple[str, ...], dict[tuple[str, ...], list[int]]] = {}
    found = []
    for limit in limits:
        columns = tuple(column for column in CHOOSING_COLUMNS if getattr(limit, column) is not None)
        if columns not in tables:
            tables[columns] = defaultdict(list)
            for number, stage in enumerate(stages):
                tables[columns][tuple(getattr(stage, column) for column in columns)].append(number)
        chosen = tables[columns][tuple(getattr(limit, column) for column in columns)]
        if limit.measure == FILL_RATE:
            chosen = [number for number in chosen if stages[number].demand_mean is not None]
        found.append(np.array(chosen, dtype=np.int64))
    return found


def weights_of(limit: Limit, stages: Sequence[Stage], chosen: Ints) -> Floats:
    """What one unit at each chosen stage counts for in a limit on stock; nan where the stage does not say."""
    if (column := WEIGHT_COLUMNS[limit.measure]) is None:
        return np.ones(len(chosen))
    return np.array([getattr(stages[number], column) for number in chosen.tolist()], dtype=float)


def rows_of(given: Sequence[Limit], stages: Sequence[Stage], cycle_stock: Floats) -> LimitRows:
    """The limits on stock of a checked network."""
    limits = [limit for limit in given if limit.measure != FILL_RATE]
    chosen = stages_of(limits, stages)
    weights = [weights_of(limit, stages, own) for limit, own in zip(limits, chosen, strict=True)]
    row = np.repeat(np.arange(len(limits)), [len(own) for own in chosen])
    stage, weight = np.concatenate([row[:0], *chosen]), np.concatenate([np.zeros(0), *weights])
    cycle_use = np.bincount(row, weight * cycle_stock[stage], len(limits))
    fixed = cycle_use * np.array([limit.counts_cycle_stock for limit in limits], dtype=float)
    room = np.array([limit.amount for limit in limits]) - fixed
    room[np.abs(room) <= 1e-12 * fixed] = 0  # A limit that is just the cycle stock, but for rounding.
    order = np.argsort(stage, kind="stable")
    order = order[weight[order] > 0]
    return LimitRows(tuple(limit.name for limit in limits), room, fixed, row[order], stage[order], weight[order])


def with_group_targets(stages: Sequence[Stage], limits: Sequence[Limit]) -> Sequence[Stage]:
    """Give each stream that has no target the highest fill rate that a limit asks of it with others."""
    rated = [limit for limit in limits if limit.measure == FILL_RATE]
    if not rated:
        return stages

    def with_target(stage: Stage) -> Stage:
        if stage.demand_mean is None or any(getattr(stage, column) is not None for column in TARGET_COLUMNS):
            return stage
        # A limit whose own figure is wrong is refused at its own place, and not at every stage.
        rates = [
            0.5 if number_fault(limit.at_least) or not 0 < limit.amount < 1 else limit.amount
            for limit in rated
            if limit.reaches(stage)
        ]
        return replace(stage, fill_rate=max(rates, default=None))

    return [with_target(stage) for stage in stages]


def check_limits(network: Any, problems: Problems) -> None:
    """Record what is wrong with each limit, or with the stages that it counts."""
    limits, stages, seen = network.limits, network.stages, set[str]()
    for index, (limit, chosen) in enumerate(zip(limits, stages_of(limits, stages), strict=True)):
        if limit.name in seen:
            problems.add("limits", index, "name", f"{limit.name!r} names an earlier limit too; give each its own")
        seen.add(limit.name)
        if fault := _own_fault(limit) or (None if len(chosen) else _why_no_stage(limit, stages, problems)):
            problems.add("limits", index, *fault)
        elif limit.measure != FILL_RATE and (lacking := chosen[np.isnan(weights_of(limit, stages, chosen))]).size:
            column, keys = WEIGHT_COLUMNS[limit.measure], [stages[number].key for number in lacking.tolist()]
            fault_text = (
                f"{limit.measure} needs the {column} of {labels(keys)}; give it in the stages (0 leaves one out)"
            )
            problems.add("limits", index, "measure", fault_text)


def _own_fault(limit: Limit) -> tuple[str, str] | None:
    if limit.measure not in MEASURES:
        return "measure", f"{limit.measure!r} is not a measure; {suggest(limit.measure, MEASURES)}"
    if limit.measure != FILL_RATE:
        if limit.at_least is not None:
            return "at_least", "meio holds no more stock than service needs, so stock has no least; give at_most"
        return ("at_most", f"is blank; give the most {limit.measure}") if limit.at_most is None else None
    if limit.at_most is not None:
        return "at_most", "a fill rate has no most; give at_least"
    if not 0 < (limit.at_least or 0) < 1:
        given = "blank" if limit.at_least is None else f"{limit.at_least:g}"
        return "at_least", f"is {given}; give a fraction above 0 and below 1, such as 0.97 for 97%"
    return None


def _why_no_stage(limit: Limit, stages: Sequence[Stage], problems: Problems) -> tuple[str | None, str]:
    given = {column: value for column in CHOOSING_COLUMNS if (value := getattr(limit, column)) is not None}
    for column, value in given.items():
        if value not in (known := {getattr(stage, column) for stage in stages} - {None}):
            remedy = problems.remedy(
                value, sorted(known), f"give a {column} from the stages, or leave it blank for all"
            )
            return column, f"{limit.name!r} reaches no stage, as none has the {column} {value!r}; {remedy}"
    wanted = [f"the {column} {value!r}" for column, value in given.items()]
    wanted += ["external demand"] * (limit.measure == FILL_RATE)
    return None, f"{limit.name!r} reaches no stage, as none has {' and '.join(wanted)}; correct it, or delete the row"
