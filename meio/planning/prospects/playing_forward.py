"""Plays meio's orders forward from today's position, on demand that is drawn around the forecasts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.planning.backtesting.scoring import RealDemand
from meio.simulation.opening import Opening
from meio.simulation.replications import Batch, draws_of
from meio.simulation.state import State
from meio.simulation.system import NOISE, System


@dataclass(frozen=True, eq=False)
class Future:
    """By stage, in the network's order, and period. Quantities are means of the runs."""

    stock: Floats
    missed: Floats
    """The units that outside customers do not get at once."""
    unserved: Floats
    """All that they would have had by then with more stock: their backorders, and the sales lost so far."""
    missed_chance: Floats
    """That some are, or that the shelf has stayed empty since some were."""
    withheld: Floats
    """The units that other stages want, and do not get."""
    withheld_chance: Floats
    expired: Floats
    expired_chance: Floats
    """That some units have expired by then."""
    used: Floats
    """By stage: the median of all that leaves its stock or is owed from it, in all the periods."""


def play_forward(system: System, opening: Opening, demand: RealDemand, seed: int) -> Future:
    """The system must have one stock for each stage. Only totals are kept, so memory does not grow with the periods."""
    _, periods, runs = demand.units.shape
    state, streams = State(system, runs, opening=opening), system.position[demand.stages]
    draws = draws_of(Batch(system, range(runs), seed, 0, periods, streams[:0], opening=opening))
    assert state.releasing
    noise, sells = NOISE * system.flow[:, None], system.has_external[:, None]
    means, used = np.zeros((8, len(system), periods)), np.zeros((len(system), runs))
    is_out, has_expired = np.zeros((2, len(system), runs), dtype=bool)

    state.advance(*next(draws))
    for period, (drawn, lead_times) in zip(range(periods), draws, strict=False):
        # The simulator places and ships a period's orders as the one before it ends.
        shipped, unshipped = state.internal.due.copy(), state.on_hand.sum(axis=0)
        withheld = (system.from_customers @ state.releasing.wanted - shipped).clip(min=0) * state.releasing.is_short
        withheld += state.internal.short
        drawn[streams] = demand.units[:, period]
        state.advance(drawn, lead_times)

        external = state.external
        missed = external.due - external.on_time
        stock = (np.where(sells, external.left, unshipped) - state.expired).clip(min=0)
        is_out = (external.short > noise) | (is_out & (stock <= noise))
        has_expired |= state.expired > noise
        used += shipped + state.expired + (external.on_time if system.rules.lost_sales else external.due)
        found = (
            stock,
            missed,
            external.short - missed * system.rules.lost_sales,
            is_out,
            withheld,
            withheld > noise,
            state.expired,
            has_expired,
        )
        means[:, :, period] = [each.mean(axis=1) for each in found]
    stock, missed, unserved, missed_chance, withheld, withheld_chance, expired, expired_chance = means[
        :, system.position
    ]
    unserved += missed.cumsum(axis=1) * system.rules.lost_sales
    typical = np.median(used, axis=1)[system.position]
    return Future(stock, missed, unserved, missed_chance, withheld, withheld_chance, expired, expired_chance, typical)
