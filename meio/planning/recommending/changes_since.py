"""What has changed since an earlier recommendation, and what keeping the small changes back costs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from meio.arrays import Floats
from meio.errors import InputError
from meio.formatting import amount, counted, percent
from meio.model.network.network import Network
from meio.model.network.records import StageKey
from meio.planning.prospects.prospect_records import OfStage
from meio.planning.recommending.check import Calm
from meio.planning.recommending.keeping import PARAMETERS
from meio.result import Section
from meio.tabular import FACTOR, MONEY, SHARE, STAGE, STOCK, Column, Table, columns_of

if TYPE_CHECKING:
    from meio.planning.recommending.recommendation import Recommendation, StageRecommendation

_NOTABLE_DEMAND = 0.05
_VERSIONS = ("previous_", "proposed_", "")


@dataclass(frozen=True, slots=True)
class StageChange(OfStage):
    """A stage whose row is not as before, or would not have been.

    Each figure is given as it was, as meio would set it afresh, and as it is to be loaded.

    Attributes
    ----------
    status
        ``changed`` if any figure to load differs; ``kept`` if none does; ``new``; or ``gone``.
    value
        Of the change in safety stock, at the stage's `unit_cost`.
    reason
        What else has moved: the demand, or the lead time.
    """

    status: Literal["changed", "kept", "new", "gone"]
    previous_safety_stock: float | None
    proposed_safety_stock: float | None
    safety_stock: float | None
    previous_order_up_to: float | None
    proposed_order_up_to: float | None
    order_up_to: float | None
    previous_reorder_point: float | None
    proposed_reorder_point: float | None
    reorder_point: float | None
    value: float | None
    reason: str


@dataclass(frozen=True)
class Changes:
    """`since` is the first date of the earlier recommendation, if it has dates. The largest changes come first."""

    since: str | None
    stages: tuple[StageChange, ...]


@dataclass(frozen=True, eq=False)
class Earlier:
    """An earlier recommendation, matched to today's network."""

    since: str | None
    rows: dict[StageKey, StageRecommendation]
    loaded: Floats
    """By each of `PARAMETERS` and today's stages; NaN for a stage that it does not have."""

    @classmethod
    def of(cls, previous: Recommendation, network: Network) -> Earlier:
        """Refuse what cannot be an earlier run for this network."""
        if not hasattr(previous, "changes"):
            raise InputError("previous: is not a recommendation; read the saved one with meio.read_recommendation")
        rows, since = {row.key: row for row in previous}, next(iter(previous.dates), None)
        if not any(stage.key in rows for stage in network):
            raise InputError("previous: has none of this network's stages; give a recommendation for this network")
        if since and network.history and not since.isdigit():
            calendar = network.history.calendar
            if not (today := str(calendar.start(calendar.length))).isdigit() and since > today:
                raise InputError(
                    f"previous: starts on {since}, and this run on {today}; give the newer export, or an older result"
                )
        return cls(since, rows, np.array([_figures(rows.get(stage.key)) for stage in network], dtype=float).T)

    def changes(self, now: Recommendation, proposed: Floats, network: Network) -> Changes:
        """`proposed` is like `loaded`, and has the new figures before any were kept."""
        found = []
        for stage, row, fresh in zip(network, now, proposed.T.tolist(), strict=True):
            change = _change(self.rows.get(row.key), fresh, row, stage.unit_cost)
            if change.status != "kept" or fresh != _figures(row):
                found.append(change)
        found += [_change(old, _figures(None), None, None) for key, old in self.rows.items() if key not in now]
        found.sort(key=lambda each: (each.status == "kept", -abs(each.value or 0), -_size(each)))
        return Changes(self.since, tuple(found))


def _figures(row: StageRecommendation | None) -> list[float | None]:
    return [getattr(row, name, None) for name in PARAMETERS]


def _size(change: StageChange) -> float:
    return abs((change.order_up_to or 0) - (change.previous_order_up_to or 0))


def _change(
    old: StageRecommendation | None, fresh: Sequence[float | None], new: StageRecommendation | None, cost: float | None
) -> StageChange:
    before, after = _figures(old), _figures(new)
    is_same = before == after and old and new and old.planned_lead_time == new.planned_lead_time
    stage = new or old
    assert stage
    return StageChange(
        *stage.key,
        "new" if old is None else "gone" if new is None else "kept" if is_same else "changed",
        *(before[0], fresh[0], after[0]),
        *(before[1], fresh[1], after[1]),
        *(before[2], fresh[2], after[2]),
        None if cost is None else round(((after[0] or 0) - (before[0] or 0)) * cost, 2),
        _reason(old, new) if old and new else "",
    )


def _reason(old: StageRecommendation, new: StageRecommendation) -> str:
    reasons = []
    before, after = (
        row.safety_stock / row.periods_of_cover if row.periods_of_cover else sum(row.forecast[:1]) for row in (old, new)
    )
    if before and after and abs(after / before - 1) >= _NOTABLE_DEMAND:
        reasons.append(f"demand {after / before - 1:+.0%}")
    if old.planned_lead_time != new.planned_lead_time:
        reasons.append(f"lead time {old.planned_lead_time:g} to {new.planned_lead_time:g}")
    return "; ".join(reasons)


def changes_table(changes: Changes) -> Table:
    """A row for each stage that has one."""
    figures = columns_of(STOCK, *(version + name for name in PARAMETERS[:3] for version in _VERSIONS))
    return Table.of(changes.stages, [*STAGE, Column("status"), *figures, Column("value", MONEY), Column("reason")])


def calm_table(calm: Sequence[Calm]) -> Table:
    """The back-test with every change loaded, and with the small ones kept back."""
    columns = [Column("loaded"), Column("changes", FACTOR, "changes a run"), Column("service", SHARE)]
    return Table.of(calm, [*columns, Column("cost", MONEY, "cost of stock")])


def change_lines(changes: Changes, stages: int, calm: Sequence[Calm]) -> list[str]:
    """How many of so many stages have changed, and what keeping the others cost in the back-test."""
    counts = Counter(each.status for each in changes.stages)
    parts = [f"{counts['changed']:,} of {counted(stages, 'stage')} changed"]
    parts += [f"{counts[status]:,} {status}" for status in ("new", "gone") if counts[status]]
    parts += [f"{counts['kept']:,} kept as before, since the change is too small to matter"] * bool(counts["kept"])
    lines = [f"Since {changes.since or 'the previous run'}: {'; '.join(parts)}."]
    if value := sum(each.value or 0 for each in changes.stages):
        lines[0] += f" The safety stock's value {'rises' if value > 0 else 'falls'} by {amount(abs(value), 0)}."
    if calm and calm[0].changes and calm[0].cost:
        every, large = calm
        lines.append(
            f"In the back-test, keeping such figures saved {1 - large.changes / every.changes:.0%} of the changes. It "
            f"delivered {percent(large.service)} against {percent(every.service)}, and the cost of stock moved by "
            f"{large.cost / every.cost - 1:+.1%}."
        )
    return lines


def change_sections(changes: Changes, most: int) -> list[Section]:
    """At most so many of the stages that have something new to load."""
    to_load = Changes(changes.since, tuple(each for each in changes.stages if each.status != "kept"))
    if not to_load.stages:
        return []
    shown = {"previous_safety_stock": "safety stock was", "safety_stock": "is"}
    shown |= {"previous_order_up_to": "order up to was", "order_up_to": "is", "value": "value", "reason": "reason"}
    table = changes_table(to_load).select("location", "material", "status", **shown)
    return [Section("What changed", table=table).cut(most, "These are the {most} largest of {count}.")]
