"""The result of `meio.schedule`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING, Any

from meio.formatting import amount, counted
from meio.io import versions
from meio.model.network.by_stage import ByStage, StageRecord
from meio.result import Result, Section
from meio.tabular import (
    DATE,
    MONEY,
    NUMBER,
    STAGE,
    STOCK,
    TIME,
    Column,
    Row,
    Table,
    columns_of,
)

if TYPE_CHECKING:
    from meio.model.history.history import History

_MOST_STAGES = 20
_LEVELS = ("forecast", "safety_stock", "base_stock")


@dataclass(frozen=True, slots=True)
class ErpSchedule:
    """One stage's columns of the ERP's table. The tuples have a figure for each of the schedule's dates."""

    planned_lead_time: float
    order_quantity: float
    safety_stock: tuple[float, ...]
    order_up_to: tuple[float, ...]
    reorder_point: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class StageSchedule(StageRecord):
    """What one stage expects and holds. The tuples have a figure for each of the schedule's dates.

    Attributes
    ----------
    service_time, external_service_time
        The wait that it quotes to other stages and to outside customers; None without such customers.
    planned_lead_time
        Its mean lead time, plus the wait for its inputs.
    forecast
        The period's demand that needs this stage: its own customers', and that of the stages below it.
    safety_stock
        The part of the base stock that covers errors. It is never negative.
    base_stock
        The level to order up to as the period begins: on hand and on order, less all that is promised.
    external_base_stock
        The part that serves outside customers, at a stage with both kinds; else None.
    erp
        What `meio.write_parameters` writes; None in a schedule that was saved as version 1.
    """

    location: str
    material: str
    service_time: float | None
    external_service_time: float | None
    planned_lead_time: float
    holding_cost: float
    forecast: tuple[float, ...]
    safety_stock: tuple[float, ...]
    base_stock: tuple[float, ...]
    external_base_stock: tuple[float, ...] | None
    erp: ErpSchedule | None = None


@dataclass(frozen=True, repr=False)
class Schedule(ByStage[StageSchedule], Result):
    """A forecast, a safety stock and a base stock for every stage and coming period.

    Index it by stage: ``schedule["Oslo", "Tea"].base_stock[0]``.

    Attributes
    ----------
    dates
        The first day of each period, as ISO text; or its number, for a history without dates.
    period, every
        What a period is, and after how many of them the schedule expects to be made again.
    notes
        Where it had to fall back on an assumption.
    history
        The sales that it was made from, for plots. They are not saved with it.
    """

    dates: tuple[str, ...]
    period: str
    every: int
    stages: tuple[StageSchedule, ...]
    notes: tuple[str, ...] = ()
    history: History | None = field(default=None, compare=False)

    def __len__(self) -> int:
        return len(self.stages)

    @cached_property
    def costs(self) -> tuple[float, ...]:
        """The holding cost of all safety stock, for each date."""
        by_date = zip(*([stage.holding_cost * each for each in stage.safety_stock] for stage in self), strict=True)
        return tuple(map(sum, by_date))

    def tables(self) -> dict[str, Table]:
        """Return ``levels``, with a row for each stage and date; ``stages``; and ``costs`` by date."""

        def levels() -> Iterator[Row]:
            for stage in self:
                figures = (getattr(stage, name) for name in _LEVELS)
                yield from zip(repeat(stage.location), repeat(stage.material), self.dates, *figures)

        times = columns_of(TIME, "service_time", "external_service_time", "planned_lead_time")
        return {
            "levels": Table([*STAGE, Column("date"), *columns_of(STOCK, *_LEVELS)], levels),
            "stages": Table.of(self.stages, [*STAGE, *times, Column("holding_cost", NUMBER)]),
            "costs": Table(
                [Column("date", heading="from"), Column("cost", MONEY)],
                lambda: zip(self.dates, self.costs, strict=True),
            ),
        }

    def to_dict(self) -> dict[str, Any]:
        """Return what the schedule's JSON file has."""
        return {
            **versions.SCHEDULE.stamp,
            **{key: getattr(self, key) for key in ("period", "every", "notes", "dates")},
            "stages": [_saved(stage) | {"erp": stage.erp and _saved(stage.erp)} for stage in self],
        }

    def sections(self) -> list[Section]:
        """Return the headline, and the first period of the costliest stages."""
        return [Section(text=headline(self)), first_period(self, _MOST_STAGES)]

    def __repr__(self) -> str:
        return f"<Schedule: {headline(self)}>"


def _saved(record: StageSchedule | ErpSchedule) -> dict[str, Any]:
    return {each.name: getattr(record, each.name) for each in fields(record)}


def headline(schedule: Schedule) -> str:
    """Sum up a schedule in one line."""
    costs = " to ".join(dict.fromkeys([amount(min(schedule.costs)), amount(max(schedule.costs))]))
    span = f"{counted(len(schedule.dates), schedule.period)} from {schedule.dates[0]}"
    return f"{counted(len(schedule), 'stage')}, {span}; safety stock costs {costs}"


def first_period(schedule: Schedule, most: int) -> Section:
    """A row for each of the costliest stages."""
    stages, note = list(schedule), f"The levels for {schedule.dates[0]}, and the highest base stock after it."
    if len(stages) > most:
        stages = sorted(stages, key=lambda stage: -stage.holding_cost * stage.safety_stock[0])[:most]
        note += f" These are the {most} costliest of {len(schedule):,} stages."
    rows = [
        [
            *stage.key,
            stage.external_service_time if stage.service_time is None else stage.service_time,
            *(getattr(stage, name)[0] for name in _LEVELS),
            peak := max(stage.base_stock),
            schedule.dates[stage.base_stock.index(peak)],
        ]
        for stage in stages
    ]
    columns = [*STAGE, Column("service_time", TIME), *columns_of(STOCK, *_LEVELS, "highest"), Column("from", DATE)]
    return Section(text=note, table=Table(columns, rows))
