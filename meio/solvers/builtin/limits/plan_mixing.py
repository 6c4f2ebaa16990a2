"""Makes plans that just meet the limits, from plans on either side of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from meio.arrays import Floats, Ints
from meio.solvers.builtin.graphs import connected_parts
from meio.solvers.builtin.limits.limited_core import Candidate, LimitedCore
from meio.solvers.builtin.simplex import Columns, Simplex

Path = Callable[[Floats], Floats]
"""Gives a plan for each share of the way, in a column."""

# A path is searched at up to so many points at once, with about so many stocks, until a step is this short.
_MOST_POINTS, _STOCKS_AT_ONCE, _SHORTEST_STEP = 32, 3000, 1e-7
_KNAPSACK_NODES = 30


def slide(core: LimitedCore, within: Floats, beyond: Floats) -> None:
    """Move from a plan within the limits toward one beyond them, as far as the limits allow, by several paths.

    Each path is monotone in both plans' values, so it keeps every order constraint.
    """
    problem, change = core.problem, beyond - within
    differs, longest = change != 0, np.abs(change).max()
    if not longest:
        return
    paths: list[Path] = [
        lambda share: within + share * change,
        lambda share: within + change.clip(-share * longest, share * longest),
        lambda share: beyond - change.clip((share - 1) * longest, (1 - share) * longest),
    ]
    if (change >= 0).all() or (change <= 0).all():
        # One level passes through all the variables, as water does.
        low, high, falls = np.minimum(within, beyond), np.maximum(within, beyond), change.min() < 0
        first, last = (low[differs].min(), high[differs].max())[:: -1 if falls else 1]
        paths.append(lambda share: np.clip(first + share * (last - first), low, high))
    edges = core.limited[differs[problem.tail[core.limited]] | differs[problem.head[core.limited]]]
    others = core.uses(within[None]) - core.uses(within[None], edges)
    if problem.costs.whole_periods:
        paths = [partial(_rounded, path) for path in paths]
    count = int(np.clip(_STOCKS_AT_ONCE // (len(paths) * len(edges) + 1), 2, _MOST_POINTS))
    reached, step = np.zeros(len(paths)), 1.0
    while step > (0.1 / longest if problem.costs.whole_periods else _SHORTEST_STEP):
        core.clock.check()
        step /= count
        shares = reached[:, None] + step * np.arange(count)
        plans = np.concatenate([path(own[1:, None]) for path, own in zip(paths, shares, strict=True)])
        fits = core.fits(others + core.uses(plans, edges)).reshape(len(paths), -1)
        reached = np.where(fits, shares[:, 1:], shares[:, :1]).max(axis=1)
    core.consider([problem.raised(path(np.array([[share]]))[0]) for path, share in zip(paths, reached, strict=True)])


def _rounded(path: Path, share: Floats) -> Floats:
    return np.floor(path(share) + 0.5)


class Patches:
    """Where some plans differ. No edge joins two patches, so each may come from any of the plans."""

    def __init__(self, core: LimitedCore, plans: Sequence[Candidate]) -> None:
        problem, self._core, self._plans = core.problem, core, plans
        self._differs = differs = np.any([plan.values != plans[0].values for plan in plans], axis=0)
        joins = differs[problem.tail] & differs[problem.head]
        _, part = connected_parts(problem.tail[joins], problem.head[joins], len(differs))
        part[differs] = self._patch = np.unique(part[differs], return_inverse=True)[1]
        self.count = count = int(self._patch.max(initial=0)) + 1
        is_real = problem.stage != problem.costs.order
        edges = np.flatnonzero((differs[problem.tail] | differs[problem.head]) & is_real)
        tail, head, stage = problem.tail[edges], problem.head[edges], problem.stage[edges]
        of_edge = part[np.where(differs[tail], tail, head)]
        cost, use = np.zeros((len(plans), count)), np.zeros((len(plans), count, len(core.room)))
        for number, plan in enumerate(plans):
            stock = core.stock(stage, plan.values[tail], plan.values[head])
            cost[number] = np.bincount(of_edge, problem.costs.holding_cost[stage] * stock, count)
            cost[number] += np.bincount(self._patch, plan.tree_cost[differs], count)
            use[number] = core.use(of_edge, count, stage, stock)
        self.cost, self.use = cost - cost[0], use - use[0]
        """By plan and patch, less the first plan's."""

    def cheapest(self, prices: Floats) -> list[Candidate]:
        """The plan of the patches that cost least at these prices."""
        return self.joined((self.cost + self.use @ prices).argmin(axis=0))

    def joined(self, choice: Ints) -> list[Candidate]:
        """The plan that takes each patch from the chosen plan."""
        source = np.zeros(len(self._differs), dtype=np.int64)
        source[self._differs] = choice[self._patch]
        values, trees = np.array([(plan.values, plan.tree_cost) for plan in self._plans])[
            source, :, np.arange(len(source))
        ].T
        return self._core.weigh([values], trees[None])


def pack(core: LimitedCore, plans: Sequence[Candidate], gap: float) -> None:
    """Choose the patches that suit the limits best. They share only the limits: it is a multiple-choice knapsack."""
    if len(plans) > 1 and (patches := Patches(core, plans)).count > 1:
        choice = _knapsack(core, patches.cost, patches.use, core.room - plans[0].use, gap)
        if choice is not None:
            patches.joined(choice)


def _knapsack(core: LimitedCore, cost: Floats, use: Floats, room: Floats, gap: float) -> Ints | None:
    """The plan to take for each patch. Rows are scaled up, so that HiGHS's tolerance is below the core's."""
    (options, count), size, scale = cost.shape, len(room), 1e4
    column, row = np.nonzero(flat := use.reshape(-1, size))
    every = np.arange(cost.size)
    columns = Columns(
        cost.ravel() * scale / core.scale,
        np.ones(cost.size),
        np.append(row, size + every % count),
        np.append(column, every),
        np.append(scale * flat[column, row], np.ones(cost.size)),
    )
    low, high = np.append(np.full(size, -np.inf), np.ones(count)), np.append(scale * room, np.ones(count))
    program = Simplex(columns, low, high, core.clock, 1e-5, mip_max_nodes=_KNAPSACK_NODES, mip_abs_gap=scale * gap / 4)
    taken = program.whole_values()
    return None if taken is None else taken.reshape(options, count).argmax(axis=0)
