"""Raises a core's bound by the method that suits it.

The methods are imported when a core needs them: HiGHS and SciPy take longer to load than most networks to solve.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from meio.solvers.builtin.branching import branch_and_bound
from meio.solvers.builtin.core import Core

if TYPE_CHECKING:
    from meio.solvers.builtin.tightening.tightening import Tightening

# Branching closes a gap of a few variables' mean cost sooner than tightening does, and a wide one never. Up to a gap
# of this many, it has a head start of so much work, and then an equal share. Beyond it, both fall steeply.
_FEW_VARIABLES, _HEAD_START, _STEEPNESS = 9, 15.0, 5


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
    clock, relaxed, steps = core.clock, core.bound, tightening.steps()
    branched = tightened = 0.0
    while True:
        started, variables = clock.work, len(core.variables) * (1 - relaxed / (core.cost or 1))
        share = (_FEW_VARIABLES / max(variables, _FEW_VARIABLES)) ** _STEEPNESS
        if branched < share * (_HEAD_START + tightened):
            has_ended = next(branching, False) is not None
            branched += clock.work - started
        else:
            has_ended = next(steps, False) is not None
            tightened += clock.work - started
            core.bound = max(core.bound, min(tightening.bound, core.cost))
        if has_ended:
            return
        yield
