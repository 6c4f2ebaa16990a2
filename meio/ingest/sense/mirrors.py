"""Finds the streams of a history that only mirror the stages that they feed, and so would be counted twice.

Such a stream is a component's issues to production, or a depot's shipments to the network's own sites.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Floats
from meio.ingest.draft import Draft, key_of
from meio.ingest.series.entries import Rows
from meio.io.tables.questions import Question, listed, reading, toml, total
from meio.model.history.history import History
from meio.model.network.records import label


@dataclass(frozen=True)
class MirrorParams:
    """When a stream mirrors what the stages that it feeds have used."""

    fewest_periods: int = 8
    """A shorter history shows nothing."""
    most_lag: int = 4
    """The periods by which it may run ahead or behind."""
    correlation: float = 0.7
    """The least, between the changes of the two from period to period. A short history needs more."""
    slack: float = 0.15
    """How far their totals may differ, as a share, and still be the same."""
    standard_errors: float = 2.0
    """A hub's sales hold no shipments if they follow the use by so much less than one for one."""


_PARAMS = MirrorParams()


def without_internal_use(totals: History, rows: Rows, stages: list[int | None], draft: Draft) -> History:
    """Ask about such streams, and take off what the mapping calls internal. `stages` has each stream's stage."""
    if not _may_feed_others(stages, draft):
        return totals
    graph, rules = draft.graph, draft.mapping["history"]
    stream_of = {stage: stream for stream, stage in enumerate(stages) if stage is not None}
    if not any(graph.customers[stage] for stage in stream_of):
        return totals
    demand, used = np.nan_to_num(totals.laid_out()), dict[int, Floats]()
    is_batched, mirrors, evidence = set[int](), dict[str, bool](), []
    for stage in reversed(graph.order):
        flow, stream = used.pop(stage, np.zeros(totals.calendar.length)), stream_of.get(stage)
        if stream is not None and graph.customers[stage]:
            location, material = key_of(draft.stages[stage])
            own, name = demand[stream], f"{material} at {location}"
            is_settled = name in (*rules.internal, *rules.mixed, *rules.external)
            is_hub = any(key_of(draft.stages[each])[0] != location for each in graph.customers[stage])
            has_room = not is_settled and own.sum() >= (1 - _PARAMS.slack) * flow.sum() > 0
            if has_room and (_mirrors(own, flow, stage in is_batched) or (is_hub and _may_hide(own, flow))):
                mirrors[name] = own.sum() > (1 + _PARAMS.slack) * flow.sum()
                evidence.append(f"{label((location, material))} ({total(own.sum())} beside {total(flow.sum())})")
            if name in rules.internal or name in mirrors:
                demand[stream] = 0
                rows.tally.leave_out(rows.entries[rows.streams == stream], "that the stages downstream used")
            elif name in rules.mixed:
                demand[stream] = _beyond(own, flow)
                draft.conversions.append(f"the history of {label((location, material))} less what went downstream")
        flow = flow if stream is None else flow + demand[stream]
        for feeder, quantity in zip(graph.feeders[stage], graph.quantities[stage], strict=True):
            used[feeder] = used.get(feeder, 0.0) + quantity * flow
            is_batched |= {feeder} if quantity != 1 else set()
    if mirrors and not _may_lose_rows(draft):
        _ask(mirrors, evidence, draft)
    quantities = np.where(np.isnan(totals.quantities), np.nan, demand[totals.streams, totals.periods])
    is_changed = np.bincount(totals.streams, np.nan_to_num(quantities - totals.quantities) != 0, len(stages)) > 0
    return replace(totals, quantities=quantities, reversals=totals.reversals[~is_changed[totals.reversals.streams]])


def _may_lose_rows(draft: Draft) -> bool:
    """Whether the answer to an open question may take the issues out. Two answers would take them out twice."""
    answers = (answer for each in draft.problems.messages if isinstance(each, Question) for answer in each.readings)
    return any(each.section == "history" and each.lines[0].startswith(("drop.", "where.")) for each in answers)


