"""Lays out what lies ahead: in tables, and in a few sentences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from meio.formatting import counted, money
from meio.planning.prospects.prospect_records import OrderChange, Prospects, Shortage, Surplus
from meio.result import Section
from meio.tabular import COUNT, DATE, MONEY, SHARE, STAGE, STOCK, WHOLE_TIME, Column, Row, Table

_QUANTITY, _VALUE = Column("quantity", STOCK), Column("value", MONEY)
_PERIOD = Column("period", COUNT, note="0 is the coming one.")
_WHEN = [_PERIOD, Column("date", DATE)]
_TITLES = {
    "running out": "Probably running out",
    "surplus": "In excess or expiring",
    "order changes": "Open orders to change",
}


def prospect_tables(prospects: Prospects, dates: Sequence[str]) -> dict[str, Table]:
    """The ``projected stock``, and the findings. `dates` name the periods, if anything does."""
    names = [*dates, *[None] * prospects.periods]

    def projection() -> Iterator[Row]:
        for stage in prospects.stages:
            for period, (stock, chance) in enumerate(zip(stage.stock, stage.shortage_chance, strict=True)):
                value = None if stage.unit_cost is None else round(stock * stage.unit_cost, 2)
                yield stage.location, stage.material, period, names[period], stock, value, chance

    columns = [*STAGE, *_WHEN, Column("stock", STOCK), _VALUE, Column("shortage_chance", SHARE)]
    return {"projected stock": Table(columns, projection), **_findings(prospects)}


def prospect_lines(prospects: Prospects, unit: str, currency: str | None = None) -> list[str]:
    """The sums of the findings. `unit` is what a period is."""
    surpluses, changes = prospects.surpluses, prospects.order_changes
    found = [
        _sum_of(prospects.shortages, "stream", "will probably run out", currency),
        _sum_of([each for each in surpluses if each.kind == "excess"], "stage", "will have too much", currency),
        _sum_of([each for each in surpluses if each.kind == "expiring"], "stage", "will have stock expire", currency),
    ]
    text = "; ".join(filter(None, found)) or "nothing is likely to run out, expire or be in excess"
    lines = [f"In the next {counted(prospects.periods, unit)}, {text}."]
    if to_do := [
        _sum_of([each for each in changes if each.action == action], "open order", f"to {action}", currency)
        for action in ("bring forward", "cancel")
        if any(each.action == action for each in changes)
    ]:
        lines.append(f"{'; '.join(to_do)}.")
    return lines


def prospect_sections(prospects: Prospects, most: int) -> list[Section]:
    """At most so many of each kind of finding, without the columns that say nothing."""
    sections = []
    for name, table in _findings(prospects).items():
        filled = {column for row in table for column, cell in zip(table.names, row, strict=True) if cell is not None}
        numbers = {
            number
            for number, date in (("period", "date"), ("due_in", "due"), ("needed_in", "needed"))
            if date in filled
        }
        if filled:
            shown = table.select(*(column for column in table.names if column in filled - numbers))
            sections.append(Section(_TITLES[name], table=shown).cut(most, "These are the {most} largest of {count}."))
    return sections


def _findings(prospects: Prospects) -> dict[str, Table]:
    changes = [
        Column("action"),
        Column("supplier"),
        Column("ordered", STOCK),
        Column("due_in", WHOLE_TIME),
        Column("due", DATE),
        Column("needed_in", WHOLE_TIME),
        Column("needed", DATE),
    ]
    return {
        "running out": Table.of(prospects.shortages, [*STAGE, *_WHEN, Column("chance", SHARE), _QUANTITY, _VALUE]),
        "surplus": Table.of(prospects.surpluses, [*STAGE, Column("kind"), *_WHEN, _QUANTITY, _VALUE]),
        "order changes": Table.of(prospects.order_changes, [*STAGE, *changes, _QUANTITY, _VALUE]),
    }


def _sum_of(findings: Sequence[Shortage | Surplus | OrderChange], noun: str, text: str, currency: str | None) -> str:
    if not findings:
        return ""
    values = [each.value for each in findings if each.value is not None]
    worth = f" (worth {'over ' * (len(values) < len(findings))}{money(sum(values), currency, 0)})" if values else ""
    return f"{counted(len(findings), noun)} {text}{worth}"
