"""SCIP, through PySCIPOpt. It runs in a process of its own, because it can abort the one that it is in."""

from __future__ import annotations

import io
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from meio.formulations.formulation import Model
from meio.model.inventory.plan import Status
from meio.solvers.base import NEVER, Answer, Options, bad_option, with_extra
from meio.solvers.course import Course, shifted
from meio.solvers.models.programs import scratch_folder
from meio.solvers.models.worker import Found, Job, WorkerSolver, write_for_worker

_STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "timelimit": "time_limit",
    "userinterrupt": "interrupted",
    "infeasible": "infeasible",
}
# SCIP's default of 1e-6 lets the bound sag by more than the default gap, but its LP solver can fail below that.
_FEASIBILITY_TOLERANCES = (1e-8, 1e-7, 1e-6)


class Scip(WorkerSolver):
    """A global solver for every formulation. It uses one thread."""

    name, package, install = "scip", "pyscipopt", "pip install pyscipopt"
    suffix = ".nl"
    is_familiar = takes_start = True
    narrowing_options = (
        ("numerics/(epsilon|sumepsilon|feastol|dualfeastol)", 1e-6),
        ("numerics/infinity|constraints/nonlinear/assumeconvex", NEVER),
    )

    def solve(self, model: Model, options: Options) -> Answer:
        return _with_tolerances(model, options, super().solve)

    def solve_file(self, job: Job) -> Found:
        import pyscipopt

        model = pyscipopt.Model()
        for name, value in job.settings.items():
            try:
                model.setParam(name, _as_switch(value) if isinstance(model.getParam(name), bool) else value)
            except (LookupError, ValueError, TypeError, OverflowError) as error:
                raise bad_option("scip", {name: value}, error.args[0]) from None
        model.readProblem(job.path)
        if job.start:
            # SCIP completes a partial start, but would search for some time to do so where none is needed.
            given = [variable for variable in model.getVars() if variable.name in job.start]
            start = model.createOrigSol() if len(given) == model.getNVars() else model.createPartialSol()
            for variable in given:
                model.setSolVal(start, variable, job.start[variable.name])
            model.addSol(start)
        if (left := job.time_left()) is not None and "limits/time" not in job.settings:
            model.setParam("limits/time", min(left, 1e20))
        course = _recorded(model)
        model.optimizeNogil()
        seconds = course.seconds
        best = model.getBestSol() if model.getNSols() else None
        values = {} if best is None else {variable.name: best[variable] for variable in model.getVars()}
        own = model.getStatus()
        status = _STATUSES.get(own, "error" if best is None else "feasible")
        answer = Answer(status, own, best is not None, model.getDualbound(), seconds)
        return course.completing(answer, model.getNTotalNodes()), values


def _recorded(model: Any) -> Course:
    from pyscipopt import SCIP_EVENTTYPE

    course = Course()

    def hear_plan(model: Any, _: Any) -> None:
        course.note(cost=model.getSolObjVal(model.getBestSol()))

    def hear_bound(model: Any, _: Any) -> None:
        course.note(bound=model.getDualbound(), is_at_root=model.getNNodes() <= 1)

    model.attachEventHandlerCallback(hear_plan, [SCIP_EVENTTYPE.BESTSOLFOUND], name="plans")
    model.attachEventHandlerCallback(hear_bound, [SCIP_EVENTTYPE.DUALBOUNDIMPROVED], name="bounds")
    return course


def solve_in_process(model: Model, options: Options) -> Answer:
    """Solve a small model without the third of a second that a process takes to start."""
    from pyomo.common.errors import InfeasibleConstraintException
    from pyomo.common.tee import capture_output

    def attempt(model: Model, options: Options) -> Answer:
        with scratch_folder() as folder, capture_output(log := io.StringIO(), capture_fd=True):
            names = write_for_worker(model, path := folder / "model.nl")
            try:
                answer, values = Scip().solve_file(Job(str(path), options.extra, options.time_limit, time.time()))
            except Exception as error:  # PySCIPOpt raises nothing more precise.
                answer, values = Answer("error", str(error), message=str(error)), {}
        names.load(values)
        return replace(answer, log=answer.message + log.getvalue())

    try:
        return _with_tolerances(model, options, attempt)
    except InfeasibleConstraintException:
        return Answer("infeasible", "infeasible")


def _with_tolerances(model: Model, options: Options, solve: Callable[[Model, Options], Answer]) -> Answer:
    settings: dict[str, Any] = {"limits/gap": options.gap, "randomization/randomseedshift": options.seed}
    settings["lp/threads"] = options.threads and min(options.threads, 64)
    started, spent, log = time.perf_counter(), 0.0, ""
    for tolerance in _FEASIBILITY_TOLERANCES:
        left = None if options.time_limit is None else max(options.time_limit - spent, 0)
        extra = with_extra(settings | {"numerics/feastol": tolerance}, options)
        answer = solve(model, replace(options, time_limit=left, extra=extra))
        log += answer.log
        if "SCIP: error in LP solver" not in answer.log or "numerics/feastol" in options.extra:
            break
        spent = time.perf_counter() - started
    seconds = None if answer.seconds is None else spent + answer.seconds
    return replace(answer, log=log, seconds=seconds, trajectory=shifted(answer.trajectory, spent))


def _as_switch(value: Any) -> bool:
    """PySCIPOpt would take any text, ``FALSE`` included, for true."""
    if (word := str(value).lower()) not in ("true", "false", "1", "0"):
        raise ValueError("it is either true or false")
    return word in ("true", "1")
