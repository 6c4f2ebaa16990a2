"""HiGHS's dual simplex method, under the search's clock."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.ragged import starts_of
from meio.solvers.builtin.clock import Clock

# Below this many rows an LP is over before anyone presses Ctrl-C, and a callback would only slow it.
_INTERRUPTIBLE = 4000
_WORK_BETWEEN_PAUSES = 0.2
# Presolve and scaling both cost more than they save on these programs.
_OPTIONS = {"output_flag": False, "presolve": "off", "simplex_scale_strategy": 0, "small_matrix_value": 1e-12}


@dataclass(frozen=True)
class Columns:
    """Variables from 0 to `most`, with their costs and their entries in the rows. No entry is given twice."""

    cost: Floats
    most: Floats
    row: Ints
    column: Ints
    value: Floats


class Simplex:
    """One linear program. Each run goes on from where the last one ended."""

    def __init__(
        self, columns: Columns, row_low: Floats, row_high: Floats, clock: Clock, pivot_work: float, **options: float
    ) -> None:
        """`pivot_work` is what each pivot adds to the clock's work, and `options` are HiGHS's own."""
        self._clock, self._pivot_work, self._highs = clock, pivot_work, highspy.Highs()
        for name, setting in (_OPTIONS | options).items():
            self._highs.setOptionValue(name, setting)
        count, order = len(columns.cost), np.lexsort((columns.row, columns.column))
        self._highs.passModel(
            *(count, len(row_low), len(order), int(highspy.MatrixFormat.kColwise), 1, 0.0),
            *(columns.cost, np.zeros(count), columns.most, row_low, row_high),
            *(starts_of(columns.column, count)[:-1], columns.row[order], columns.value[order]),
            np.zeros(count, dtype=np.int32),
        )

    def heed_interrupts(self) -> None:
        """Let Ctrl-C end a run. It slows every pivot a little."""
        clock = self._clock

        def stop_if_asked(event: Any) -> None:
            if clock.interrupted:
                event.interrupt()

        if self._highs.getNumRow() > _INTERRUPTIBLE:
            self._highs.cbSimplexInterrupt.subscribe(stop_if_asked)

    def limit_first_columns(self, most: Floats) -> None:
        """Give new upper bounds."""
        self._highs.changeColsBounds(len(most), np.arange(len(most), dtype=np.int32), np.zeros(len(most)), most)

    def run(self, most_pivots: int = 2**31 - 1) -> bool:
        """Pivot while time allows, and return whether the optimum was reached."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + self._clock.remaining)
        highs.setOptionValue("simplex_iteration_limit", most_pivots)
        highs.run()
        self._clock.work += self._pivot_work * max(highs.getInfo().simplex_iteration_count, 1)
        return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def finish(self) -> bool:
        """`run`, with pauses to look at the clock."""
        while not (finished := self.run(int(_WORK_BETWEEN_PAUSES / self._pivot_work) + 1000)) and self.is_paused:
            self._clock.check()
        return finished

    @property
    def is_paused(self) -> bool:
        """Whether the last run ended because it had made its pivots."""
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kIterationLimit)

    def values(self) -> Floats:
        """Of the columns."""
        return np.array(self._highs.getSolution().col_value)

    def whole_values(self) -> Floats | None:
        """Make every column an integer, and return the best values that HiGHS finds, if any."""
        highs, count = self._highs, self._highs.getNumCol()
        highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.ones(count, dtype=np.uint8))
        highs.setOptionValue("mip_rel_gap", 0.0)
        self.run()
        return self.values() if highs.getSolution().value_valid else None

    def ray(self) -> Floats | None:
        """Multipliers of the rows that HiGHS takes for proof that no solution exists, if it found none to."""
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kInfeasible:
            return None
        _, has_ray, ray = self._highs.getDualRay()
        return np.array(ray) if has_ray else None

    def duals(self) -> Floats | None:
        """Of the rows, if there are any yet."""
        found = self._highs.getSolution()
        return np.array(found.row_dual) if found.dual_valid else None
