"""Groups updates that do not affect one another, so that NumPy can make them at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from meio.arrays import Ints

Singles = NDArray[np.float32]


_DOUBLINGS = 3


def smooth_most(gain: Singles) -> Singles:
    """About ``log(sum(exp(gain)))`` over the first axis. `gain` is overwritten.

    It takes ``(1 + x / n) ** n`` for ``exp(x)``, which is faster, and steers as well.
    """
    power, most = np.float32(2**_DOUBLINGS), gain.max(axis=0)
    floor = most - power
    np.maximum(gain, floor, out=gain)
    gain -= floor
    for _ in range(_DOUBLINGS - 1):
        gain *= gain
    gain = gain.reshape(len(gain), -1)
    # Where `most` is huge, rounding leaves nothing above the floor.
    total = np.einsum("ij,ij->j", gain, gain) / power**power
    return np.asarray(most + np.log(np.maximum(total, np.ones_like(total))).reshape(most.shape))


def summing(group: Ints, count: int) -> csr_array:
    """The matrix that adds up rows by their group."""
    starts = np.append(0, np.cumsum(np.bincount(group, minlength=count)))
    return csr_array((np.ones(len(group), np.float32), np.argsort(group, kind="stable"), starts), (count, len(group)))


def independent_blocks(one: Ints, other: Ints, load: Ints, most_load: int) -> Ints:
    """Number blocks of nodes, so that no edge lies within a block and each block fits the processor's cache."""
    near, far = np.append(one, other), np.append(other, one)
    neighbours = far[np.argsort(near, kind="stable")].tolist()
    starts = np.append(0, np.cumsum(np.bincount(near, minlength=len(load)))).tolist()
    colours = [0] * len(load)  # Each is one bit.
    for node in np.argsort(-load, kind="stable")[: np.count_nonzero(load)].tolist():
        taken = 0
        for neighbour in neighbours[starts[node] : starts[node + 1]]:
            taken |= colours[neighbour]
        colours[node] = ~taken & (taken + 1)
    colour = np.array([bit.bit_length() for bit in colours])
    # A colour's blocks are of even size, since a small one costs as many calls as a large one.
    order, total = np.argsort(colour, kind="stable"), np.bincount(colour, load).astype(np.int64)
    count, colour = total // most_load + 1, colour[order]
    before = np.cumsum(load[order]) - load[order] - (np.cumsum(total) - total)[colour]
    block = np.empty_like(order)
    block[order] = (np.cumsum(count) - count)[colour] + before * count[colour] // np.maximum(total, 1)[colour]
    return block
