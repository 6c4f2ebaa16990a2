"""Makes sweeps raise the bound faster: by momentum, and by sharing beliefs among the edges that need them."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats
from meio.solvers.builtin.core import Swept
from meio.solvers.builtin.message_passing import Messages, chances

_MOST_MOMENTUM = 0.95
# Momentum is dropped when the bound falls by this share of the gap.
_SETBACK = 0.01
# As shares of a variable's mean cost: the excess that makes a value e times less likely, and the least stake.
_DOUBT, _LEAST_STAKE = 0.1, 1e-3


class Ascent:
    """A run of sweeps, each of which starts from where the last two point (Nesterov's momentum)."""

    def __init__(self, core: Swept, messages: Messages) -> None:
        self._core, self._messages = core, messages
        self._earlier: Floats | None = None
        self._streak, self._bound, self._is_smooth = 0, -np.inf, False

    def climb(self, rounds: int, temperature: float = 0.0) -> tuple[float, float]:
        """Sweep down and up this many times, and return the bounds of the last two sweeps."""
        messages, cost = self._messages, self._core.cost
        state = messages.moved[0]
        if self._is_smooth != bool(temperature):
            self._earlier, self._streak, self._bound, self._is_smooth = None, 0, -np.inf, bool(temperature)
        for _ in range(rounds):
            earlier, self._earlier = self._earlier, state.copy()
            if earlier is not None and self._streak > 1:
                step = np.subtract(state, earlier, out=earlier)
                step *= min(self._streak / (self._streak + 3), _MOST_MOMENTUM)
                # A value that is ruled out moves by the ceiling, and must not swing back as far.
                state += step.clip(-(gap := abs(cost - self._bound)), gap, out=step)
            down, up = messages.sweep(True, temperature), messages.sweep(False, temperature)
            self._streak = self._streak + 1 if up >= self._bound - _SETBACK * (cost - self._bound) else 0
            self._bound = up
        return down, up

    def peek(self) -> float:
        """The bound that a plain round would give now. The run goes on as if there had been none."""
        messages = self._messages
        state, belief = messages.moved[0].copy(), messages.belief.copy()
        messages.sweep(downstream=True)
        bound = messages.sweep(downstream=False)
        messages.moved[0], messages.belief = state, belief
        return bound

    def reweigh(self) -> None:
        """Give more of each belief to the edges whose messages differ between its likely values.

        Most order constraints are slack, and what they are given comes back unchanged a sweep later.
        """
        messages = self._messages
        mean_cost = self._core.cost / len(messages.belief)
        stake = messages.stakes(0, chances(messages.excess(), _DOUBT * mean_cost))
        weight = np.sqrt(stake / mean_cost + _LEAST_STAKE)
        messages.weigh(weight / weight.mean())
