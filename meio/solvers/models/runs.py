"""Takes a Pyomo model through a solver, and the solver's answer through `evaluate`."""

from __future__ import annotations

import time
import warnings
from dataclasses import dataclass, replace

from meio.errors import MeioWarning
from meio.formulations.blueprint import Blueprint
from meio.formulations.formulation import FORMULATIONS, Model
from meio.formulations.points import read_times, set_start
from meio.formulations.sizes import ModelSize
from meio.formulations.user_changes import Changes, find_changes, listed
from meio.formulations.user_model import Candidate, UserModel
from meio.model.inventory.stock import ServiceTimes
from meio.model.network.network import Network
from meio.solvers.base import Answer, Options, Run, Solver, time_left
from meio.solvers.course import found_at, total_nodes
from meio.solvers.models.answers import Start, candidate_of, checked, plan_of, solver_model
from meio.solvers.models.duals import ask_for_duals, why_no_duals
from meio.solvers.models.replies import AIM, ask, without_proof
from meio.solvers.refining.refining import CellRun
from meio.solvers.registry import check_pair
from meio.solvers.starts import cross_checked, starting_times, without_room
from meio.solvers.statuses import judge

_MOST_REFINEMENTS = 12


@dataclass(frozen=True)
class _Attempt:
    run: Run
    times: ServiceTimes | None = None
    """The solution as the solver gave it."""


def run_model(problem: Network | Model, blueprint: Blueprint, solver: Solver, options: Options) -> Run:
    """Solve a network or a model with an outside solver, and check what it claims."""
    started = time.perf_counter()
    changes = Changes() if isinstance(problem, Network) else find_changes(problem)
    user = UserModel(problem, blueprint, changes)
    if changes.names:
        check_pair(solver, changes.needs(problem, blueprint.formulation), blueprint.network, options, is_model=True)
    start = _checked_start(user, solver, options)
    preparing, left = time.perf_counter() - started, replace(options, time_limit=time_left(options.time_limit, started))
    if blueprint.formulation.refinement == "breakpoints":
        run = CellRun(user, solver, left).solve(start)
    else:
        run = _refined(user, solver, left, start)
    plan = replace(run.plan, build_seconds=run.plan.build_seconds + preparing)
    is_familiar = solver.is_familiar and blueprint.formulation.name not in FORMULATIONS.origins
    if run.answer.status == "infeasible" and plan.status == "error" and blueprint.network.limit_rows:
        plan = without_room(plan, blueprint)
    is_doubtful = (options.extra or not is_familiar) and not changes.names
    if changes.objective_changed:  # The solver's figures are then no costs.
        run = replace(run, answer=replace(run.answer, root_bound=None, trajectory=None))
    return replace(run, plan=cross_checked(plan, blueprint) if is_doubtful else plan)


def _checked_start(user: UserModel, solver: Solver, options: Options) -> Start | None:
    if (times := starting_times(user.blueprint, options)) is None:
        return None
    if isinstance(found := checked(user, [times], solver, options), Candidate):
        return Start(times, found)
    warnings.warn(f"the start breaks {listed(found)}, so the solver may not use it", MeioWarning, stacklevel=6)
    return Start(times, None)


def _refined(user: UserModel, solver: Solver, options: Options, start: Start | None) -> Run:
    """Solve once; or, for a formulation that underestimates, again with more pieces until the gap closes."""
    started, blueprint, changes = time.perf_counter(), user.blueprint, user.changes
    if start and blueprint.formulation.underestimates and not changes.names:
        blueprint = replace(blueprint, exact_at=(start.times,))
        user = UserModel(blueprint.network, blueprint, changes)
    attempt = _attempt(user, solver, options, start)
    run, first = attempt.run, blueprint
    for _ in range(_MOST_REFINEMENTS if blueprint.formulation.refinement == "plans" and not changes.names else 0):
        left = None if options.time_limit is None else options.time_limit - (time.perf_counter() - started)
        if attempt.times is None or not _needs_pieces(run, attempt.run, options.gap):
            break
        if left is not None and left <= 0:
            return replace(run, plan=replace(run.plan, status="time_limit", message=""))
        blueprint = replace(blueprint, exact_at=(*blueprint.exact_at, attempt.times))
        user = UserModel(blueprint.network, blueprint, changes)
        attempt = _attempt(user, solver, replace(options, time_limit=left), start)
        run = _combined(run, attempt.run, options.gap)
    if (formulation := first.formulation).underestimates and _needs_pieces(run, attempt.run, options.gap):
        note = f"{formulation.name} may underestimate the cost by up to {formulation.cost_tolerance(first):.3g}"
        note += "; milp-cells is refined under your changes too" if changes.names else ""
        return replace(run, plan=replace(run.plan, message=f"{run.plan.message}; {note}"))
    return run


