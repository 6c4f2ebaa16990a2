"""Finds cycles whose edges cannot all be right.

An *event* is a set of a variable's classes. Along an edge, one event goes with another, or with its opposite, but
for some chance. If a path leads from an event round to its own opposite, and those chances add up to less than 1,
then no mix of plans has these edges' chances (Barahona and Mahjoub's cycle inequalities, as Sontag and Jaakkola
extend them to many values). Such paths are shortest paths.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from meio.arrays import Floats, Ints
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.tightening.update_blocks import Singles

# An event with less chance than this is left out, and so is one whose opposite has.
_RARE = 0.1
# Two events go together if they differ with less than this chance, and less than this share of their own.
_MOST_SLIP, _SLIP_OF_CHANCE = 0.25, 0.6
# Each edge of a path counts for a toll besides, since a long cycle takes many triangles. It is lowered by this
# factor whenever too few cycles are found.
_FIRST_TOLL, _LEAST_TOLL, _REBATE = 0.04, 0.002, 0.75
# The two halves of a path are each sought up to this length.
_REACH = 0.52
_CYCLES_FROM_A_START, _ENDS_TO_TRY = 6, 200
_WORK_AN_EDGE, _WORK_A_START, _WORK_AN_ARC = 2e-5, 6e-4, 1e-8


class CycleFinder:
    """Finds the short cycles first, and longer ones as those run out."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._toll, self._random = clock, _FIRST_TOLL, np.random.default_rng(0)

    def look_further(self) -> None:
        """Hear that the last cycles were too few."""
        self._toll = max(_REBATE * self._toll, _LEAST_TOLL)

    def find(self, ends: Ints, chance: Singles, weight: Floats, starts: int) -> list[tuple[list[int], float]]:
        """Cycles of variables and their weights, the best first. `chance` is by edge and the classes of its ends."""
        graph, variable, appeal = _event_graph(ends, chance, weight, self._toll)
        self._clock.work += _WORK_AN_EDGE * len(weight)
        if not graph.nnz:
            return []
        variables = variable.tolist() * 2
        weight_of = dict(zip(map(tuple, np.hstack([ends, ends[::-1]]).T.tolist()), weight.tolist() * 2, strict=True))
        found: dict[frozenset[int], tuple[float, list[int], float]] = {}
        for start in np.argsort(self._random.exponential(size=len(appeal)) / appeal)[:starts].tolist():
            self._clock.check()
            self._clock.work += _WORK_A_START + _WORK_AN_ARC * graph.nnz
            most = len(found) + _CYCLES_FROM_A_START
            for events, length in _contradictions(graph, start):
                cycle = [variables[event] for event in events]
                if len(members := frozenset(cycle)) > 2 and members not in found:
                    resistance = sum(1 / weight_of[edge] for edge in pairwise([*cycle, cycle[0]]))
                    found[members] = (1 - length) / resistance, cycle, len(cycle) / resistance
                    if len(found) == most:
                        break
        return [(cycle, its_weight) for _, cycle, its_weight in sorted(found.values(), reverse=True)]


def _contradictions(graph: csr_array, start: int) -> Iterator[tuple[list[int], float]]:
    """Where the start leads both to an event and to its opposite: the two paths as a cycle, and their length."""
    distance, before = dijkstra(graph, indices=start, limit=_REACH, return_predecessors=True)
    count = len(distance) // 2
    length = distance[:count] + distance[count:]
    near = np.flatnonzero(length < 1)
    seen: set[int] = set()
    for event in near[np.argsort(length[near], kind="stable")][:_ENDS_TO_TRY].tolist():
        if event not in seen:
            one, other = _path(before, event), _path(before, event + count)
            seen.update(node % count for node in one + other)
            while len(one) > 1 and len(other) > 1 and one[-2] == other[-2]:
                del one[-1], other[-1]
            yield one[:-1] + other[:0:-1], length[event]


def _event_graph(ends: Ints, chance: Singles, weight: Floats, toll: float) -> tuple[csr_array, Ints, Floats]:
    """The events and then their opposites, with arcs between them; each event's variable, and its appeal as a start."""
    size, (tail, head) = int(ends.max()) + 1, ends
    # Events are "up to this class" and "just this class".
    last = chance.shape[1] - 1
    events = np.vstack([np.tri(last + 1)[:-1], np.eye(last + 1)[1:-1]]).astype(np.float32)
    margins = np.stack([chance.sum(axis=2), chance.sum(axis=1)])
    heft, classes = np.bincount(ends.ravel(), np.tile(weight, 2), size), np.zeros((size, last + 1))
    np.add.at(classes, ends, margins * weight[:, None])
    classes /= np.maximum(heft, 1e-300)[:, None]
    likely = classes @ events.T
    doubt = np.minimum(likely, 1 - likely)
    # An event that differs from another only by a rare class adds nothing.
    counts = doubt > _RARE
    counts[:, :last] &= classes[:, :-1] > _RARE / 2
    counts[:, last:] &= (likely[:, : last - 1] > _RARE / 2) & (likely[:, 1:last] < 1 - _RARE / 2)
    number, variable = np.cumsum(counts).reshape(counts.shape) - 1, np.nonzero(counts)[0]

    edge, first, second = np.nonzero(counts[tail, :, None] & counts[head, None])
    at_tail, at_head = margins @ events.T
    slip = at_tail[edge, first] + at_head[edge, second] - 2 * (events @ chance @ events.T)[edge, first, second]
    flips, slip = slip > 0.5, np.minimum(slip, 1 - slip).clip(0)
    keep = slip < np.minimum(_MOST_SLIP, _SLIP_OF_CHANCE * (doubt[tail[edge], first] + doubt[head[edge], second]))
    edge, flips, count = edge[keep], flips[keep], len(variable)
    one, other = number[tail[edge], first[keep]], number[head[edge], second[keep]]
    arcs = np.stack([np.append(one, one + count), np.append(other + count * flips, other + count * ~flips)])
    length = np.tile(slip[keep] + toll * (1 + 1 / weight[edge]) / 2, 4)
    rows, columns = np.hstack([arcs, arcs[::-1]]).astype(np.int32)
    graph = csr_array((length, (rows, columns)), (2 * count, 2 * count))
    return graph, variable, np.asarray(heft[variable] ** 2 * doubt[counts], dtype=float)


def _path(before: Ints, node: int) -> list[int]:
    path = [node]
    while (node := before.item(node)) >= 0:
        path.append(node)
    return path
