"""The search for plans on one core: in this process at first, and in a second one if it goes on for long."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from meio.solvers.builtin.core import Core
from meio.solvers.builtin.partner import Partner

if TYPE_CHECKING:
    from meio.solvers.builtin.shaking import Shaker

# A search that has had this much work is likely to outlast the start of a process.
_WORK_BEFORE_A_PARTNER = 0.3


class Planning:
    """Improves a core's plan."""

    def __init__(self, core: Core, partner: Partner) -> None:
        self._core, self._partner, self._has_heard = core, partner, False
        self.work = 0.0
        """Done in this process."""

    @property
    def is_elsewhere(self) -> bool:
        """Whether the partner has taken over."""
        return self._has_heard and self._partner.core is self._core

    def step(self) -> None:
        """Solve one linear program here."""
        core, started = self._core, self._core.clock.work
        if self.work >= _WORK_BEFORE_A_PARTNER or core.is_tangled:
            self._partner.start(core)
        next(self._steps)
        self.work += core.clock.work - started

    def listen(self) -> None:
        """Take in what the partner has found."""
        if self._partner.core is self._core and (values := self._partner.due()) is not None:
            self._has_heard = True
            self._shaker.take(values)

    @cached_property
    def _shaker(self) -> Shaker:
        from meio.solvers.builtin.shaking import Shaker  # HiGHS takes longer to load than most networks to solve.

        return Shaker(self._core)

    @cached_property
    def _steps(self) -> Iterator[None]:
        return self._shaker.steps()
