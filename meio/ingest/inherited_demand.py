"""Gives successors and new products their steady demand, and marks the products whose time is over."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

from meio.ingest.draft import Draft, Record, figure, key_of, tidied
from meio.ingest.series.calendars import today
from meio.model.history.history import History
from meio.model.history.life_cycles import has_ended, restated_streams, successors
from meio.model.network.records import LIFE_CYCLE_COLUMNS, Stage, StageKey, labels
from meio.model.network.validation import life_cycle_faults


def stated_columns(draft: Draft) -> list[set[str]]:
    """Which figures of demand each stage gives itself, before any history fills the others."""
    return [stage.keys() & {"demand_mean", "demand_sd", "demand_cv"} for stage in draft.stages]


def fill_inherited_demand(draft: Draft, history: History | None, stated: list[set[str]]) -> None:
    """What the stages have `stated` stays. Faulty cells are left for the network to report."""
    if not any(map(draft.parts["stages"].has, LIFE_CYCLE_COLUMNS)) and not (history and len(history.flags.streams)):
        return
    stages = draft.as_records()[0]
    is_dated = not history or not isinstance(history.calendar.first, int)
    if any(life_cycle_faults(each) or (not is_dated and (each.first_sale or each.last_sale)) for each in stages):
        return
    if draft.problems.messages and not draft.is_asking:
        return
    records = {key_of(record): (record, given) for record, given in zip(draft.stages, stated, strict=True)}
    by_key = {stage.key: stage for stage in stages}
    streams = restated_streams(history, stages, draft.graph) if history else []
    figures = _from_stated(by_key, {key: record for key, (record, _) in records.items()})
    figures |= {(each.location, each.material): (each.mean, each.deviation) for each in streams}
    for key, (mean, deviation) in figures.items():
        record, given = records[key]
        if "demand_mean" not in given:
            record["demand_mean"] = tidied(mean)
        if not given & {"demand_sd", "demand_cv"} and record.get("demand_distribution") != "poisson":
            record["demand_sd"] = tidied(deviation)
    now = int(history.calendar.first_days(history.calendar.length + 1)[-1]) if history else today(draft)
    for key, stage in by_key.items():
        if stage.has_life_cycle:
            records[key][0]["discontinued"] = has_ended(stage, by_key, now)
    _warn_of_columns_without_effect(draft, [stage for stage in stages if stage.has_life_cycle])


def _warn_of_columns_without_effect(draft: Draft, named: list[Stage]) -> None:
    """An item list gives them at every location, which is right as long as one of those sells."""
    graph = draft.graph
    selling = {
        stage.material
        for stage in named
        if "demand_mean" in draft.stages[graph.index[stage.key]] or not graph.customers[graph.index[stage.key]]
    }
    if idle := [stage.key for stage in named if stage.material not in selling]:
        text = (
            "the life cycle of {} changes nothing, as no outside customers buy there; give it where the product is sold"
        )
        draft.warn(text.format(labels(idle)), "stages")


def _from_stated(
    stages: Mapping[StageKey, Stage], records: Mapping[StageKey, Record]
) -> dict[StageKey, tuple[float, float]]:
    """The mean and the deviation that each stage without demand gets from its forerunners, or its like item."""
    sources: dict[StageKey, list[Record]] = defaultdict(list)
    for key, stage in stages.items():
        for heir in successors(stage, stages):
            sources[heir.key].append(records[key])
    for key, stage in stages.items():
        if key not in sources and (alike := (stage.location, stage.like or "")) in records:
            sources[key].append(records[alike])
    figures = {}
    for key, others in sources.items():
        means = [figure(each, "demand_mean") or 0 for each in others]
        if "demand_mean" not in records[key] and any(means):
            deviations = (_deviation(each, mean) for each, mean in zip(others, means, strict=True))
            figures[key] = sum(means), math.hypot(*deviations)
    return figures


def _deviation(record: Record, mean: float) -> float:
    if (given := figure(record, "demand_sd")) is not None:
        return given
    return math.sqrt(mean) if (share := figure(record, "demand_cv")) is None else share * mean
