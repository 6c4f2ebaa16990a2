"""The search for plans on one core: in this process at first, and in a second one if it goes on for long."""

from __future__ import annotations

from collections.abc import Iterator

from meio.solvers.builtin.core import Core
from meio.solvers.builtin.second_process import SecondProcess


class PrimalSearch:
    """Improves a core's plan."""

    def __init__(self, core: Core, second: SecondProcess) -> None:
        self._core, self._second, self._steps = core, second, _local_search(core)
        self.work = 0.0
        """Done in this process."""

    @property
    def is_elsewhere(self) -> bool:
        """Whether the second process has taken over."""
        return self._second.core is self._core

    def step(self) -> None:
        """Hand the search over to the second process, or solve one linear program here."""
        core, started = self._core, self._core.clock.work
        if self.work >= core.constants.search.work_before_second_process or core.is_tangled:
            self._second.start(core)
        if not self.is_elsewhere:
            next(self._steps)
            self.work += core.clock.work - started

    def listen(self) -> None:
        """Take in what the second process has found."""
        if self.is_elsewhere and (values := self._second.due()) is not None:
            self._core.take(values, self._core.clock)


def _local_search(core: Core) -> Iterator[None]:
    # HiGHS takes longer to load than most networks to solve.
    from meio.solvers.builtin.iterated_local_search import IteratedLocalSearch

    yield from IteratedLocalSearch(core).steps()
