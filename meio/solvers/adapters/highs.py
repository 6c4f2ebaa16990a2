"""HiGHS, through highspy. It runs in a process of its own, because it fixes its threads once a process."""

from __future__ import annotations

import signal
import sys
import threading
from typing import Any

from meio.formulations.formulation import Degree
from meio.model.inventory.plan import Status
from meio.solvers.base import NEVER, Answer, Options, bad_option
from meio.solvers.course import Course
from meio.solvers.models.worker import Found, Job, WorkerSolver

_STATUSES: dict[str, Status] = {
    "Optimal": "optimal",
    "Time limit reached": "time_limit",
    "Interrupted by user": "interrupted",
    "Infeasible": "infeasible",
}


class Highs(WorkerSolver):
    """A MILP solver."""

    name, package, install = "highs", "highspy", "pip install highspy"
    degree = Degree.LINEAR
    is_familiar = takes_start = True
    narrowing_options = (
        (r"\w+_feasibility_tolerance|(kkt|optimality)_tolerance|small_matrix_value", 1e-6),
        (r"objective_bound|infinite_(cost|bound)|user_(cost|objective|bound)_scale", NEVER),
    )

    def settings(self, options: Options) -> dict[str, Any]:
        return {
            "mip_rel_gap": options.gap,
            "mip_feasibility_tolerance": 1e-8,
            "random_seed": options.seed,
            "threads": options.threads,
            "solver": "ipm" if options.wants_barrier else None,
        }

    def solve_file(self, job: Job) -> Found:
        import highspy

        highs = highspy.Highs()
        # HiGHS gives its reason in its log, so the options that could silence the log come last.
        for name, value in sorted(job.settings.items(), key=lambda item: item[0] in ("output_flag", "log_to_console")):
            text = str(value).lower() if isinstance(value, bool) else str(value)
            if highs.setOptionValue(name, text) != highspy.HighsStatus.kOk:
                raise bad_option("highs", {name: value}, "unknown name or illegal value.")
        if highs.readModel(job.path) == highspy.HighsStatus.kError:
            sys.exit("HiGHS cannot read the model; it takes no quadratic constraints")
        if (left := job.time_left()) is not None and "time_limit" not in job.settings:
            highs.setOptionValue("time_limit", float(left))
        if job.start:
            given = {at: job.start[name] for at, name in enumerate(highs.getLp().col_names_) if name in job.start}
            highs.setSolution(len(given), list(given), list(given.values()))
        interrupted = threading.Event()
        signal.signal(signal.SIGINT, lambda *_: interrupted.set())
        course = Course()

        def hear(event: Any) -> None:
            state = event.data_out
            course.note(bound=state.mip_dual_bound, is_at_root=state.mip_node_count == 0)
            event.interrupt(interrupted.is_set())

        highs.cbMipInterrupt.subscribe(hear)
        highs.cbMipImprovingSolution.subscribe(lambda event: course.note(event.data_out.objective_function_value))
        highs.run()
        seconds = course.seconds
        info, lp, own = highs.getInfo(), highs.getLp(), highs.modelStatusToString(highs.getModelStatus())
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = dict(zip(lp.col_names_, highs.getSolution().col_value, strict=True)) if found else {}
        status = _STATUSES.get(own, "feasible" if found else "error")
        if any(kind != highspy.HighsVarType.kContinuous for kind in lp.integrality_):
            bound = info.mip_dual_bound
        else:
            bound = info.objective_function_value if status == "optimal" else None
        return course.completing(Answer(status, own, found, bound, seconds), max(info.mip_node_count, 0)), values
