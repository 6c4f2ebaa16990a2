"""Whether two sets of paired times differ: an interval for the ratio of their means, and Wilcoxon's test."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.study.bench.scores import SHORTEST_SECONDS


@dataclass(frozen=True)
class Bootstrap:
    """How an interval is found."""

    confidence: float = 0.95
    resamples: int = 10_000
    fewest_instances: int = 5
    """With fewer, there are too few different resamples for an interval to mean what it says."""


def ratio_of_means(first: Floats, second: Floats, shift: float) -> Floats:
    """The ratio of the shifted geometric means of two sets of times, along their last axis."""
    above, below = (np.exp(np.log(times + shift).mean(axis=-1)) - shift for times in (first, second))
    return np.asarray(np.maximum(above, SHORTEST_SECONDS) / np.maximum(below, SHORTEST_SECONDS))


def ratio_interval(
    first: Floats, second: Floats, shift: float, how: Bootstrap = Bootstrap()
) -> tuple[float, float] | None:
    """An interval for `ratio_of_means`, from resampling whole instances. The same times give the same interval.

    Plain percentiles are too narrow for few instances, so they are widened by Student's t (Hesterberg, 2015).
    """
    from scipy.special import ndtr, stdtrit

    if (count := len(first)) < how.fewest_instances:
        return None
    tail = float(ndtr(math.sqrt(count / (count - 1)) * stdtrit(count - 1, (1 - how.confidence) / 2)))
    picks = np.random.default_rng(0).integers(count, size=(how.resamples, count))
    low, high = np.quantile(ratio_of_means(first[picks], second[picks], shift), [tail, 1 - tail])
    return float(low), float(high)


def wilcoxon(differences: Floats) -> float:
    """The exact two-sided p of the signed-rank test. Zeros are left out, and ties share their ranks.

    SciPy's is exact under ties only for a few pairs, and time-outs make ties common.

    >>> wilcoxon(np.array([1.0, 2, 3, 4, 5, 6, 0]))
    0.03125
    """
    differences = differences[differences != 0]
    _, group, sizes = np.unique(np.abs(differences), return_inverse=True, return_counts=True)
    ranks = (2 * np.cumsum(sizes) - sizes + 1)[group]  # Doubled, so that a shared rank is whole.
    smaller_sum = int(min(ranks[differences > 0].sum(), ranks[differences < 0].sum()))
    chances = np.zeros(smaller_sum + 1)  # Of each sum up to that, if every sign is the toss of a coin.
    chances[0] = 1
    for rank in ranks:
        chances[rank:] = chances[rank:] + chances[: max(smaller_sum + 1 - rank, 0)]
        chances /= 2
    return min(2 * float(chances.sum()), 1.0)


def holm(chances: Sequence[float]) -> list[float]:
    """Raise the p of each of several tests, so that any false finding among them is that rare (Holm, 1979).

    >>> holm([0.04, 0.01, 0.03])
    [0.06, 0.03, 0.06]
    """
    adjusted, highest = list(chances), 0.0
    for done, at in enumerate(sorted(range(len(chances)), key=chances.__getitem__)):
        adjusted[at] = highest = max(highest, min((len(chances) - done) * chances[at], 1.0))
    return adjusted
