"""Plug-ins in every command and process. The worked examples are those of the manual."""

import re
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

import meio
from meio.study.bench.suite import load_suite
from tests.support import problems_of

EXAMPLE, OPTIMUM, PLANT = "example:illustrative", pytest.approx(162_200.97), ("Plant", "SKU1")
DOCS = Path(__file__).parents[2] / "docs"


def write_examples(folder):
    for page in ("plugins.md", "solver-study.md"):
        for name, text in re.findall(r'(?ms)^```python title="(.*?)"\n(.*?)^```', (DOCS / page).read_text()):
            (folder / name).write_text(text)


@pytest.fixture(autouse=True)
def _examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_examples(tmp_path)


def edited(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))
    return name


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\nimport no_such_library", "bad.py line 2: the plug-in fails to import: ModuleNotFoundError"),
        ("def f(:", "SyntaxError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("import meio\nmeio.register_solver(meio.Solver)", "line 2: the plug-in fails to import: <class"),
        ("import meio\nmeio.register_family(type('F', (meio.Family,), {'name': 'serial'})())", "already a family"),
    ],
)
def test_a_plugin_that_fails_stops_everything_before_it_starts(cli, text, words):
    Path("bad.py").write_text(text)
    Path("suite.toml").write_text(f'plugins = ["bad.py"]\n[[instances]]\nnetwork = "{EXAMPLE}"')
    for arguments in (["suite.toml"], [EXAMPLE, "--plugin", "bad.py"]):
        done = cli("bench", *arguments, "-o", "out")
        assert (done.code, words in done.err, Path("out").exists()) == (2, True, False)


def test_a_plugin_that_fails_leaves_nothing_registered_and_an_edited_one_is_loaded_anew(illustrative):
    meio.load_plugin("descent.py")
    meio.load_plugin(edited("descent.py", '"descent"', '"climb"'))
    assert meio.solve(illustrative, solver="climb").cost == OPTIMUM
    assert "is not a solver" in problems_of(meio.solve, illustrative, solver="descent")[0]
    assert "ZeroDivision" in problems_of(meio.load_plugin, edited("descent.py", "(Descent())", "(Descent())\n1 / 0"))[0]
    assert "is not a solver" in problems_of(meio.solve, illustrative, solver="climb")[0]
    assert "cannot be read" in problems_of(meio.load_plugin, "none.py")[0]


