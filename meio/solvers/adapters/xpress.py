"""FICO Xpress, through its own Python module, in a process of its own. Nonlinear models go to its global solver."""

from __future__ import annotations

import importlib
import math
import re
import signal
from typing import Any

from meio.errors import suggest
from meio.model.inventory.plan import Status
from meio.runtime.processes import POLL_SECONDS
from meio.solvers.base import NEVER, Answer, Options, bad_option, one_line
from meio.solvers.course import Course
from meio.solvers.models.trees import SUFFIX, Trees, built
from meio.solvers.models.worker import Found, Job, WorkerSolver

_STOPS: dict[str, Status] = {
    "TIMELIMIT": "time_limit",
    "CTRLC": "interrupted",
    "USER": "interrupted",
    "MIPGAP": "optimal",
    "LICENSELOST": "license_limit",
}
_FUNCTIONS = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "abs")
_BARRIER = 4


class Xpress(WorkerSolver):
    """A global solver for every formulation, under the user's own licence."""

    name, package, install = "xpress", "xpress", "pip install xpress (meio's extra 'xpress')"
    suffix = SUFFIX
    is_familiar = takes_start = True
    narrowing_options = (
        ("(xprs_)?((feas|mip|optimality|matrix)tol|bar(gap|primal|dual)stop|miprelcutoff)", 1e-6),
        ("nlpvalidationtol_[ar]", 1e-5),
        ("(xprs_)?(mip(add|abs)cutoff|globalboundingbox|ifcheckconvexity)", NEVER),
    )

    def settings(self, options: Options) -> dict[str, Any]:
        return {
            "miprelstop": options.gap,
            # By default it drops every node that cannot gain 0.01%, and then calls its search complete.
            "miprelcutoff": 0,
            "mipaddcutoff": 0,
            "feastol": 1e-8,
            "miptol": 1e-8,
            "nlpvalidationtol_a": 1e-8,
            "nlpvalidationtol_r": 1e-8,
            "randomseed": options.seed,
            "threads": options.threads,
            "defaultalg": _BARRIER if options.wants_barrier else None,
        }

    def solve_file(self, job: Job) -> Found:
        xpress = _library()
        try:
            with xpress.init():
                return _solve(xpress.problem(), Trees.read(job.path), job)
        except _errors(RuntimeError) as error:
            is_licence = re.search(r"licen[cs]|\?120\b", str(error), re.IGNORECASE)
            message = f"Xpress says: {one_line(error)}"
            return Answer("license_limit" if is_licence else "error", type(error).__name__, message=message), {}


def _library() -> Any:
    """Its type stubs lack some of what the module has."""
    return importlib.import_module("xpress")


def _errors(*others: type[Exception]) -> tuple[type[Exception], ...]:
    return _library().SolverError, _library().ModelError, _library().InterfaceError, *others


def _solve(problem: Any, trees: Trees, job: Job) -> Found:
    xpress = _library()
    for name, value in job.settings.items():
        _set_option(problem, name, value)
    variables = _load(problem, trees)
    if (left := job.time_left()) is not None and "timelimit" not in map(str.lower, job.settings):
        problem.controls.timelimit = float(left)
    if given := [(one, job.start[one.name]) for one in variables if one.name in job.start]:
        problem.addMipSol([value for _, value in given], [one for one, _ in given])
    course = _recorded(problem)
    # Without the flag it may solve a nonlinear model locally, and call that optimal.
    solving, solution = _optimize(problem, "" if trees.is_linear else "x")
    seconds, attributes = course.seconds, problem.attributes
    found = solution.name in ("OPTIMAL", "FEASIBLE")
    values = dict(zip((one.name for one in variables), problem.getSolution(variables), strict=True)) if found else {}
    stop, method = xpress.StopType(attributes.stopstatus).name, xpress.OptimizeType(attributes.optimizetypeused).name
    status: Status = _STOPS.get(stop, "feasible" if found else "error")
    if solving.name == "COMPLETED" and solution.name in ("OPTIMAL", "INFEASIBLE"):
        status = "optimal" if found else "infeasible"
    bound = attributes.objval if method == "LP" and status == "optimal" else None
    # The global solver puts a box around a variable that has no bounds, and searches only that.
    is_boxed = method == "GLOBAL" and not all(math.isfinite(high - low) for _, low, high, _ in trees.variables)
    if method in ("MIP", "GLOBAL") and solving.name != "FAILED" and (status == "optimal" or not is_boxed):
        bound = attributes.bestbound
    own = solution.name if solving.name == "COMPLETED" else f"{solution.name}, {stop}"
    return course.completing(Answer(status, own, found, bound, seconds), attributes.nodes), values


def _recorded(problem: Any) -> Course:
    course = Course()

    def hear_plan(search: Any, _: Any) -> None:
        course.note(search.attributes.mipbestobjval)

    def hear_bound(search: Any, _: Any) -> int:
        course.note(bound=search.attributes.bestbound, is_at_root=search.attributes.nodes <= 1)
        return 0

    problem.addIntsolCallback(hear_plan, None)
    # It is called only for each line of the log. One for each node would slow the search down.
    problem.addMiplogCallback(hear_bound, None)
    problem.addCutlogCallback(hear_bound, None)
    return course


def _optimize(problem: Any, flags: str) -> Any:
    """Xpress sets a handler of Ctrl-C that ends the process. So it runs in a thread, while this one replaces that."""
    from concurrent.futures import ThreadPoolExecutor, wait

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(problem.optimize, flags)
        while not running.done():
            signal.signal(signal.SIGINT, lambda *_: problem.interrupt())
            wait([running], POLL_SECONDS)
        return running.result()


def _load(problem: Any, trees: Trees) -> list[Any]:
    xpress = _library()
    functions: dict[str, Any] = {name: getattr(xpress, name) for name in _FUNCTIONS} | {
        "number": float,
        "sum": xpress.Sum,
        "pow": pow,
    }
    kinds = xpress.continuous, xpress.integer
    variables = [
        problem.addVariable(name, max(low, -xpress.infinity), min(high, xpress.infinity), vartype=kinds[is_integer])
        for name, low, high, is_integer in trees.variables
    ]
    rows = []
    for low, tree, high in trees.rows:
        body = built(tree, variables, functions)
        if low == high:
            rows.append(body == high)
        else:
            rows += [body <= high] if math.isfinite(high) else []
            rows += [body >= low] if math.isfinite(low) else []
    problem.addConstraint(rows)
    problem.setObjective(built(trees.objective, variables, functions))
    return variables


def _set_option(problem: Any, name: str, value: Any) -> None:
    if (control := name.lower().removeprefix("xprs_")) not in (known := problem.getControl()):
        raise bad_option("xpress", {name: value}, f"it has no such control; {suggest(control, known)}")
    try:
        problem.setControl(control, int(value) if isinstance(value, bool) else value)
    except _errors(TypeError, ValueError, OverflowError) as error:
        raise bad_option("xpress", {name: value}, error) from None
