import json
import shutil
import signal
import subprocess

import psutil
import pytest

import meio
from meio.study.bench import isolation
from meio.study.bench.rows import sole_use
from meio.study.bench.suite import load_suite, suite_names
from tests import baron_stand_in
from tests.support import COMMAND, SAMPLES, is_gone, need_solver, problems_of, wait_until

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
        ('[configurations.a]\nsolver = "skip"' + INSTANCE, "configurations.a: 'skip' is not a solver"),
        ("[configurations.a]\nlocal = true" + INSTANCE, "configurations.a: must be a table that names its solver"),
        ('[configurations.a]\nsolver = "scip"\noption = {}' + INSTANCE, "did you mean 'options'"),
        ('[configurations.a]\nsolver = "scip"\nexecutable = "x"' + INSTANCE, "scip runs no program"),
        ('[configurations.a]\nsolver = "scip"\n[options.a]' + INSTANCE, "move these to configurations.a.options"),
        ('solvers = ["quik"]\n[configurations.quick]\nsolver = "scip"' + INSTANCE, "did you mean 'quick'"),
        ("seed = 1\nseeds = [2]" + INSTANCE, "seed and seeds: give one"),
        ("seeds = [1, -2]" + INSTANCE, "seeds: seed:"),
        ('plugins = "mine.py"' + INSTANCE, "plugins: must be a list"),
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
    assert {"ipopt", *(["bonmin"] if name == "nlp-qcp" else ["baron", "gurobi"])} <= set(suite.solvers)
    counts = {"smoke": 2, "paper": 25, "nlp-qcp": 16, "willems": 38, "growth": 13, "hard": 7, "limits": 12}
    assert len(suite.instances) == counts[name]


def test_a_linear_solver_gets_its_best_formulation_unless_one_is_named(illustrative):
    def pairs(**named):
        return load_suite([illustrative], {"solvers": ["highs", "scip"], **named}, {}).pairs(illustrative.name)

    assert pairs() == [("mnl2", "scip"), ("mqc", "scip"), ("milp-cells", "highs")]
    assert pairs(formulations=["milp"]) == [("milp", "highs"), ("milp", "scip")]


def test_a_suite_of_version_2_and_the_flags_over_it():
    suite = load_suite(SAMPLES / "suite-v2.toml", {}, {})
    assert (suite.seeds, suite.configuration("no-cuts").options) == ((1, 2), {"separating/maxrounds": 0})
    assert suite.configuration("local").executable == str(SAMPLES / "tools" / "bonmin")
    assert not suite.configuration("local").adapter().is_global
    overridden = load_suite(SAMPLES / "suite-v2.toml", {"seed": 7}, {})
    assert (overridden.seed, overridden.seeds) == (7, None)


@pytest.mark.thorough
def test_other_settings_seeds_and_options_in_one_folder_all_count(cli, tmp_path):
    meio.write_network(meio.generate_network("serial", 5, lead_time_variability=0.3), tmp_path / "chain.json")
    command = ("bench", "chain.json", "--solvers", "builtin", "--formulations", "mnl1", "-o", "out", "--plots", "")
    meio.run_benchmark(["chain.json"], "out", solvers=["builtin"], formulations=["mnl1"], seeds=[1, 2], gap=0.01)
    done = cli(*command, "--fixed-lead-times", "--json")
    summary = json.loads(done.out)["tables"]["summary"]
    assert (json.loads(done.out)["runs"], [line["run"] for line in summary]) == (3, [1, 1, 2])
    assert [row["seed"] for row in saved(tmp_path / "out")] == [1, 2, 0]


@pytest.mark.thorough
def test_a_program_under_any_name_is_a_local_solver_and_is_not_flagged(tmp_path):
    need_solver("pyomo:ipopt")
    (program := tmp_path / "mystery").symlink_to(shutil.which("ipopt"))
    mine = {"mine": {"solver": "pyomo:mystery", "executable": program, "local": True}}
    how = {"formulations": ["mqc"], "solvers": ["pyomo:ipopt", "mine"], "configurations": mine}
    runs = meio.run_benchmark([meio.generate_network("serial", 8, 1)], tmp_path / "out", **how)
    assert [(run["solver"], run["status"], run["flags"]) for run in runs] == [
        ("pyomo:ipopt", "locally_optimal", ()),
        ("mine", "locally_optimal", ()),
    ]
    assert runs[0]["cost"] > 1.001 * runs[0]["true_cost"]
