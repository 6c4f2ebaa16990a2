"""Corrects the safety factors by what they would have delivered on the real past.

Neither the formulas nor drawn demand know of errors with heavy tails, of streams that err together, or of stock that
comes down only as it sells. A replay of the past does. One stream has too few shortages to learn from, so streams that
are alike share their evidence. The correction is taken as far as that bears it out, and errs toward service.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from meio.arrays import Bools, Floats, Ints, ratio
from meio.planning.scheduling.levels import LeadTimeDemand
from meio.planning.scheduling.pools import Pools
from meio.planning.scheduling.schedule_params import CalibrationParams
from meio.planning.scheduling.trials import Evidence


@dataclass(frozen=True)
class Correction:
    """What is added to each stream's safety factor, and which multiple of safety stock upstream is held."""

    shifts: Floats
    scale: int
    """Its place among the scales of the evidence."""
    falls_short: Bools
    """The streams that the replay left clearly short, even so."""


@dataclass(frozen=True)
class _Fit:
    """By stream, from the evidence of its group."""

    shift: Floats
    error: Floats


def correction_from(evidence: Evidence, pools: Pools, exposed: LeadTimeDemand, params: CalibrationParams) -> Correction:
    """Streams of one kind share their evidence. Those that are more alike may depart from the others."""
    own, is_stated = slice(len(pools.streams)), exposed.is_stated[: len(pools.streams)]
    rate, scales = exposed.forecast[own].mean(axis=1), evidence.rehearsal.scales
    variation = ratio(exposed.deviation[own].mean(axis=1), rate * pools.window[own])
    kinds = _numbered(pools.fills[own], is_stated, variation > params.lumpy)
    fits = [_fit(evidence, scale, kinds, params) for scale in range(len(scales))]
    # Below the usual target, a shift moves the service by more points. Caution is to cost no more points there.
    caution = np.exp(
        (ndtri(pools.targets[own].clip(0.5, params.usual_target)) ** 2 - ndtri(params.usual_target) ** 2) / 2
    )
    cautious = [fit.shift + caution * params.margin * np.minimum(fit.error, params.largest_error) for fit in fits]
    plain = int(np.flatnonzero(scales == 1)[0])
    chosen = plain if is_stated.all() else _cheapest(evidence, cautious, params)

    fit = fits[chosen]
    threshold = np.where(is_stated, params.threshold_if_stated, params.threshold) * fit.error * (chosen == plain)
    shifts = (1 - ratio(threshold**2, fit.shift**2)).clip(0, 1) * (fit.shift != 0) * cautious[chosen]

    def trust(classes: Ints) -> Floats:
        spells = _spells(evidence, chosen, classes, pools.span[own])
        return spells**2 / (spells**2 + params.telling_spells**2)

    # A rise that makes up for less stock upstream is made in full.
    shifts *= np.where((shifts > 0) & (chosen != plain), 1, trust(kinds))

    in_lots = (pools.review[own] > 1) | (pools.moq[own] > 2 * rate)
    target_class = np.round(np.log2(1.000001 - pools.targets[own])).astype(float)
    narrower = _numbered(kinds, in_lots, pools.is_limited[own], target_class)
    narrowest = _numbered(narrower, np.digitize(variation, params.class_edges))
    for groups, spread in ((narrower, params.lot_spread), (narrowest, params.class_spread)):
        alike = _fit(evidence, chosen, groups, params)
        shifts += trust(groups) * spread**2 / (spread**2 + alike.error**2) * (alike.shift - fit.shift) * ~is_stated
        fit = alike
    shifts = np.maximum(shifts, (1 - caution * (1 - params.downward_share)) * shifts * ~pools.is_limited[own])
    return Correction(shifts, chosen, _falls_short(evidence, chosen, shifts, pools.targets[own], params))


def _numbered(*traits: Floats | Ints | Bools) -> Ints:
    """The same number for streams that are alike in every trait."""
    return np.asarray(np.unique(np.array(traits, dtype=float), axis=1, return_inverse=True)[1].ravel())


