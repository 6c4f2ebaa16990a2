"""Counts the service that one kind of customer gets, period after period."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints
from meio.simulation.state import State, Stream
from meio.simulation.system import NOISE, System


class Tally:
    """The running totals of one stream, by stage and replication."""

    def __init__(self, stream: Stream, system: System, first_of_cycle: Ints) -> None:
        self._stream, self._cycle, self._first = stream, system.cycle, first_of_cycle
        self._noise = NOISE * system.flow[:, None]
        self.due, self.on_time = np.zeros((2, *stream.due.shape))
        """Units that fell due, and those of them that were served at once."""
        self.short = np.zeros_like(self.due)
        """Units overdue, added up over the periods."""
        self.failed_cycles, self.failed_periods = np.zeros((2, *stream.due.shape))
        self.cycles = np.zeros((len(system), 1))
        """Review cycles begun; the same in every replication."""
        self._is_failing = np.zeros(stream.due.shape, dtype=bool)

    @classmethod
    def of_internal(cls, state: State, system: System) -> Tally:
        """A tally of the orders of other stages."""
        return cls(state.internal, system, system.first_of_cycle)

    @classmethod
    def of_external(cls, state: State, system: System) -> Tally:
        """A tally of external customers, who see a receipt a period later."""
        return cls(state.external, system, system.first_of_cycle + 1)

    def add(self, period: int, is_first: bool) -> None:
        """Count the period that was just played. The first one counted begins a cycle."""
        stream = self._stream
        self.due += stream.due
        self.on_time += stream.on_time
        self.short += stream.short
        self.failed_periods += stream.due - stream.on_time > self._noise
        is_new = (((period - self._first) % self._cycle == 0) | is_first)[:, None]
        self.cycles += is_new
        self._is_failing &= ~is_new
        fails = (stream.short > self._noise) & ~self._is_failing
        self.failed_cycles += fails
        self._is_failing |= fails

    def measures(self, periods: int) -> dict[str, Floats]:
        """Each replication's service over so many periods."""
        missed = np.where(self.failed_periods > 0, self.due - self.on_time, 0)
        return {
            "cycle_service_level": 1 - self.failed_cycles / self.cycles,
            "fill_rate": 1 - np.divide(missed, self.due, out=np.zeros_like(missed), where=self.due > 0),
            "shortage": np.where(self.failed_cycles > 0, self.short / periods, 0),
            "periods_short": self.failed_periods / periods,
        }
