"""Matches an earlier recommendation to today's network, and finds what has changed since."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.errors import InputError
from meio.model.network.network import Network
from meio.model.network.records import StageKey
from meio.planning.recommending.changes_since import Changes, StageChange
from meio.planning.recommending.keeping import PARAMETERS
from meio.planning.recommending.recommendation import Recommendation, StageRecommendation

_NOTABLE_DEMAND = 0.05


@dataclass(frozen=True, eq=False)
class Earlier:
    """An earlier recommendation, matched to today's network."""

    since: str | None
    rows: dict[StageKey, StageRecommendation]
    loaded: Floats
    """By each of `PARAMETERS` and today's stages; NaN for a stage that it does not have."""
    keeps: bool
    """Whether its figures may stay. Under limits they may not, since they could break one that the new ones keep to."""

    @classmethod
    def of(cls, previous: Recommendation, network: Network, has_limits: bool) -> Earlier:
        """Refuse what cannot be an earlier run for this network."""
        if not isinstance(previous, Recommendation):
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
        loaded = np.array([_figures(rows.get(stage.key)) for stage in network], dtype=float).T
        return cls(since, rows, loaded, not has_limits)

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
