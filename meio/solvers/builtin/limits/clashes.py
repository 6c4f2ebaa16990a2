"""Where no plan is within the limits, finds those that clash, and the least that would do for each."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from meio.arrays import Floats, Ints
from meio.errors import InfeasibleError
from meio.formulations.breakpoints.graph_problem import Problem
from meio.model.network.limit_rows import LimitRows
from meio.solvers.builtin.exact_method import Search
from meio.solvers.builtin.limits.limited_search import ClashError, search_within, stocks_at

_DIGITS, _GAP, _ANY_PLAN = 6, 1e-7, 0.999
_MOST_NAMED = 10


def search_or_explain(search: Search, problem: Problem, rows: LimitRows) -> tuple[Floats | None, float, Floats]:
    """`search_within`.

    Raises
    ------
    InfeasibleError
        Naming the limits that clash.
    """
    try:
        return search_within(search, problem, rows)
    except ClashError as error:
        clash = error.rows
    diagnosis = _Diagnosis(replace(search, gap=_GAP, report=lambda cost, bound: None, threads=1), problem, rows)
    raise InfeasibleError(*(diagnosis.of_single_limits() or [diagnosis.of_several(clash)]))


class _Diagnosis:
    """Each of its searches has a share of work, and says only what it has proven."""

    def __init__(self, search: Search, problem: Problem, rows: LimitRows) -> None:
        self._search, self._problem, self._rows = search, problem, rows

    def of_single_limits(self) -> list[str]:
        """A message for each limit that no plan meets, whatever the others are."""
        problem, rows, messages = self._problem, self._rows, list[str]()
        uses = [rows.use(stocks_at(problem, values)) for values in (problem.low, problem.high)]
        for row in np.flatnonzero(np.minimum(*uses) > rows.room).tolist():
            least, bound = self._least(row, np.zeros(0, dtype=np.int64))
            if bound > rows.room[row] + _GAP * bound and least is not None:
                cycle = f", of which cycle stock is {rows.fixed[row]:,.6g}" if rows.fixed[row] else ""
                messages.append(
                    f"no plan is within the limit {self._quoted(row)}: {self._remedy(row, least, bound)}{cycle}; "
                    "raise it, allow longer service times, or lower the targets"
                )
            if len(messages) == _MOST_NAMED or (messages and not self._search.clock.remaining):
                break
        return messages

    def of_several(self, clash: Ints) -> str:
        """Drop each limit without which the rest still clash, and say what each of the others would need."""
        for row in clash.tolist():
            if len(others := clash[clash != row]) and self._clashes(others):
                clash = others
        named, remedies = clash[:_MOST_NAMED].tolist(), []
        for row in named:
            least, bound = self._least(row, clash[clash != row])
            if least is not None:
                remedies.append(f"for {self._rows.names[row]!r}, {self._remedy(row, least, bound)}")
        limits = " and ".join(map(self._quoted, named))
        limits += f" and {len(clash) - len(named):,} more" if len(clash) > len(named) else ""
        if len(clash) == 1:
            return "; ".join([f"no plan is within the limit {limits}", *remedies])
        return f"no plan is within the limits {limits} together. Raise one of them" + (
            f": {'; '.join(remedies)}" if remedies else ""
        )

    def _clashes(self, chosen: Ints) -> bool:
        try:
            with self._search.clock.allowing(self._search.constants.limits.diagnosis_work):
                search_within(replace(self._search, gap=_ANY_PLAN), self._problem, self._rows.only(chosen))
        except ClashError:
            return True
        return False

    def _least(self, row: int, others: Ints) -> tuple[float | None, float]:
        """The least use of one limit that was found within some others, and a bound on it."""
        problem, rows = self._problem, self._rows
        weight = rows.surcharge((np.arange(len(rows)) == row).astype(float), problem.costs.order)
        problem = replace(problem, costs=problem.costs.with_holding_cost(weight))
        try:
            with self._search.clock.allowing(self._search.constants.limits.diagnosis_work):
                values, bound, _ = search_within(self._search, problem, rows.only(others))
        except ClashError:
            return None, math.inf
        return None if values is None else problem.cost(values), bound

    def _remedy(self, row: int, least: float, bound: float) -> str:
        enough = _rounded_up(least + self._rows.fixed[row])
        return f"the least that would do is {enough}" if bound >= least * (1 - 10 * _GAP) else f"{enough} would do"

    def _quoted(self, row: int) -> str:
        return f"{self._rows.names[row]!r} of {self._rows.room[row] + self._rows.fixed[row]:,.10g}"


def _rounded_up(amount: float) -> str:
    """So that the figure, typed in as it stands, is enough."""
    step = 10.0 ** (math.floor(math.log10(amount or 1)) + 1 - _DIGITS)
    return f"{math.ceil(amount / step - 1e-7) * step:,.15g}"
