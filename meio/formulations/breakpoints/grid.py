"""The breakpoints of a core's variables."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.ragged import Points, starts_of

CLOSEST_BREAKPOINTS = 1e-9
"""Breakpoints closer than this are merged: a segment so short would wreck the LP's arithmetic."""


class Grid:
    """Sorted breakpoints of every variable, from its lower to its upper bound.

    Each breakpoint but a variable's last starts a *segment*, which ends at the next.
    """

    def __init__(self, variable: Ints, time: Floats) -> None:
        points, _ = Points.merged(variable, time, CLOSEST_BREAKPOINTS)
        self.variable, self.time = points.variable, points.time
        self.starts = starts_of(self.variable, int(self.variable[-1]) + 1)
        self.is_last = np.append(self.variable[1:] != self.variable[:-1], True)
        self.is_first = np.roll(self.is_last, 1)
        self.length = np.where(self.is_last, 0, np.append(np.diff(self.time), 0))
        self._keys = self.variable + 1j * self.time  # Complex numbers sort by variable, then by time.

    def __len__(self) -> int:
        return len(self.time)

    def with_points(self, variable: Ints, time: Floats) -> Grid:
        """Return the grid with those of these points added that are new and within bounds."""
        point, share = self.locate(variable, time)
        new = share > 0
        return Grid(np.append(self.variable, self.variable[point[new]]), np.append(self.time, time[new]))

    def locate(self, variable: Ints, time: Floats) -> tuple[Ints, Floats]:
        """The breakpoint at or before each time, and how far the time lies toward the next, as a share."""
        point = np.searchsorted(self._keys, variable + 1j * (time + CLOSEST_BREAKPOINTS), side="right") - 1
        point = np.maximum(point, self.starts[variable])
        past, length = time - self.time[point], self.length[point]
        between = (past > CLOSEST_BREAKPOINTS) & (length > 0)
        return point, np.divide(past, length, out=np.zeros_like(past), where=between)
