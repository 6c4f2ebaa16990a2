"""An outsider's solver or formulation is registered, run and checked like meio's own."""

import ast
import importlib.util
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

import meio
from meio.formulations.formulation import FORMULATIONS
from meio.model.inventory.evaluation import times_of_plan
from meio.model.inventory.stock import complete_times
from meio.solvers.registry import SOLVERS
from tests.support import problems_of

OPTIMUM = pytest.approx(162_200.97)
PLANT = ("Plant", "SKU1")

OUTSIDE = """
import os
import meio

class Mine(meio.WorkerSolver):
    name, degree = "mine", meio.Degree.LINEAR

    def solve_file(self, job):
        import highspy

        highs = highspy.Highs()
        highs.readModel(job.path)
        highs.run()
        print("process", os.getpid(), dict(job.settings))
        values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value))
        return meio.Answer("optimal", has_solution=True, bound=highs.getInfo().mip_dual_bound), values

meio.register_solver(Mine())
"""


def test_a_worker_loads_a_solver_from_a_file_that_is_on_no_path(illustrative, tmp_path, monkeypatch):
    (path := tmp_path / "mine.py").write_text(OUTSIDE)
    spec = importlib.util.spec_from_file_location("my_own_solver", path)
    monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    plan = meio.solve(illustrative.with_settings(whole_periods=True), "milp", "mine", gap=1e-3, options={"a": 1})
    assert (plan.solver, plan.status, plan.cost) == ("mine", "optimal", OPTIMUM)
    assert "{'a': 1}" in plan.log
    assert f"process {module.os.getpid()} " not in plan.log
    assert {one.name: one.formulations for one in meio.list_solvers()}["mine"] == ("milp", "milp-cells")


class Roots(meio.Formulation):
    """Written from nothing but the shared variables, for networks with no fill rate and no limit on stock."""

    name = "roots"

    def add_stock(self, model):
        blueprint = model.blueprint

        def stock(model, *key):
            radicands = {"internal": model.net_lead_time, "external": model.external_exposure}
            terms = [blueprint.roots[one].weight * pyo.sqrt(radicands[one[2]][key]) for one in blueprint.roots_of(key)]
            return float(blueprint.exposure.rule.fixed_factor[blueprint.keys.index(key)]) * sum(terms)

        model.safety_stock = pyo.Expression(model.stages, rule=stock)


def test_a_formulation_is_solved_changed_and_exported(illustrative, tmp_path):
    meio.register_formulation(Roots())
    plan = meio.solve(illustrative, "roots", "scip", start="builtin")
    assert (plan.formulation, plan.status, plan.cost) == ("roots", "optimal", OPTIMUM)
    model = meio.formulate(illustrative, "roots")
    model.quick = pyo.Constraint(expr=model.service_time[PLANT] <= 1)
    assert meio.solve(model, solver="scip")[PLANT].service_time <= 1 < plan[PLANT].service_time
    assert '"formulation": "roots"' in meio.export(illustrative, tmp_path / "m.nl", "roots")[1].read_text()
    with pytest.raises(meio.UnsupportedError, match="roots is nonlinear, and highs is linear only"):
        meio.solve(illustrative, "roots", "highs")


@pytest.mark.parametrize(
    ("quote", "claim", "status", "words"),
    [
        ("optimum", meio.Answer("optimal", bound=162_200.97), "optimal", ""),
        (0, meio.Answer("feasible"), "feasible", ""),
        (0, meio.Answer("optimal", bound=163_000), "feasible", "the solver's bound is false"),
        (99, meio.Answer("optimal"), "error", "the solver's point is not a plan"),
        (None, meio.Answer("infeasible"), "error", "but it has plans"),
        (None, meio.Answer("time_limit"), "time_limit", "no plan within the time limit"),
    ],
)
def test_a_solver_of_networks_is_not_believed(illustrative, quote, claim, status, words):
    class Heuristic(meio.Solver):
        name, takes_models = "heuristic", False

        def solve_network(self, network, loss, options):
            times = times_of_plan(network, meio.solve(network))
            if quote != "optimum":
                times = None if quote is None else complete_times(network, 0 * times.internal + quote)
            return times, claim

    meio.register_solver(Heuristic())
    plan = meio.solve(illustrative, solver="heuristic")
    assert plan.status == status
    assert words in plan.message


@pytest.mark.parametrize(
    ("name", "words"), [("scip", "already a solver 'scip'"), ("My solver", "cannot name"), ("", "cannot name")]
)
def test_a_name_that_is_taken_or_unfit_is_refused(name, words):
    assert words in problems_of(meio.register_solver, type("Mine", (meio.Solver,), {"name": name})())[0]


def test_only_an_instance_is_registered_and_it_may_be_registered_again():
    assert "give an instance of a meio.Formulation" in problems_of(meio.register_formulation, Roots)[0]
    meio.register_formulation(Roots())
    meio.register_formulation(again := Roots())
    assert FORMULATIONS["roots"] is again


def is_about_a_start(comparison):
    """The argument `start` also takes the word "builtin"."""
    return "start" in (getattr(comparison.left, "id", ""), getattr(comparison.left, "attr", ""))


def identity_tests(source):
    """The lines that ask whether something is a certain solver or formulation."""
    things = [*SOLVERS.values(), *FORMULATIONS.values()]
    names = {thing.name for thing in things}
    classes = {kind.__name__ for thing in things for kind in type(thing).__mro__} - {"object"}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass"):
            asked = node.args[1:]
        elif isinstance(node, ast.Compare) and not is_about_a_start(node):
            asked = [node.left, *node.comparators]
        elif isinstance(node, ast.MatchValue | ast.MatchClass):
            asked = [node]
        else:
            asked = [key for key in node.keys if key] if isinstance(node, ast.Dict) else []
        if not asked:
            continue
        parts = [part for one in asked for part in ast.walk(one)]
        if any(getattr(part, "id", "") in classes for part in parts) or any(
            isinstance(part, ast.Constant) and part.value in names for part in parts
        ):
            yield node.lineno


def test_no_module_asks_for_the_class_or_the_name_of_a_solver_or_a_formulation():
    faults = ["isinstance(x, Builtin)", "x.name == 'milp'", "x in ('scip', 'y')", "{'ipopt': 1}", "type(x) is Mqc"]
    assert sorted(identity_tests("\n".join(faults))) == [1, 2, 3, 4, 5]
    paths = Path(meio.__path__[0]).rglob("*.py")
    assert [f"{path.name}:{line}" for path in paths for line in identity_tests(path.read_bytes())] == []
