import json
import subprocess
import sys

import pytest

import meio
from tests.support import depot, shop

EXAMPLE = "example:illustrative"


def test_solve_prints_a_table(cli):
    done = cli("solve", EXAMPLE)
    assert done.code == 0
    assert all(text in done.out for text in ("optimal: cost 162,200.97", "1,143,303", "saves 21,205.30"))


@pytest.mark.parametrize("solver", ["builtin", "scip", "highs"])
def test_json_is_all_that_the_process_prints(solver):
    command = [sys.executable, "-m", "meio", "solve", EXAMPLE, "--json", "--solver", solver]
    plan = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert {"format", "version", "status", "cost", "lower_bound", "gap", "formulation", "solver", "seconds"} <= set(
        plan
    )
    assert plan["formulation"] == ("milp-cells" if solver == "highs" else "mnl1")
    assert [(stage["service_time"], stage["external_service_time"]) for stage in plan["stages"][2:4]] == [
        (2, None),
        (None, 0),
    ]


def test_flags_override_settings(cli, illustrative):
    flags = "--whole-periods", "--lead-time-rounding", "none", "--pooling", "arcs", "--fixed-lead-times"
    plan = json.loads(cli("solve", EXAMPLE, "--json", "--as-printed", *flags).out)
    assert plan["settings"] == {
        "lead_time_rounding": "none",
        "pooling": "arcs",
        "whole_periods": True,
        "as_printed": True,
    }
    assert plan["cost"] == meio.solve(illustrative.with_settings(fixed_lead_times=True)).cost


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "nothing.csv"], "nothing.csv: no such file"),
        (["solve", "x" * 5000], "cannot be read"),
        (["solve", "example:ilustrative"], "did you mean 'illustrative'?"),
        (["solve", EXAMPLE, "-o", "plan.pdf"], "cannot write a .pdf"),
        (["solve", EXAMPLE, "-o", "no/plan.csv"], "does not exist"),
        (["solve", EXAMPLE, "--pooling", "path"], "did you mean 'paths'?"),
        (["solve", EXAMPLE, "--gap", "nan"], "gap: is nan"),
        (["solve", EXAMPLE, "--solver", "highs", "--formulation", "mqc"], "give highs milp"),
        (["solve", EXAMPLE, "--option", "x"], "NAME=VALUE"),
        (["export", EXAMPLE, "-o", "model.mps"], "cannot hold the square roots"),
        (["sweep", EXAMPLE, "--column", "moq", "--values", "1:2:0"], "FIRST:LAST:STEP"),
        (["simulate", EXAMPLE, "--trace", "Plant/SKU"], "did you mean 'Plant/SKU1'?"),
        (["generate", "pharma", "--stages", "4", "-o", "net"], "from 5 to 1,000,000"),
        (["report", "."], "no such file"),
    ],
)
def test_bad_input_exits_2(cli, tmp_path, arguments, words):
    done = cli(*arguments)
    assert (done.code, done.out) == (2, "")
    assert words in done.err
    assert not list(tmp_path.iterdir())


def test_a_refusal_has_a_status_in_json(cli):
    done = cli("solve", EXAMPLE, "--solver", "highs", "--formulation", "mqc", "--json")
    assert (done.code, json.loads(done.out)["status"]) == (2, "unsupported")


def test_no_plan_exits_1_and_leaves_the_output(cli, tmp_path):
    meio.write_network(meio.Network([depot(), shop(supplier="Depot", max_safety_stock=1)]), "net.json")
    (tmp_path / "plan.csv").write_text("before")
    done = cli("solve", "net.json", "-o", "plan.csv", "--json")
    assert (done.code, json.loads(done.out)["status"]) == (1, "infeasible")
    assert "'Tea' at 'Shop'" in done.err
    assert (tmp_path / "plan.csv").read_text() == "before"
    assert [
        cli(*command).code
        for command in (("export", "net.json", "-o", "a.nl"), ("simulate", "net.json"), ("check", "net.json"))
    ] == [1] * 3


def test_inputs_and_edits_are_not_overwritten(cli):
    assert [cli("example", "illustrative", "-o", "net").code for _ in range(2)] == [0, 0]
    assert "is an input" in cli("solve", "net", "-o", "net/stages.csv").err
    assert "add --force" in cli("example", "fill-rates", "-o", "net").err
    assert meio.read("net") == meio.read(EXAMPLE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", meio.example_names())
def test_a_template_is_its_example(cli, name):
    assert cli("example", name, "-o", "net.xlsx").err == "wrote net.xlsx\n"
    assert meio.read("net.xlsx") == meio.read(f"example:{name}")


def test_plan_verify_and_simulate(cli):
    assert cli("solve", EXAMPLE, "-o", "plan.json").code == 0
    assert json.loads(cli("verify", EXAMPLE, "plan.json", "--json").out)["distance"] == 0
    assert cli("verify", EXAMPLE, "plan.json", "--fixed-lead-times").code == 1
    stages = json.loads(cli("simulate", EXAMPLE, "--plan", "plan.json", "--periods", 50, "--json").out)["stages"]
    assert (stages[0]["external"], stages[3]["internal"]) == (None, None)
    assert set(stages[3]["external"]["fill_rate"]) == {"mean", "low", "high", "saw_too_little"}


def test_check_and_solvers(cli):
    assert json.loads(cli("check", EXAMPLE, "--json").out)["verdict"] == "equivalent"
    assert "MISS" in cli("check", "example:fill-rates", "--solver", "none").out
    assert cli("solvers").out.splitlines()[3].split()[:7] == ["highs", *["no"] * 5, "yes"]


def test_a_sweep_with_a_bad_value_writes_the_rest_and_exits_1(cli, tmp_path):
    done = cli(
        "sweep", EXAMPLE, "--column", "fill_rate", "--values", "98%:1:0.01", "--jobs", 1, "-o", "a.csv", "-o", "a.xlsx"
    )
    assert done.code == 1
    assert len((tmp_path / "a.csv").read_text().split("\n0.99,optimal")) == 7


@pytest.mark.parametrize(
    ("arguments", "heavy"), [("--help", "numpy"), (f"solve {EXAMPLE}", "pyomo scipy matplotlib networkx")]
)
def test_start_up_loads_no_heavy_library(arguments, heavy):
    command = [sys.executable, "-X", "importtime", "-m", "meio", *arguments.split()]
    imported = {
        line.split()[-1]
        for line in subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    }
    assert "typer" in imported
    assert not imported & set(heavy.split())


@pytest.mark.parametrize("flag", ["--service-level", "--fill-rate", "--lead-time", "--holding-cost", "--holding-rate"])
def test_a_flag_that_fills_no_blank_is_refused(cli, flag):
    done = cli("solve", EXAMPLE, flag, 0.8)
    assert (done.code, f"{flag}: would change nothing" in done.err) == (2, True)
