"""Brings figures from the units of their headings to periods and plain units."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meio.errors import InputError
from meio.ingest.columns import BY_DATE, SCHEMAS
from meio.ingest.draft import Draft, Part, figure, key_of, signed_figure, tidied
from meio.io.tables.headers import Column, Schema, whole_of
from meio.io.tables.questions import as_column
from meio.io.tables.units import DAYS, Unit, same_currency
from meio.model.history.history import Cover
from meio.model.network.demand_propagation import internal_sum
from meio.model.network.problems import TableName, Unreadable
from meio.model.network.validation import number_fault

_MEANS = {"lead_time_sd": "lead_time", "demand_sd": "demand_mean", "demand_cv": "demand_mean", "forecast": "quantity"}
"""A column on the left is in the unit of the one on the right, unless its heading says otherwise."""
_COSTS = ("unit_cost", "added_cost")
LATER_LEAD_TIME = "lead_time+"
"""In a stage's record: what is still to be added to a lead time that another table gives."""
SET_THE_PERIOD = "give --period, or the setting period, as day, week or month"


def inherit_units(part: Part) -> None:
    """Give each deviation the unit of its mean, and each part that of its whole, as far as it names none."""
    for column in part.headings:
        if column not in part.units and whole_of(column) in part.units:
            part.units[column] = part.units[whole_of(column)]
    for column, mean in _MEANS.items():
        own, theirs = part.units.get(column, Unit()), part.units.get(mean)
        if column not in part.headings or not theirs or (own.share and column != "demand_cv"):
            continue
        names_its_own = column == "demand_cv" or replace(own, per_time="")
        part.units[column] = replace(own if names_its_own else theirs, per_time=own.per_time or theirs.per_time)


class _Timed(NamedTuple):
    """A column of times or rates, with the unit of time that its heading names."""

    table: TableName
    column: str
    kind: str
    span: str
    heading: str
    place: str


def agreed_period(draft: Draft) -> str | None:
    """The setting, or else the one unit of time that headings name."""
    columns = list(_timed_columns(draft))
    named = {each.span: each for each in reversed(columns) if each.span}
    firsts = [each for each in columns if named.get(each.span) is each]
    first, others = next(iter(firsts), None), firsts[1:]
    bare, settings = [each for each in columns if not each.span], draft.settings
    period = settings.period or (first.span if first else None)
    if bare and settings.overridden_period not in (None, period):
        fault = (
            f"{draft.place}: its own period is a {settings.overridden_period}, and {_headings(bare)} would be misread "
            f"as {period}s; keep its period, or put the unit in their headings"
        )
    elif first and others and not settings.period:
        fault = (
            f"{others[0].place}: {first.heading!r} and {others[0].heading!r} use different units of time; to have them "
            f"converted, {SET_THE_PERIOD}"
        )
    elif first and period in ("quarter", "year") and any(each.column == "lead_time" for each in bare):
        fault = f"{first.place}: the lead times name no unit, and would be taken as {period}s too; {SET_THE_PERIOD}"
    else:
        _judge_bare_figures([each for each in columns if each.span], bare, draft)
        return period
    raise InputError(*draft.problems.summary(), fault)


def _timed_columns(draft: Draft) -> Iterator[_Timed]:
    """Those that name a unit of time, and those with figures that name none."""
    for table, part in draft.parts.items():
        for name in dict.fromkeys([*SCHEMAS[table].declared, *part.headings]) if table not in BY_DATE else ():
            unit, kind = part.units.get(name, Unit()), SCHEMAS[table][name].kind
            span = unit.time or unit.per_time
            if kind in ("time", "rate") and not unit.share and span != "period" and (span or part.has(name)):
                yield _Timed(table, name, kind, span, *part.headings.get(name, (name, draft.place)))


def _judge_bare_figures(named: list[_Timed], bare: list[_Timed], draft: Draft) -> None:
    """A figure with no unit is in periods. Under a heading of the user's own, it may as well be in that of its like."""
    if not (period := draft.settings.period):
        if named and bare:
            draft.warn(
                f"sets no period, so it is the {named[0].span} of {named[0].heading!r}, for {_headings(bare)} too"
            )
        return
    for each in bare:
        part, whole = draft.parts[each.table], whole_of(each.column)
        follows_another = _MEANS.get(each.column, whole) in part.headings.keys() - {each.column}
        if each.heading == each.column or follows_another or not any(figure(row, each.column) for row in part.records):
            continue
        alike = [other for other in named if other.kind == each.kind and other.span != period]
        spans = dict.fromkeys([*(other.span for other in alike), period])
        units = [f"per {span}" if each.kind == "rate" else f"{span}s" for span in spans]
        column = "+" * (whole != each.column) + whole
        if alike:
            draft.ask(
                f"{each.place}: names no unit. The period is a {period}, but {alike[0].heading!r} is by the "
                f"{alike[0].span}",
                *(as_column(each.table, each.heading, f"{column} ({unit})", f"its unit is {unit}") for unit in units),
            )


