"""Propagates external demand to the stages upstream (Eqs. 1 and 2)."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, ratio
from meio.model.history.history import History
from meio.model.network.graph import Graph
from meio.model.network.records import Pooling

_CELLS_AT_ONCE = 2_000_000


def internal_sum(graph: Graph, external: Floats, squared: bool = False) -> Floats:
    """Add up a demand figure over direct successors, times the BOM quantities or their squares."""
    own = external.tolist()
    internal = [0.0] * len(own)
    for stage in reversed(graph.order):
        total = own[stage] + internal[stage]
        for feeder, quantity in zip(graph.feeders[stage], graph.quantities[stage], strict=True):
            internal[feeder] += (quantity * quantity if squared else quantity) * total
    return np.array(internal)


def downstream_maximum(graph: Graph, external: Floats) -> Floats:
    """Return the largest figure of any stage downstream of each stage, or -inf where there is none."""
    own = external.tolist()
    largest = [-np.inf] * len(own)
    for stage in reversed(graph.order):
        value = max(own[stage], largest[stage])
        for feeder in graph.feeders[stage]:
            if value > largest[feeder]:
                largest[feeder] = value
    return np.array(largest)


def pooled_deviation(graph: Graph, external_sd: Floats, pooling: Pooling) -> Floats:
    """Return the standard deviation of each stage's internal demand (sigma_D), for independent streams."""
    variance = external_sd**2
    pooled = internal_sum(graph, variance, squared=True) if pooling == "arcs" else _pool_paths(graph, variance)
    return np.sqrt(pooled)


def summed_deviation(graph: Graph, external_sd: Floats, history: History) -> tuple[Floats, Floats]:
    """Return sigma_D for streams that move together as they did in a history, and for independent ones.

    Each stream keeps its own deviation, so the first is that of the summed history unless one was changed. A stream
    that has no history is independent of the others.
    """
    history = history.of([key for key in history.keys if key in graph.index])
    stages, length = np.array([graph.index[key] for key in history.keys], dtype=np.int64), history.calendar.length
    scaled = np.zeros((len(stages), length), dtype=np.float32 if len(stages) * length > _CELLS_AT_ONCE * 10 else float)
    for streams, _, departures, _ in history.departures(_CELLS_AT_ONCE):
        scaled[streams] = ratio(departures, np.sqrt((departures**2).sum(axis=1, keepdims=True)))
    feeder, customer, quantity = graph.arcs
    depths, variance = np.array(graph.depths)[feeder], np.zeros(len(external_sd))
    order = np.lexsort((feeder, -depths))
    tiers = np.split(order, np.flatnonzero(np.diff(depths[order])) + 1) if len(order) else []
    step = max(_CELLS_AT_ONCE // (len(variance) + len(order)), 1)
    for first in range(0, length, step):
        total = np.zeros((len(variance), min(step, length - first)))
        total[stages] = scaled[:, first : first + step] * external_sd[stages, None]
        for arcs in tiers:
            feeders, starts = np.unique(feeder[arcs], return_index=True)
            internal = np.add.reduceat(total[customer[arcs]] * quantity[arcs, None], starts)
            variance[feeders] += (internal**2).sum(axis=1)
            total[feeders] += internal
    alone = external_sd**2
    independent = _pool_paths(graph, alone)
    alone[stages[scaled.any(axis=1)]] = 0
    return np.sqrt(variance + (_pool_paths(graph, alone) if alone.any() else 0)), np.sqrt(independent)


def _pool_paths(graph: Graph, external_variance: Floats) -> Floats:
    """Pool variances so that a demand reached along two paths counts as one.

    Two paths can only meet at a stage with several feeders. Demand that reaches a stage through no such
    stage is `private` to it and pools as a single number; the rest is tracked as a quantity of each
    meeting stage's private demand. That keeps trees, and the trees inside a network, linear in time.
    """
    private = external_variance.tolist()
    internal = [0.0] * len(private)
    shared: list[dict[int, float] | None] = [None] * len(private)
    for stage in reversed(graph.order):
        tracked = shared[stage] or {}
        shared[stage] = None
        internal[stage] += sum(units * units * private[origin] for origin, units in tracked.items())
        feeders = graph.feeders[stage]
        total = internal[stage] + float(external_variance[stage])
        if len(feeders) > 1 and private[stage]:
            tracked[stage] = 1.0
        for feeder, quantity in zip(feeders, graph.quantities[stage], strict=True):
            if not graph.feeders[feeder] and len(graph.customers[feeder]) == 1:
                internal[feeder] = quantity * quantity * total
                continue
            if len(feeders) == 1:
                private[feeder] += quantity * quantity * private[stage]
                internal[feeder] += quantity * quantity * private[stage]
            if tracked:
                target = shared[feeder] = shared[feeder] or {}
                for origin, units in tracked.items():
                    target[origin] = target.get(origin, 0.0) + quantity * units
    return np.array(internal)
