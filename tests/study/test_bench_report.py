import math
import shutil

import pytest

import meio
from meio.study.bench.audit import audited, disagreements
from meio.study.bench.rows import read_rows, write_rows
from meio.study.bench.scores import near_plan, performance_ratios, scores
from tests.study.made_up_runs import records, row, sections_of, table
from tests.support import SAMPLES, problems_of

ROWS = [
    row("a", "scip"),
    row("b", "scip", seconds=7),
    row("a", "scip", "mnl2", seconds=3),
    row("b", "scip", "mnl2", "time_limit", seconds=16, cost=110),
    row("a", "ipopt", status="locally_optimal", cost=120),
    row("a", "gurobi", status="license_limit", cost=None),
]


def test_figures_from_saved_rows_alone(tmp_path):
    write_rows(tmp_path / "results.jsonl", ROWS)
    meio.write_benchmark_report(tmp_path, plots=["pdf", "svg"])
    assert [line[:5] for line in table(tmp_path, "summary")] == [
        ["ipopt", "mqc", "1", "0", "15"],
        ["scip", "mnl2", "2", "1", "7"],
        ["scip", "mqc", "2", "2", "3"],
        ["virtual best", "any", "2", "2", "3"],
    ]
    assert table(tmp_path, "speed-up") == [["scip", "mnl2", "mqc", "2", "1 : 2", "0 : 2", "2.33x", "", "0.5", "0.5"]]
    assert [line[5] for line in table(tmp_path, "distance")] == ["0%", "5%", "20%"]
    assert records(ROWS, "summary", shift=0)[2]["mean_seconds"] == pytest.approx(math.sqrt(7))
    assert (tmp_path / "plots" / "profile.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in (tmp_path / "plots" / "size.svg").read_text()
    points = [line.split(",") for line in (tmp_path / "plots" / "profile.csv").read_text().splitlines()]
    steps = [float(word) for point in points if point[:2] == ["scip", "mnl2"] for word in point[2:]]
    assert steps == pytest.approx([1, 0, 3, 0.5, 6, 0.5])


def test_a_local_solver_is_timed_by_the_runs_that_end_near_the_optimum():
    local = {"status": "locally_optimal", "build_seconds": 0.5}
    rows = [row("a", "ipopt", seconds=0.2, cost=100.05, **local), row("a", "ipopt", "mnl2", seconds=0.6, **local)]
    sections = sections_of([*rows, row("a", "scip", status="time_limit", seconds=16)])
    assert [line[3:] for line in sections["summary"].table.cells()] == [
        ["0", "15", "1", "0.6", "0.5"],
        ["0", "15", "1", "0.2", "0.5"],
        ["0", "15", "1", "15", "0"],
        ["0", "15", "1", "0.2", "0.5"],
    ]
    for name in ("speed-up", "speed-up-near"):
        assert next(sections[name].table.cells())[:7] == ["ipopt", "mnl2", "mqc", "1", "1 : 1", "0 : 1", "3x"]
    ratios = performance_ratios(scores(rows, near_plan(1e-3)))
    assert ratios == {("ipopt", "mqc"): [1], ("ipopt", "mnl2"): [pytest.approx(3)]}
    assert "best known" not in str(sections)
    assert records(rows, "summary", tolerance=1e-4)[1]["near"] == 0


def test_an_unproven_reference_is_called_best_known():
    text = "".join(map(str, sections_of([row("a", "scip", status="time_limit", true_bound=90.0)]).values()))
    assert ("best known plan" in text, "true optimum" in text) == (True, False)


def test_performance_ratios():
    assert performance_ratios(scores(ROWS)) == {
        ("scip", "mqc"): [1, 1],
        ("scip", "mnl2"): [pytest.approx(3), math.inf],
        ("ipopt", "mqc"): [math.inf],
    }


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"claimed_bound": 101}, "its bound 101"),
        ({"cost": 105}, "an optimum of 105"),
        ({"claimed_status": "infeasible"}, "infeasibility"),
    ],
)
def test_a_flag_is_a_failure(figures, words):
    rows = audited([row("a", "scip", **figures)])
    assert words in rows[0].flags[0]
    assert not scores(rows)["scip", "mqc"]["a"].is_solved


def test_the_builtin_solver_is_judged_too():
    rows = audited([row("a", "builtin", claimed_bound=100), row("a", "scip", cost=90, claimed_bound=90)])
    assert [solver for _, solver, _ in disagreements(rows)] == ["builtin"] * 3
    assert [results["a"].is_solved for results in scores(rows).values()] == [False, True]


def test_another_loss_is_another_model():
    assert (
        disagreements(
            audited([row("a", "scip"), row("a", "scip", "mnl1", loss="exact", cost=90, true_cost=90, true_bound=90)])
        )
        == []
    )


