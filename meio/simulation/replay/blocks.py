"""Sorts stages into blocks that a replay treats as one: of one level, alike in kind, and small enough for a cache."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from meio.arrays import Bools, Ints
from meio.simulation.system import System

_VALUES_IN_BLOCK = 60_000


@dataclass(frozen=True)
class Kind:
    """What the stages of a block have in common. The last three matter only with outside customers."""

    depth: int
    lanes: int
    stocks: int
    has_queue: int
    has_random_lead_time: int
    has_internal: int
    has_external: int
    cycle: int
    is_continuous: int
    has_fill_rate: int


@dataclass(frozen=True)
class Block:
    """Stages of one kind."""

    kind: Kind
    stages: Ints
    lanes: Ints
    """By lane and stage."""


class Kinds:
    """All stages by kind, upstream first."""

    def __init__(self, system: System, has_fill_rate: Bools) -> None:
        sizes = [level.stages.stop - level.stages.start for level in system.levels]
        self.has_random_lead_time = np.logical_or.reduceat(system.lead_times.is_random, system.lanes.first[:-1])
        features = np.array(
            [
                np.arange(len(sizes)).repeat(sizes),
                np.diff(system.lanes.first),
                1 + system.has_two_pools,
                np.isfinite(system.max_throughput),
                self.has_random_lead_time,
                system.has_internal,
                system.has_external,
                *(values * system.has_external for values in (system.cycle, system.is_continuous, has_fill_rate)),
            ]
        )
        self._stages = np.lexsort(features[::-1])
        features = features[:, self._stages]
        firsts = np.flatnonzero(np.diff(features, axis=1, prepend=-1).any(axis=0))
        self._kinds = [Kind(*column) for column in features[:, firsts].T.tolist()]
        self._edges = [*firsts.tolist(), len(system)]
        self._first_lanes = system.lanes.first[self._stages]
        self._work = (1 + np.diff(system.first_arc) / 8)[self._stages].cumsum()

    def blocks(self, periods: int) -> list[Block]:
        """For a run of this length."""
        blocks = []
        for kind, (first, last) in zip(self._kinds, pairwise(self._edges), strict=True):
            numbers = (self._work[first:last] - self._work[first]) * periods // _VALUES_IN_BLOCK
            cuts = [first, *(first + 1 + np.flatnonzero(np.diff(numbers))).tolist(), last]
            lanes = self._first_lanes[first:last] + np.arange(kind.lanes)[:, None]
            blocks += [
                Block(kind, self._stages[start:stop], lanes[:, start - first : stop - first])
                for start, stop in pairwise(cuts)
            ]
        return blocks
