"""Finds the days that stand out in every year, and that a season of whole weeks cannot follow.

These are the fixed dates of a daily history, and the days or weeks around Easter.
"""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.planning.forecasting.forecast_params import EventParams
from meio.planning.forecasting.occurrences import Occurrences, everywhere
from meio.planning.forecasting.usual_demand import usual_demand

_CELLS_AT_ONCE = 2_000_000
_AROUND_EASTER = {"day": range(-6, 3), "week": range(-1, 2)}
"""Periods from that of Easter Saturday."""


def anniversaries(
    demand: Floats, is_ordinary: Bools, may_stand_out: Bools, days: Floats, period: str, params: EventParams
) -> Iterator[Occurrences]:
    """Each stream is tested, and so is their total, which shows what small streams cannot."""
    count, now = demand.shape
    dates = {name: own for name, own in _candidates(days, period).items() if (own < now).sum() > 1}
    if not dates:
        return
    past, step = [own[own < now] for own in dates.values()], max(_CELLS_AT_ONCE // now, 1)
    found = np.zeros((len(dates), count), dtype=bool)
    for rows in (slice(first, first + step) for first in range(0, count, step)):
        found[:, rows] = _stand_out(demand[rows], is_ordinary[rows], may_stand_out[rows], past, period, params)
    if count > 1:
        total = np.nansum(demand, axis=0, keepdims=True)
        masks = (each.mean(axis=0, keepdims=True) > 0.5 for each in (is_ordinary, may_stand_out))
        found |= _stand_out(total, next(masks), next(masks), past, period, params)
    for (name, periods), streams in zip(dates.items(), found, strict=True):
        if streams.any():
            yield everywhere(name, np.flatnonzero(streams), periods)


def _candidates(days: Floats, period: str) -> dict[str, Ints]:
    from dateutil.easter import easter  # type: ignore[import-untyped]

    dates = [datetime.date.fromordinal(int(day)) for day in days[:-1]]
    periods: dict[str, list[int]] = defaultdict(list)
    for year in range(dates[0].year, dates[-1].year + 1):
        saturday = easter(year).toordinal() - 1
        for step in _AROUND_EASTER.get(period, ()) if days[0] <= saturday < days[-1] else ():
            if 0 <= (at := int(np.searchsorted(days, saturday, "right")) - 1 + step) < len(dates):
                offset = step - (period == "day")
                periods[f"Easter {offset:+} {period}{'s' * (abs(offset) > 1)}" if offset else "Easter"].append(at)
    for at, date in enumerate(dates if period == "day" else ()):
        periods[f"{date.day} {date:%B}"].append(at)
    return {name: np.array(own) for name, own in periods.items()}


def _stand_out(
    demand: Floats, is_ordinary: Bools, counts: Bools, dates: list[Ints], period: str, params: EventParams
) -> Bools:
    """By date and stream: whether it lay far out on one side in every year, more often than chance would have it."""
    errors, usual = _errors(demand, is_ordinary, counts, period)
    if period == "day":  # A peak lifts the usual demand of the days around it, which would then look low.
        errors, usual = _errors(demand, is_ordinary & (np.abs(errors) < 2 * params.standing_out), counts, period)
    counts, found = counts & (usual > 0), np.zeros((len(dates), len(demand)), dtype=bool)
    for is_out in (errors > params.standing_out, errors < -params.standing_out):
        chance = ratio((is_out & counts).sum(axis=1) + 1, counts.sum(axis=1))
        for at, periods in enumerate(dates):
            years, times = counts[:, periods].sum(axis=1), (is_out & counts)[:, periods].sum(axis=1)
            # Of four years or more, one may fail.
            by_chance = chance**times * np.where(times < years, years, 1) * len(dates)
            found[at] |= (times > 1) & (times >= years - years // 4) & (by_chance < params.by_chance)
    return found


def _errors(demand: Floats, is_ordinary: Bools, counts: Bools, period: str) -> tuple[Floats, Floats]:
    """Each period's departure from its usual demand, in the stream's deviations; and that usual demand."""
    usual = np.nan_to_num(usual_demand(demand, is_ordinary, period))
    errors = ratio(np.where(counts, demand - usual, 0), np.sqrt(usual))
    mean_error = ratio((np.abs(errors) * is_ordinary).sum(axis=1), (is_ordinary & (usual > 0)).sum(axis=1))
    return errors / np.maximum(mean_error * np.sqrt(np.pi / 2), 1e-6)[:, None], usual
