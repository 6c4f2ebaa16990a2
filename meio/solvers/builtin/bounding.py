"""Raises a core's bound by the method that suits it.

The methods are imported when a core needs them: HiGHS and SciPy take longer to load than most networks to solve.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from meio.solvers.builtin.branching import branch_and_bound
from meio.solvers.builtin.core import Core

if TYPE_CHECKING:
    from meio.solvers.builtin.tightening.rounds import Tightening

# Branching closes a gap of a few variables' mean cost sooner than tightening does, and a wide one never. It has this
# share of the work at a gap of so many, and the share falls with the gap's square.
_BRANCHING_SHARE, _VARIABLES = 1.0, 5
_LEAST_CREDIT = 0.05


def bounding(core: Core, gap: float) -> Iterator[None]:
    """Close the gap, yielding after each step with `core.bound` up to date."""
    from meio.solvers.builtin import layout

    if not layout.suits(core):
        from meio.solvers.builtin.refinement import GridBranch

        yield from branch_and_bound(core, GridBranch(core, core.problem), gap)
        return
    from meio.solvers.builtin.tables import TableBranch

    handed: list[Tightening] = []
    branching = branch_and_bound(core, TableBranch.root(core, handed.append), gap)
    for _ in branching:
        yield
        if handed:
            yield from _side_by_side(core, handed.pop(), branching)


def _side_by_side(core: Core, tightening: Tightening, branching: Iterator[None]) -> Iterator[None]:
    """Share the work between the two, until one of them ends."""
    clock, relaxed, credit = core.clock, core.bound, 0.0
    started = clock.work
    for _ in tightening.steps():
        core.bound = max(core.bound, min(tightening.bound, core.cost))
        variables = len(core.variables) * (1 - relaxed / core.cost)
        credit += (clock.work - started) * _BRANCHING_SHARE * (_VARIABLES / max(variables, 1)) ** 2
        yield
        while credit > _LEAST_CREDIT:
            started = clock.work
            if next(branching, False) is not None:
                return
            credit -= clock.work - started
            yield
        started = clock.work
