"""The search for plans on one core: in this process at first, and in a second one if it goes on for long."""

from __future__ import annotations

from collections.abc import Iterator

from meio.solvers.builtin.core import Core
from meio.solvers.builtin.second_process import Partner

# A search that has had this much work is likely to outlast the start of a process.
_WORK_BEFORE_A_PARTNER = 0.3


class Planning:
    """Improves a core's plan."""

    def __init__(self, core: Core, partner: Partner) -> None:
        self._core, self._partner, self._steps = core, partner, _shaking(core)
        self.work = 0.0
        """Done in this process."""

    @property
    def is_elsewhere(self) -> bool:
        """Whether the partner has taken over."""
        return self._partner.core is self._core

    def step(self) -> None:
        """Hand the search over to the partner, or solve one linear program here."""
        core, started = self._core, self._core.clock.work
        if self.work >= _WORK_BEFORE_A_PARTNER or core.is_tangled:
            self._partner.start(core)
        if not self.is_elsewhere:
            next(self._steps)
            self.work += core.clock.work - started

    def listen(self) -> None:
        """Take in what the partner has found."""
        if self.is_elsewhere and (values := self._partner.due()) is not None:
            self._core.take(values, self._core.clock)


def _shaking(core: Core) -> Iterator[None]:
    from meio.solvers.builtin.iterated_local_search import (
        Shaker,  # HiGHS takes longer to load than most networks to solve.
    )

    yield from Shaker(core).steps()
