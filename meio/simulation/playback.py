"""Plays given demand through the simulator, under any policy."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.simulation.opening import Opening
from meio.simulation.replications import Batch, draws_of
from meio.simulation.state import State
from meio.simulation.system import NOISE, System
from meio.simulation.tally import Tally


@dataclass(frozen=True)
class Played:
    """One period, by stage and column."""

    cycles: Floats
    """1 where a review cycle of the outside customers began."""
    failed: Floats
    """1 where such a cycle had its first shortage."""
    due: Floats
    missed: Floats
    """Units that were due to outside customers, and not served at once."""
    short: Floats
    stock: Floats
    """On hand at the period's end, with the components that are held up at an assembly."""
    expired: Floats


def play(
    system: System,
    stages: Ints,
    demand: Floats,
    warm_up: int,
    seed: int,
    replications: int = 1,
    opening: Opening | None = None,
    candidates: Iterable[Floats] = (),
) -> Iterator[Played]:
    """Play the system's policy from its first period on, and yield each period after the warm-up.

    `demand` is by period, these `stages` and perhaps column; any other demand is drawn, as lead times are.
    `candidates` stand in for the policy's base stocks, a period at a time, by kind of customer, stage and column.
    Either they or the replications are the columns. Stages are in the network's order throughout.
    """
    if opening:
        opening.check(len(system))
    levels = map(system.in_pools, candidates)
    level = next(levels, None)
    columns, stages, back = replications if level is None else level.shape[2], system.position[stages], system.position
    state = State(system, columns, level, opening)
    tally = Tally.of_external(state, system)
    batch = Batch(system, range(replications), seed, warm_up, len(demand), stages[:0], opening=opening)
    noise = NOISE * system.flow[:, None]
    for period, (drawn, lead_times) in zip(range(-bool(opening), len(demand)), draws_of(batch), strict=False):
        if period >= 0:
            drawn[stages] = demand[period] if demand.ndim > 2 else demand[period, :, None]
            # The last period's orders change nothing but the stock at its end, so they need no level of their own.
            level = next(levels, level)
        state.advance(drawn, np.broadcast_to(lead_times, (len(lead_times), columns)), level)
        if period < warm_up:
            continue
        cycles, failed = tally.cycles.copy(), tally.failed_cycles.copy()
        tally.add(state.period - 1, is_first=period == warm_up)
        stock, external = state.stock().sum(axis=0) + state.held_up_by_stage(), state.external
        missed = external.due - external.on_time
        yield Played(
            (tally.cycles - cycles)[back],
            (tally.failed_cycles - failed)[back],
            external.due[back],
            np.where(missed > noise, missed, 0)[back],
            external.short[back],
            stock[back],
            state.expired[back],
        )
