"""Words a check's findings, and lays them out as tables."""

from __future__ import annotations

from typing import NamedTuple

from meio.formatting import counted, for_span, money, percent
from meio.model.network.records import labels
from meio.planning.backtesting.backtest import FURTHER_FIGURES
from meio.planning.erp.loadings import LOADINGS
from meio.planning.recommending.check import Check
from meio.result import Section
from meio.tabular import MONEY, SHARE, STAGE, TARGET, YES_OR_NO, Column, Table, Target, columns_of

_NOTABLE_GAP = 0.015
_WAYS = {
    "min_max": "min-max",
    "reorder_point": "reorder point",
    "mrp": "MRP",
    "orders": "meio's orders",
    "today": "today's stock",
}


class Units(NamedTuple):
    """Those of a check's figures."""

    period: str
    currency: str | None
    holding_cost_per: str | None


def check_sections(
    check: Check | None, units: Units, news: list[str], limits: list[Section], most: int
) -> list[Section]:
    """The first lines, which end with the `news`; the `limits`; and at most so many of the streams that fell short."""
    unit, currency, span = units
    if check is None:
        return [Section(text="\n".join(["No demand is forecast, so there is no service to check.", *news])), *limits]
    if check.method == "backtest":
        where = f"in a back-test on your sales of the {counted(check.periods, unit)} from {check.first_date}"
    else:
        where = f"in {check.runs} simulated runs of {counted(check.periods, unit)}"
    lines = [f"Delivered {percent(check.service)} for a target of {percent(check.target)}, {where}."]
    if limits and not check.target:
        served = min(getattr(check, name).fill_rate for name in LOADINGS)
        lines = [f"Served {percent(served)} of the units on time, {where}."]
    by_way = sorted((getattr(check, name).service, _WAYS[name]) for name in LOADINGS)
    if by_way[-1][0] - by_way[0][0] > _NOTABLE_GAP and (check.target or not limits):
        lines.append(f"That is under {by_way[0][1]}; under {by_way[-1][1]} it was {percent(by_way[-1][0])}.")
    if check.orders and check.orders.total_cost is not None:
        cost = f"meio's orders cost {money(check.orders.total_cost, currency)} a {unit} in holding and shortage"
        served = f"served {percent(check.orders.fill_rate)} of the units at once"
        lines = [*lines, f"{cost}."] if check.target else [f"{cost}, and {served}, {where}."]
    if today := check.today:
        got = today.fill_rate if limits and not check.target else today.service
        lines.append(
            f"Today's safety stock delivered {percent(got)} there. Its stock on hand cost "
            f"{money(today.cost, currency)}{for_span(span)} to hold, against "
            f"{money(check.mrp.cost, currency)} for the recommended."
        )
    if len(check.streams) < check.streams_in_network:
        lines.append(f"The check's figures are for {len(check.streams):,} of the {check.streams_in_network:,} streams.")
    delivered = Section(table=delivered_table(check, span))
    if not (short := check.short):
        return [
            Section(text="\n".join(lines + ["No stream fell clearly short."] * bool(check.target) + news)),
            delivered,
            *limits,
        ]
    by_chance = " Some always do in one stretch of real sales." if check.method == "backtest" else ""
    how_far = "over 5 points" if check.method == "backtest" else "clearly"
    names = labels([stream.key for stream in short])
    lines.append(f"{counted(len(short), 'stream')} fell {how_far} short: {names}.{by_chance * (not check.misses)}")
    listed = Section("Streams that fell short", table=streams_table(check, only_short=True))
    return [
        Section(text="\n".join(lines + news)),
        delivered,
        *limits,
        listed.cut(most, "These are the {most} worst of {count}."),
    ]


def delivered_table(check: Check | None, span: str | None) -> Table:
    """A row for each way of ordering."""
    columns = [Column("loading", heading="ordered by"), *columns_of(SHARE, "service", "fill_rate")]
    found = {title: getattr(check, name, None) for name, title in _WAYS.items()}
    columns.append(Column("cost", MONEY, f"cost of stock{for_span(span)}"))
    columns += [column for column in FURTHER_FIGURES if getattr(found["MRP"], column.name, None) is not None]
    rows = [(title, *(getattr(each, column.name) for column in columns[1:])) for title, each in found.items() if each]
    return Table(columns, rows)


def streams_table(check: Check | None, only_short: bool = False) -> Table:
    """Each stream's service under each way."""
    ways = [name for name in _WAYS if name not in ("orders", "today") or getattr(check, name, None)]
    streams = [] if check is None else check.short if only_short else check.streams
    columns = [*STAGE, Column("target", TARGET), *(Column(name, SHARE, _WAYS[name]) for name in ways)]
    rows = [
        [*each.key, Target(each.measure, each.target), *(getattr(each, name) for name in ways), each.falls_short]
        for each in streams
    ]
    if only_short:
        return Table(columns, [row[:-1] for row in rows])
    return Table([*columns, Column("falls_short", YES_OR_NO)], rows, is_alert=lambda row: bool(row[-1]))
