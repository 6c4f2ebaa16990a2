import csv
import math

import pytest

import meio
from meio.study.bench.audit import audited, disagreements
from meio.study.bench.rows import Row, write_rows
from meio.study.bench.scores import near_plan, performance_ratios, scores


def row(instance, solver, formulation="mqc", status="optimal", seconds=1.0, **figures):
    usual = {"cost": 100.0, "true_cost": 100.0, "true_bound": 100.0, "claimed_status": status, "loss": "quadratic"}
    usual |= {"variables": 20, "hardware": "a PC"}
    options = {"gap": 1e-6, "time_limit": 15, "extra": {}} | figures.pop("options", {})
    names = {"instance": instance, "network": instance, "solver": solver, "formulation": formulation}
    return Row(
        key="",
        status=status,
        solve_seconds=seconds,
        stages=9,
        options=options,
        solver_version="1",
        **names | usual | figures,
    )


ROWS = [
    row("a", "scip"),
    row("b", "scip", seconds=7),
    row("a", "scip", "mnl2", seconds=3),
    row("b", "scip", "mnl2", "time_limit", seconds=16, cost=110),
    row("a", "ipopt", status="locally_optimal", cost=120),
    row("a", "gurobi", status="license_limit", cost=None),
]


def table(folder, name):
    with (folder / "tables" / f"{name}.csv").open() as file:
        return list(csv.reader(file))[1:]


def test_figures_from_saved_rows_alone(tmp_path):
    write_rows(tmp_path / "results.jsonl", ROWS)
    meio.write_benchmark_report(tmp_path)
    assert [line[:5] for line in table(tmp_path, "summary")] == [
        ["ipopt", "mqc", "1", "0", "15"],
        ["scip", "mnl2", "2", "1", "7"],
        ["scip", "mqc", "2", "2", "3"],
        ["virtual best", "any", "2", "2", "3"],
    ]
    assert table(tmp_path, "speed-up") == [["scip", "mnl2", "mqc", "2", "1 : 2", "0 : 2", "2.33x", "", "0.5", "0.5"]]
    assert [line[5] for line in table(tmp_path, "distance")] == ["0%", "5%", "20%"]
    meio.write_benchmark_report(tmp_path, shift=0)
    assert table(tmp_path, "summary")[2][4] == "2.65"


def test_a_local_solver_is_timed_by_the_runs_that_end_near_the_optimum(tmp_path):
    local = {"status": "locally_optimal", "build_seconds": 0.5}
    rows = [row("a", "ipopt", seconds=0.2, cost=100.05, **local), row("a", "ipopt", "mnl2", seconds=0.6, **local)]
    write_rows(tmp_path / "results.jsonl", [*rows, row("a", "scip", status="time_limit", seconds=16)])
    meio.write_benchmark_report(tmp_path)
    assert [line[3:] for line in table(tmp_path, "summary")] == [
        ["0", "15", "1", "0.6", "0.5"],
        ["0", "15", "1", "0.2", "0.5"],
        ["0", "15", "1", "15", "0"],
        ["0", "15", "1", "0.2", "0.5"],
    ]
    assert table(tmp_path, "speed-up-near")[0][:7] == ["ipopt", "mnl2", "mqc", "1", "1 : 1", "0 : 1", "3x"]
    assert performance_ratios(scores(rows, near_plan(1e-3))) == {
        ("ipopt", "mqc"): [1],
        ("ipopt", "mnl2"): [pytest.approx(3)],
    }
    assert "best known" not in (tmp_path / "report.md").read_text()
    meio.write_benchmark_report(tmp_path, tolerance=1e-4)
    assert table(tmp_path, "summary")[1][5] == "0"


def test_an_unproven_reference_is_called_best_known(tmp_path):
    write_rows(tmp_path / "results.jsonl", [row("a", "scip", status="time_limit", true_bound=90.0)])
    page = meio.write_benchmark_report(tmp_path).read_text()
    assert ("best known plan" in page, "true optimum" in page) == (True, False)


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
    page = meio.write_benchmark_report(tmp_path)
    assert "<b>_" not in page.read_text()
    assert table(tmp_path, "instances")[0][0].startswith("'=")
    assert r"=\<b\>\_\|\\input" in (tmp_path / "report.md").read_text()
    assert r"\textbackslash{}input\{x\}\%" in (tmp_path / "tables" / "instances.tex").read_text()
