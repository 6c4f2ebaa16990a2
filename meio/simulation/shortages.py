"""What short stages owe to other stages, and how much of their production that holds up.

A large network has many more arcs than stages, and few suppliers are short at any time. So only the arcs of those
that are short are worked on, each in the replications in which it is.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints
from meio.simulation.ring_buffers import Rings, put_rows
from meio.simulation.system import NEGLIGIBLE_BACKLOG, Level, System


def runs_from(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive numbers, end to end; and for each number, which run it belongs to."""
    run = np.arange(len(counts)).repeat(counts)
    return (firsts + counts - counts.cumsum()).take(run) + np.arange(len(run)), run


class Shortages:
    """Arcs count in their customer's units."""

    def __init__(self, system: System, replications: int) -> None:
        self._system, self._replications = system, replications
        self._quoted, self._awaited = system.service[system.feeder], system.inbound[system.customer]
        memory = np.zeros(len(system.lanes), dtype=np.int64)
        np.maximum.at(memory, system.lane, np.maximum(self._quoted, self._awaited) + 1)
        self._ordered = np.zeros((len(system.lanes), replications))
        self._history = Rings(memory, replications)
        """All that each lane had ordered by each recent period."""
        self._first, self._mask = self._history.first[system.lane], self._history.mask[system.lane]
        self._degree = np.diff(system.first_arc)
        self._negligible = NEGLIGIBLE_BACKLOG * system.flow[:, None].repeat(replications, axis=1)
        # In an edited plan, a supplier may quote longer than its customer waits. It is then late without being short.
        self._is_slow = np.bincount(system.feeder, self._quoted > self._awaited, len(system))[:, None] > 0
        self._has_slow = bool(self._is_slow.any())
        self._owed = np.zeros((len(system.feeder), replications))
        """Left as it is when a shortage ends."""
        self._is_short = np.zeros((len(system), replications), dtype=bool)
        self.waiting = np.zeros((len(system.lanes), replications))
        """By lane, the orders that are due to start, and lack a component."""
        self.late = np.zeros(self._is_short.shape)
        """By stage, its units that are missing from such orders."""

    def begin(self, period: int, ordered: Floats) -> None:
        """Note a period's orders, by lane."""
        self._ordered += ordered
        put_rows(self._history.values[0], self._history.slot(period), self._ordered)
        self.waiting.fill(0)
        self.late.fill(0)

    def share(self, period: int, level: Level, overdue: Floats, due: Floats, backlog: Floats) -> None:
        """Divide the level's `backlog`: what was `overdue` has shipped first, and each customer has had its part."""
        system, stages, width = self._system, level.stages, self._replications
        is_short, was_short = backlog > self._negligible[stages], self._is_short[stages]
        cells = (is_short | self._is_slow[stages] if self._has_slow else is_short).ravel().nonzero()[0]
        if cells.size:
            left, due = (backlog * is_short).take(cells), due.take(cells)
            new = np.minimum(left, due)
            kept = (left - new) * was_short.take(cells) / np.maximum(overdue.take(cells), 1e-300)
            feeder = cells // width
            column = cells - feeder * width
            feeder += stages.start
            arc, cell = runs_from(system.first_arc.take(feeder), self._degree.take(feeder))
            column, quoted = column.take(cell), period - self._quoted.take(arc)
            by_quoted, before, by_awaited = self._ordered_by(
                arc, column, quoted, quoted - 1, period - self._awaited.take(arc)
            )
            place = arc * width + column
            owed = self._owed.take(place) * kept.take(cell)
            owed += (by_quoted - before) * (new / np.maximum(due, 1e-300)).take(cell)
            self._owed.ravel()[place] = owed
            late = np.maximum(owed - (by_quoted - by_awaited), 0)
            np.maximum.at(self.waiting.ravel(), system.lane.take(arc) * width + column, late)
            self.late[stages].ravel()[cells] = np.bincount(cell, late * system.quantity.take(arc), len(cells))
        was_short[:] = is_short

    def owed(self) -> Floats:
        """By arc and replication, what is overdue."""
        return np.asarray(self._owed * self._is_short[self._system.feeder])

    def early(self, period: int) -> Floats:
        """Likewise, what has fallen due by a period for orders that are not yet due to start."""
        history, lane = self._history, self._system.lane
        quoted, awaited = (history.slot(period - time, lane) for time in (self._quoted, self._awaited))
        return np.asarray(history.values[0, quoted] - history.values[0, awaited])

    def _ordered_by(self, arc: Ints, column: Ints, *periods: Ints) -> list[Floats]:
        first, mask, width = self._first.take(arc), self._mask.take(arc), self._replications
        return [self._history.values.take((first + (period & mask)) * width + column) for period in periods]
