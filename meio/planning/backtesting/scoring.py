"""Plays real demand against a policy, and adds up what it delivered."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from meio.arrays import Bools, Floats, Ints, ratio
from meio.errors import InputError
from meio.model.network.network import Network
from meio.planning.backtesting.backtest import Course, PolicyOutcome, StreamOutcome
from meio.simulation.playback import Played, play
from meio.simulation.system import System

_REPLICATIONS = 8


@dataclass(frozen=True)
class RealDemand:
    """Of the stages that have sales on record; by such stage and period, from the start of the warm-up."""

    stages: Ints
    units: Floats
    """Demand that was drawn has a third axis, for the runs."""
    is_hidden: Bools
    """Where the stage was out of stock, so that `units` is a forecast, which is played and not judged."""
    warm_up: int


def played_periods(
    network: Network, system: System, real: RealDemand, seed: int, first: int
) -> Iterator[tuple[Played, Bools]]:
    """Each period from the `first` on; and by stage, whether its outside customers are judged in it."""
    at = real.stages
    is_drawn = system.lead_times.is_random.any() or len(at) < network.parameters.has_external.sum()
    runs = real.units.shape[2] if real.units.ndim > 2 else _REPLICATIONS if is_drawn else 1
    # Demand is judged when it falls due, which is its service time after it was hidden.
    waits = system.external_service[system.position[at]]
    for period, played in enumerate(play(system, at, real.units.swapaxes(0, 1), first, seed, runs), first):
        counts = np.zeros(len(network), dtype=bool)
        counts[at] = ~real.is_hidden[np.arange(len(at)), (period - waits).clip(min=0)]
        yield played, counts


def score(network: Network, system: System, real: RealDemand, seed: int) -> PolicyOutcome:
    """Of the system's policy. Where anything is drawn, the figures are means."""
    at, warm_up, length = real.stages, real.warm_up, real.units.shape[1]
    totals, course = np.zeros((5, len(at))), np.zeros((4, len(network), length - warm_up))
    for step, (played, counts) in enumerate(played_periods(network, system, real, seed, warm_up)):
        counted = played.cycles, played.failed, played.due, played.missed, played.short
        totals += [each[at].mean(axis=1) * counts[at] for each in counted]
        course[:, :, step] = [each.mean(axis=1) for each in (played.due, played.stock, played.short, played.expired)]

    cycles, failed, due, missed, short = totals
    if not (had_demand := due > 0).any():
        raise InputError("no stream has demand in the periods to be judged; give a larger --last, or a longer history")
    parameters, stock = network.parameters, course[1].mean(axis=1)
    fills, costs = parameters.has_fill_rate[at], parameters.holding_cost * stock
    shortage_cost = float(parameters.shortage_cost[at] @ short) / (length - warm_up)
    by_cycle, by_unit = (1 - ratio(failed, cycles)).clip(min=0), 1 - ratio(missed, due)
    service = np.where(fills, by_unit, by_cycle)
    targets = np.where(fills, parameters.fill_rate[at], ndtr(parameters.safety_factor[at]).round(12))
    targets[parameters.shortage_cost[at] > 0] = 0
    judged = had_demand & (targets > 0) if targets[had_demand].any() else had_demand
    streams = tuple(
        StreamOutcome(
            network.stages[stage].location,
            network.stages[stage].material,
            "fill_rate" if fills[row] else "cycle_service_level",
            float(targets[row]),
            float(service[row]) if had_demand[row] else None,
            float(by_cycle[row]) if had_demand[row] else None,
            float(by_unit[row]) if had_demand[row] else None,
            float(due[row]),
            float(stock[stage]),
            float(costs[stage]),
        )
        for row, stage in enumerate(at.tolist())
    )
    return PolicyOutcome(
        float(service[judged].mean()),
        float(targets[judged].mean()),
        float(1 - missed.sum() / due.sum()),
        float(costs.sum()),
        streams,
        Course(course[0], system.policy.base_stock_in(range(warm_up, length)).sum(axis=0), course[1], course[2]),
        shortage_cost if parameters.shortage_cost.any() else None,
        shortage_cost + float(costs.sum()) / parameters.periods_held if parameters.shortage_cost.any() else None,
        float(course[3].sum(axis=0).mean()) if system.shelf_life.any() else None,
    )
