"""Estimates and their intervals, from values by stage and replication."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, expit, logit, stdtrit

from meio.arrays import Bools, Floats, ratio
from meio.model.inventory.tuned import Estimate

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Intervals:
    """An `Estimate` for each stage."""

    mean: Floats
    low: Floats
    high: Floats
    saw_too_little: Bools

    def estimates(self) -> list[Estimate]:
        """As records."""
        return list(map(Estimate, *(values.tolist() for values in vars(self).values())))

    def complement(self) -> Intervals:
        """One less each share."""
        return Intervals(1 - self.mean, 1 - self.high, 1 - self.low, self.saw_too_little)

    def where(self, is_chosen: Bools, other: Intervals) -> Intervals:
        """These at the chosen stages, and the others elsewhere."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Intervals(*(np.where(is_chosen, mine, theirs) for mine, theirs in pairs))


def of_mean(values: Floats, saw_too_little: Bools) -> Intervals:
    """The mean over replications, with Student's interval."""
    mean, half = values.mean(axis=1), _half_width(values, CONFIDENCE)
    return Intervals(mean, (mean - half).clip(min=0), mean + half, saw_too_little)


def of_skewed_mean(values: Floats, saw_too_little: Bools) -> Intervals:
    """The same on a logarithmic scale, for what is nothing in most periods and large in a few."""
    mean = values.mean(axis=1)
    factor = np.exp(ratio(_half_width(values, CONFIDENCE), mean))
    return Intervals(mean, mean / factor, mean * factor, saw_too_little)


def of_share(
    part: Floats, whole: Floats, saw_too_little: Bools, clump: Floats, confidence: float = CONFIDENCE
) -> Intervals:
    """The total of a part over the total of its whole.

    The interval is Student's for a ratio, on the scale of log-odds, since a run that saw few shortages also sees too
    little variation in them. Where the run saw too little, the interval is widened to Clopper and Pearson's, with a
    `clump` of the whole counted as one trial.
    """
    total = whole.sum(axis=1)
    share = ratio(part.sum(axis=1), total).clip(0, 1)
    half = ratio(_half_width(part - share[:, None] * whole, confidence), whole.mean(axis=1) * share * (1 - share))
    low, high = (np.where(half > 0, expit(logit(share) + step), share) for step in (-half, half))
    if (at := np.flatnonzero(saw_too_little)).size:
        trials, tail = ratio(total, clump)[at], (1 - confidence) / 2
        hits, others = share[at] * trials, (1 - share[at]) * trials
        low[at] = np.fmin(low[at], np.where(hits > 0, betaincinv(hits, others + 1, tail), 0))
        high[at] = np.fmax(high[at], np.where(others > 0, betaincinv(hits + 1, others, 1 - tail), 1))
    return Intervals(share, low, high, saw_too_little)


def _half_width(values: Floats, confidence: float) -> Floats:
    count = values.shape[1]
    return np.asarray(stdtrit(count - 1, (1 + confidence) / 2) * values.std(axis=1, ddof=1) / np.sqrt(count))
