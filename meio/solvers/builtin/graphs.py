"""Questions about a directed graph that is given as the tails and heads of its edges."""

from __future__ import annotations

import numpy as np

from meio.arrays import Ints


def connected_parts(tail: Ints, head: Ints, size: int) -> tuple[int, Ints]:
    """The number of connected parts, and the part of each node. SciPy takes longer to load than this to run."""
    root = np.arange(size)
    while len(tail):
        np.minimum.at(root, np.maximum(tail, head), np.minimum(tail, head))
        while ((above := root[root]) != root).any():
            root = above
        tail, head = root[tail], root[head]
        apart = tail != head
        tail, head = tail[apart], head[apart]
    number = np.cumsum(root == np.arange(size))
    return int(number[-1]), number[root] - 1


def depths(tail: Ints, head: Ints, size: int, most: int | None = None) -> Ints:
    """The length of the longest path to each node, counted up to `most`. There must be no directed cycle."""
    depth = np.zeros(size, dtype=np.int64)
    for _ in range(most or size):
        if (depth[head] > depth[tail]).all():
            break
        np.maximum.at(depth, head, depth[tail] + 1)
    return depth