def _headings(columns: list[_Timed]) -> str:
    return ", ".join(dict.fromkeys(repr(each.heading) for each in columns))


def measure_faults(parts: Mapping[TableName, Part]) -> list[str]:
    """Find a measure, such as pallets, that the other columns do not share; and a second currency."""
    columns, faults = list(_columns_in_use(parts)), []
    counted = [
        (unit.per_item if column.kind == "money" else unit.item, column, part)
        for column, unit, part in columns
        if column.kind in ("quantity", "rate", "money", "ratio") and not (unit.time or unit.share)
        if (column.kind == "money" or not unit.money) and not column.is_rare and part is not parts.get("units")
    ]
    if len({measure or "unit" for measure, _, _ in counted}) > 1:
        for measure, column, part in counted:
            if measure not in ("", "unit"):
                how = "per 48 units" if column.kind == "money" else "48 units"
                faults.append(
                    f"{part.headings[column.name][1]}: did you mean {column.name!r}? It is counted by the {measure}, "
                    f"and others are not; if a {measure} is 48 units, map the heading to '{column.name} ({how})', "
                    f"and if it is the unit itself, to '{column.name} (units)'"
                )
    priced = [(unit.money, *part.headings[column.name]) for column, unit, part in columns if unit.money]
    priced.sort(key=lambda each: each[0] == "money")
    return faults + [
        f"{place}: is in {currency.upper()}, and {priced[0][1]!r} in {priced[0][0].upper()}; convert all money to one "
        "currency"
        for currency, _, place in priced
        if not same_currency(currency, priced[0][0])
    ]


def _columns_in_use(parts: Mapping[TableName, Part]) -> Iterator[tuple[Column, Unit, Part]]:
    is_costed = any("holding_cost" not in stage for stage in parts["stages"].records) or any(
        unit.money and SCHEMAS[kind][column].kind != "money"
        for kind, part in parts.items()
        for column, unit in part.units.items()
    )
    limits = parts["limits"].records if "limits" in parts else []
    is_costed |= any(str(limit.get("measure")).endswith("_value") for limit in limits)
    for kind, part in parts.items():
        for column in part.headings:
            if (is_costed or column not in _COSTS) and (kind in BY_DATE or column in part.units or part.has(column)):
                yield SCHEMAS[kind][column], part.units.get(column, Unit()), part


def to_periods(part: Part, schema: Schema, period: str | None, problems: list[str]) -> list[str]:
    """Convert times, rates and multiples such as thousands. Return a clause for each conversion."""
    done = []
    for column, unit in part.units.items():
        kind, (heading, place) = schema[column].kind, part.headings[column]
        is_rate = kind == "rate" or column == "demand_cv"
        span = unit.per_time if is_rate else unit.time
        periods = 1.0 if span in ("", "period", period) else _periods_in(span, period)
        if periods is None:
            remedy = SET_THE_PERIOD if span in DAYS else f"with five a week, map the heading to '{column} (1.4 days)'"
            problems.append(f"{place}: its {span}s cannot be converted to the network's periods; {remedy}")
            continue
        # Over several periods means add up, and so do variances.
        powers = {"demand_sd": -0.5, "demand_cv": 0.5}
        factor = unit.size * periods ** powers.get(column, -1 if is_rate else 1)
        if unit.size != 1:
            done.append(f"{heading!r} times {unit.size:g}")
        if periods != 1 and kind != "quantity":
            done.append(f"{heading!r} from {span}s to {period}s")
        elif unit.share == "percent" and schema[column].kind != "share":
            done.append(f"{heading!r} from percentages")
        for record in part.records if factor != 1 else ():
            if (value := signed_figure(record, column)) is not None:
                record[column] = tidied(value * factor)
    done += _add_parts(part, is_of_stages=schema.section == "stages")
    if part.units.get("lead_time_sd", Unit()).share:
        for record in part.records:
            if (share := figure(record, "lead_time_sd")) is not None:
                mean = figure(record, "lead_time")
                lacking = Unreadable("is a share of the lead time, which this row does not give; give it")
                record["lead_time_sd"] = lacking if mean is None else tidied(share * mean)
    return done


