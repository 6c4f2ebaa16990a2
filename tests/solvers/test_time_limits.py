"""A slow hand-over comes out of the time limit. The clock is moved forward, so nothing here is timed."""

import json
import time

import pytest

import meio
from meio.formulations import model_files
from meio.solvers import processes
from meio.solvers.adapters import derivatives, ipopt
from tests.support import need_solver

LIMIT = 10_000
DELAYS = pytest.mark.parametrize(("delay", "left"), [(4000, 6000), (20_000, 1000)])


def before_each_call(monkeypatch, module, name, action):
    original = getattr(module, name)

    def preceded(*arguments):
        action(*arguments)
        return original(*arguments)

    monkeypatch.setattr(module, name, preceded)


def slow_down(monkeypatch, module, name, seconds):
    clock, delays = time.perf_counter, []
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(delays))
    before_each_call(monkeypatch, module, name, lambda *_: delays.append(seconds))


@DELAYS
@pytest.mark.parametrize(("solver", "option"), [("scip", "limits/time"), ("highs", "time_limit")])
def test_writing_the_model_file_counts(illustrative, monkeypatch, solver, option, delay, left):
    jobs = []
    slow_down(monkeypatch, model_files, "write_model", delay)
    before_each_call(
        monkeypatch, processes, "run_process", lambda _, folder, __: jobs.append((folder / "job.json").read_text())
    )
    assert meio.solve(illustrative, solver=solver, time_limit=LIMIT).cost == pytest.approx(162_200.97)
    assert json.loads(jobs[0])["settings"][option] == pytest.approx(left, abs=100)


@DELAYS
def test_compiling_ipopts_derivatives_counts(illustrative, monkeypatch, delay, left):
    need_solver("ipopt")
    limits = []
    slow_down(monkeypatch, derivatives, "CompiledModel", delay)
    before_each_call(monkeypatch, ipopt, "_multistart", lambda *arguments: limits.append(arguments[-1].time_limit))
    assert meio.solve(illustrative, solver="ipopt", time_limit=LIMIT).status == "locally_optimal"
    assert limits == [pytest.approx(left, abs=100)]
