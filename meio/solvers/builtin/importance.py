"""Guesses how much each edge matters, from the costs alone. It only steers: no bound rests on it."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats
from meio.solvers.builtin.layout import Layout

# A usual change of a service time, as a share of the longest one.
_USUAL_MOVE = 1 / 16
_LEAST_SHARE_OF_MEAN, _POWER = 3e-3, 1.1


def first_weights(layout: Layout, own: Floats) -> Floats:
    """For sweeps to start with. Equal ones would spread the few costly stages' costs over thousands of cheap edges."""
    found = importance(layout, own)
    weight = (found / (found.mean() or 1) + _LEAST_SHARE_OF_MEAN) ** _POWER
    return np.asarray(weight / weight.mean())


def importance(layout: Layout, own: Floats) -> Floats:
    """About what a usual change at one end of each of `Layout.edge_ends` can cost.

    A stage's is its own. An order constraint's is that of lowering its tail or raising its head, whichever is less.
    """
    low, high, (tail, head) = layout.low, layout.high, layout.edge_ends()
    usual, everyone = _USUAL_MOVE * layout.width, np.arange(len(low))
    found, is_order = np.zeros(len(tail)), np.ones(len(tail), dtype=bool)
    for edges, cost in layout.pair_tables():
        most, least = high[tail[edges]], low[head[edges]]
        span = (most - low[tail[edges]] + high[head[edges]] - least) / 2
        found[edges] = cost[least, np.arange(len(edges)), most] * np.sqrt(usual / np.maximum(span, usual))
        is_order[edges] = False
    # A limit on stock makes a cost infinite, which says nothing of its scale.
    found = np.minimum(found, 0 if is_order.all() else np.quantile(found[~is_order], 0.98))
    orders, pulls = np.flatnonzero(is_order), []
    for extreme, near, far in ((low, head, tail), (high, tail, head)):
        direct = (own[everyone, extreme] - own.min(axis=1)) * np.sqrt(usual / np.maximum(high - low, usual))
        pull = direct = direct + np.bincount(near, found, len(low))
        for _ in range(3):
            pull = direct + np.bincount(near[orders], pull[far[orders]], len(low))
        pulls.append(pull[far[orders]])
    found[orders] = np.minimum(*pulls)
    return found