def test_an_installed_plugin_is_found_by_its_entry_point_and_a_broken_one_is_named(tmp_path, monkeypatch):
    (info := tmp_path / "outside-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: outside\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[meio.plugins]\nrusty = no_such_module\nstar = star\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert len(meio.generate_network("star", 7)) == 7
    del sys.modules["star"]
    assert "the installed plug-in rusty fails to import" in problems_of(meio.generate_network, "moon")[1]


def test_a_family_takes_its_own_keys_in_a_suite():
    text = 'plugins = ["star.py"]\n[[instances]]\nfamily = "star"\nname = "slow"\nstages = 5\nseeds = [1, 2]\n'
    Path("suite.toml").write_text(text + "hub_lead_time = 9")
    instances = load_suite("suite.toml", {}, {}).instances
    assert {name: one["Hub", "Tea"].lead_time for name, one in instances.items()} == {
        "slow-5-seed1": 9,
        "slow-5-seed2": 9,
    }
    Path("suite.toml").write_text(text + "hub_leadtime = 9")
    assert "did you mean 'hub_lead_time'" in problems_of(load_suite, "suite.toml", {}, {})[0]


def test_a_cut_that_takes_the_optimum_away_is_never_called_optimal(illustrative):
    meio.load_plugin(edited("chords.py", ">= chord)", ">= 0.5 * (chord + math.sqrt(high)))"))
    plan = meio.solve(illustrative, "mqc-chords", "scip")
    assert plan.status != "optimal"
    assert plan.lower_bound is None


def test_workers_get_plugin_files_that_are_gone_and_a_scripts_own_classes(illustrative):
    module = meio.load_plugin("descent.py")
    Path("descent.py").unlink()
    meio.register_solver(type("Typed", (module.Descent,), {"name": "typed", "__module__": "__main__"})())
    swept = meio.sweep(illustrative, "holding_cost", [1], scale=True, solver="typed", jobs=2)
    assert (swept[1].solver, swept[1].cost) == ("typed", OPTIMUM)


def test_a_model_is_refused_where_its_figures_would_have_to_change(illustrative, tmp_path):
    model = meio.formulate(illustrative, "mqc")
    assert "give the network" in problems_of(meio.sweep, model, "lead_time", [1])[0]
    assert "give the network" in problems_of(meio.solve_periods, model, [])[0]
    assert "cannot change a model" in problems_of(meio.run_benchmark, [model], "o", settings={"pooling": "arcs"})[0]
    assert "neither a network nor a model" in problems_of(meio.run_benchmark, [7], "o")[0]
    model.cost.set_value(model.service_time[PLANT])
    assert "an objective of your own" in problems_of(meio.run_benchmark, model, "o")[0]


@pytest.mark.thorough
def test_a_model_with_its_own_constraint_is_a_problem_of_its_own(illustrative):
    model = meio.formulate(illustrative, "mqc")
    model.quick = pyo.Constraint(rule=lambda model: model.service_time[PLANT] <= 1)
    plain, changed = meio.run_benchmark([illustrative, model], "out", formulations=["mqc"], solvers=["scip"])
    assert plain["cost"] == OPTIMUM
    assert changed["cost"] == changed["true_cost"] == pytest.approx(meio.solve(model, solver="scip").cost)
    assert (changed["status"], changed["flags"], changed["cost"] > plain["cost"] + 1) == ("optimal", (), True)


@pytest.mark.thorough
def test_a_formulation_goes_through_export_verify_and_a_report_without_its_file(cli):
    from tests.study import outside

    mine = ("--plugin", "chords.py")
    assert cli("export", EXAMPLE, *mine, "--formulation", "mqc-chords", "-o", "m.lp").code == 0
    assert outside.scip(Path("m.lp")) == OPTIMUM
    assert cli("verify", EXAMPLE, "m.sol", *mine).code == 0
    how = {"formulations": ["mqc-chords"], "solvers": ["scip"]}
    (first,) = meio.run_benchmark([EXAMPLE], "out", **how)
    meio.load_plugin(edited("chords.py", '"mqc-chords"', '"renamed"'))
    assert (first["status"], cli("report", "out", "--plots", "").code) == ("optimal", 0)


@pytest.mark.thorough
def test_an_edited_plugin_is_run_again_and_its_error_is_kept_with_its_traceback():
    how = {"formulations": ["mnl1"], "solvers": ["descent"]}
    meio.load_plugin("descent.py")
    (first,) = meio.run_benchmark([EXAMPLE], "out", **how)
    meio.load_plugin(edited("descent.py", "trial = empty ^", "trial = {}[7] ^"))
    (second,) = meio.run_benchmark([EXAMPLE], "out", **how)
    assert (first["status"], second["status"], second["message"]) == ("locally_optimal", "error", "KeyError: 7")
    assert "{}[7]" in Path("out", second["log_file"]).read_text()
    assert len(Path("out/results.jsonl").read_text().splitlines()) == 2


@pytest.mark.thorough
def test_the_check_finds_each_broken_rule(illustrative):
    edited("descent.py", "meio.Answer(status,", 'meio.Answer("optimal", bound=best.cost,')
    edited("descent.py", "is_global = False", "is_global = True")
    edited("descent.py", '"tries", 300', '"tries", 0')
    edited("chords.py", "model.chords = ", "model.covers_radicand.deactivate()\n        model.chords = ")
    edited("star.py", "random.Random(seed)", "random.Random()")
    Path("all.py").write_text("".join(Path(name).read_text() for name in ("descent.py", "chords.py", "star.py")))
    edited("all.py", ">= chord)", ">= 0.5 * chord)")
    assert [(one.subject, one.rule) for one in meio.check_plugin("all.py", [illustrative]).failures] == [
        ("solver descent", "no known plan refutes its claims"),
        ("formulation mqc-chords", "no known plan refutes its claims"),
        ("formulation mqc-chords", "it leaves no cost out"),
        ("family star", "the same seed gives the same network"),
    ]


@pytest.mark.thorough
def test_a_plugin_may_give_its_solver_to_pyomo():
    Path("wrapped.py").write_text(
        "from pyomo.environ import SolverFactory\n"
        "@SolverFactory.register('wrapped')\n"
        "class Wrapped(SolverFactory.get_class('appsi_highs')): pass"
    )
    meio.load_plugin("wrapped.py")
    try:
        (run,) = meio.run_benchmark([EXAMPLE], "out", formulations=["milp-cells"], solvers=["pyomo:wrapped"])
    finally:
        pyo.SolverFactory.unregister("wrapped")
    assert (run["cost"], "solver_code" in run["options"]) == (OPTIMUM, True)
