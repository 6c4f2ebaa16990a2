"""Runs a batch of replications side by side, and keeps running totals: memory does not grow with the horizon."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Floats, Ints
from meio.garbage import keep_freed_memory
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
    """Each total over the periods, by stage, in level order, and replication; and the first replication's traces."""

    totals: dict[str, Floats]
    traces: Floats
    """By stock, position or backorders; traced stage; and period."""


def run_batch(batch: Batch, progress: Progress | None = None) -> Outcome:
    """Simulate the batch's replications."""
    return run_side_by_side(batch, [batch.system], progress)[0]


def run_side_by_side(batch: Batch, systems: Sequence[System], progress: Progress | None = None) -> list[Outcome]:
    """Simulate several plans for the batch's network on the same random numbers."""
    keep_freed_memory()
    runs, total = [_Run(batch, system) for system in systems], batch.warm_up + batch.periods
    for period, draws in zip(range(total), draws_of(batch), strict=False):
        for run in runs:
            run.play(period, *draws)
        if progress and period % 16 == 0:
            progress(period, total)
    return [run.outcome() for run in runs]


class _Run:
    """One plan's state in a batch's replications, and its running totals."""

    def __init__(self, batch: Batch, system: System) -> None:
        self._batch, self._system = batch, system
        self._state = state = State(system, len(batch.replications))
        self._tallies = {"internal": Tally.of_internal(state, system), "external": Tally.of_external(state, system)}
        self._stock, self._held_up = np.zeros_like(state.on_hand), np.zeros_like(state.ordered)
        self._traced = batch.traced if batch.replications.start == 0 else batch.traced[:0]
        self._traces = np.zeros((3, len(self._traced), batch.periods))

    def play(self, period: int, demand: Floats, lead_times: Floats) -> None:
        state, traced = self._state, self._traced
        state.advance(demand, lead_times)
        if (measured := period - self._batch.warm_up) < 0:
            return
        self._stock += state.on_hand
        self._held_up += state.held_up_by_stage()
        for tally in self._tallies.values():
            tally.add(period, is_first=measured == 0)
        if traced.size:
            self._traces[0, :, measured] = state.on_hand[:, traced, 0].sum(axis=0)
            self._traces[1, :, measured] = state.position[:, traced, 0].sum(axis=0)
            self._traces[2, :, measured] = state.internal.short[traced, 0] + state.external.short[traced, 0]

    def outcome(self) -> Outcome:
        noise = NOISE * self._batch.periods * self._system.flow[:, None]
        totals = {
            name: np.where(total > noise, total, 0)
            for name, total in (("stock", self._stock.sum(axis=0)), ("held_up", self._held_up))
        }
        for kind, tally in self._tallies.items():
            totals |= {f"{kind}.{name}": values for name, values in tally.totals().items()}
        return Outcome(totals, self._traces)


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