def _cheapest(evidence: Evidence, needed: list[Floats], params: CalibrationParams) -> int:
    """The scale at which the targets cost least, given the shifts that each one needs."""
    scores = params.scale_penalty * np.abs(evidence.rehearsal.scales - 1)
    for scale, (by_shift, own) in enumerate(zip(evidence.cost, needed, strict=True)):
        # Each stream's stage counts at its own shift, and the others at the mean one.
        shifts = np.full(len(by_shift), own[evidence.streams].mean())
        shifts[evidence.stages] = own[evidence.streams]
        scores[scale] += np.log(max(_at(by_shift, shifts, evidence.shifts).sum(), 1e-300))
        # A scale under which more streams need the largest shift, or more, is no saving.
        scores[scale] += 10 * (own >= evidence.shifts[-1]).mean()
    return int(scores.argmin())


def _fit(evidence: Evidence, scale: int, classes: Ints, params: CalibrationParams) -> _Fit:
    """The shift at which a class met its targets on average. Its error comes from leaving out each block of time."""
    count, groups, may_miss = classes.max() + 1, classes[evidence.streams], 1 - evidence.rehearsal.service[:, scale]

    def crossing(missed: Floats, asked: Floats) -> Floats:
        counts = (evidence.cycles > 0) & (asked > 1e-9)
        rates = ratio(missed, asked[:, None]) * counts[:, None]
        failing = np.minimum.accumulate([np.bincount(groups, column, count) for column in rates.T]).T
        allowed = np.bincount(groups, may_miss * counts, count)
        aim = np.maximum(allowed, failing[:, -1] + (1 - params.unavoidable_share) * allowed)
        return np.where(allowed > 0, _crossing(failing, aim, evidence.shifts), 0)

    missed, asked = evidence.missed[scale], evidence.asked
    all_missed, all_asked = missed.sum(axis=0), asked.sum(axis=0)
    others = [crossing(all_missed - one, all_asked - due) for one, due in zip(missed, asked, strict=True)]
    # Few shortages say little, even if the blocks happen to agree.
    shortages = np.bincount(groups, evidence.cycles * may_miss, count)
    variance = np.maximum((len(others) - 1) * np.var(others, axis=0), 0.25 / (shortages + 1e-9))
    return _Fit(crossing(all_missed, all_asked)[classes], np.sqrt(variance)[classes])


def _spells(evidence: Evidence, scale: int, classes: Ints, span: Ints) -> Floats:
    """By stream, about how many separate shortages its class had, or should have had. A long span draws one out."""
    unshifted = _at(evidence.missed[scale].sum(axis=0), np.zeros(len(evidence.streams)), evidence.shifts)
    rates = np.maximum(ratio(unshifted, evidence.asked.sum(axis=0)), 1 - evidence.rehearsal.service[:, scale])
    spells = rates * evidence.cycles / np.sqrt(span[evidence.streams])
    return np.bincount(classes[evidence.streams], spells, classes.max() + 1)[classes].astype(float)


def _falls_short(evidence: Evidence, scale: int, shifts: Floats, targets: Floats, params: CalibrationParams) -> Bools:
    """Further below the target than the blocks of time differ among themselves."""
    at, asked = evidence.streams, evidence.asked
    missed = np.array([_at(block, shifts[at], evidence.shifts) for block in evidence.missed[scale]])
    others = ratio(missed.sum(axis=0) - missed, asked.sum(axis=0) - asked)
    error = np.sqrt((len(others) - 1) * others.var(axis=0))
    shortfall = ratio(missed.sum(axis=0), asked.sum(axis=0)) - (1 - targets[at])
    is_short = np.zeros(len(shifts), dtype=bool)
    is_short[at] = shortfall > np.maximum(params.far_short, params.sure_errors * error)
    return is_short


def _crossing(failing: Floats, aim: Floats, grid: Floats) -> Floats:
    """Where each falling row comes down to its aim. Tails are nearly straight in logarithms."""
    height = np.log((ratio(failing, aim[:, None]) + 0.2) / 1.2)
    after, rows = (height > 0).sum(axis=1).clip(1, len(grid) - 1), np.arange(len(height))
    high, low = height[rows, after - 1], height[rows, after]
    share = np.where(low > 0, 1, ratio(high, high - low).clip(0, 1))
    return np.asarray(grid[after - 1] + share * np.diff(grid)[after - 1])


def _at(by_shift: Floats, shifts: Floats, grid: Floats) -> Floats:
    """Each row's figure at its own shift."""
    place = np.interp(shifts, grid, np.arange(len(grid)))
    below, rows = np.minimum(place.astype(np.int64), len(grid) - 2), np.arange(len(by_shift))
    return np.asarray(by_shift[rows, below] + (place - below) * np.diff(by_shift)[rows, below])
