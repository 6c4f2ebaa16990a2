"""Takes short cycles out of a tabulated core, exactly.

A variable with two neighbours, chosen optimally, is a table on those two, and two edges with the same ends are one.
Each cycle that goes this way can no longer hold the bound down. Split sourcing makes hundreds of them, each with a
small gap of its own, which branching could close only in every combination.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.edges import Edges
from meio.solvers.builtin.graphs import depths

# The sweeps must start again, so this share of the cycles must go.
_LEAST_SHARE = 0.05
_MOST_ENTRIES_IN_A_STEP, _MOST_ENTRIES, _WORK_AN_ENTRY, _WORK_A_STEP = 1_000_000, 1e9, 3e-9, 1e-4

_Step = tuple[int, list[int]]
"""A variable to eliminate, and its one or two neighbours by then."""


def with_fewer_cycles(edges: Edges, clock: Clock) -> Edges | None:
    """The same problem with fewer cycles; None if too few would go."""
    tails, heads = np.append(edges.lesser, edges.tail), np.append(edges.greater, edges.head)
    steps, edges_left = _plan(tails.tolist(), heads.tolist(), (edges.high + 1).tolist())
    cycles, cycles_gone = len(tails) - len(edges.low) + 1, len(tails) - edges_left - len(steps)
    if cycles_gone < max(_LEAST_SHARE * cycles, 1):
        return None
    elimination = _Elimination(edges, tails, heads)
    for variable, neighbours in steps:
        clock.check()
        clock.work += _WORK_A_STEP + _WORK_AN_ENTRY * elimination.eliminate(variable, neighbours)
    return elimination.rest()


def _plan(tails: list[int], heads: list[int], widths: list[int]) -> tuple[list[_Step], int]:
    """The eliminations, and how many edges they leave. At least two variables stay."""
    neighbours: list[set[int]] = [set() for _ in widths]
    for tail, head in zip(tails, heads, strict=True):
        neighbours[tail].add(head)
        neighbours[head].add(tail)
    steps: list[_Step] = []
    waiting, total = list(range(len(widths))), 0
    while waiting and len(steps) < len(widths) - 2 and total < _MOST_ENTRIES:
        variable = waiting.pop()
        if not 0 < len(near := neighbours[variable]) <= 2:
            continue
        if (entries := widths[variable] * widths[min(near)] * widths[max(near)]) > _MOST_ENTRIES_IN_A_STEP:
            continue
        steps.append((variable, sorted(near)))
        for other in near:
            neighbours[other] |= near - {other}
            neighbours[other].remove(variable)
        waiting += sorted(near)
        neighbours[variable], total = set(), total + entries
    return steps, sum(map(len, neighbours)) // 2


class _Elimination:
    """Links are keyed by their two variables, the upstream one first. Each has given edges, a table, or both."""

    def __init__(self, edges: Edges, tails: Ints, heads: Ints) -> None:
        self._edges, self._own, self._widths = edges, edges.own.copy(), (edges.high + 1).tolist()
        self._rank = np.argsort(np.argsort(depths(tails, heads, len(edges.low)), kind="stable")).tolist()
        self._given: dict[tuple[int, int], list[int]] = {}
        """Order constraints are numbered below 0, and pairs from 0."""
        for number, link in enumerate(zip(tails.tolist(), heads.tolist(), strict=True), start=-len(edges.lesser)):
            self._given.setdefault(link, []).append(number)
        self._tables: dict[tuple[int, int], Floats] = {}
        self._choices: list[tuple[int, list[int], Ints]] = []

    def eliminate(self, variable: int, neighbours: list[int]) -> int:
        """Leave the variable's least cost with its neighbours, and return the entries that this took."""
        neighbours = sorted(neighbours, key=self._rank.__getitem__)
        cost = self._take(neighbours[0], variable) + self._own[variable, : self._widths[variable]]
        if len(neighbours) == 1:
            self._own[neighbours[0], : len(cost)] += cost.min(axis=1)
        else:
            cost, link = cost[:, None] + self._take(neighbours[1], variable), (neighbours[0], neighbours[1])
            self._tables[link] = self._tables.get(link, 0) + cost.min(axis=2)
        self._choices.append((variable, neighbours, cost.argmin(axis=-1)))
        return cost.size

    def rest(self) -> Edges:
        """The variables that are left, numbered afresh."""
        edges, size = self._edges, len(self._own)
        links = [*self._tables, *(link for link, own in self._given.items() if own[1:] and link not in self._tables)]
        tables = [self._take(*link) for link in links]
        kept = np.setdiff1d(np.arange(size), [variable for variable, _, _ in self._choices])
        given = np.sort(np.array([own[0] for own in self._given.values()], dtype=np.int64))
        orders, pairs = given[given < 0], given[given >= 0]
        tail, head = np.array(links, dtype=np.int64).reshape(-1, 2).T
        entries = np.concatenate([np.zeros(0), *(table.ravel() for table in tables)])
        first, row_length = np.cumsum([0, *(table.size for table in tables)]), edges.high[head] + 1

        def pair_costs(pair: Ints, inbound: Floats, service: Floats) -> Floats:
            cost, is_given = np.empty(len(pair)), pair < len(pairs)
            cost[is_given] = edges.pair_costs(pairs[pair[is_given]], inbound[is_given], service[is_given])
            table = pair[~is_given] - len(pairs)
            place = first[table] + inbound[~is_given] * row_length[table] + service[~is_given]
            cost[~is_given] = entries[place.astype(np.int64)]
            return cost

        def completed(values: Ints) -> Ints:
            everyone = np.zeros(size, dtype=np.int64)
            everyone[kept] = values
            chosen = everyone.tolist()
            for variable, neighbours, choice in reversed(self._choices):
                chosen[variable] = choice.item(*(chosen[other] for other in neighbours))
            return np.array(chosen).clip(edges.low, edges.high)

        return Edges(
            low=edges.low[kept],
            high=edges.high[kept],
            own=self._own[kept, : edges.high[kept].max() + 1],
            lesser=np.searchsorted(kept, edges.lesser[orders]),
            greater=np.searchsorted(kept, edges.greater[orders]),
            tail=np.searchsorted(kept, np.append(edges.tail[pairs], tail)),
            head=np.searchsorted(kept, np.append(edges.head[pairs], head)),
            slides=np.append(edges.slides[pairs], np.zeros(len(links), dtype=bool)),
            pair_costs=pair_costs,
            completed=completed,
        )

    def _take(self, one: int, other: int) -> Floats:
        """Remove the link between two variables, and return its cost by the value of each."""
        if self._rank[one] > self._rank[other]:
            return self._take(other, one).T
        inbound, service = np.indices((self._widths[one], self._widths[other]), dtype=float)
        cost = self._tables.pop((one, other), np.zeros_like(inbound))
        for number in self._given.pop((one, other), ()):
            if number < 0:
                cost[inbound > service] = np.inf
            else:
                pair = np.full(cost.size, number)
                cost += self._edges.pair_costs(pair, inbound.ravel(), service.ravel()).reshape(cost.shape)
        return cost
