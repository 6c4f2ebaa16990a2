"""What it costs to record a search: processor time with and without, on the same deterministic work.

python -m benchmarks.recording [REPEATS]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import highspy
import pyscipopt

import meio
from benchmarks.measuring import Scorecard
from meio.solvers.adapters.highs import Highs
from meio.solvers.adapters.scip import Scip
from meio.solvers.base import Options
from meio.solvers.builtin.adapter import Builtin
from meio.solvers.course import Course
from meio.solvers.models.worker import Job

SCIP_SETTINGS = {"limits/nodes": 3000, "display/verblevel": 0}
HIGHS_SETTINGS = {"mip_max_nodes": 300, "threads": 1, "output_flag": False}


def bare_scip(path: str) -> None:
    """With no event handler."""
    model = pyscipopt.Model()
    model.setParams(SCIP_SETTINGS)
    model.readProblem(path)
    model.optimizeNogil()


def bare_highs(path: str) -> None:
    """With no callback, not even the one that lets Ctrl-C stop it."""
    highs = highspy.Highs()
    for name, value in HIGHS_SETTINGS.items():
        highs.setOptionValue(name, value)
    highs.readModel(path)
    highs.run()


def built_in(network: meio.Network, is_recorded: bool) -> None:
    """With or without a listener."""
    course = Course()
    Builtin().solve_network(network, "exact", Options(threads=1, progress=course.note if is_recorded else None))
    list(course.trajectory)


def processor_seconds(work: Callable[[], object]) -> float:
    """Of one run."""
    started = time.process_time()
    work()
    return time.process_time() - started


def main() -> None:
    """Take turns, and compare the quickest run of each."""
    repeats, card = int(sys.argv[1]) if sys.argv[1:] else 5, Scorecard()
    small, tangled = (meio.generate_network("layered", size, commonality=0.8) for size in (25, 40))
    with tempfile.TemporaryDirectory() as folder:
        qcp, milp = (str(meio.export(small, Path(folder, f"{name}.lp"), name)[0]) for name in ("mqc", "milp"))
        pairs = {
            "SCIP": (partial(bare_scip, qcp), partial(Scip().solve_file, Job(qcp, SCIP_SETTINGS, None, 0))),
            "HiGHS": (partial(bare_highs, milp), partial(Highs().solve_file, Job(milp, HIGHS_SETTINGS, None, 0))),
            "built-in": (partial(built_in, tangled, False), partial(built_in, tangled, True)),
        }
        for name, pair in pairs.items():
            runs = [[processor_seconds(work) for work in pair] for _ in range(repeats)]
            bare, recorded = map(min, zip(*runs, strict=True))
            measured = f"{recorded / bare - 1:+.1%}: {recorded:.3f} s against {bare:.3f} s"
            card.row(f"recording {name}", "under 3%", measured, recorded < 1.03 * bare)
    card.finish()


if __name__ == "__main__":
    main()