def test_names_stay_text_in_every_form(tmp_path):
    write_rows(tmp_path / "results.jsonl", [row(r"=<b>_|\input{x}%", "scip")])
    page = meio.write_benchmark_report(tmp_path, plots=[])
    assert "<b>_" not in page.read_text()
    assert table(tmp_path, "instances")[0][0].startswith("'=")
    assert r"=\<b\>\_\|\\input" in (tmp_path / "report.md").read_text()
    assert r"\textbackslash{}input\{x\}\%" in (tmp_path / "tables" / "instances.tex").read_text()


def test_no_run_hides_another_and_a_name_says_only_what_differs():
    rows = [
        row("a", "scip", seconds=1),
        row("a", "scip", seconds=7, seed=1, options={"seed": 1}),
        row("a", "scip", seconds=5, options={"extra": {"limits/nodes": 9}}),
        row("a", "scip", seconds=2, options={"time_limit": 60.0}),
        row("a", "highs", "milp"),
    ]
    assert {line["solver"]: line["mean_seconds"] for line in records(rows, "summary")} == pytest.approx(
        {
            "highs": 1,
            "scip (limits/nodes unset, time_limit 15)": 3,
            "scip (limits/nodes 9, time_limit 15)": 5,
            "scip (limits/nodes unset, time_limit 60)": 2,
            "virtual best": 1,
        }
    )


def test_two_problems_of_one_name_never_share_a_row_or_an_optimum():
    other = {"cost": 50.0, "true_cost": 50.0, "true_bound": 50.0}
    sections = sections_of([row("a", "scip", network="111111ff"), row("a", "scip", network="222222ff", **other)])
    assert [line[:3] for line in sections["instances"].table.cells()] == [
        ["a (problem 111111)", "9", "100.00"],
        ["a (problem 222222)", "9", "50.00"],
    ]
    assert sections["disagreements"].table is None


def saved_in(folder, rows):
    (folder / "logs").mkdir(parents=True)
    (folder / "logs" / "k.log").write_text(f"the log in {folder.name}")
    write_rows(folder / "results.jsonl", rows)


def test_merged_folders_keep_every_run_and_machines_stay_apart(cli, tmp_path):
    for name, factor in (("desk", 1), ("server", 10)):
        how = {"hardware": name, "log_file": "logs/k.log"}
        rows = [row("a", "scip", seconds=factor, **how), row("a", "baron", seconds=1.2 * factor, **how)]
        saved_in(tmp_path / name, rows)
    assert "name it with -o" in cli("report", "desk", "server").err
    meio.merge_benchmarks([tmp_path / "desk"], tmp_path / "all")
    assert cli("report", "desk", "server", "desk", "-o", "all", "--plots", "").code == 0
    rows = read_rows(tmp_path / "all" / "results.jsonl")
    assert [(tmp_path / "all" / one.log_file).read_text()[11:] for one in rows] == ["desk"] * 2 + ["server"] * 2
    assert [(line[0], line[4]) for line in table(tmp_path / "all", "summary")][-2:] == [
        ("virtual best on machine 1", "1"),
        ("virtual best on machine 2", "10"),
    ]
    assert [(line[1], line[2], line[6]) for line in table(tmp_path / "all", "versus")] == [
        ("baron on machine 1", "scip on machine 1", "1.2x"),
        ("baron on machine 2", "scip on machine 2", "1.2x"),
    ]
    assert ["machine 2", "server"] in table(tmp_path / "all", "setup")


def test_a_merge_copies_only_logs_and_a_bad_folder_changes_nothing(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    saved_in(tmp_path / "one", [row("a", "scip", log_file="../notes.txt")])
    assert (
        "has no results.jsonl" in problems_of(meio.merge_benchmarks, [tmp_path / "one", tmp_path], tmp_path / "all")[0]
    )
    assert not (tmp_path / "all").exists()
    merged = meio.merge_benchmarks([tmp_path / "one"], tmp_path / "all")
    assert (read_rows(merged / "results.jsonl")[0].log_file, list((merged / "logs").iterdir())) == (None, [])


def test_results_of_both_versions_open_together(tmp_path):
    for version in ("v1", "v2"):
        (tmp_path / version).mkdir()
        shutil.copy(SAMPLES / f"results-{version}.jsonl", tmp_path / version / "results.jsonl")
    rows = read_rows(meio.merge_benchmarks([tmp_path / "v1", tmp_path / "v2"], tmp_path / "all") / "results.jsonl")
    old, new = rows[2], rows[-1]
    assert (old.solver, old.seed, old.trajectory, old.nodes) == ("scip", 2, None, None)
    assert (new.solver, new.seed, new.options["solver"], new.trajectory[-1][1]) == ("no-cuts", 2, "scip", new.cost)
    courses = {line["solver"]: line["primal_integral"] for line in records(rows, "integrals")}
    assert (courses["scip"], courses["no-cuts"] > 0) == (None, True)
