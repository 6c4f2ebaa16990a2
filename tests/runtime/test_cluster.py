import json
import os
import pickle
import re
import socket
import sys
import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import meio
from meio.planning.scheduling.schedule_params import ScheduleParams, TrialParams
from meio.runtime import cluster
from meio.runtime.executors import Failure, choose_executor
from meio.runtime.processes import Child
from tests.histories import dc_and_shops, with_sales
from tests.study.test_plugins import write_examples
from tests.support import mixed, problems_of, shop, wait_until


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def start(tmp_path):
    """Starts a real scheduler or worker on loopback, in a folder of its own."""
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*command, **variables):
            folder = Path(tempfile.mkdtemp(dir=tmp_path))
            environment = os.environ | {"TMPDIR": str(folder), "PYTHONPATH": os.path.dirname(meio.__path__[-1])}
            environment |= variables
            command = [sys.executable, "-m", "dask", *command, *quiet]
            return stack.enter_context(Child(command, environment, folder=folder, log=folder / "log"))

        yield start


def scheduler(start, **variables):
    start("scheduler", "--port", str(port := free_port()), **variables)
    return f"tcp://127.0.0.1:{port}"


@pytest.mark.thorough
def test_dask_loses_and_doubles_nothing_when_a_worker_is_killed(start, tmp_path, monkeypatch):
    from distributed import Client

    address = scheduler(start)
    victim, _ = (start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2))
    with Client(address, timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
    killed = []

    def progress(done, total):
        if done >= 2 and not killed:
            killed.extend(wait_until(psutil.Process(victim.pid).children))
            victim.kill()

    meio.run_benchmark(
        [mixed()],
        tmp_path / "out",
        formulations=["mqc"],
        solvers=["builtin"],
        repeats=8,
        scheduler=address,
        progress=progress,
    )
    rows = [json.loads(line) for line in (tmp_path / "out" / "results.jsonl").read_text().splitlines()]
    assert killed
    assert sorted((row["repeat"], row["status"]) for row in rows) == [(repeat, "optimal") for repeat in range(8)]

    write_examples(tmp_path)
    meio.load_plugin(tmp_path / "bare_highs.py")
    (tmp_path / "bare_highs.py").unlink()  # As on a machine with another disk.
    how = {"formulations": ["milp-cells"], "solvers": ["bare-highs"], "scheduler": address}
    assert meio.run_benchmark(["example:illustrative"], tmp_path / "own", **how)[0]["status"] == "optimal"

    remote, local = (meio.sweep(mixed(), "moq", [0, 900], scheduler=where) for where in (address, None))
    assert [plan.stages for plan in remote.plans.values()] == [plan.stages for plan in local.plans.values()]
    assert meio.simulate(mixed(), periods=50, scheduler=address) == meio.simulate(mixed(), periods=50)
    lone = meio.Network([shop(cycle_service_level=0.7)])
    assert meio.tune(lone, scheduler=address).tuning == meio.tune(lone).tuning
    sold = with_sales(*dc_and_shops([[4, 9, 6, 5] * 15, [7, 2, 3, 8, 6] * 12]))
    in_tasks = ScheduleParams(trials=TrialParams(stages_in_one_task=0))
    assert meio.schedule(sold, scheduler=address, params=in_tasks) == meio.schedule(sold, params=in_tasks)
    assert meio.backtest(sold, last=4, every=9, scheduler=address) == meio.backtest(sold, last=4, every=9)


@pytest.mark.thorough
def test_only_the_task_that_kills_its_worker_fails_and_an_abandoned_run_is_cancelled(start, tmp_path):
    address = scheduler(start, DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="0")
    start("worker", address, "--nthreads", "2")
    sleep = "__import__('time').sleep"
    with choose_executor(None, address) as executor:
        outcomes = dict(executor.run(eval, [f"{sleep}(1) or 7", f"{sleep}(0.3) or __import__('os')._exit(1)", "9"]))
        assert (outcomes[0], outcomes[2]) == (7, 9)
        assert outcomes[1] == Failure("it killed each worker that ran it; see the workers' logs, and their memory")

        (marks := tmp_path / "marks").mkdir()
        next(executor.run(eval, [f"{sleep}(0.2) or open(r'{marks / str(n)}', 'w').close()" for n in range(40)]))
        assert dict(executor.run(abs, [-1])) == {0: 1}
        assert len(list(marks.iterdir())) < 40


def test_no_workers_and_other_versions_are_told(start, monkeypatch):
    address, heard = scheduler(start), []

    def hear(message, *_):
        heard.append(str(message))
        start("worker", address, "--no-nanny", "--nthreads", "1")

    with warnings.catch_warnings(action="always", category=meio.MeioWarning), monkeypatch.context() as patch:
        warnings.showwarning = hear
        version = meio.__version__
        patch.setattr(meio, "__version__", "99")
        (problem,) = problems_of(list, cluster.DaskCluster(address, patience=0.1).run(abs, [-1]))
    assert heard == [f"scheduler: {address} has no workers, so meio waits; run: dask worker {address}"]
    assert re.search(rf"has meio {version} \(code (\w+)\), and this is meio 99 \(code \1\)", problem)

    monkeypatch.setattr(meio, "__path__", [os.path.dirname(cluster.__file__), *meio.__path__])
    assert "install the same meio" in problems_of(list, choose_executor(None, address).run(abs, [-1]))[0]


def test_the_check_of_versions_sends_no_bytecode(monkeypatch):
    """Bytecode kills a worker with another Python. Plain pickle cannot carry any."""

    class Client:
        def __init__(self, *_, **__):
            self.nthreads, self.close = lambda: {"worker": 1}, lambda: None

        def run(self, *call, workers, on_error):
            function, *arguments = pickle.loads(pickle.dumps(call))
            assert function.__module__ == "builtins"
            return {"worker": function(*arguments) + ", changed"}

    monkeypatch.setattr("distributed.Client", Client)
    (problem,) = problems_of(list, choose_executor(None, "a stand-in").run(abs, [-1]))
    assert re.search(r"has (meio .*), changed, and this is \1;", problem)


def test_a_scheduler_that_is_not_there():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        assert "cannot reach" in problems_of(list, cluster.DaskCluster(address, connect_seconds=0.5).run(abs, [-1]))[0]
