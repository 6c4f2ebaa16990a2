"""Chooses where to split a tabulated core, and learns from what earlier splits gained."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools
from meio.solvers.builtin.message_passing import Messages, chances

# An excess of this many times a variable's share of the gap makes a value e times less likely.
_DOUBT = 3


@dataclass(frozen=True)
class Split:
    """One part has a variable's values up to `last_below`, and the other has the rest."""

    variable: int
    last_below: int
    stake: float
    """The cost that hangs on the variable's value."""


class Splitter:
    """Keeps what each variable's splits have gained for their stake, below and above (*pseudo-costs*)."""

    def __init__(self, messages: Messages) -> None:
        self._messages = messages
        self._gain, self._trials = np.zeros((2, 2, len(messages.belief)))

    def choose(self, allowed: Bools, gap: float) -> Split:
        """Split the most promising of the variables that have a choice, at its mean."""
        messages, size = self._messages, len(allowed)
        excess = np.where(allowed, messages.belief, np.inf)
        excess -= excess.min(axis=1, keepdims=True)
        closest_call = np.partition(excess, 1, axis=1)[:, 1].min()
        chance = chances(excess, max(closest_call, _DOUBT * gap / size))
        stake = sum(np.bincount(messages.layout.ends[end], messages.stakes(end, chance), size) for end in (0, 1))
        stake = np.maximum(stake, 1e-6 * gap)
        # A variable starts with one trial that gained the usual.
        usual = self._gain.sum(axis=1, keepdims=True) / np.maximum(self._trials.sum(axis=1, keepdims=True), 1)
        promise = stake * np.sqrt(((self._gain + usual + 1e-9) / (self._trials + 1)).prod(axis=0))
        variable = int(np.where(allowed.sum(axis=1) > 1, promise, -1).argmax())
        values = np.flatnonzero(allowed[variable])
        mean = chance[variable, values] @ values
        return Split(variable, int(np.clip(mean, values[0], values[-1] - 1)), float(stake[variable]))

    def learn(self, split: Split, above: bool, gain: float, is_new: bool) -> None:
        """Hear that one part's bound has risen."""
        self._gain[int(above), split.variable] += gain / split.stake
        self._trials[int(above), split.variable] += is_new
