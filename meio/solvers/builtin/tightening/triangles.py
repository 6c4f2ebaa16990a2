"""Makes the edges of a cycle agree on one plan for the whole cycle.

Chords, which cost nothing, cut the cycle into triangles. Each side lends cost to its triangles, and a triangle's
least total over the classes of its three corners is one more term of the bound.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.ragged import split
from meio.solvers.builtin.tightening.update_blocks import Singles, independent_blocks, smooth_most, summing

_ENTRIES_IN_A_BLOCK = 300_000


@dataclass(frozen=True)
class _Block:
    """Links of which no two share a triangle, and the sides that they are: first each ab, then bc, then ac."""

    links: Ints
    rows: Ints
    fellows: Ints
    """The rows of the other two sides of each side's triangle."""
    kind_ends: list[int]
    position: Ints
    """Of each side's link among the links."""
    total: csr_array
    weight: Singles
    share: Singles


class Triangles:
    """A *link* is an edge or a chord, from its upstream end. Corners a, b, c in that order have sides ab, bc, ac."""

    def __init__(self, ends: Ints, rank: Ints, classes: int) -> None:
        """`rank` is an order of the variables in which every edge runs forward."""
        self._rank, self._classes = rank.tolist(), classes
        self._edge_of = {(tail, head): edge for edge, (tail, head) in enumerate(ends.T.tolist())}
        self._weights: dict[tuple[int, int, int], float] = {}
        self._sides_in_a_block = max(_ENTRIES_IN_A_BLOCK // classes**3, 1)
        self.borrowed = np.zeros((0, classes, classes), dtype=np.float32)
        """By side, three for each triangle, and the classes of its ends."""
        self.arrange(np.ones(ends.shape[1]))

    def __len__(self) -> int:
        return len(self._weights)

    def add(self, cycle: list[int], weight: float, variable_weight: list[float]) -> None:
        """Cut a cycle into triangles. Light corners go first, so that cycles share the chords between heavy ones."""
        cycle = list(cycle)
        while len(cycle) > 2:
            at = cycle.index(min(cycle, key=variable_weight.__getitem__))
            corners = {cycle[at - 1], cycle[at], cycle[(at + 1) % len(cycle)]}
            del cycle[at]
            if len(corners) == 3:
                a, b, c = sorted(corners, key=self._rank.__getitem__)
                self._weights[a, b, c] = max(self._weights.get((a, b, c), 0), weight)

    def arrange(self, edge_weight: Floats) -> None:
        """Prepare to sweep, after triangles have been added."""
        corners, size = np.array(list(self._weights), dtype=np.int64).reshape(-1, 3), len(self._rank)
        self.side_ends = np.stack([corners[:, [0, 1, 0]].ravel(), corners[:, [1, 2, 2]].ravel()])
        keys, link = np.unique(self.side_ends[0] * size + self.side_ends[1], return_inverse=True)
        chord = len(edge_weight)
        edge = np.array([self._edge_of.get(divmod(key, size), chord) for key in keys.tolist()], dtype=np.int64)
        self.edges = np.sort(edge[edge < chord])
        """The first links are these edges."""
        link = np.argsort(np.argsort(edge, kind="stable"))[link]
        self._total = summing(link, len(keys))
        self.borrowed = np.pad(self.borrowed, ((0, len(link) - len(self.borrowed)), (0, 0), (0, 0)))
        self._blocks: list[_Block] = []
        if not len(link):
            return
        weight = np.repeat(np.array(list(self._weights.values()), dtype=np.float32), 3)
        link_weight = np.bincount(link, weight) + np.pad(edge_weight[self.edges], (0, len(keys) - len(self.edges)))
        fellow = np.roll(link.reshape(-1, 3), 1, axis=1).ravel()
        block = independent_blocks(link, fellow, np.bincount(link), self._sides_in_a_block)[link]
        by_kind = np.arange(len(link)).reshape(-1, 3).T.ravel()
        for rows in filter(len, split(by_kind, block[by_kind], block.max() + 1)):
            (links, position), kind = np.unique(link[rows], return_inverse=True), rows % 3
            self._blocks.append(
                _Block(
                    links=links,
                    rows=rows,
                    fellows=rows - kind + np.array([[2, 0, 0], [1, 2, 1]])[:, kind],
                    kind_ends=np.searchsorted(kind, [1, 2]).tolist(),
                    position=position,
                    total=summing(position, len(links)),
                    weight=weight[rows],
                    share=(weight[rows] / link_weight[link[rows]]).astype(np.float32)[:, None],
                )
            )

    def reclass(self, old_class: Ints) -> None:
        """Give each new class of each variable what an old one had."""
        moves = np.flatnonzero((old_class != np.arange(self._classes)).any(axis=1)[self.side_ends].any(axis=0))
        tail, head = old_class[self.side_ends[:, moves]]
        self.borrowed[moves] = self.borrowed[moves[:, None, None], tail[:, :, None], head[:, None]]

    def lent(self) -> Singles:
        """By each of `edges`."""
        lent = self._total[: len(self.edges)] @ self.borrowed.reshape(-1, self._classes**2)
        return np.asarray(lent).reshape(-1, self._classes, self._classes)

    def sweep(self, offers: Singles, temperature: float) -> None:
        """Share each link's belief out between it and its triangles. `offers` are the costs of `edges`.

        At a temperature of 0 the minima are plain ones.
        """
        borrowed, offers = (tables.reshape(-1, self._classes**2) for tables in (self.borrowed, offers))
        for block in self._blocks:
            fellows = self.borrowed.take(block.fellows, axis=0)
            warmth = block.weight * np.float32(temperature) if temperature else None
            arriving = _least(fellows, block.kind_ends, warmth)
            belief = block.total @ arriving
            edges = block.links[: np.searchsorted(block.links, len(offers))]
            belief[: len(edges)] += offers.take(edges, axis=0)
            belief -= belief.min(axis=1, keepdims=True)
            shares = belief.take(block.position, axis=0)
            shares *= block.share
            shares -= arriving
            borrowed[block.rows] = shares

    def bound(self) -> tuple[float, Floats]:
        """The least costs of the triangles and the chords together, and what `edges` have lent; in double precision."""
        classes, borrowed = self._classes, self.borrowed.astype(float)
        lent = (self._total @ borrowed.reshape(-1, classes**2)).reshape(-1, classes, classes)
        total = -lent[len(self.edges) :].max(axis=(1, 2)).sum()
        for first in range(0, len(borrowed), 3 * self._sides_in_a_block):
            part = borrowed[first : first + 3 * self._sides_in_a_block].reshape(-1, 3, classes, classes)
            ab, bc, ac = np.ascontiguousarray(part.transpose(1, 2, 3, 0))
            total += (_sums(ab.swapaxes(0, 1), bc).min(axis=0) + ac).min(axis=(0, 1)).sum()
        return float(total), lent[: len(self.edges)]


def _least(fellows: Singles, kind_ends: list[int], temperature: Singles | None) -> Singles:
    """For each side and each two classes of its ends, the least that its fellows cost over the third corner."""
    first, second = kind_ends
    for turned in (fellows[0, :first], fellows[1, :first], fellows[0, second:]):
        turned[:] = turned.swapaxes(1, 2)
    by_third = np.ascontiguousarray(fellows.transpose(0, 2, 3, 1))
    if temperature is None:
        least = _sums(by_third[0], by_third[1]).min(axis=0)
    else:
        by_third /= -temperature
        least = smooth_most(_sums(by_third[0], by_third[1])) * -temperature
    return np.ascontiguousarray(least.reshape(-1, least.shape[2]).T)


def _sums(one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
    """``one[z, x] + other[z, y]``, by z, x and y."""
    sums = np.repeat(one[:, :, None], len(one), axis=2)  # A copy and a sum in place are the faster.
    sums += other[:, None]
    return sums
