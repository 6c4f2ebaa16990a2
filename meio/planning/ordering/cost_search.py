"""Searches the safety stocks for the least cost of holding and shortage, one tier of echelons at a time.

A trial plays a grid of shifts side by side, on the same demand. What it shows is taken as far as it is more than
chance: first for all the pools that moved, then for those that are alike, and then for each.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.special import ndtri

from meio.arrays import Floats, Ints, ratio
from meio.planning.ordering.echelons import Echelons, Shifts
from meio.planning.scheduling.levels import LeadTimeDemand


@dataclass(frozen=True)
class SearchParams:
    """Shifts and spreads are in deviations of an echelon's demand."""

    grid: tuple[float, ...] = (-1.2, -0.8, -0.4, 0.0, 0.4, 0.8, 1.2)
    """The shifts that a trial plays."""
    finest_width: float = 0.25
    """Of a grid so narrow that whole units make steps in the cost, only the shifts that were played are taken."""
    spreads: tuple[float, float, float] = (0.5, 0.2, 0.15)
    """How far the formula may be wrong for all pools of a trial, for a class of them, and for one."""
    most_independent: float = 10.0
    """Streams share their seasons and surprises, so any number of them count as at most so many."""
    variations: tuple[float, ...] = (0.25, 0.5, 1.0)
    """Where classes part, by the deviation over the mean."""
    most_trials_of_a_tier: int = 3
    """Pools of one tier that affect each other are moved in turn, in up to so many groups."""
    most_pools_in_turn: int = 200
    """A network with more moves each tier at once."""


@dataclass(frozen=True, eq=False)
class Delivered:
    """Means for a period, by stage and candidate."""

    stock: Floats
    short: Floats
    """Units that were lost, or that waited."""
    missed: Floats
    due: Floats
    periods: Floats
    """By stage, how many were counted."""


Trial: TypeAlias = Callable[[Shifts], Delivered]


@dataclass(frozen=True, eq=False)
class Move:
    """Pools that are shifted together."""

    pools: Ints
    is_local: bool = False


def moves_of(echelons: Echelons, most_of_a_tier: int) -> list[Move]:
    """From the customers' end to the sources, and then the streams again on their own."""
    pools = echelons.pools
    streams, part = np.flatnonzero(echelons.are_priced & pools.is_external), _parts(echelons)[pools.stage]
    upstream = [
        Move(chosen)
        for tier in pools.tiers
        for chosen in _in_turn(tier.pools[echelons.are_priced[tier.pools]], part, most_of_a_tier)
    ]
    return [Move(streams), *upstream, Move(streams, is_local=True)] if upstream else [Move(streams)]


def improved(
    echelons: Echelons,
    shifts: Shifts,
    move: Move,
    trial: Trial,
    plan: LeadTimeDemand,
    params: SearchParams,
    width: float,
) -> Shifts:
    """The shifts after one trial, whose grid is narrowed to this `width`. `plan` is the latest one."""
    grid, pools, is_smooth = width * np.array(params.grid), echelons.pools, width > params.finest_width
    # The last trial must reach a whole unit either way, however slow the demand.
    stretch = 1 if is_smooth else np.maximum(echelons.shift_of_one_unit(plan)[move.pools, None] / grid[-1], 1)

    def moved(steps: Floats) -> Shifts:
        added = np.zeros((len(pools), steps.shape[1]))
        added[move.pools] = steps * stretch
        return Shifts(shifts.echelon + added * (not move.is_local), shifts.local + added * move.is_local)

    delivered, stages = trial(moved(grid[None, :])), pools.stage[move.pools]
    cost = echelons.holding[:, None] * delivered.stock + echelons.prices[:, None] * delivered.short
    cost = _charged_to(echelons, stages, cost)
    # The rise in the mean cost that may be chance. The rarer a shortage, the less each period says.
    chance = echelons.chance[move.pools]
    rarity = chance * (1 - chance) * 2 * np.pi * np.exp(ndtri(chance) ** 2)
    noise = cost.min(axis=1) * rarity * pools.span[move.pools] / np.maximum(delivered.periods[stages], 1)
    classes = np.unique(classes_of(echelons, plan, params)[move.pools], return_inverse=True)[1]
    groups = np.zeros(len(stages), dtype=np.int64), classes, np.arange(len(stages))
    steps = _believed(grid, cost, noise, groups, params, is_smooth)
    return moved(steps[:, None])


def classes_of(echelons: Echelons, plan: LeadTimeDemand, params: SearchParams) -> Ints:
    """The same number for pools that are alike in their variation, and in the rarity of their shortages."""
    variation = ratio(plan.deviation.mean(axis=1), plan.rate.mean(axis=1) * echelons.pools.span)
    traits = np.array([np.digitize(variation, params.variations), np.round(ndtri(echelons.chance))])
    return np.asarray(np.unique(traits, axis=1, return_inverse=True)[1].ravel())


def _believed(
    grid: Floats, cost: Floats, noise: Floats, groups: tuple[Ints, ...], params: SearchParams, is_smooth: bool
) -> Floats:
    """Each row's step: the least of its cost, and of its groups', against a prior that is centred on no step."""
    fine = np.linspace(grid[0], grid[-1], 49) if is_smooth else grid
    curves, rows = cost @ CubicSpline(grid, np.eye(len(grid)), bc_type="natural")(fine).T, np.arange(len(cost))
    steps = np.arange(len(fine)) - len(fine) // 2
    at = np.full(len(cost), len(fine) // 2)
    for group, spread in zip(groups, params.spreads, strict=True):
        adding = csr_array((np.ones(len(cost)), (group, rows)))
        total = adding @ noise
        doubt = np.maximum(ratio(adding @ noise**2, total), total / params.most_independent)
        around = adding @ curves[rows[:, None], (at[:, None] + steps).clip(0, len(fine) - 1)]
        score = ratio(around, doubt[:, None]) + (fine / spread) ** 2 / 2
        at = (at + steps[score.argmin(axis=1)][group]).clip(0, len(fine) - 1)
    return np.asarray(fine[at])


def _parts(echelons: Echelons) -> Ints:
    return np.asarray(connected_components(echelons.feeds, directed=False)[1])


def _in_turn(chosen: Ints, part: Ints, most: int) -> Iterator[Ints]:
    """Groups that have as few pools as may be in each connected part."""
    order = np.argsort(part[chosen], kind="stable")
    parts = part[chosen][order]
    turn = (np.arange(len(chosen)) - np.searchsorted(parts, parts)) % most
    return (chosen[order[turn == number]] for number in np.unique(turn))


def _charged_to(echelons: Echelons, moved: Ints, cost: Floats) -> Floats:
    """Charge every stage's cost to the nearest of the moved stages, in proportion to the value that passes."""
    feeds = echelons.feeds.tocoo()
    if not feeds.nnz:
        return cost[moved]
    value = feeds.data * echelons.flow[feeds.col] * echelons.holding[feeds.row] + 1e-300
    origin, end, value = np.r_[feeds.row, feeds.col], np.r_[feeds.col, feeds.row], np.r_[value, value]
    distance = dijkstra(echelons.feeds, directed=False, indices=moved, unweighted=True, min_only=True)
    cost = cost.copy()
    for away in range(int(distance[np.isfinite(distance)].max()), 0, -1):
        nearer = (distance[origin] == away) & (distance[end] == away - 1)
        share = value[nearer] / np.bincount(origin[nearer], value[nearer], len(cost))[origin[nearer]]
        cost += csr_array((share, (end[nearer], origin[nearer])), shape=feeds.shape) @ cost
    return cost[moved]
