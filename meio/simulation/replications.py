"""Runs a batch of replications side by side, and keeps running totals: memory does not grow with the horizon."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Floats, Ints
from meio.parallel.executors import Progress
from meio.simulation.state import State
from meio.simulation.system import NOISE, System
from meio.simulation.tally import Tally

_DRAWS_AT_ONCE = 20_000
_STAGE_REPLICATIONS_IN_BATCH = 200_000


@dataclass(frozen=True)
class Batch:
    """Some of a run's replications. Each has its own random stream, so no result depends on its batch."""

    system: System
    replications: range
    seed: int
    warm_up: int
    periods: int
    traced: Ints


@dataclass(frozen=True)
class Outcome:
    """Each measure by stage, in level order, and replication; and the first replication's traces."""

    measures: dict[str, Floats]
    traces: Floats
    """By stock, position or backorders; traced stage; and period."""


def run_batch(batch: Batch, progress: Progress | None = None) -> Outcome:
    """Simulate the batch's replications."""
    system = batch.system
    state = State(system, len(batch.replications))
    tallies = {"internal": Tally.of_internal(state, system), "external": Tally.of_external(state, system)}
    stock, held_up = np.zeros_like(state.ordered), np.zeros_like(state.components)
    traced = batch.traced if batch.replications.start == 0 else batch.traced[:0]
    traces = np.zeros((3, len(traced), batch.periods))
    total = batch.warm_up + batch.periods
    for period, draws in zip(range(total), draws_of(batch), strict=False):
        state.advance(*draws)
        if (measured := period - batch.warm_up) >= 0:
            stock += state.on_hand.sum(axis=0)
            held_up += state.held_up()
            for tally in tallies.values():
                tally.add(period, is_first=measured == 0)
            if traced.size:
                traces[0, :, measured] = state.on_hand[:, traced, 0].sum(axis=0)
                traces[1, :, measured] = state.position[:, traced, 0].sum(axis=0)
                traces[2, :, measured] = state.internal.short[traced, 0] + state.external.short[traced, 0]
        if progress and period % 16 == 0:
            progress(period, total)
    measures = {
        f"{kind}.{name}": values
        for kind, tally in tallies.items()
        for name, values in tally.measures(batch.periods).items()
    }
    measures |= {"stock": stock, "held_up": np.zeros_like(stock)}
    np.add.at(measures["held_up"], system.feeder, system.quantity[:, None] * held_up)
    for name in ("stock", "held_up"):
        mean = measures[name] / batch.periods
        measures[name] = np.where(mean > NOISE * system.flow[:, None], mean, 0)
    return Outcome(measures, traces)


def in_batches(whole: Batch, least_batches: int) -> list[Batch]:
    """Cut a run into batches that fit the processor's cache, and are enough to go round."""
    system, numbers = whole.system, whole.replications
    fitting = max(_STAGE_REPLICATIONS_IN_BATCH // (len(system) + len(system.feeder)), 1)
    size = min(-(-len(numbers) // least_batches), fitting, 256)
    return [replace(whole, replications=numbers[first : first + size]) for first in range(0, len(numbers), size)]


def draws_of(batch: Batch) -> Iterator[tuple[Floats, Floats]]:
    """Each period's demands and lead times."""
    system = batch.system
    generators = [np.random.default_rng([batch.seed, replication]) for replication in batch.replications]
    shape = (max(_DRAWS_AT_ONCE // len(system), 1), len(system.lanes))
    while True:
        normal = np.stack([generator.standard_normal((2, *shape)) for generator in generators], axis=-1)
        uniform = np.stack([generator.random(shape) for generator in generators], axis=-1)
        demand = system.demand.draw(normal[0, :, : len(system)])
        if (skewed := system.skewed).stages.size:
            demand[:, skewed.stages] = np.stack([skewed.draw(generator, shape[0]) for generator in generators], axis=-1)
        yield from zip(demand, system.lead_times.draw(normal[1], uniform), strict=True)
