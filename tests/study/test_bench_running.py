import json
import signal
import subprocess

import psutil
import pytest

import meio
from meio.study.bench import isolation
from meio.study.bench.rows import sole_use
from meio.study.bench.suite import load_suite, suite_names
from tests import baron_stand_in
from tests.support import COMMAND, is_gone, problems_of, wait_until

EXAMPLE = "example:illustrative"


def saved(folder):
    return [json.loads(line) for line in (folder / "results.jsonl").read_text().splitlines()]


def baron_suite(folder, act, extra=""):
    path = folder / "suite.toml"
    path.write_text(
        f'formulations = ["mqc"]\nsolvers = ["baron", "builtin"]\n{extra}\n[[instances]]\nnetwork = "{EXAMPLE}"\n'
        f'[options.baron]\nexecutable = "{baron_stand_in.install(folder)}"\n'
        f'Act = "{act}"\nPidName = "{folder / "pids"}"\n'
    )
    return path


@pytest.mark.thorough
def test_rows_resume_and_late_installs(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("MEIO_BARON", str(tmp_path / "baron"))
    command = (
        "bench",
        EXAMPLE,
        "--formulations",
        "mqc",
        "--solvers",
        "builtin,scip,highs,baron",
        "-o",
        "out",
        "--jobs",
        2,
    )
    assert cli(*command).code == 0
    first = {row["solver"]: row for row in saved(tmp_path / "out")}
    statuses = {"builtin": "optimal", "scip": "optimal", "highs": "unsupported", "baron": "unavailable"}
    assert {solver: row["status"] for solver, row in first.items()} == statuses
    scip = first["scip"]
    assert scip["cost"] == pytest.approx(scip["true_cost"]) == 162_200.97
    assert (
        min(scip[key] for key in ("build_seconds", "solve_seconds", "peak_memory_mb", "variables", "constraints")) > 0
    )
    assert "SCIP Status" in (tmp_path / "out" / scip["log_file"]).read_text()
    assert "data:image/png" in (tmp_path / "out" / "report.html").read_text()

    baron_stand_in.install(tmp_path)
    assert cli(*command).code == 0
    second = saved(tmp_path / "out")
    assert [row for row in second if row["solver"] != "baron"] == [
        row for name, row in first.items() if name != "baron"
    ]
    assert [row["status"] for row in second if row["solver"] == "baron"] == ["optimal"]


@pytest.mark.thorough
@pytest.mark.parametrize(("sent", "jobs"), [(signal.SIGKILL, "2"), (signal.SIGINT, "1")])
def test_a_stopped_run_resumes_to_the_same_rows(tmp_path, sent, jobs):
    results = tmp_path / "results.jsonl"
    command = [*COMMAND, "bench", EXAMPLE, "--formulations", "mqc", "--solvers", "builtin", "--repeats", "8"]
    with subprocess.Popen([*command, "--jobs", jobs, "-o", tmp_path]) as process:
        wait_until(lambda: results.exists() and results.read_text().count("\n") >= 2)
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(sent)
    wait_until(lambda: all(is_gone(member.pid) for member in family), 10)
    before = saved(tmp_path)
    with results.open("a") as file:
        file.write('{"format": "meio-result", "version": 1, "key": "to')
    meio.run_benchmark([EXAMPLE], tmp_path, formulations=["mqc"], solvers=["builtin"], repeats=8, jobs=2)
    assert 2 <= len(before) < 8
    assert saved(tmp_path)[: len(before)] == before
    assert sorted(row["repeat"] for row in saved(tmp_path)) == list(range(8))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("act", "extra", "status", "words"),
    [
        ("hang", "", "time_limit", "hard deadline"),
        ("greed", "memory_limit_mb = 500", "error", "memory limit"),
        ("murder", "", "error", "crashed"),
    ],
)
def test_a_misbehaving_solver_harms_nothing_and_leaves_nothing(tmp_path, monkeypatch, act, extra, status, words):
    if act == "hang":
        monkeypatch.setattr(isolation.Job, "deadline", 3)
    baron, builtin = meio.run_benchmark(baron_suite(tmp_path, act, extra), tmp_path / "out")
    assert (baron["status"], builtin["status"]) == (status, "optimal")
    assert words in baron["message"]
    wait_until(lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()), 10)


