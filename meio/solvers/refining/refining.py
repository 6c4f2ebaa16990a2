"""Solves `milp-cells` with any MILP solver, adding breakpoints between its runs until the true gap closes.

LPs go first, since most networks need no more. Nothing here comes from the built-in solver's search.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from dataclasses import replace

from meio.formulations.breakpoints.grid import Grid
from meio.formulations.breakpoints.support import Support, halves, points_in_use, refined, sparingly_refined
from meio.formulations.cell_layout import CellLayout
from meio.formulations.user_model import Candidate, UserModel
from meio.solvers.base import SMALLEST_GAP, Answer, Options, Run, Solver
from meio.solvers.course import total_nodes
from meio.solvers.models.answers import Start, candidate_of, plan_of, solver_model
from meio.solvers.models.replies import Reply
from meio.solvers.refining.best_plan import BestPlan
from meio.solvers.refining.rounds import Round, Rounds

_MOST_ROUNDS = 60
# LPs have stalled when a round gains less than this share of the gap that is left. Under a user's constraints the
# best plan may still be a poor one, so a share of the bound is gain enough.
_STALL, _GAIN_OF_BOUND = 0.1, 5e-3
# Under a limit on stock, a MILP with more columns than this spends longer at its root than many LPs take.
_MOST_COLUMNS_IN_A_MILP, _SPLITS_BETWEEN_SEARCHES = 4000, 3


class CellRun:
    """Afterwards, `layout` is the refined one."""

    def __init__(self, user: UserModel, solver: Solver, options: Options) -> None:
        self._started, self._gap = time.perf_counter(), max(options.gap, SMALLEST_GAP)
        self._user, self._solver, self._options = user, solver, options
        self.layout = CellLayout.first(user.blueprint, user.side_constraints())
        self._best = BestPlan(user, self.layout)
        self._rounds = Rounds(solver_model(user, transformed=False), self._best, solver, options, user, self._started)
        self._bound: float | None = None
        self._root_bound: float | None = None

    def solve(self, start: Start | None = None, may_branch: bool = True) -> Run:
        """Refine until the gap closes, time runs out, or no breakpoint would help. Ctrl-C keeps the best plan."""
        try:
            self._refine(start, may_branch)
        except KeyboardInterrupt:
            self._rounds.replies.append(Reply(Answer("interrupted"), None, 0.0))
        return self._result(start.candidate if start else None)

    def _refine(self, start: Start | None, may_branch: bool) -> None:
        problem, is_limited = self.layout.problem, self.layout.side.limits_stock
        self._best.offer([problem.low, problem.high, *([self.layout.values_of(start.times)] if start else [])])
        self._raise_bound(None)
        root = self._climb(self.layout, None)
        self.layout, self._root_bound = root.layout, root.bound
        if is_limited and root.support and root.bound is not None and not self._is_done(root.bound):
            self._mix_plans(root.support)
            if may_branch and self._rounds.size.variables > _MOST_COLUMNS_IN_A_MILP:
                self._branch(root)
        for _ in range(_MOST_ROUNDS):
            if self._is_done(self._bound):
                break
            found = self._rounds.run(self.layout, "cells")
            self.layout = found.layout
            self._raise_bound(found.bound)
            if not found.support:
                break
            self.layout = replace(self.layout, grid=refined(self.layout.grid, found.support, problem))
            self.layout = self.layout.with_points(self._best.values)
            if len(self.layout.grid) == len(found.layout.grid):
                break
            if is_limited and not self._is_done(self._bound):
                self._mix_plans(found.support)

    def _climb(self, layout: CellLayout, bound: float | None) -> Round:
        """Solve LPs on ever finer cells, until they stall."""
        refine, support, reached = sparingly_refined if layout.side.limits_stock else refined, None, 0.0
        for _ in range(_MOST_ROUNDS):
            found = self._rounds.run(layout, "none")
            bound, support = _higher(bound, found.bound), found.support or support
            if layout.problem is self.layout.problem:
                self._raise_bound(bound)
            if not found.support or self._is_done(bound):
                break
            layout = replace(layout, grid=refine(layout.grid, found.support, layout.problem))
            if len(layout.grid) == len(found.layout.grid) or self._has_stalled(reached, found.bound or 0):
                break
            reached = found.bound or 0
        return Round(layout, bound, support)

    def _has_stalled(self, reached: float, bound: float) -> bool:
        enough = _STALL * (self._best.cost - bound)
        return bound - reached <= (min(enough, _GAIN_OF_BOUND * abs(bound)) if self._user.changes.names else enough)

    def _mix_plans(self, support: Support) -> None:
        """Have the solver find the best plan on the few points in use. At breakpoints, the stocks are the true ones."""
        grid = points_in_use(support, self.layout.problem, self._best.values)
        self._rounds.run(replace(self.layout, grid=grid), "breakpoints")

    def _branch(self, root: Round) -> None:
        """Split the ranges, lowest bound first, and bound each part by LPs on cells of its own."""
        ticket, settled = itertools.count(), math.inf
        waiting = [(root.bound or 0.0, next(ticket), root)]
        for splits in itertools.count():
            self._raise_bound(min(waiting[0][0] if waiting else math.inf, settled, self._best.cost))
            if not waiting or self._is_done(self._bound):
                return
            bound, _, node = heapq.heappop(waiting)
            if not node.support or not (parts := halves(node.support, node.layout.problem)):
                self._raise_bound(min(bound, settled))
                return
            if splits % _SPLITS_BETWEEN_SEARCHES == 1:
                self._mix_plans(node.support)
            for part in parts:
                own, used = part.own_kinks(), node.support.points
                grid = Grid(own.variable, own.time).with_points(used.variable, used.time)
                layout = replace(self.layout, problem=part, grid=grid)
                found = Round(layout, bound, None) if self._rounds.is_stopped else self._climb(layout, bound)
                if self._is_closed(found.bound):
                    settled = min(settled, found.bound or bound)
                else:
                    heapq.heappush(waiting, (found.bound or bound, next(ticket), found))

    def _raise_bound(self, bound: float | None) -> None:
        self._bound = _higher(self._bound, bound)
        self._rounds.points.append((time.perf_counter(), self._best.cost, self._bound))

    def _is_closed(self, bound: float | None) -> bool:
        best = self._best.candidate
        return bound is not None and bound >= (best.value - 0.99 * self._gap * best.size if best else math.inf)

    def _is_done(self, bound: float | None) -> bool:
        return self._rounds.is_stopped or self._is_closed(bound)

    def _result(self, start: Candidate | None) -> Run:
        rounds, user = self._rounds, self._user
        last, is_empty = rounds.replies[-1], self._bound == math.inf
        status = "infeasible" if is_empty else "time_limit" if rounds.time_left == 0 else last.answer.status
        answer = replace(
            last.answer,
            status="feasible" if status == "infeasible" and not is_empty else status,
            bound=None if is_empty else self._bound,
            nodes=total_nodes(reply.answer for reply in rounds.replies),
            root_bound=self._root_bound,
            trajectory=rounds.points,
            log="".join(reply.answer.log for reply in rounds.replies),
        )
        has_solved = any(reply.answer.has_solution for reply in rounds.replies)
        known = [one for one in (self._best.candidate, start) if one]
        best = min(known, key=lambda one: one.value, default=None)
        found: Candidate | str | None = best if has_solved else None
        # The solver's own point may meet the user's rows within its tolerance, or with other values of their variables.
        if rounds.last_point and not is_empty and (user.changes.names or not best) and not self._is_closed(self._bound):
            last_found = candidate_of(user, rounds.last_point, self._solver, self._options)
            if not best or (isinstance(last_found, Candidate) and last_found.value < best.value):
                found = last_found
        plan = plan_of(user, found, best, replace(last, answer=answer), self._gap)
        if plan.status == "feasible" and self.layout.side.ties_external.any():
            note = "the cells take each SE to be as long as it may, which your constraints forbid; use milp or mqc"
            plan = replace(plan, message="; ".join(filter(None, [plan.message, note])))
        answer = replace(answer, seconds=time.perf_counter() - self._started - rounds.build_seconds)
        return Run(replace(plan, build_seconds=rounds.build_seconds), answer, last.objective, rounds.size)


def _higher(one: float | None, other: float | None) -> float | None:
    return max((bound for bound in (one, other) if bound is not None), default=None)
