"""Works out unit costs through the network, and holding costs from them."""

from __future__ import annotations

from typing import get_args

from meio.ingest.draft import Draft, Record, figure, tidied
from meio.io.tables.units import DAYS, Unit, currency_named, same_currency
from meio.model.network.problems import Unreadable
from meio.model.network.records import Span
from meio.model.network.validation import number_fault


def unit_costs(draft: Draft) -> list[float | None]:
    """Each stage's own `unit_cost`, or else its `added_cost` plus the cost of its inputs; None if it has neither."""
    stages = draft.stages
    costs = [figure(stage, "unit_cost") for stage in stages]
    if None not in costs:
        return costs
    graph = draft.graph
    for index in graph.order:
        stage, inputs = stages[index], [costs[feeder] for feeder in graph.feeders[index]]
        added = figure(stage, "added_cost") if "added_cost" in stage or not inputs else 0.0
        if inputs and not all(lane.feeders for lane in graph.supplies.get(index, ())):
            continue  # Nothing gives the price of the share that is bought.
        if "unit_cost" not in stage and added is not None and None not in inputs:
            priced = zip(graph.quantities[index], inputs, strict=True)
            costs[index] = added + sum(quantity * (cost or 0) for quantity, cost in priced)
    return costs


def fill_holding_costs(draft: Draft, costs: list[float | None]) -> None:
    """Make each blank `holding_cost` the unit cost times the holding rate."""
    part = draft.parts["stages"]
    spans = [part.units.get(column, Unit()).per_time for column in ("holding_cost", "holding_rate")]
    to_one_span = DAYS[spans[0]] / DAYS[spans[1]] if all(span in DAYS for span in spans) else 1
    in_a_cycle = set(range(len(costs))) - set(draft.graph.order) if None in costs else set()
    filled = 0
    for index, (stage, cost) in enumerate(zip(draft.stages, costs, strict=True)):
        if "holding_cost" in stage:
            continue
        rate = stage.get("holding_rate", draft.settings.holding_rate)
        if faults := _faults(stage):
            for column, fault in faults:
                draft.problems.add("stages", index, column, fault)
            stage["holding_cost"] = 0.0
        elif cost is not None and rate is not None:
            rate *= to_one_span if "holding_rate" in stage else 1
            stage["holding_cost"] = cost if rate == 1 else tidied(cost * rate)
            filled += 1
            draft.filled |= {"holding_rate"} - stage.keys()
        elif "holding_cost" in draft.defaults:
            continue
        elif cost is not None:
            stage["holding_cost"] = Unreadable(
                "is blank, and the unit cost needs a holding rate; give the column holding_rate, the setting, or "
                "--holding-rate"
            )
        elif index in in_a_cycle:
            stage["holding_cost"] = 0.0
        elif rate is not None:
            inputs = ", or costs for all its inputs" if draft.graph.feeders[index] else ""
            inputs *= all(lane.feeders for lane in draft.graph.supplies.get(index, ()))
            stage["holding_cost"] = Unreadable(
                f"is blank, and the holding rate needs a unit cost; give unit_cost{inputs}"
            )
    if filled:
        draft.conversions.append("unit costs to holding costs, at the holding rate")


def keep_prices_and_sizes(draft: Draft, costs: list[float | None] | None, is_checked: bool) -> None:
    """Leave each stage its unit cost, given or worked out. A figure that no limit needs is dropped if in doubt.

    `is_checked` says that the costs' measures have been compared with those of the other columns.
    """
    measures = [str(limit.get("measure")) for limit in draft.parts["limits"].records] if "limits" in draft.parts else []
    needs_value, needs_space = (any(name.endswith(end) for name in measures) for end in ("_value", "_space"))
    units = [draft.parts["stages"].units.get(column, Unit()) for column in ("unit_cost", "added_cost")]
    is_per_unit = is_checked or needs_value or all(unit.per_item in ("", "unit") for unit in units)
    for index, stage in enumerate(draft.stages):
        if costs and costs[index] is not None and "unit_cost" not in stage:
            stage["unit_cost"] = tidied(costs[index] or 0.0)
        for column, is_needed in (("unit_cost", needs_value), ("space", needs_space)):
            if column in stage and not is_needed and number_fault(stage[column]):
                del stage[column]
        if isinstance(stage.get("description"), Unreadable):
            del stage["description"]
        if not is_per_unit:
            stage.pop("unit_cost", None)


def note_holding_span(draft: Draft) -> None:
    """A heading such as ``holding cost per year`` stands for the setting `holding_cost_per`."""
    part, model = draft.parts["stages"], draft.settings.model
    for column in ("holding_cost", "holding_rate"):
        if span := part.units.get(column, Unit()).per_time:
            given = model.setdefault("holding_cost_per", span if span in get_args(Span) else None)
            if given is not None and given != span and {given, span} != {"period", draft.settings.period}:
                heading, place = part.headings[column]
                draft.problems.messages.append(
                    f"{place}: {heading!r} is for a {span}, and the setting holding_cost_per says {given}; correct one"
                )
            return


def note_currency(draft: Draft) -> None:
    """A cost's heading or cells, such as ``Unit cost (EUR)``, stand for the setting `currency`, if they all agree."""
    part, model = draft.parts["stages"], draft.settings.model
    named = {column: code for column, unit in part.units.items() if (code := currency_named(unit.money))}
    if "currency" not in model:
        code = max(named.values(), key=len, default="")  # USD says more than $.
        if code and all(same_currency(code, other) for other in named.values()):
            model["currency"] = code
    elif given := currency_named(str(model["currency"])):
        for column in (column for column, code in named.items() if not same_currency(code, given)):
            heading, place = part.headings[column]
            draft.problems.messages.append(
                f"{place}: {heading!r} is in {named[column]}, and the setting currency says {given}; correct one"
            )


def _faults(stage: Record) -> list[tuple[str, str]]:
    """What is wrong with the cells that a holding cost is to come from. Where none is needed, they are not judged."""
    columns = "unit_cost" if "unit_cost" in stage else "added_cost", "holding_rate"
    faults = [(column, fault) for column in columns if column in stage and (fault := number_fault(stage[column]))]
    if (rate := figure(stage, "holding_rate") or 0) > 1:
        faults.append(("holding_rate", f"{rate:g} is above 100% of the unit cost; write 25% as 25% or 0.25"))
    return faults
