"""Seasonal indices. Each period's index comes from earlier cycles alone, so past forecast errors are honest.

A stream's own past is noisy, and that of its material, its location or the whole company may not suit it. So its
index is a blend of them all, with the weights that would have predicted best.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls
from scipy.sparse import csr_array

from meio.arrays import Bools, Floats, Ints, in_blocks, ratio
from meio.planning.forecasting.forecast_params import SeasonParams
from meio.planning.forecasting.harmonics import with_repeating_harmonics


def seasonal_indices(
    demand: Floats, is_known: Bools, groups: Sequence[Ints], cycle: int, ahead: int, params: SeasonParams
) -> Floats:
    """By stream, for each period of the history and some more. `groups` number the streams that may share a season."""
    count, length = demand.shape
    if length < cycle or not count:
        return np.ones((count, length + ahead))
    wanted, ahead = length + ahead, max(ahead, cycle)
    normal = in_blocks(partial(_centred_mean, cycle=cycle), demand, is_known) * is_known
    # Larger streams count for more in a group, but not so much that one of them is the group.
    size = demand.sum(axis=1) / np.maximum(is_known.sum(axis=1), 1)
    importance = np.divide(1, np.sqrt(size), out=np.zeros(count), where=size > 0)[:, None]
    widths = [0.0, params.bandwidth * cycle] if cycle > 20 else [0.0]
    patterns, prior = [], []
    for group in _distinct([np.zeros(count, dtype=np.int64), *groups, np.arange(count)]):
        sold, expected = _by_group(demand * importance, group), _by_group(normal * importance, group)
        for width in widths:
            patterns.append((_pattern(sold, expected, cycle, width, ahead, params), group))
            prior.append(params.prior_weight * (width == widths[-1] and len(patterns) <= len(widths)))

    # Both sides of the regression are in each stream's own deviations, so that noisy streams count for little.
    excess = demand - normal
    deviation = np.sqrt((excess**2).sum(axis=1) / np.maximum(is_known.sum(axis=1), 1))[:, None]
    unit = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 1e-9 * size[:, None])
    excess, normal = excess * unit, normal * unit
    fitted = slice(max(cycle, length - max(params.cycles_fitted * cycle, 200)), length)
    terms = np.empty((len(patterns), normal[:, fitted].size))
    for at, (pattern, group) in enumerate(patterns):
        terms[at] = (pattern[group, fitted] * normal[:, fitted]).ravel()
    weights = _blend(terms, excess[:, fitted].ravel(), np.array(prior), count, params.prior_evidence)
    del terms
    swing = np.zeros((count, length + ahead))
    for weight, (pattern, group) in zip(weights, patterns, strict=True):
        swing += weight * pattern[group]
    for pattern, group in patterns[: -len(widths) - 1 : -1]:
        swing = in_blocks(partial(_toward_own, evidence=params.own_evidence), swing, pattern[group], excess, normal)
    if cycle > 7:
        swing = in_blocks(partial(with_repeating_harmonics, cycle=cycle, params=params), swing, excess, normal)
    return np.asarray(np.maximum(1 + swing[:, :wanted], params.least_index))


def _distinct(groupings: Sequence[Ints]) -> list[Ints]:
    """Leave out a grouping that only repeats the first or the last."""
    first, *middle, last = groupings
    return [first, *(group for group in middle if 0 < group.max() < last.max()), *([last] if last.any() else [])]


def _by_group(values: Floats, group: Ints) -> Floats:
    return np.asarray(csr_array((np.ones(len(group)), (group, np.arange(len(group))))) @ values)


def _centred_mean(demand: Floats, is_known: Bools, cycle: int) -> Floats:
    """The mean over the cycle around each period; at either end of a stream's life, over its first or last cycle."""
    length = demand.shape[1]
    born = np.minimum(is_known.argmax(axis=1), length - cycle)[:, None]
    first = (np.arange(length) - cycle // 2).clip(born, length - cycle)
    totals = []
    for values in (demand, is_known):
        running = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
        totals.append(np.take_along_axis(running[:, cycle:] - running[:, :-cycle], first, axis=1))
    return np.asarray(totals[0] / np.maximum(totals[1], 1))


def _pattern(sold: Floats, expected: Floats, cycle: int, width: float, ahead: int, params: SeasonParams) -> Floats:
    """For each period: by what share the same time in earlier cycles lay above normal."""
    found = in_blocks(partial(_earlier_cycles, cycle=cycle, width=width, ahead=ahead, params=params), sold, expected)
    above, trust = found.swapaxes(0, 1)
    return np.asarray(above * ratio(trust, trust.max(axis=0)))


def _earlier_cycles(
    sold: Floats, expected: Floats, cycle: int, width: float, ahead: int, params: SeasonParams
) -> Floats:
    """For each group, two rows: the share by which they lay above normal, and how far that is trusted."""
    length = sold.shape[1]
    past = np.array([sold, expected, expected > 0], dtype=float)
    if width:
        past = gaussian_filter1d(past, width, axis=2, mode="constant")
    memory = params.week_memory if cycle == 7 else params.year_memory
    sums = np.zeros((3, len(sold), length + ahead))
    for first in range(cycle, length + ahead, cycle):
        earlier = slice(first - cycle, min(first, length + ahead - cycle))
        carried, seen = sums[:, :, earlier].copy(), past[:, :, earlier]
        carried[:, :, : seen.shape[2]] *= memory
        carried[:, :, : seen.shape[2]] += seen
        sums[:, :, first : first + cycle] = carried
    above = ratio(sums[0] - sums[1], sums[1])
    # A group that has seen fewer cycles than the others is trusted less.
    trust = sums[2] / (sums[2] + params.noisy_cycles)
    return np.stack([above, trust], axis=1)


def _blend(terms: Floats, excess: Floats, prior: Floats, streams: int, evidence: float) -> Floats:
    """Weights of 0 or more, by least squares that lean on the prior. Streams move together, so many count as fewer."""
    worth = streams**-0.5
    gram = worth * np.einsum("ik,jk->ij", terms, terms) + evidence * np.eye(len(prior))
    moments = worth * np.einsum("ik,k->i", terms, excess) + evidence * prior
    lower = np.linalg.cholesky(gram)
    return np.asarray(nnls(lower.T, np.linalg.solve(lower, moments))[0])


def _toward_own(swing: Floats, own: Floats, excess: Floats, normal: Floats, evidence: float) -> Floats:
    """Move each stream toward its own pattern, as far as that would have helped it until then."""
    length = excess.shape[1]
    step = own - swing
    term, missed = step[:, :length] * normal, (excess - swing[:, :length] * normal) * (step[:, :length] != 0)
    agreement, spread, squares, seen = (
        np.pad(values.cumsum(axis=1), ((0, 0), (1, 0))) for values in (term * missed, term**2, missed**2, term != 0)
    )
    noise = (squares - agreement**2 / np.maximum(spread, 1e-12) + 1).clip(min=0) / (seen + 1)
    share = (agreement / (spread + evidence * noise + 1e-12)).clip(0, 1)
    return np.asarray(swing + share[:, np.minimum(np.arange(swing.shape[1]), length)] * step)
