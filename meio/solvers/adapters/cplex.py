"""CPLEX, through its own Python module, in a process of its own."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from meio.errors import suggest
from meio.formulations.formulation import Degree, Formulation
from meio.model.inventory.plan import Status
from meio.solvers.base import NEVER, Answer, Options, bad_option, one_line
from meio.solvers.course import Course
from meio.solvers.models.worker import Found, Job, WorkerSolver

_STATUSES: dict[str, Status] = {
    "(MIP_)?optimal|optimal_tolerance": "optimal",
    "(MIP_)?infeasible": "infeasible",
    "abort_time_limit|MIP_time_limit_.*": "time_limit",
    "abort_user|MIP_abort_.*": "interrupted",
}
_SIZE_LIMIT, _NO_LICENCE = 1016, 32201
_BARRIER = 4
_GLOBAL_PROGRESS = 0x10


class Cplex(WorkerSolver):
    """A MILP solver, under the user's own licence. An option is a parameter's path, such as ``mip.limits.nodes``."""

    name, package, install = "cplex", "cplex", "pip install cplex (meio's extra 'cplex')"
    degree = Degree.LINEAR
    is_familiar = takes_start = True
    narrowing_options = (
        (r".*tolerances.((rel)?objdifference|integrality|optimality|feasibility)|barrier.convergetol", 1e-6),
        (r".*(uppercutoff|limits.upperobj)", NEVER),
    )

    def objection(self, formulation: Formulation, whole_periods: bool = False) -> str | None:
        if formulation.degree == Degree.QUADRATIC and not formulation.underestimates:
            return (
                f"{formulation.name} has Z^2 >= A, which is not convex, and {self.name} takes only convex constraints"
            )
        return super().objection(formulation, whole_periods)

    def settings(self, options: Options) -> dict[str, Any]:
        return {
            "mip.tolerances.mipgap": options.gap,
            "mip.tolerances.integrality": 1e-8,
            "simplex.tolerances.feasibility": 1e-8,
            "randomseed": options.seed % 2_100_000_000,
            "threads": options.threads,
            "lpmethod": _BARRIER if options.wants_barrier else None,
        }

    def solve_file(self, job: Job) -> Found:
        import cplex

        try:
            with cplex.Cplex() as problem:
                return _solve(problem, job)
        except cplex.exceptions.CplexSolverError as error:
            code = error.args[2]
            status: Status = "license_limit" if code in (_SIZE_LIMIT, _NO_LICENCE) else "error"
            return Answer(status, f"error {code}", message=f"CPLEX says: {one_line(error)}"), {}


def _solve(problem: Any, job: Job) -> Found:
    problem.read(job.path)
    if (left := job.time_left()) is not None:
        problem.parameters.timelimit.set(min(left, 1e75))
    for name, value in job.settings.items():
        _set_option(problem, name, value)
    names, is_mip = problem.variables.get_names(), problem.get_problem_type() == problem.problem_type.MILP
    if is_mip and (given := [name for name in names if name in job.start]):
        problem.MIP_starts.add([given, [job.start[name] for name in given]], problem.MIP_starts.effort_level.auto)
    course = Course()
    if is_mip:
        problem.set_callback(_Listener(course), _GLOBAL_PROGRESS)
    problem.solve()
    if problem.solution.status[problem.solution.get_status()].endswith("infeasible_or_unbounded"):
        problem.parameters.preprocessing.reduce.set(1)  # Presolve cannot tell the two apart with dual reductions.
        problem.solve()
    seconds, solution = course.seconds, problem.solution
    own, found = solution.status[solution.get_status()], bool(solution.is_primal_feasible())
    values = dict(zip(names, solution.get_values(), strict=True)) if found else {}
    known = (status for pattern, status in _STATUSES.items() if re.fullmatch(pattern, own))
    status = next(known, None) or ("feasible" if found else "error")
    bound = solution.get_objective_value() if status == "optimal" and not is_mip else None
    if is_mip and (found or status in ("time_limit", "interrupted")):
        bound = solution.MIP.get_best_objective()
    answer = Answer(status, solution.get_status_string(), found, bound, seconds)
    return course.completing(answer, solution.progress.get_num_nodes_processed() if is_mip else 0), values


@dataclass(frozen=True)
class _Listener:
    """A generic callback, which leaves CPLEX's search as it is."""

    course: Course

    def invoke(self, context: Any) -> None:
        cost, bound = map(context.get_double_info, (context.info.best_solution, context.info.best_bound))
        self.course.note(cost, bound, context.get_long_info(context.info.node_count) == 0)


def _set_option(problem: Any, name: str, value: Any) -> None:
    from cplex.exceptions import CplexError

    known = {repr(one).removeprefix("parameters."): one for one, _ in problem.parameters.get_all()}
    if (path := re.sub("[_ ]", ".", name.lower())) not in known:
        raise bad_option("cplex", {name: value}, f"it has no such parameter; {suggest(path, known)}")
    try:
        known[path].set(int(value) if isinstance(value, bool) else value)
    except (CplexError, TypeError, ValueError, OverflowError) as error:
        raise bad_option("cplex", {name: value}, error) from None
