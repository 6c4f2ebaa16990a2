"""The second process, which looks for plans."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

import meio
from meio.runtime import processes
from meio.runtime.executors import choose_executor
from meio.solvers.builtin import second_process
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.constants import Constants, SearchConstants
from meio.solvers.builtin.second_process import SecondProcess
from tests.solvers.builtin.methods import builtin_with, core_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")


def second_processes(pid=None):
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        try:
            found += [child] if second_process.__name__ in child.cmdline() else []
        except psutil.Error:
            continue
    return found


def small_core():
    return core_of(meio.generate_network("layered", 40, 2, commonality=0.6))


def starts(threads):
    with SecondProcess(Clock(), threads) as second:
        second.start(small_core())
        return second.core is not None


@pytest.fixture
def solve_hard():
    eager = builtin_with(Constants(search=SearchConstants(work_before_second_process=0)))
    return partial(meio.solve, meio.generate_network("dense", 150, seed=1), solver=eager)


@pytest.mark.parametrize(
    ("threads", "processors", "is_worker", "expected"),
    [(None, 2, False, True), (None, 1, False, False), (None, 2, True, False), (1, 2, False, False), (2, 1, True, True)],
)
def test_it_takes_only_a_processor_that_is_free_or_asked_for(threads, processors, is_worker, expected, monkeypatch):
    monkeypatch.setattr(processes, "usable_processors", lambda: processors)
    monkeypatch.setattr(processes, "is_worker", lambda: is_worker)
    assert starts(threads) == expected
    assert not second_processes()


@pytest.mark.thorough
def test_a_worker_of_meio_starts_none():
    with choose_executor(2, None) as executor:
        assert list(executor.run(starts, [None])) == [(0, False)]


@pytest.mark.parametrize(("quota", "expected"), [("max 100000", 4), ("150000 100000", 1), ("300000 100000", 3)])
def test_a_container_may_have_fewer_processors(quota, expected, monkeypatch, tmp_path):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(4), raising=False)
    assert processes.usable_processors(tmp_path / "cpu.max") == expected


def test_an_easy_network_starts_none(monkeypatch):
    monkeypatch.setattr(SecondProcess, "start", lambda *_: pytest.fail("a process was started"))
    assert meio.solve(meio.generate_network("pharma", 300), threads=2).status == "optimal"


def test_what_is_heard_depends_on_work_and_not_on_time():
    def heard(pause):
        core, reports = small_core(), []
        with SecondProcess(core.clock, threads=2, longest_wait=600) as second:
            second.start(core)
            for _ in range(8):
                core.clock.work += 0.1
                reports.append(None if (values := second.due()) is None else values.tolist())
                time.sleep(pause if any(reports) else 0)
        return reports

    assert (first := heard(0)) == heard(0.2)
    assert first[0] is None
    assert any(first)


@pytest.mark.thorough
def test_a_run_that_is_cut_short_keeps_plans_that_were_not_yet_due():
    core = small_core()
    first = core.cost
    with SecondProcess(core.clock, threads=2) as second:
        second.start(core)
        while not second._plans and second._reported < 10:
            second._listen(0.1)
        assert second.due() is None
    assert core.cost < first


@pytest.mark.thorough
@pytest.mark.parametrize("ending", ["time_limit", "interrupted", "an error"])
def test_it_ends_with_the_run(solve_hard, ending, monkeypatch):
    seen = []

    def progress(cost, bound):
        seen.extend(second_processes())
        if seen and ending == "time_limit":
            monkeypatch.setattr(Clock, "elapsed", 600)
        if seen and ending == "interrupted":
            signal.raise_signal(signal.SIGINT)
        if seen and ending == "an error":
            raise ZeroDivisionError

    try:
        status = solve_hard(threads=2, time_limit=600, progress=progress).status
    except ZeroDivisionError:
        status = "an error"
    assert status == ending
    assert seen
    assert not second_processes()


@pytest.mark.thorough
@pytest.mark.parametrize("command", [["no-such-python"], [sys.executable, "-c", "raise SystemExit(1)"]])
def test_the_run_goes_on_if_it_cannot_start_or_dies(solve_hard, command, monkeypatch):
    monkeypatch.setattr(processes, "python_command", lambda module: (command, dict(os.environ)))
    plan = solve_hard(threads=2, gap=0.2)
    assert plan.status == "optimal"
    assert plan.stages == solve_hard(threads=1, gap=0.2).stages


@pytest.mark.thorough
@posix_only
@pytest.mark.parametrize("how", ["Ctrl-C at a terminal", "kill -9"])
def test_it_does_not_outlive_a_program_that_is_stopped(how):
    code = "import meio; print(meio.solve(meio.generate_network('dense', 400), threads=2).status)"
    command, environment = [sys.executable, "-W", "ignore", "-c", code], processes.python_command("")[1]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, start_new_session=True, **pipes) as program:
        while not (found := second_processes(program.pid)) and program.poll() is None:
            time.sleep(0.05)
        os.killpg(program.pid, signal.SIGINT) if how.startswith("Ctrl-C") else program.kill()
        assert program.communicate(timeout=60) == ("interrupted\n" if how.startswith("Ctrl-C") else "", "")
    _, alive = psutil.wait_procs(found, timeout=30)
    assert found
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)
