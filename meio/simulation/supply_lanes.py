"""The ways by which stages are supplied, as arrays. A stage without lanes has one, with a share of 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.model.network.graph import Supply
from meio.model.network.network import Network


@dataclass(frozen=True)
class Lanes:
    """Sorted by stage. A lane counts orders in full, and its share applies to what it takes and delivers."""

    stage: Ints
    first: Ints
    """Each stage's first lane, and the end of the last stage's."""
    share: Floats
    lead_time: Floats
    lead_time_sd: Floats

    def __len__(self) -> int:
        return len(self.stage)

    def of(self, stage: int) -> range:
        """A stage's lanes."""
        return range(self.first[stage], self.first[stage + 1])


def lay_out(network: Network, order: Ints) -> tuple[Lanes, Ints, Ints, Floats]:
    """The lanes of stages in this order; and each arc's feeder, lane, and units for one unit that is ordered."""
    graph, position = network.graph, np.argsort(order).tolist()
    supplies = [
        graph.supplies.get(at)
        or [Supply(1.0, stage.lead_time or 0, stage.lead_time_sd, graph.feeders[at], graph.quantities[at])]
        for at, stage in enumerate(network)
    ]
    counts = [len(supplies[stage]) for stage in order]
    first = np.cumsum([0, *counts])
    figures = [(one.share, one.lead_time, one.lead_time_sd) for stage in order for one in supplies[stage]]
    arcs = [
        (position[feeder], first[position[stage]] + number, one.share * quantity)
        for stage, own in enumerate(supplies)
        for number, one in enumerate(own)
        for feeder, quantity in zip(one.feeders, one.quantities, strict=True)
    ]
    feeder, lane, quantity = np.array(sorted(arcs, key=lambda arc: arc[0]), dtype=float).reshape(-1, 3).T.copy()
    lanes = Lanes(np.repeat(np.arange(len(order)), counts), first, *np.array(figures, dtype=float).T.copy())
    return lanes, feeder.astype(np.int64), lane.astype(np.int64), quantity
