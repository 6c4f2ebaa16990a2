"""Where the MILP puts the chords under its square roots, and the tangents under its fill-rate stock.

Both lie below the true functions, so the MILP's bound is valid. Both touch them at every value that
whole-period service times can give, so the MILP is then exact.
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from meio.arrays import Floats
from meio.errors import UnsupportedError
from meio.formulations.blueprint import Blueprint, RootKey
from meio.model.inventory.loss import fill_rate_factor, log_drop
from meio.model.inventory.stock import required_stock
from meio.model.network.records import StageKey, label

SEGMENTS, TANGENTS = 8, 12
"""For each root and each fill rate, in continuous time."""

_MOST_PIECES = 100_000


class Pieces:
    """The breakpoints and tangents of one blueprint."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        network = blueprint.network
        self._whole = network.settings.whole_periods
        self._pinned = [
            (
                required_stock(network.parameters, times, "exact"),
                blueprint.external_exposure(times.inbound, times.external),
            )
            for times in blueprint.exact_at
        ]

    @cached_property
    def breakpoints(self) -> dict[RootKey, Floats]:
        """The values of each radicand at which its root is exact."""
        return {key: self._breakpoints(key) for key in self._blueprint.roots}

    def tangents(self, key: StageKey) -> tuple[Floats, Floats]:
        """Slopes and intercepts of lines under a fill-rate stage's stock, as a function of its spread."""
        return self._tangents_at(key, self._touching_points(key))

    @cached_property
    def cost_tolerance(self) -> float:
        """The most by which the MILP's objective can fall short of the true cost of the same service times."""
        if self._whole:
            return 0.0
        blueprint, total = self._blueprint, 0.0
        parameters = blueprint.network.parameters
        for stage, key in enumerate(blueprint.keys):
            slope, missed = float(parameters.safety_factor[stage]), 0.0
            if key in blueprint.factor_ranges:
                slope, missed = self._tangent_error(key)
            for root in blueprint.roots_of(key):
                ends = np.sqrt(self.breakpoints[root])
                sag = (np.diff(ends) ** 2 / (4 * (ends[1:] + ends[:-1]))).max(initial=0)
                missed += slope * blueprint.roots[root].weight * sag
            total += float(parameters.holding_cost[stage]) * missed
        return total

    def _breakpoints(self, key: RootKey) -> Floats:
        root = self._blueprint.roots[key]
        if root.high == root.low or not root.step:
            return np.array([root.low])
        if self._whole:
            count = math.floor((root.high - root.low) / root.step + 1e-6) + 1
            _check_size(key[:2], count)
            return root.low + root.step * np.arange(count)
        # Equal steps in the fourth root give every chord about the same sag.
        inner = (np.linspace(root.low**0.25, root.high**0.25, SEGMENTS + 1) ** 4)[1:-1].tolist()
        lag = self._blueprint.exposure.rule.internal_lag[root.stage]
        pinned = [
            stock.net_lead_time[root.stage] + lag if key[2] == "internal" else external[root.stage]
            for stock, external in self._pinned
        ]
        points, closest = [root.low, root.high], 1e-7 * root.high
        for point in pinned + inner:
            if root.low < point < root.high and all(abs(point - other) > closest for other in points):
                points.append(point)
        return np.sort(points)

    def _touching_points(self, key: StageKey) -> Floats:
        blueprint = self._blueprint
        stage = blueprint.network.graph.index[key]
        free = blueprint.exposure.free_spread[stage]
        if self._whole:
            terms = [blueprint.roots[root].weight * np.sqrt(self.breakpoints[root]) for root in blueprint.roots_of(key)]
            _check_size(key, math.prod(map(len, terms)))
            spreads = np.array([sum(parts) for parts in itertools.product(*terms)])
        else:
            low, high = (max(spread[stage], free) for spread in blueprint.spread_range)
            spreads = np.append(np.geomspace(low, high, TANGENTS), [stock.spread[stage] for stock, _ in self._pinned])
        return np.unique(np.maximum(spreads, free))

    def _stock_at(self, key: StageKey, spread: Floats) -> tuple[Floats, Floats]:
        allowed = self._blueprint.network.parameters.allowed_shortage[self._blueprint.network.graph.index[key]]
        factor = fill_rate_factor(spread, np.full_like(spread, allowed), "exact")
        return factor, factor * spread

    def _tangents_at(self, key: StageKey, spread: Floats) -> tuple[Floats, Floats]:
        factor, stock = self._stock_at(key, spread)
        slope = factor + 1 / log_drop(factor)[1]
        return slope, stock - slope * spread

    def _tangent_error(self, key: StageKey) -> tuple[float, float]:
        """The steepest slope, and the largest gap, which lies where two neighbouring tangents cross."""
        touching = self._touching_points(key)
        slope, intercept = self._tangents_at(key, touching)
        turn = np.diff(slope)
        crossing = np.divide(-np.diff(intercept), turn, out=touching[1:].copy(), where=turn > 1e-9)
        gap = self._stock_at(key, crossing)[1] - (slope[1:] * crossing + intercept[1:])
        return float(slope[-1]), float(gap.max(initial=0))


def _check_size(key: StageKey, count: int) -> None:
    if count > _MOST_PIECES:
        raise UnsupportedError(
            f"milp would need {count:,} pieces for {label(key)} to be exact in whole periods; "
            "use longer periods, or another formulation"
        )
