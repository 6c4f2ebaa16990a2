"""Array tools for data with a varying number of entries for each owner."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints

SAME_TIME = 1e-11
"""Times this close are one time reached by two sums. Times are merged, never rounded."""


def starts_of(owner: Ints, size: int) -> Ints:
    """Where each owner's run begins in a sorted array, with the end of the last."""
    starts = np.zeros(size + 1, dtype=np.int64)
    np.cumsum(np.bincount(owner, minlength=size), out=starts[1:])
    return starts


def expand(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """List the ranges ``first[i]`` to ``first[i] + count[i]``: the i of each entry, and the entry."""
    which = np.repeat(np.arange(len(first)), count)
    return which, np.arange(len(which)) + (first - (np.cumsum(count) - count))[which]


def members(starts: Ints, owners: Ints) -> tuple[Ints, Ints]:
    """List the entries of these owners: the position in `owners` of each, and the entry."""
    first = starts[owners]
    return expand(first, starts[owners + 1] - first)


def first_minima(values: Floats, owner: Ints, size: int) -> tuple[Floats, Ints]:
    """Each owner's least value, and the first entry that has it. Every owner must have an entry."""
    least = np.full(size, np.inf)
    np.minimum.at(least, owner, values)
    winners = np.flatnonzero(values == least[owner])
    where = np.full(size, len(values))
    np.minimum.at(where, owner[winners], winners)
    return least, where


@dataclass(frozen=True)
class Points:
    """Times that belong to variables, sorted by variable and then by time."""

    variable: Ints
    time: Floats

    @classmethod
    def merged(cls, variable: Ints, time: Floats, tolerance: float = SAME_TIME) -> tuple[Points, Ints]:
        """Sort points and merge those that coincide. Also return where each given point went."""
        order = np.lexsort((time, variable))
        variable, time = variable[order], time[order]
        is_new = np.ones(len(order), dtype=bool)
        is_new[1:] = (variable[1:] != variable[:-1]) | (time[1:] - time[:-1] > tolerance)
        position = np.empty(len(order), dtype=np.int64)
        position[order] = np.cumsum(is_new) - 1
        return cls(variable[is_new], time[is_new]), position

    def __len__(self) -> int:
        return len(self.time)


def split(items: Ints, part: Ints, count: int) -> list[Ints]:
    """Deal items into their parts, keeping their order."""
    return np.split(items[np.argsort(part, kind="stable")], starts_of(part, count)[1:-1])
