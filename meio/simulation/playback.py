"""Plays given demand through the simulator, under base stocks that change from period to period."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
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


def play(
    system: System,
    stages: Ints,
    demand: Floats,
    base_stocks: Iterable[Floats],
    warm_up: int,
    seed: int,
    replications: int = 1,
) -> Iterator[Played]:
    """Yield each period after the warm-up.

    `demand` is by period, for these `stages`; any other demand is drawn, as lead times are. `base_stocks` gives the
    levels as each period begins: for other stages and for outside customers, by stage and column. Either they or the
    replications are the columns. Stages are in the network's order throughout.
    """
    levels = (_for_system(system, each) for each in base_stocks)
    level = next(levels)
    columns, stages, back = max(level.shape[2], replications), system.position[stages], system.position
    state = State(system, columns, level)
    tally = Tally.of_external(state, system)
    draws = draws_of(Batch(system, range(replications), seed, warm_up, len(demand), stages[:0]))
    noise = NOISE * system.flow[:, None]
    for period, (given, (drawn, lead_times)) in enumerate(zip(demand, draws, strict=False)):
        drawn[stages] = given[:, None]
        # A period's orders are placed as it ends, which is when the next one begins. Those of the last change nothing
        # but the stock at its end, so they may do without a level of their own.
        level = next(levels, level)
        state.advance(drawn, np.broadcast_to(lead_times, (len(lead_times), columns)), level)
        if period < warm_up:
            continue
        cycles, failed = tally.cycles.copy(), tally.failed_cycles.copy()
        tally.add(period, is_first=period == warm_up)
        stock, external = state.on_hand.sum(axis=0) + state.held_up_by_stage(), state.external
        missed = external.due - external.on_time
        yield Played(
            (tally.cycles - cycles)[back],
            (tally.failed_cycles - failed)[back],
            external.due[back],
            np.where(missed > noise, missed, 0)[back],
            external.short[back],
            stock[back],
        )


def _for_system(system: System, levels: Floats) -> Floats:
    in_order = levels[:, system.stage_at]
    return in_order if len(system.base_stock) > 1 else in_order.sum(axis=0, keepdims=True)
