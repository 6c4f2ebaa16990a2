"""No solver is believed."""

import os
import signal
import subprocess
import threading
from dataclasses import replace

import psutil
import pytest

import meio
from meio.formulations.points import set_point
from meio.model.inventory.evaluation import times_of_plan
from meio.solvers.base import Answer, Solver
from tests.support import COMMAND, is_gone, wait_until

PLANT = ("Plant", "SKU1")


@pytest.fixture
def claim(illustrative, monkeypatch):
    """Solves with a solver that returns the optimum, spoilt as told, and a bound of some share of its cost."""

    def solve(answer, share=None, spoil=lambda model: None):
        class Claiming(Solver):
            name, is_familiar, takes_start = "claiming", True, True

            def solve(self, model, options):
                set_point(model, times_of_plan(illustrative, meio.solve(illustrative)))
                bound = share and share * model.cost()
                spoil(model)
                return replace(answer, bound=bound)

        meio.register_solver(Claiming())
        return meio.solve(illustrative, "mqc", "claiming")

    return solve


@pytest.mark.parametrize(
    ("said", "share", "status", "gap"),
    [
        ("optimal", 1, "optimal", 0),
        ("optimal", 0.8, "feasible", 0.2),
        ("optimal", None, "feasible", None),
        ("optimal", float("nan"), "feasible", None),
        ("optimal", 1.1, "error", None),
        ("time_limit", 0.8, "time_limit", 0.2),
        ("time_limit", 1, "optimal", 0),
    ],
)
def test_the_status_follows_the_bound(claim, said, share, status, gap):
    plan = claim(Answer(said, has_solution=True), share)
    assert (plan.status, plan.gap) == (status, pytest.approx(gap, abs=1e-9))


@pytest.mark.parametrize("noise", [-1e-6, 1e-6, -3e-5])
def test_noise_is_cleaned(claim, noise):
    plan = claim(Answer("optimal", has_solution=True), 1, lambda model: model.service_time[PLANT].set_value(2 + noise))
    assert (plan.status, plan[PLANT].service_time, plan[PLANT].safety_stock) == ("optimal", 2, 0)


@pytest.mark.parametrize("value", [5, float("nan")])
def test_an_infeasible_point_is_no_plan(claim, value):
    plan = claim(
        Answer("optimal", has_solution=True), 1, lambda model: model.service_time[PLANT].set_value(value, True)
    )
    assert (plan.status, plan.cost, plan.stages) == ("error", None, ())


@pytest.mark.parametrize("said", ["optimal", "infeasible"])
def test_claims_without_a_point_are_errors(claim, said):
    assert claim(Answer(said)).status == "error"


def scip_worker(parent):
    """Waits until SCIP is at work."""

    def at_work():
        for child in psutil.Process(parent).children():
            if "meio.solvers.adapters.scip" in child.cmdline():
                with open(os.path.join(child.cwd(), "solver.log")) as log:
                    return child if "presolv" in log.read() else None
        return None

    return wait_until(at_work)


def hard():
    return meio.generate_network("layered", 150, commonality=0.8)


def test_a_crash_of_scip_is_an_error_status():
    threading.Thread(target=lambda: scip_worker(os.getpid()).send_signal(signal.SIGABRT)).start()
    plan = meio.solve(hard(), "mqc", "scip", time_limit=60)
    assert (plan.status, plan.solver_status) == ("error", "exit code -6")


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_stopping_meio_stops_scip(tmp_path, sent):
    meio.write_network(hard(), tmp_path / "hard.json")
    command = [*COMMAND, "solve", tmp_path / "hard.json", "--solver", "scip", "--json", "--time-limit", "60"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as process:
        worker = scip_worker(process.pid)
        process.send_signal(sent)
        assert ('"status": "interrupted"' in process.stdout.read()) == (sent == signal.SIGINT)
    wait_until(lambda: is_gone(worker.pid), 10)
