"""The service that a customer stream would get at any base stock, from one run.

A period's *need* is the base stock that would just have served all that was due by then. With backorders it does
not depend on the stream's own base stock, so cycle service is the share of cycles whose greatest need is covered,
and the units missed in a period are what it needs beyond the base stock, up to what fell due.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.simulation.system import NOISE
from meio.tuning.problem import Problem

# The needs this near a quantile, as a share of its tail, stand for those that lie on it.
_NEIGHBOURHOOD = 0.5
_ROOT_STEPS = 256


@dataclass(frozen=True)
class Needs:
    """One stream's needs over the measured periods of one run, or of several end to end."""

    problem: Problem
    stage: int
    need: Floats
    due: Floats
    runs: int = 1

    def least_stock(self) -> tuple[float, Floats]:
        """The base stock that just meets the target, and how it moves with each period's need."""
        target, weights = self.problem.target[self.stage], np.zeros_like(self.need)
        if self.problem.has_fill_rate[self.stage]:
            levels = np.linspace(min((self.need - self.due).min(), 0), max(self.need.max(), 0), _ROOT_STEPS)
            missed, due = self._misses(levels, 1)
            level = float(np.interp(-(1 - target) * due[0], -missed[0], levels))
            weights[(self.need > level) & (self.need - self.due < level)] = 1
        else:
            peaks = self._peaks()
            last = len(peaks) - 1
            reach = max(_NEIGHBOURHOOD * min(target, 1 - target) * last, 1)
            low, rank, high = (min(max(round(target * last + step), 0), last) for step in (-reach, 0, reach))
            ranked = peaks[np.argpartition(self.need[peaks], [low, rank, high])]
            level = float(self.need[ranked[rank]])
            weights[ranked[low : high + 1]] = 1
        return level, weights / max(weights.sum(), 1)

    def shortfalls(self, levels: Floats, stretches: int) -> tuple[Floats, Floats]:
        """In each of some equal stretches of time: what is missed at each of the rising `levels`, and of how much."""
        levels = levels + NOISE * self.problem.system.flow[self.stage]
        if self.problem.has_fill_rate[self.stage]:
            return self._misses(levels, stretches)
        needs = self.need[self._peaks()]
        count, _ = _above(needs, levels, stretches)
        return count, np.bincount(_stretch_of(needs, stretches), minlength=stretches).astype(float)

    def _misses(self, levels: Floats, stretches: int) -> tuple[Floats, Floats]:
        after, before = (_above(values, levels, stretches) for values in (self.need, self.need - self.due))
        missed = (after[1] - before[1]) - levels * (after[0] - before[0])
        due = np.bincount(_stretch_of(self.due, stretches), self.due, stretches).astype(float)
        return missed.clip(min=0), due

    def _peaks(self) -> Ints:
        """The period of the greatest need in each whole review cycle."""
        system = self.problem.system
        cycle = int(system.cycle[self.stage])
        if cycle == 1:
            return np.arange(len(self.need))
        first = int(system.first_of_cycle[self.stage] + 1 - self.problem.warm_up) % cycle
        periods = len(self.need) // self.runs
        starts = np.add.outer(periods * np.arange(self.runs), np.arange(first, periods - cycle + 1, cycle)).ravel()
        peaks: Ints = starts + self.need[np.add.outer(starts, np.arange(cycle))].argmax(axis=1)
        return peaks


def _above(values: Floats, levels: Floats, stretches: int) -> Floats:
    """By stretch and level, the count and the sum of the values above it."""
    width = len(levels) + 1
    cells = _stretch_of(values, stretches) * width + np.searchsorted(levels, values)
    found = np.array([np.bincount(cells, weights, stretches * width) for weights in (None, values)], dtype=float)
    return found.reshape(2, stretches, width)[:, :, :0:-1].cumsum(axis=2)[:, :, ::-1]


def _stretch_of(values: Floats, stretches: int) -> Ints:
    return np.arange(len(values)) * stretches // len(values)