def _needs_pieces(run: Run, last: Run, gap: float) -> bool:
    """Whether a proof is lacking because the model underestimated the last plan, rather than by the solver's choice."""
    if run.plan.cost is None:  # Its point passed a limit on stock, or it has none.
        return run.answer.status == "optimal" and run.answer.has_solution
    if (run.plan.status, run.answer.status) != ("feasible", "optimal") or run.plan.gap is None:
        return False
    return last.plan.cost is None or (last.objective or 0) < last.plan.cost * (1 - AIM * gap / 2)


def _attempt(user: UserModel, solver: Solver, options: Options, start: Start | None) -> _Attempt:
    started, blueprint = time.perf_counter(), user.blueprint
    model, known = solver_model(user, not solver.takes_disjunctions), start.candidate if start else None
    size = ModelSize.of(model)
    if user.problem is not blueprint.network and not why_no_duals(solver, blueprint.formulation, model):
        ask_for_duals(model)
    if start:
        set_start(model, start.times)
    if known:
        user.give_values(model, known)
    options = replace(options, time_limit=time_left(options.time_limit, started), has_start=start is not None)
    reply = ask(model, solver, options, user)
    if blueprint.formulation.underestimates and not blueprint.network.settings.whole_periods and user.rewards_stock:
        doubt = f"{blueprint.formulation.name} underestimates stock, and more stock can help to meet your changes"
        reply = replace(reply, answer=without_proof(reply.answer, doubt, "use mqc, or whole periods"))
    build_seconds = max(time.perf_counter() - started - (reply.answer.seconds or 0), 0.0)
    times, found = None, None
    if reply.answer.has_solution:
        user.take_values(model)
        found = candidate_of(user, times := read_times(model), solver, options)
    plan = replace(plan_of(user, found, known, reply, options.gap), build_seconds=build_seconds)
    answer = _with_true_plans(reply.answer, blueprint, found if isinstance(found, Candidate) else None)
    if known and answer.trajectory is not None:
        answer = replace(answer, trajectory=[(started, known.value, None), *answer.trajectory])
    return _Attempt(Run(plan, answer, reply.objective, size), times)


def _with_true_plans(answer: Answer, blueprint: Blueprint, found: Candidate | None) -> Answer:
    """Give the solver's last solution its true cost. Where the model underestimates, the earlier ones have none."""
    if answer.trajectory is None:
        return answer
    is_exact = not blueprint.formulation.underestimates
    points = [(at, cost if is_exact else None, bound) for at, cost, bound in answer.trajectory]
    if found:
        points.append((found_at(answer.trajectory) or time.perf_counter(), found.value, None))
    return replace(answer, trajectory=points)


def _combined(earlier: Run, later: Run, gap: float) -> Run:
    """The cheaper plan and the higher bound of two runs on the same network."""
    plan = min(later.plan, earlier.plan, key=lambda plan: (plan.cost is None, plan.cost or 0, plan is later.plan))
    first, second = earlier.answer.trajectory, later.answer.trajectory
    answer = replace(
        later.answer,
        bound=max(run.plan.lower_bound or 0.0 for run in (earlier, later)),
        # Refining is a part of the method, so only the first model counts as building.
        seconds=(earlier.answer.seconds or 0) + later.plan.build_seconds + (later.answer.seconds or 0),
        nodes=total_nodes((earlier.answer, later.answer)),
        root_bound=earlier.answer.root_bound,
        trajectory=first and [*first, *(second or ())],
        log=earlier.answer.log + later.answer.log,
    )
    plan = later.plan if plan.cost is None else judge(plan, answer, gap)
    plan = replace(plan, build_seconds=earlier.plan.build_seconds)
    return replace(later, plan=plan, answer=answer)
