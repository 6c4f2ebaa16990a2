"""The network as an ERP sees it: each stage has one stock and its own lead time, and ships as soon as it can."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from meio.arrays import Floats, Ints, ratio
from meio.model.network.network import Network
from meio.planning.scheduling.pools import over_windows
from meio.planning.service_times import without_waits


@dataclass(frozen=True)
class Echelon:
    """Stages that do not feed one another."""

    stages: Ints
    customers: csr_array
    """Turns the orders of every stage into those that these stages get."""


class Explosion:
    """What MRP covers by itself, and how orders pass upstream. `waits` are those quoted to outside customers."""

    def __init__(self, network: Network, waits: Floats) -> None:
        parameters, graph = network.parameters, network.graph
        self.lead_time: Floats = parameters.lead_time + parameters.source_inbound_time
        """MRP has no level above a source, so the wait that its vendor quotes counts as its own."""
        review = np.array([stage.review_period for stage in network], dtype=float)
        self.cycle: Ints = np.round(review).clip(min=1).astype(np.int64)
        moq, pack = np.array([(stage.moq, stage.order_multiple or 0) for stage in network], dtype=float).T
        self.pack: Floats = pack
        """0 where orders may have any size."""
        self.moq = self.in_packs(np.maximum(moq, pack)[:, None], slice(None))[:, 0]
        """The smallest order."""
        times = without_waits(network)
        until_receipt = parameters.lead_time + times.inbound
        self.inside: Floats = (until_receipt + self.cycle - 1 - times.internal).clip(min=0)
        """The periods of other stages' coming orders that an order covers. This period's are already booked, and so
        are those for customers who wait."""
        self.outside: Floats = (until_receipt + review - waits).clip(min=0)
        """The periods of forecast that it covers. Customers who wait have already ordered for the others."""

        feeder, customer, quantity = graph.arcs
        self.feeds = csr_array((quantity, (feeder, customer)), shape=(len(network),) * 2)
        depths = np.array(graph.depths)
        by_depth = (np.flatnonzero(depths == depth) for depth in range(depths.max(), -1, -1))
        self.echelons = [Echelon(stages, self.feeds[stages]) for stages in by_depth]
        """From the customers' end to the sources."""

        paths = np.ceil(self.inside).tolist()
        for stage in graph.order:
            paths[stage] += max((paths[source] for source in graph.feeders[stage]), default=0)
        self.reach = int(max(paths)) + 1
        """How many periods of forecast an order can depend on."""

    def in_packs(self, units: Floats, stages: Ints | slice) -> Floats:
        """Orders by stage and column, rounded up to each stage's `order_multiple` if it has one."""
        pack = self.pack[stages, None]
        return np.where(pack > 0, np.ceil(ratio(units, pack) - 1e-7) * pack, units)

    def requirements(self, stages: Ints, sold: Floats, asked: Floats) -> Floats:
        """The gross requirements that each period's order covers, by stage and period.

        `sold` and `asked` are these stages' running totals: of the forecast, and of other stages' orders.
        """
        return over_windows(sold, self.outside[stages]) + over_windows(asked, self.inside[stages])

    def total_demand(self, outside: Floats) -> Floats:
        """By stage: its outside customers' demand, and that of all the stages below it."""
        total = outside.copy()
        for echelon in self.echelons:
            total[echelon.stages] += echelon.customers @ total
        return total