def _add_parts(part: Part, is_of_stages: bool) -> list[str]:
    """Add each column that a mapping marks with + to its whole. A stage's lead time may be yet to come from a lane."""
    columns = [column for column in part.headings if whole_of(column) != column]
    for column, record in ((column, record) for column in columns for record in part.records if column in record):
        value, whole = record.pop(column), whole_of(column)
        whole = LATER_LEAD_TIME if is_of_stages and whole == "lead_time" and whole not in record else whole
        if fault := number_fault(value):
            record[whole_of(column)] = Unreadable(f"its part {part.headings[column][0]!r}: {fault}")
        elif not number_fault(record.get(whole, 0.0)):
            record[whole] = tidied(record.get(whole, 0.0) + value)
    return [f"{part.headings[column][0]!r} added to {whole_of(column)}" for column in columns]


def convert_changes(part: Part, schema: Schema, period: str | None) -> list[str]:
    """Convert changes to a network that has this period. If it is not known, their one unit of time is taken as it."""
    inherit_units(part)
    problems = [
        f"{part.headings[column][1]}: a change to {column} cannot be converted from this unit; give it in plain units"
        for column, unit in part.units.items()
        if {unit.item, unit.per_item} - {"", "unit"}
        or (schema[column].kind in ("quantity", "rate") and (unit.money or unit.time))
    ]
    spans = {
        unit.time or unit.per_time for column, unit in part.units.items() if schema[column].kind in ("time", "rate")
    }
    spans -= {"", "period"}
    done = to_periods(part, schema, period or (spans.pop() if len(spans) == 1 else None), problems)
    if problems:
        raise InputError(*problems)
    return done


def from_money(draft: Draft, columns: Collection[str], unit_costs: list[float | None]) -> None:
    """Convert the stages' figures that are in money to units."""
    part = draft.parts["stages"]
    for column in columns:
        draft.conversions.append(f"{part.headings[column][0]!r} from money to units, at the unit cost")
        for stage, cost in zip(draft.stages, unit_costs, strict=True):
            if value := figure(stage, column):
                stage[column] = in_units(value, cost)


def in_units(money: float, unit_cost: float | None) -> float | Unreadable:
    """The units that some money is worth."""
    if not unit_cost:
        return Unreadable("is in money, which needs a unit cost above 0 to become units; give unit_cost, or give units")
    return tidied(money / unit_cost)


def money_columns(parts: Mapping[TableName, Part], table: TableName) -> list[str]:
    """The columns of quantities that a table gives in money."""
    units = parts[table].units if table in parts else {}
    return [column for column, unit in units.items() if unit.money and SCHEMAS[table][column].kind != "money"]


def from_cover(draft: Draft) -> tuple[Cover, ...]:
    """Convert quantities given as periods of demand, which at a stage that feeds others includes their demand."""
    part, schema, covers = draft.parts["stages"], SCHEMAS["stages"], []
    for column, unit in part.units.items():
        if unit.time and schema[column].kind == "quantity":
            draft.conversions.append(f"{part.headings[column][0]!r} from {unit.time}s of mean demand to units")
            external = np.array([figure(stage, "demand_mean") or 0 for stage in draft.stages], dtype=float)
            for stage, mean in zip(
                draft.stages, (external + internal_sum(draft.graph, external)).tolist(), strict=True
            ):
                if (periods := figure(stage, column)) is not None and math.isfinite(mean):
                    stage[column] = tidied(periods * mean)
                    covers.append(Cover(key_of(stage), column, periods, stage[column]))
    return tuple(covers)


def from_variation(part: Part) -> list[str]:
    """Fill each blank `demand_sd` from `demand_cv`. Return a clause if any was."""
    is_used = False
    for stage in part.records:
        if "demand_cv" in stage and "demand_sd" not in stage:
            mean, share = figure(stage, "demand_mean"), figure(stage, "demand_cv")
            if share is not None and mean is not None:
                stage["demand_sd"], is_used = tidied(share * mean), True
            elif "demand_mean" in stage:
                stage["demand_sd"] = 0.0  # The fault is reported at its own cell.
    heading = part.headings.get("demand_cv", ("demand_cv",))[0]
    return [f"{heading!r} from a share of the mean to units"] if is_used else []


def _periods_in(span: str, period: str | None) -> float | None:
    return DAYS[span] / DAYS[period] if span in DAYS and period in DAYS else None
