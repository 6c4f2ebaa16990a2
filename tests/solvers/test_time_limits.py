"""One rule for every solver. The clock is moved forward, so nothing here is timed."""

import re
import sys
import time

import pyomo.environ as pyo
import pytest
from pyomo.opt.base.solvers import OptSolver

import meio
from meio.formulations import model_files
from meio.solvers.adapters import derivatives, ipopt
from meio.solvers.adapters.pyomo_any import PyomoSolver
from meio.solvers.base import Answer
from meio.solvers.models import programs, worker
from meio.solvers.registry import SOLVERS
from tests import baron_stand_in
from tests.support import need_solver

LIMIT = 10_000
DELAYS = pytest.mark.parametrize(("delay", "left"), [(4000, 6000), (20_000, 1000)])


def before_each_call(monkeypatch, module, name, action):
    original = getattr(module, name)

    def preceded(*arguments, **keywords):
        action(*arguments)
        return original(*arguments, **keywords)

    monkeypatch.setattr(module, name, preceded)


def slow_down(monkeypatch, module, name, seconds):
    clock, delays = time.perf_counter, []
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(delays))
    before_each_call(monkeypatch, module, name, lambda *_: delays.append(seconds))


def limit_in(plan, pattern):
    assert plan.cost == pytest.approx(162_200.97)
    return pytest.approx(float(re.search(pattern + r"([\d.e+]+)", plan.log)[1]), abs=100)


@DELAYS
@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_writing_the_workers_model_file_counts(illustrative, monkeypatch, solver, delay, left):
    limits = []
    slow_down(monkeypatch, model_files, "write_model", delay)
    before_each_call(monkeypatch, worker, "Job", lambda path, settings, limit, *_: limits.append(limit))
    assert meio.solve(illustrative, solver=solver, time_limit=LIMIT).cost == pytest.approx(162_200.97)
    assert limits[0] == pytest.approx(left, abs=100)


@DELAYS
def test_the_workers_start_and_reading_count(delay, left):
    assert worker.Job("", {}, LIMIT, time.time() - delay).time_left() == pytest.approx(left, abs=100)


@DELAYS
@pytest.mark.parametrize(
    ("solver", "pattern"),
    [("pyomo:cbc", "-timeMode elapsed -seconds "), ("pyomo:glpk", r"--tmlim\s+"), ("baron", "'MaxTime': '")],
)
def test_writing_a_programs_model_file_counts(illustrative, monkeypatch, tmp_path, solver, pattern, delay, left):
    monkeypatch.setenv("MEIO_BARON", str(baron_stand_in.install(tmp_path)))
    need_solver(solver)
    slow_down(monkeypatch, model_files, "write_model", delay)
    assert left == limit_in(meio.solve(illustrative, solver=solver, time_limit=LIMIT), pattern)


@DELAYS
def test_pyomos_own_writing_counts(illustrative, monkeypatch, delay, left):
    need_solver("pyomo:cbc")
    monkeypatch.setitem(SOLVERS, "plain", PyomoSolver("pyomo:cbc"))
    slow_down(monkeypatch, OptSolver, "_presolve", delay)
    assert left == limit_in(meio.solve(illustrative, solver="plain", time_limit=LIMIT), "-sec ")


@DELAYS
@pytest.mark.gurobi
def test_handing_over_to_gurobi_counts(illustrative, monkeypatch, delay, left):
    from pyomo.contrib.solver.solvers.gurobi.gurobi_direct_minlp import GurobiMINLPWriter

    need_solver("gurobi")
    slow_down(monkeypatch, GurobiMINLPWriter, "write", delay)
    assert left == limit_in(meio.solve(illustrative, solver="gurobi", time_limit=LIMIT), "TimeLimit to value ")


@pytest.mark.thorough
@pytest.mark.parametrize("solver", ["pyomo:cbc", "pyomo:glpk", "plain"])
def test_a_program_that_ignores_its_limit_is_killed(illustrative, monkeypatch, tmp_path, solver):
    package = "glpk" if solver == "pyomo:glpk" else "cbc"
    need_solver(f"pyomo:{package}")
    real, stuck = pyo.SolverFactory(package), tmp_path / "stuck"
    stuck.write_text(f'#!/bin/sh\ncase "$*" in *.lp*) exec sleep 100;; esac\nexec "{real.executable()}" "$@"\n')
    stuck.chmod(0o755)
    monkeypatch.setattr(PyomoSolver, "plug_in", lambda self: pyo.SolverFactory(package, executable=str(stuck)))
    monkeypatch.setitem(SOLVERS, "plain", PyomoSolver("pyomo:cbc"))
    monkeypatch.setattr(programs, "GRACE_SECONDS", 0.2)
    plan = meio.solve(illustrative, solver=solver, time_limit=0.1)
    assert (plan.status, plan.solver_status) == ("time_limit", "killed")


def test_a_program_that_overruns_is_first_asked_to_stop(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "GRACE_SECONDS", 3)
    script = "import time\ntry: time.sleep(100)\nexcept KeyboardInterrupt: print('plan saved')"
    ended = programs.run_process([sys.executable, "-S", "-c", script], tmp_path, 0)
    assert (ended.exit_code, ended.log, ended.stopped) == (0, "plan saved\n", "time_limit")


def test_ctrl_c_is_not_lost_when_the_run_that_it_met_finishes():
    finished = Answer("optimal", has_solution=True, bound=1)
    assert programs.Ended(0, "", "interrupted").completing(finished).status == "interrupted"
    assert programs.Ended(0, "", "time_limit").completing(finished).status == "optimal"


@DELAYS
def test_compiling_ipopts_derivatives_counts(illustrative, monkeypatch, delay, left):
    need_solver("ipopt")
    limits = []
    slow_down(monkeypatch, derivatives, "CompiledModel", delay)
    before_each_call(monkeypatch, ipopt, "_multistart", lambda *arguments: limits.append(arguments[-1].time_limit))
    assert meio.solve(illustrative, solver="ipopt", time_limit=LIMIT).status == "locally_optimal"
    assert limits == [pytest.approx(left, abs=100)]
