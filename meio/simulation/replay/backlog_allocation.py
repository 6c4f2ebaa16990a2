"""What short stages owe to other stages in a replay, and how long that makes their orders wait.

As in the simulator, only the periods in which a supplier is short are worked on: those are its *cells*, and each
cell has an *event* for each of the supplier's arcs.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from meio.arrays import Floats, Ints
from meio.simulation.replay.queue_allocation import carried
from meio.simulation.replay.sample_path import SamplePath
from meio.simulation.replay.series import ratio
from meio.simulation.shortages import runs_from
from meio.simulation.system import NOISE, System

# Components that are this nearly as late as each other are all critical.
_TIE = 1 - 1e-6


class BacklogAllocation:
    """The backlog of a block of stages, by stage and period, shared among their customers: what is overdue first.

    It raises `waiting`, by lane and period, to the orders that lack one of these stages' components.

    Attributes
    ----------
    spared
        The holding cost of the components that are missing from waiting orders, and so are not held up.
    """

    def __init__(
        self, system: System, sample: SamplePath, stages: Ints, backlog: Floats, weights: Floats, waiting: Floats
    ) -> None:
        periods, totals = sample.periods, sample.totals
        self._cells = cells = (backlog > NOISE * system.flow[stages, None]).ravel().nonzero()[0]
        edges = cells.searchsorted(np.arange(len(stages) + 1) * periods)
        counts, short = edges[1:] - edges[:-1], backlog.take(cells)
        period = cells - (np.arange(len(stages)) * periods).repeat(counts)
        cost = weights.take(period) * system.holding_cost[stages].repeat(counts)
        arcs, row = runs_from(system.first_arc[stages], system.first_arc[stages + 1] - system.first_arc[stages])
        customers, quoted, events = system.customer[arcs], system.service[stages], counts[row]
        quantity = system.quantity[arcs].repeat(events)
        self._is_shared = len(arcs) > len(stages) and cells.size > 0
        if self._is_shared:
            self._cell = cell = runs_from(edges[row], events)[0]
            place = period + sample.place(sample.asked[stages], quoted).repeat(counts)
            all_due = totals.take(place) - totals.take(place - 1)
            earlier = np.zeros(len(cells))
            earlier[1:] = short[:-1] * ((cells[1:] - cells[:-1] == 1) & (period[1:] > 0))
            self._is_old = (short > all_due) & (earlier > 0)
            self._per_unit = ratio(np.ones(1), np.where(self._is_old, earlier, all_due))
            self._kept = np.minimum((short - all_due) * self._per_unit, 1) * self._is_old
            period, cost = period.take(cell), cost.take(cell)
        has_slack = bool((slack := system.inbound[customers] - quoted[row]).any())
        if self._is_shared or has_slack:
            place = period + sample.place(customers, quoted[row]).repeat(events)
            ordered = totals.take(place)
        if self._is_shared:
            self._due = ordered - totals.take(place - 1)
            late = self._owed = carried(
                self._kept.take(cell), self._due * np.minimum(ratio(short, all_due), 1).take(cell)
            )
        else:
            late, self._per_unit = short / quantity, 1 / quantity
        if has_slack:
            late = np.maximum(late - (ordered - totals.take(place - slack.repeat(events))), 0)
        self._place = period + (system.lane[arcs] * periods).repeat(events)
        np.maximum.at(waiting.ravel(), self._place, late)
        self._late, self._cost = late, cost * quantity
        self._noise = NOISE * system.flow[customers], events
        self.spared = float(np.einsum("i,i->", self._cost, late))

    def record(self) -> AllocationRecord:
        """Keep what the backward pass needs, in as little memory as will do."""
        is_late = self._late > self._noise[0].repeat(self._noise[1])
        figures = self._cells, self._place, self._late * is_late, self._cost * is_late
        if not self._is_shared:
            return AllocationRecord(*figures, self._per_unit)
        is_old = self._is_old.take(self._cell)
        marginal = self._due.copy()
        np.copyto(marginal[1:], self._owed[:-1], where=is_old[1:])
        return AllocationRecord(*figures, marginal * self._per_unit.take(self._cell), self._cell, self._kept)


class AllocationRecord:
    """The backward pass through a `BacklogAllocation`. `marginal` is each event's share of one more unit of backlog."""

    def __init__(
        self,
        cells: Ints,
        place: Ints,
        late: Floats,
        cost: Floats,
        marginal: Floats,
        cell: Ints | None = None,
        kept: Floats | None = None,
    ) -> None:
        self.cells, self._place, self._kept = cells.astype(np.int32), place.astype(np.int32), kept
        self._late, self._cost, self._marginal = (values.astype(np.float32) for values in (late, cost, marginal))
        self._cell = None if cell is None else cell.astype(np.int32)

    def find_critical(self, waiting: Floats, critical: NDArray[np.int32]) -> None:
        """Find the critical events, which hold production up, and count them by lane and period."""
        self._latest = ((self._late >= _TIE * waiting.take(self._place)) & (self._late > 0)).nonzero()[0]
        self._place, self._late = self._place.take(self._latest), self._late[:0].copy()
        np.add.at(critical.ravel(), self._place, np.int32(1))

    def backward(self, in_waiting: Floats) -> Floats:
        """Turn the slopes in what waits, for each critical component, into those in each cell's backlog."""
        in_owed = np.negative(self._cost, dtype=float)
        in_owed[self._latest] += in_waiting.take(self._place)
        if self._cell is None or self._kept is None:
            return np.asarray(in_owed * self._marginal)
        cell = self._cell.astype(np.int64)
        summed = carried(self._kept.take(cell), in_owed, back=True) * self._marginal
        whole = np.bincount(cell, summed).astype(float, copy=False)
        whole[:-1] -= (whole * self._kept)[1:]
        return whole