def _may_feed_others(stages: list[int | None], draft: Draft) -> bool:
    """Much quicker to tell than the graph is to build."""
    components = draft.parts["bom"].names("component") if "bom" in draft.parts else {}
    suppliers = {str(record.get("supplier")) for record in (*draft.stages, *draft.lanes)}
    keys = (key_of(draft.stages[stage]) for stage in stages if stage is not None)
    return any(location in suppliers or material in components for location, material in keys)


def _mirrors(own: Floats, used: Floats, is_multiplied: bool) -> bool:
    """Whether it moves with the use downstream; or has the same total, in lots or by way of a recipe's quantity."""
    if len(own) < _PARAMS.fewest_periods:
        return False
    is_in_lots = np.count_nonzero(own) <= np.count_nonzero(used) / 2
    if own.sum() <= (1 + _PARAMS.slack) * used.sum() and (is_in_lots or is_multiplied):
        return True
    _, correlation, slope = _best_lag(own, used)
    by_chance = math.tanh(5 / math.sqrt(len(own) - 3))
    return correlation > max(_PARAMS.correlation, by_chance) and abs(slope - 1) < 2 * _PARAMS.slack


def _may_hide(own: Floats, used: Floats) -> bool:
    """Whether shipments could be among its sales, unseen: in lots, or one for one and drowned by its own noise."""
    if len(own) < _PARAMS.fewest_periods or np.diff(own).std() > used.mean():
        return True
    _, correlation, slope = _best_lag(own, used)
    if not (signal := np.diff(used).std()):
        return bool(own.min() >= used.min())
    error = np.diff(own).std() / signal * math.sqrt((1 - min(correlation, 1) ** 2) / (len(own) - 3))
    return bool(slope + _PARAMS.standard_errors * error > 1 - 2 * _PARAMS.slack)


def _best_lag(own: Floats, used: Floats) -> tuple[int, float, float]:
    """The lag at which their changes agree best, with the correlation and the slope there."""
    best, most = (0, 0.0, 0.0), min(_PARAMS.most_lag, len(own) // 4)
    for lag in sorted(range(-most, most + 1), key=abs):
        inside = slice(max(lag, 0), len(own) + min(lag, 0))
        one, other = np.diff(own[inside]), np.diff(np.roll(used, lag)[inside])
        if (size := math.sqrt((one @ one) * (other @ other))) and one @ other / size > best[1] + 1e-9:
            best = lag, float(one @ other / size), float(one @ other / (other @ other))
    return best


def _beyond(own: Floats, used: Floats) -> Floats:
    """What is left of a stream without its use downstream. Where it comes in lots, only its share can be told."""
    lag, correlation, _ = _best_lag(own, used)
    if correlation > _PARAMS.correlation / 2:
        return np.maximum(own - np.roll(used, lag), 0)
    return own * max(1 - used.sum() / own.sum(), 0) if own.sum() > 0 else own


def _ask(mirrors: dict[str, bool], evidence: list[str], draft: Draft) -> None:
    """`mirrors` says of each whether it has more than was used."""
    rules = draft.mapping["history"]

    def lines(**names: list[str]) -> list[str]:
        return [f"{key} = {toml([*getattr(rules, key), *own])}" for key, own in names.items() if own]

    larger = [name for name in mirrors if mirrors[name]]
    beyond = lines(internal=[name for name in mirrors if name not in larger], mixed=larger)
    draft.ask(
        f"{draft.parts['history'].place(None, None)}: the quantities of {listed(evidence)} may include what the "
        "stages downstream used. meio works that use out itself, so it would count twice",
        *[reading("they are issues or transfers, and what is beyond those was sold", "history", *beyond)]
        * bool(larger),
        reading("they are all issues to production, or transfers", "history", *lines(internal=list(mirrors))),
        reading("they are all sales to outside customers", "history", *lines(external=list(mirrors))),
    )
