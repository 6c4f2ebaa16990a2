"""Runs a batch of replications side by side, and keeps running totals: memory does not grow with the horizon."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from meio.arrays import Floats, Ints
from meio.runtime.executors import Progress
from meio.runtime.memory import keep_freed_memory
from meio.simulation.opening import Opening
from meio.simulation.state import State, held_up_at
from meio.simulation.system import NOISE, System
from meio.simulation.tally import Tally

_DRAWS_AT_ONCE, _CACHED_DRAWS, _VALUES_AHEAD = 20_000, 40_000, 200_000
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
    draws_ahead: bool = False
    """Whether a second thread may draw the random numbers, for a run that has a core to spare."""
    opening: Opening | None = None

    @property
    def first_measured(self) -> int:
        """The state's period. An opening takes one of its own."""
        return self.warm_up + (self.opening is not None)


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
    runs, total = [_Run(batch, system) for system in systems], batch.first_measured + batch.periods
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
        self._state = state = State(system, len(batch.replications), opening=batch.opening)
        self._tallies = {"internal": Tally.of_internal(state, system), "external": Tally.of_external(state, system)}
        self._stock, self._missing = np.zeros_like(state.on_hand), [np.zeros_like(one) for one in state.missing]
        self._traced = batch.traced if batch.replications.start == 0 else batch.traced[:0]
        self._traces = np.zeros((3, len(self._traced), batch.periods))

    def play(self, period: int, demand: Floats, lead_times: Floats) -> None:
        state, traced = self._state, self._traced
        state.advance(demand, lead_times)
        if (measured := period - self._batch.first_measured) < 0:
            return
        self._stock += state.stock()
        for total, now in zip(self._missing, state.missing, strict=True):
            total += now
        for tally in self._tallies.values():
            tally.add(period, is_first=measured == 0)
        if traced.size:
            self._traces[0, :, measured] = state.on_hand[:, traced, 0].sum(axis=0)
            self._traces[1, :, measured] = state.position[:, traced, 0].sum(axis=0)
            self._traces[2, :, measured] = state.internal.short[traced, 0] + state.external.short[traced, 0]

    def outcome(self) -> Outcome:
        noise = NOISE * self._batch.periods * self._system.flow[:, None]
        held_up = held_up_at(self._system, *self._missing)
        totals = {
            name: np.where(total > noise, total, 0)
            for name, total in (("stock", self._stock.sum(axis=0)), ("held_up", held_up))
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
    """Each period's demands and lead times. The moment of an opening comes first, and has no demand."""
    draws = _draws(batch)
    if batch.opening:
        demand, lead_times = next(draws)
        yield np.zeros_like(demand), lead_times
    if not batch.draws_ahead:
        yield from draws
        return
    periods = max(_VALUES_AHEAD // (len(batch.system.lanes) * len(batch.replications)), 1)

    def more() -> list[tuple[Floats, Floats]]:
        return list(islice(draws, periods))

    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(more)
        while True:
            ready, coming = coming.result(), thread.submit(more)
            yield from ready


def _draws(batch: Batch) -> Iterator[tuple[Floats, Floats]]:
    system, width = batch.system, len(batch.replications)
    generators = [np.random.default_rng([batch.seed, replication]) for replication in batch.replications]
    block, lanes = max(_DRAWS_AT_ONCE // len(system), 1), len(system.lanes)
    streams, varying = np.flatnonzero(system.has_external), np.flatnonzero(system.lead_times.is_random)
    demands, lead_times, skewed = system.demand[streams], system.lead_times[varying], system.skewed
    fixed = system.lead_times.draw(*np.zeros((2, lanes, 1))).repeat(width, axis=1)
    of_demand, of_time, of_rounding, of_skewed = (
        np.empty((width, block, len(rows))) for rows in (streams, varying, varying, skewed.stages)
    )
    step = max(_CACHED_DRAWS // (width * lanes), 1)
    while True:
        # Numbers are drawn for every lane, needed or not: a seed must go on giving the run that a saved plan cites.
        for column, generator in enumerate(generators):
            normal = generator.standard_normal((2, block, lanes))
            of_demand[column], of_time[column] = normal[0].take(streams, axis=1), normal[1].take(varying, axis=1)
            of_rounding[column] = generator.random((block, lanes)).take(varying, axis=1)
            if skewed.stages.size:
                of_skewed[column] = skewed.draw(generator, block)
        for first in range(0, block, step):
            periods = slice(first, first + step)
            demand = np.zeros((min(step, block - first), len(system), width))
            demand[:, streams] = demands.draw(of_demand[:, periods], axis=-1).transpose(1, 2, 0)
            demand[:, skewed.stages] = of_skewed[:, periods].transpose(1, 2, 0)
            times = np.broadcast_to(fixed, (len(demand), lanes, width))
            if varying.size:
                times = times.copy()
                drawn = lead_times.draw(of_time[:, periods], of_rounding[:, periods], axis=-1)
                times[:, varying] = drawn.transpose(1, 2, 0)
            yield from zip(demand, times, strict=True)
