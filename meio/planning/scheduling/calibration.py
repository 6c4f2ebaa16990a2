"""Corrects the formulas' safety factors by what they would have delivered.

The formulas know nothing of late suppliers, of errors with heavy tails, or of stock that comes down only as it sells.
A replay of the past does. Its correction is taken as far as the evidence bears it out, and errs toward service.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.planning.scheduling.levels import LeadTimeDemand
from meio.planning.scheduling.pools import Pools
from meio.planning.scheduling.rehearsal import Rehearsal
from meio.planning.scheduling.schedule_params import CalibrationParams
from meio.planning.scheduling.trials import Evidence


@dataclass(frozen=True)
class Correction:
    """What is added to each stream's safety factor, and the multiple of safety stock upstream."""

    shifts: Floats
    rehearsal: Rehearsal
    """That of the chosen multiple."""
    is_out_of_reach: Bools
    """The streams of a kind that stayed well short of its targets under the largest shift."""

    @classmethod
    def none(cls, rehearsal: Rehearsal) -> Correction:
        """Where there is no past to go by."""
        streams = len(rehearsal.service)
        return cls(np.zeros(streams), rehearsal, np.zeros(streams, dtype=bool))


@dataclass(frozen=True)
class _Fit:
    """By stream, from the evidence of its group."""

    shift: Floats
    error: Floats
    is_out_of_reach: Bools


def correction_from(
    evidence: Evidence, pools: Pools, exposed: LeadTimeDemand, is_stated: Bools, params: CalibrationParams
) -> Correction:
    """Streams with one kind of target share their evidence. Those that are more alike may depart from the others."""
    streams, own, rehearsal = pools.streams, slice(len(pools.streams)), evidence.rehearsal
    fills, targets = pools.fills[own], pools.targets[own]
    aims = rehearsal.service.T
    kinds, grid = _numbered(fills, is_stated), evidence.shifts
    fits = [_fit(evidence, missed, aim, kinds, params) for missed, aim in zip(evidence.missed, aims, strict=True)]
    costs = np.array([_cost(cost, streams, fit.shift, grid) for cost, fit in zip(evidence.cost, fits, strict=True)])
    plain = int(np.flatnonzero(rehearsal.scales == 1)[0])
    # A scale under which more streams miss their target even with the largest shift is no saving.
    unmet = np.array([(fit.shift >= grid[-1]).mean() for fit in fits])
    scores = np.log(np.maximum(costs, 1e-300)) + params.scale_penalty * np.abs(rehearsal.scales - 1) + 10 * unmet
    chosen = plain if is_stated.all() else int(scores.argmin())

    fit = fits[chosen]
    threshold = np.where(is_stated, params.threshold_if_stated, params.threshold) * fit.error * (chosen == plain)
    shifts = (1 - ratio(threshold**2, fit.shift**2)).clip(0, 1) * (fit.shift != 0)
    shifts *= fit.shift + params.margin * np.minimum(fit.error, params.largest_error)

    rate = exposed.forecast[own].mean(axis=1)
    in_lots = (pools.review[own] > 1) | (pools.moq[own] > 2 * rate)
    variation = np.digitize(ratio(exposed.deviation[own].mean(axis=1), rate * pools.window[own]), params.class_edges)
    narrower = _numbered(kinds, in_lots, np.round(np.log2(1.000001 - targets)).astype(float))
    for groups, spread in ((narrower, params.lot_spread), (_numbered(narrower, variation), params.class_spread)):
        alike = _fit(evidence, evidence.missed[chosen], aims[chosen], groups, params)
        shifts += spread**2 / (spread**2 + alike.error**2) * (alike.shift - fit.shift) * ~is_stated
        fit = alike
    shifts = np.maximum(shifts, params.downward_share * shifts * ~pools.is_limited[own])
    return Correction(shifts, rehearsal[np.array([chosen])], fits[chosen].is_out_of_reach)


def _numbered(*traits: Floats | Ints | Bools) -> Ints:
    """The same number for streams that are alike in every trait."""
    return np.asarray(np.unique(np.array(traits, dtype=float), axis=1, return_inverse=True)[1].ravel())


def _fit(evidence: Evidence, missed: Floats, targets: Floats, groups: Ints, params: CalibrationParams) -> _Fit:
    """The shift at which a group met its targets on average. Its error comes from leaving out each block of time."""
    count, has_demand = groups.max() + 1, evidence.cycles > 0

    def crossing(missed: Floats, asked: Floats) -> tuple[Floats, Bools]:
        counts = has_demand & (asked > 1e-9)
        rates = ratio(missed, asked[:, None]) * counts[:, None]
        failing = np.minimum.accumulate([np.bincount(groups, column, count) for column in rates.T]).T
        allowed = np.bincount(groups, (1 - targets) * counts, count)
        aim = np.maximum(allowed, failing[:, -1] + (1 - params.unavoidable_share) * allowed)
        return np.where(allowed > 0, _crossing(failing, aim, evidence.shifts), 0), failing[:, -1] > 1.5 * allowed

    all_missed, all_asked = missed.sum(axis=0), evidence.asked.sum(axis=0)
    shift, is_out_of_reach = crossing(all_missed, all_asked)
    others = [
        crossing(all_missed - one, all_asked - asked)[0] for one, asked in zip(missed, evidence.asked, strict=True)
    ]
    # Few shortages say little, even if the blocks happen to agree.
    shortages = np.bincount(groups, evidence.cycles * (1 - targets), count)
    variance = np.maximum((len(others) - 1) * np.var(others, axis=0), 0.25 / (shortages + 1e-9))
    return _Fit(shift[groups], np.sqrt(variance)[groups], is_out_of_reach[groups])


def _crossing(failing: Floats, aim: Floats, grid: Floats) -> Floats:
    """Where each falling row comes down to its aim. Tails are nearly straight in logarithms."""
    height = np.log((ratio(failing, aim[:, None]) + 0.2) / 1.2)
    after, rows = (height > 0).sum(axis=1).clip(1, len(grid) - 1), np.arange(len(height))
    high, low = height[rows, after - 1], height[rows, after]
    share = np.where(low > 0, 1, ratio(high, high - low).clip(0, 1))
    return np.asarray(grid[after - 1] + share * np.diff(grid)[after - 1])


def _cost(by_shift: Floats, streams: Ints, shifts: Floats, grid: Floats) -> float:
    """Of all stages: each stream's at its own shift, and the others' at the mean one."""
    by_stage = np.full(len(by_shift), shifts.mean())
    by_stage[streams] = shifts
    place = np.interp(by_stage, grid, np.arange(len(grid)))
    below, rows = np.minimum(place.astype(np.int64), len(grid) - 2), np.arange(len(by_shift))
    return float((by_shift[rows, below] + (place - below) * np.diff(by_shift)[rows, below]).sum())