@pytest.mark.thorough
def test_a_false_bound_is_flagged_and_fails_the_command(cli, tmp_path):
    done = cli("bench", baron_suite(tmp_path, "boast"), "-o", "out")
    assert done.code == 1
    assert "is above a plan that costs 162200.97" in saved(tmp_path / "out")[0]["flags"][0]
    assert "baron,mqc,1,0,60" in (tmp_path / "out" / "tables" / "summary.csv").read_text()


def test_two_benchmarks_cannot_share_a_folder(tmp_path):
    with sole_use(tmp_path):
        assert "another benchmark" in problems_of(meio.run_benchmark, [EXAMPLE], tmp_path)[0]


INSTANCE = f'\n[[instances]]\nnetwork = "{EXAMPLE}"'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time_limt = 3" + INSTANCE, "time_limt: is not a key; did you mean 'time_limit'?"),
        ('time_limit = "long"' + INSTANCE, "suite.toml, time_limit: 'long' is not a number"),
        ("repeats = 0" + INSTANCE, "repeats: is 0"),
        ('solvers = "scip"' + INSTANCE, "solvers: must be a list"),
        ('solvers = ["skip"]' + INSTANCE, "solvers: 'skip' is not a solver; did you mean 'scip'?"),
        ("[options.skip]" + INSTANCE, "options.skip"),
        ("[settings]\nwhole = true" + INSTANCE, "settings.whole: is not a setting"),
        ('[settings]\npooling = "x"' + INSTANCE, "settings.pooling"),
        ("version = 3" + INSTANCE, "upgrade meio"),
        ("", "instances: there are none"),
        ("solvers = [", "not valid TOML"),
        (
            '[[instances]]\nfamily = "serial"\nstage = 9',
            "instances[0]: 'stage' is not a key here; did you mean 'stages'?",
        ),
        ('[[instances]]\nfamily = "serial"\nstages = [2]', "instances[0]: stages: is 2"),
        ('[[instances]]\nnetwork = "none.json"', "none.json: no such file"),
        ('[[instances]]\nnetwork = "$MEIO_UNSET/*.xml"', "MEIO_UNSET is not set"),
    ],
)
def test_a_bad_suite_names_the_key_before_anything_runs(tmp_path, text, expected):
    (tmp_path / "suite.toml").write_text(text)
    (problem,) = problems_of(meio.run_benchmark, tmp_path / "suite.toml", tmp_path / "out")
    assert expected in problem
    assert not (tmp_path / "out").exists()


@pytest.mark.thorough
@pytest.mark.parametrize("name", suite_names())
def test_shipped_suites_load(name, request, monkeypatch):
    if name == "willems":
        monkeypatch.setenv("MEIO_WILLEMS", str(request.getfixturevalue("data") / "willems2008"))
    suite = load_suite([name], {}, {})
    assert {"baron", "gurobi", "ipopt"} <= set(suite.solvers)
    assert len(suite.instances) == {"smoke": 2, "paper": 25, "willems": 38, "growth": 13, "hard": 7, "limits": 12}[name]


def test_a_linear_solver_gets_its_best_formulation_unless_one_is_named(illustrative):
    def pairs(**named):
        return load_suite([illustrative], {"solvers": ["highs", "scip"], **named}, {}).pairs(illustrative.name)

    assert pairs() == [("mnl2", "scip"), ("mqc", "scip"), ("milp-cells", "highs")]
    assert pairs(formulations=["milp"]) == [("milp", "highs"), ("milp", "scip")]
