"""Keeps the best plan that the solutions of `milp-cells` have suggested, judged by its true stocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from meio.arrays import Floats
from meio.formulations.cell_layout import CellLayout
from meio.formulations.formulation import Model
from meio.formulations.points import read_times, set_point
from meio.formulations.user_model import Candidate, UserModel
from meio.model.inventory.limit_uses import broken_limits
from meio.model.inventory.stock import ServiceTimes

_TOLERANCE, _HALVINGS = 1e-8, 26


class BestPlan:
    """The user's own variables keep the values that the solver last gave them."""

    def __init__(self, user: UserModel, layout: CellLayout) -> None:
        self._user, self._layout = user, layout
        self.candidate: Candidate | None = None
        self.values = layout.problem.low
        self._external: Floats | float = math.inf

    @property
    def cost(self) -> float:
        """Its `Candidate.value`; inf while there is none."""
        return self.candidate.value if self.candidate else math.inf

    def hear_solution(self, solved: Model) -> None:
        """Note the user's own variables, and the solver's SE for the stages at which a constraint may hold it back."""
        self._user.take_values(solved)
        self._external = read_times(solved).external.round(9)

    def offer(self, plans: Iterable[Floats]) -> list[Floats]:
        """Keep the best that is feasible, and return the others that would have been better, cheapest first."""
        refused = []
        for values in map(self._layout.problem.raised, plans):
            if (cost := self._try(values)) is not None:
                refused.append((values, cost))
        return [values for values, cost in sorted(refused, key=lambda one: one[1]) if cost < self.cost]

    def approach(self, beyond: Floats) -> None:
        """Go from the best plan toward a cheaper one that breaks a limit, as far as is feasible.

        On a straight line every stage on the way would hold some stock. So the values all move by the same amount
        instead, each stopping when it arrives; or they all arrive together. That keeps most net lead times at 0.
        """
        if not self.candidate:
            return
        start, is_whole = self.values, self._layout.problem.costs.whole_periods
        way, longest = beyond - start, float(np.abs(beyond - start).max())
        paths: tuple[Callable[[float], Floats], ...] = (
            lambda step: start + way.clip(-step, step),
            lambda step: beyond - way.clip(step - longest, longest - step),
        )
        for path in paths:
            near, far = 0.0, longest
            for _ in range(_HALVINGS):
                middle = (near + far) // 2 if is_whole else (near + far) / 2
                if middle == near:
                    break
                if self._is_well_within(self._plans_at(path(middle))[-1]):
                    near = middle
                else:
                    far = middle
            self.offer([path(near)])

    def put_into(self, model: Model) -> None:
        """Give a solver's model the best plan's values."""
        assert self.candidate
        set_point(model, self.candidate.times)
        self._user.give_values(model, self.candidate)

    def _try(self, values: Floats) -> float | None:
        """The cost, if the plan is cheaper than the best but not feasible."""
        refused = None
        for times in self._plans_at(values):
            if (found := self._user.valued(times)).value < self.cost:
                if self._user.broken_by(times, _TOLERANCE):
                    refused = found.value
                else:
                    self.candidate, self.values, refused = found, values, None
        return refused

    def _is_well_within(self, times: ServiceTimes) -> bool:
        """Whether it is allowed without the tolerance of the limits, which a search would use up."""
        network, loss = self._user.blueprint.network, self._user.blueprint.formulation.loss
        return not (broken_limits(network, times, loss, exactly=True) or self._user.broken_by(times, _TOLERANCE))

    def _plans_at(self, values: Floats) -> list[ServiceTimes]:
        """The plan with each SE as long as it may be; and, if that can break a constraint, with the solver's."""
        times, is_tied = self._layout.times_at(values), self._layout.side.ties_external
        if not is_tied.any():
            return [times]
        held_back = np.where(is_tied, np.minimum(self._external, times.external), times.external)
        return [times, replace(times, external=held_back)]
