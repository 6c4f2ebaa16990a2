"""Counts what each customer stream would miss at many base stocks around its present one, and how surely."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.planning.tuning.problem import Problem
from meio.simulation.replay.series import ratio
from meio.simulation.replay.shortfall import Needs, unserved
from meio.simulation.system import NOISE

CLOSE, _FARTHEST = 12, 8000
_ABOVE = np.concatenate([np.arange(1, CLOSE), np.geomspace(CLOSE, _FARTHEST, 69).round()])
OFFSETS = np.concatenate([-_ABOVE[::-1], [0], _ABOVE])
"""The levels to count at, in whole steps from the present one: each that is `CLOSE`, and then ever fewer."""
PRESENT = len(_ABOVE)
_LEVELS_BELOW = np.searchsorted(OFFSETS, np.arange(-_FARTHEST, _FARTHEST + 2))


@dataclass(frozen=True)
class Curves:
    """Sums by stream, in cycles or in units as its target is. Stretches of time are long enough to be independent."""

    periods: int
    stretches: int
    period_costs: float
    missed: Floats
    """By stream and level."""
    sums: Floats
    """Over the stretches: of what was due, its square, the square of what the present level missed, their product."""
    sales: Floats
    """Units demanded, and units not served on time; counted in the simulator only."""

    def __add__(self, other: Curves) -> Curves:
        return Curves(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def due(self) -> Floats:
        """The cycles, or the units that fell due."""
        return np.asarray(self.sums[0])

    @property
    def sold(self) -> Floats:
        """The share of each stream's units that was served on time."""
        return 1 - ratio(self.sales[1], self.sales[0])

    def trials(self, likely_clump: Floats) -> Floats:
        """The independent trials that would tell as much of each service. Misses come in clumps: one is assumed."""
        due, due_squares, missed_squares, products = self.sums
        share = ratio(self.missed[:, PRESENT], due).clip(0, 1)
        squares = (missed_squares - 2 * share * products + share**2 * due_squares).clip(min=0)
        variance = squares * self.stretches / max(self.stretches - 1, 1)
        return self.due * ratio(due * share * (1 - share) + likely_clump, variance + likely_clump**2)


class Counter:
    """Adds runs up into `Curves`, for levels that lie so many `steps` from the `present` ones."""

    def __init__(self, problem: Problem, present: Floats, steps: Floats) -> None:
        self._streams, self._steps = problem.streams, steps
        self._present = present + NOISE * problem.system.flow[problem.streams]
        self._counts, self._heights = (np.zeros((len(present), len(OFFSETS) + 1)) for _ in range(2))
        """Of the needs between two levels, and the sum of their heights above the present one, in steps."""
        self._has_fill_rate, self._sums = problem.has_fill_rate[problem.streams], np.zeros((4, len(present)))

    def add(self, needs: Needs, stretches: int) -> None:
        """Count some streams' runs, as so many stretches of time."""
        rows = self._streams.searchsorted(needs.stages)
        present, need = self._present[rows], needs.peaks if needs.due is None else needs.need.reshape(len(rows), -1)
        edges = np.arange(stretches + 1) * need.shape[1] // stretches
        if needs.due is None:
            missed, due = (need > present[:, None]).astype(float), np.diff(edges)[None]
            self._counts[rows] += self._between_levels(rows, need)[0]
        else:
            due = needs.due.reshape(need.shape)
            missed = unserved(need, due, present)
            found = self._between_levels(rows, need, True) - self._between_levels(rows, need - due, True)
            self._counts[rows] += found[0]
            self._heights[rows] += found[1]
            due = np.add.reduceat(due, edges[:-1], axis=1)
        missed = np.add.reduceat(missed, edges[:-1], axis=1)
        for total, values in zip(self._sums, (due, due**2, missed**2, due * missed), strict=True):
            total[rows] += values.sum(axis=1)

    def curves(self, periods: int, stretches: int, period_costs: float, sales: Floats) -> Curves:
        """What has been counted."""
        missed = _above(self._counts)
        at = np.flatnonzero(self._has_fill_rate)
        missed[at] = self._steps[at, None] * (_above(self._heights[at]) - OFFSETS * missed[at]).clip(min=0)
        return Curves(periods, stretches, period_costs, missed.astype(np.float32), self._sums, sales)

    def _between_levels(self, rows: Ints, values: Floats, with_heights: bool = False) -> Floats:
        heights, width = values - self._present[rows, None], len(OFFSETS) + 1
        heights *= 1 / self._steps[rows, None]
        whole = np.ceil(heights)
        whole += _FARTHEST
        cells = _LEVELS_BELOW.take(whole.astype(np.int64), mode="clip")
        cells += np.arange(len(rows))[:, None] * width
        weights = [None, heights.ravel()] if with_heights else [None]
        found = [np.bincount(cells.ravel(), each, len(rows) * width) for each in weights]
        return np.array(found, dtype=float).reshape(-1, len(rows), width)


def _above(between: Floats) -> Floats:
    return between[:, :0:-1].cumsum(axis=1)[:, ::-1]
