"""What a stock must cover: demand over its net lead time, plus its part of the queue at a limited stage.

The queue is 0 with the chance ``1 - busy``, and else exponential with the mean `queue`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from meio.arrays import Bools, Floats, Ints
from meio.model.inventory.distributions import Demand
from meio.model.network.families import Family
from meio.model.network.throughput import tilted_moments

_LONGEST_QUEUE, _WIDEST_DEMAND, _NODES, _MOST_COUNTED_STEPS = 30.0, 8.0, 128, 400
_LARGEST_LOG_WEIGHT = 8.0


@dataclass(frozen=True)
class Cover:
    """Many such sums side by side. Methods take a level for each."""

    demand: Demand
    busy: Floats
    queue: Floats

    def __getitem__(self, rows: Ints | Bools) -> Cover:
        return Cover(self.demand[rows], self.busy[rows], self.queue[rows])

    @property
    def mean(self) -> Floats:
        """The mean of the sum."""
        return self.demand.mean + self.busy * self.queue

    def tail(self, level: Floats) -> Floats:
        """The chance of more than the level."""
        return self.demand.tail(level) + self.busy * self._tipped(level)

    def shortage(self, level: Floats) -> Floats:
        """The expected units beyond the level. Whatever a queue adds beyond it has the queue's own mean."""
        shortage = self.demand.shortage(level)
        if self.busy.any():
            shortage = shortage + self.busy * self.queue * (self.demand.tail(level) + self._tipped(level))
        return shortage

    def _tipped(self, level: Floats) -> Floats:
        """The chance that demand alone fits the level, but not with an exponential queue on top."""
        tipped, demand, queues = np.zeros_like(level), self.demand, self.busy > 0
        is_certain = demand.is_certain
        if (at := queues & is_certain & (level >= demand.mean)).any():
            tipped[at] = np.exp((demand.mean[at] - level[at]) / self.queue[at])
        if (at := queues & ~is_certain & (demand.family == Family.NORMAL)).any():
            sd = np.sqrt(demand.variance[at])
            k, ratio = (level[at] - demand.mean[at]) / sd, sd / self.queue[at]
            tipped[at] = np.exp(ratio * (ratio / 2 - k) + log_ndtr(k - ratio))
        # Weighted by the queue's exponential, demand stays in its family, if that weight has a modest mean.
        is_open = queues & ~is_certain & (demand.family != Family.NORMAL)
        if (rows := np.flatnonzero(is_open)).size:
            skewed, tilt = demand[rows], 1 / self.queue[rows]
            log_mean, mean, variance, _ = tilted_moments(skewed.family, skewed.mean, skewed.variance, tilt)
            at = (log_weight := log_mean - tilt * level[rows]) < _LARGEST_LOG_WEIGHT
            within = 1 - Demand(skewed.family, mean, variance)[at].tail(level[rows[at]])
            tipped[rows[at]], is_open[rows[at]] = np.exp(log_weight[at]) * within, False
        for family in (Family.GAMMA, Family.COUNTED):
            if (at := is_open & (demand.family == family)).any():
                tipped[at] = _integrated(demand[at], self.queue[at], level[at], family)
        return tipped


def _integrated(demand: Demand, queue: Floats, level: Floats, family: Family) -> Floats:
    """Average, over the queue's length q, the chance of a demand between the level less q and the level."""
    least = np.maximum(demand.mean - _WIDEST_DEMAND * np.sqrt(demand.variance), 0)
    longest = np.clip(level - least, 0, _LONGEST_QUEUE * queue)
    if family == Family.COUNTED:
        # The chance changes only at whole units, so steps of one unit are exact.
        width = np.ceil(longest / _MOST_COUNTED_STEPS).clip(min=1)
        steps = int(np.ceil(longest / width).max()) + 1
        edges = (level % 1 + width * np.arange(-1, steps + 1)[:, None]).clip(min=0)
        lengths, weights = (edges[1:] + edges[:-1]) / 2, -np.diff(np.exp(-edges / queue), axis=0)
    else:
        # The square crowds the nodes towards a demand of 0, where a skewed gamma is steep.
        nodes, node_weights = np.polynomial.legendre.leggauss(_NODES)
        nodes = (nodes[:, None] + 1) / 2
        lengths = longest * (1 - nodes**2)
        weights = node_weights[:, None] * nodes * longest * np.exp(-lengths / queue) / queue
    own = demand.tail(level)
    within = sum(weight * (demand.tail(level - length) - own) for length, weight in zip(lengths, weights, strict=True))
    return np.asarray(within + (1 - weights.sum(axis=0)).clip(min=0) * (1 - own))
