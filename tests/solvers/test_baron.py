import os

import pytest

import meio
from meio.solvers.base import Options
from meio.solvers.models import programs
from meio.solvers.solving import run
from tests import baron_stand_in
from tests.support import is_gone, mixed, problems_of, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


@pytest.fixture(autouse=True)
def _stand_in(tmp_path, monkeypatch):
    monkeypatch.setenv("MEIO_BARON", str(baron_stand_in.install(tmp_path)))


@pytest.mark.parametrize("formulation", ["mnl1", "mqc", "gdp"])
def test_the_file_goes_out_and_the_result_comes_back(formulation):
    plan = meio.solve(mixed(), formulation, "baron", gap=1e-4, time_limit=60, options={"NumLoc": 3})
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(meio.solve(mixed(), formulation).cost, rel=1e-6))
    assert "'EpsR': '5e-05'" in plan.log
    assert "'NumLoc': '3'" in plan.log
    assert "'MaxTime': '59." in plan.log


def test_a_start_goes_into_the_file(illustrative):
    cold, warm = (meio.solve(illustrative, "mqc", "baron", start=start).log for start in (None, "builtin"))
    assert "S_3" not in cold
    assert "'S_3': '2'" in warm


@pytest.mark.parametrize(
    ("act", "status", "words"),
    [
        ("timeout", "time_limit", "no plan within the time limit"),
        ("cut", "error", "cut off"),
        ("demo", "license_limit", "licence"),
        ("crash", "error", "exit code -6"),
    ],
)
def test_failures_give_no_plan(illustrative, act, status, words):
    plan = meio.solve(illustrative, "mqc", "baron", options={"Act": act})
    assert (plan.status, plan.cost) == (status, None)
    assert words in plan.message


def test_a_hang_is_killed_with_its_children(illustrative, tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "GRACE_SECONDS", 3)
    plan = meio.solve(
        illustrative, "mqc", "baron", time_limit=0.1, options={"Act": "hang", "PidName": tmp_path / "pids"}
    )
    assert (plan.status, plan.cost) == ("time_limit", None)
    wait_until(lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()), 10)


def test_an_option_cannot_add_to_the_model_file(illustrative):
    assert "cannot take" in problems_of(meio.solve, illustrative, solver="baron", options={"A": "1;} x"})[0]


def test_a_syntax_error_is_told_in_words(illustrative, monkeypatch):
    (problem,) = problems_of(meio.solve, illustrative, solver="baron", options={"NoSuch": 1})
    assert problem == "baron does not take the option NoSuch=1; see its manual. The reason: Syntax error on line 5"
    monkeypatch.setenv("STAND_IN_SYNTAX_ERROR", "1")
    plan = meio.solve(illustrative, solver="baron")
    assert plan.status == "error"
    assert plan.message == "BARON stopped because it found a syntax error in its input. Syntax error on line 5"


def test_a_missing_executable(illustrative, tmp_path):
    with pytest.raises(meio.UnavailableError, match="MEIO_BARON"):
        meio.solve(illustrative, solver="baron", options={"executable": tmp_path / "nothing"})


def test_the_licence_is_looked_for_beside_the_program(illustrative, tmp_path):
    plan = meio.solve(illustrative, "mqc", "baron", options={"Act": "unlicensed"})
    assert (plan.status, "found no licence" in plan.message) == ("license_limit", True)
    assert f"{os.pathsep}{tmp_path}\n" in plan.log


def test_missing_bounds_void_the_proof_and_the_seed_goes_in(illustrative):
    plan = meio.solve(illustrative, "mqc", "pyomo:baron", seed=3, options={"Act": "unbounded"})
    assert (plan.status, plan.lower_bound, "lacks 2 bounds" in plan.message) == ("feasible", None, True)
    assert "'seed': '3'" in plan.log


def test_the_course_is_read_from_the_log(illustrative):
    result = run(illustrative, "mqc", "baron", Options())
    half = pytest.approx(162_200.97 / 2, rel=1e-5)
    assert (result.nodes, result.root_bound) == (7, half)
    assert [point[1:] for point in result.trajectory[:2]] == [(None, half), (pytest.approx(324_402, rel=1e-5), half)]
