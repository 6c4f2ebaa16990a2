"""Counts the service that one kind of customer gets, period after period."""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.simulation.state import State, Stream
from meio.simulation.system import NOISE, System


class Tally:
    """The running totals of one stream, by stage and replication."""

    def __init__(self, stream: Stream, system: System, first_of_cycle: Ints, stages: slice = slice(None)) -> None:
        """Only these `stages` have such customers."""
        self._stream, self._cycle, self._first, self._stages = stream, system.cycle, first_of_cycle, stages
        self._has_cycles = bool((system.cycle[stages] > 1).any())
        self._noise = NOISE * system.flow[stages, None] + np.zeros_like(stream.due[stages])
        self.due, self.on_time = np.zeros((2, *stream.due.shape))
        """Units that fell due, and those of them that were served at once."""
        self.short = np.zeros_like(self.due)
        """Units overdue, added up over the periods."""
        self.failed_cycles, self.failed_periods = np.zeros((2, *stream.due.shape))
        self.shortages = np.zeros_like(self.due)
        """Spells of shortage, however long each lasts."""
        self.cycles = np.zeros((len(system), 1))
        """Review cycles begun; the same in every replication."""
        self._was_short, self._is_failing = np.zeros((2, *self._noise.shape), dtype=bool)

    @classmethod
    def of_internal(cls, state: State, system: System) -> Tally:
        """A tally of the orders of other stages."""
        return cls(state.internal, system, system.first_of_cycle, system.supplying)

    @classmethod
    def of_external(cls, state: State, system: System) -> Tally:
        """A tally of external customers, who see a receipt a period later."""
        return cls(state.external, system, system.first_of_cycle + 1, system.selling)

    def add(self, period: int, is_first: bool) -> None:
        """Count the period that was just played. The first one counted begins a cycle."""
        stream, stages = self._stream, self._stages
        due, on_time, short = stream.due[stages], stream.on_time[stages], stream.short[stages]
        self.due[stages] += due
        self.on_time[stages] += on_time
        self.short[stages] += short
        _count(self.failed_periods[stages], due - on_time > self._noise)
        fails = is_short = short > self._noise
        _count(self.shortages[stages], is_short > self._was_short)
        self._was_short = is_short
        if self._has_cycles:
            is_new = (((period - self._first) % self._cycle == 0) | is_first)[:, None]
            self.cycles += is_new
            self._is_failing &= ~is_new[stages]
            fails = is_short > self._is_failing
            self._is_failing |= fails
        else:
            self.cycles += 1
        _count(self.failed_cycles[stages], fails)

    def totals(self) -> dict[str, Floats]:
        """What was counted, without rounding noise."""
        return {
            "cycles": np.broadcast_to(self.cycles, self.due.shape),
            "failed_cycles": self.failed_cycles,
            "due": self.due,
            "missed": np.where(self.failed_periods > 0, self.due - self.on_time, 0),
            "short": np.where(self.failed_cycles > 0, self.short, 0),
            "failed_periods": self.failed_periods,
            "shortages": self.shortages,
        }


def _count(counts: Floats, events: Bools) -> None:
    counts += events.view(np.uint8)  # NumPy turns bytes into numbers several times faster than truth values.
