"""Builds feasible service times: at random, or near those that a solver returned."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from meio.arrays import Floats
from meio.model.inventory.bounds import service_time_bounds
from meio.model.inventory.exposure import Exposure
from meio.model.inventory.limit_uses import broken_limits
from meio.model.inventory.loss import LossName
from meio.model.inventory.stock import ServiceTimes, complete_times, required_stock
from meio.model.network.network import Network
from meio.model.network.parameters import round_up

SOLVER_NOISE = 1e-4
"""How far, in periods, a solver's tolerances may move a service time."""


class FeasibleTimes:
    """Chooses each S, upstream first, from the range that leaves the whole plan feasible."""

    def __init__(self, network: Network, loss: LossName) -> None:
        self._network, self._loss = network, loss
        self._exposure, self._bounds = Exposure.of(network, loss), service_time_bounds(network, loss)

    def at(self, shares: Floats) -> ServiceTimes:
        """Put each S this share of the way through its range."""
        return self._choose(lambda stage, least, _, most: least + shares[stage] * (most - least))

    def near(self, internal: Floats) -> ServiceTimes:
        """Remove solver noise, which a square root turns from 1e-6 periods into 1e-3 deviations of stock."""

        def snapped(wanted: Floats) -> ServiceTimes:
            def choose(stage: int, *landmarks: float) -> float:
                closest = min(landmarks, key=lambda time: abs(time - wanted[stage]))
                return closest if abs(closest - wanted[stage]) <= SOLVER_NOISE else float(wanted[stage])

            return self._choose(choose)

        rounded = snapped(internal.round(5))
        candidates = [snapped(internal), self._choose(lambda stage, *_: internal[stage])]
        candidates = [each for each in candidates if not broken_limits(self._network, each, self._loss)] or candidates
        # Rounding could save a little by passing a limit that binds, and so even beat the solver's bound.
        if not broken_limits(self._network, rounded, self._loss, exactly=True):
            candidates.insert(0, rounded)
        costs = [required_stock(self._network.parameters, times, self._loss).cost.sum() for times in candidates]
        return next(times for times, cost in zip(candidates, costs, strict=True) if cost <= min(costs) * (1 + 1e-7))

    def _choose(self, choose: Callable[[int, float, float, float], float]) -> ServiceTimes:
        """`choose` gets a stage, its least S, the S from which it needs no stock, and its largest S."""
        network, exposure, whole = self._network, self._exposure, self._network.settings.whole_periods
        times = np.zeros(len(network))
        for number in network.graph.order:
            if not network.parameters.has_internal[number]:
                continue
            stage = np.array([number])
            inbound = np.array([times[network.graph.feeders[number]].max(initial=exposure.source_time[number])])
            most = min(self._bounds.service_high[number], inbound[0] + exposure.reach[number])
            least, free = 0.0, most
            if math.isfinite(exposure.max_spread[number]):
                needed = exposure.least_service(stage, inbound, exposure.max_spread[stage])
                least = min(max((round_up(needed) if whole else needed)[0], 0.0), most)
            if exposure.free_spread[number]:
                free = exposure.least_service(stage, inbound, exposure.free_spread[stage])[0]
            time = choose(number, least, free, most)
            times[number] = min(max(round(time) if whole else time, least), most) + 0.0
        return complete_times(network, times)
