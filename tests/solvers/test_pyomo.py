"""`pyomo:NAME` with each kind of plug-in, and Pyomo's own methods."""

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults, TerminationCondition

import meio
from meio.formulations.points import set_point
from meio.model.inventory.evaluation import times_of_plan
from meio.solvers.adapters import decomposition
from meio.solvers.adapters.pyomo_any import PyomoSolver
from meio.solvers.base import Answer
from tests.solvers.cases import case
from tests.support import mixed, need_solver

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
RAW = ("Plant", "Raw1")


def has_named_parts(node):
    if isinstance(node, int | float) or not node.is_expression_type():
        return False
    return node.is_named_expression_type() or any(map(has_named_parts, node.args))


@pytest.mark.parametrize(
    ("name", "needed"),
    [
        case("pyomo:highs", "highs"),
        case("pyomo:appsi_highs", "highs"),
        case("pyomo:scip_direct", "scip"),
        case("pyomo:cplex_direct", "cplex"),
        case("pyomo:cplex_persistent", "cplex"),
        case("pyomo:xpress", "xpress"),
    ],
)
def test_a_librarys_bound_is_kept(name, needed):
    need_solver(needed)
    plan = meio.solve(mixed(), solver=name, gap=1e-5)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(meio.solve(mixed()).cost))


@pytest.mark.parametrize(("name", "needed"), [case("pyomo:cplex_direct", "cplex"), case("pyomo:xpress", "xpress")])
def test_a_failure_on_a_nonconvex_model_gets_its_cause(name, needed):
    need_solver(needed)
    plan = meio.solve(mixed(), "mqc", name)
    assert (plan.status, "mqc is not convex" in plan.message) == ("error", True)


@pytest.mark.parametrize(("share", "status"), [(1 - 1e-9, "optimal"), (None, "feasible")])
def test_a_plug_in_that_takes_no_arguments_or_names_and_loads_its_own_solution(
    illustrative, monkeypatch, share, status
):
    class Plain:
        def available(self, exception_flag):
            return True

        def solve(self, model):
            assert not has_named_parts(model.cost.expr)
            set_point(model, times_of_plan(illustrative, meio.solve(illustrative)))
            results = SolverResults()
            results.solver.termination_condition = TerminationCondition.optimal
            results.problem.upper_bound = pyo.value(model.cost)
            results.problem.lower_bound = (share or 1) * pyo.value(model.cost)
            return results

    monkeypatch.setattr(PyomoSolver, "plug_in", lambda _: Plain())
    plan = meio.solve(illustrative, "mqc", "pyomo:plain", time_limit=60)
    assert (plan.status, plan.cost) == (status, pytest.approx(162_200.97))
    with pytest.raises(meio.InputError, match="takes no options"):
        meio.solve(illustrative, "mqc", "pyomo:plain", options={"speed": 1})


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "formulation", "options"),
    [
        case("pyomo:mindtpy", "mnl1", {}),
        case("gdpopt", "gdp", {"algorithm": "RIC"}),
        case("pyomo:gdpopt.loa", "gdp", {}, is_thorough=True),
    ],
)
def test_a_method_that_proves_nothing_gives_no_bound(name, formulation, options):
    network = mixed().with_settings(whole_periods=True)
    plan = meio.solve(network, formulation, name, options=options)
    assert (plan.status, plan.lower_bound) == ("feasible", None)
    assert plan.cost == pytest.approx(meio.solve(network, formulation).cost)
    assert not [name for name in pyo.SolverFactory if "meio" in name]


def test_mindtpy_does_not_call_a_model_infeasible_when_its_cuts_make_it_so():
    plan = meio.solve(mixed().with_settings(whole_periods=True), "gdp", "pyomo:mindtpy")
    assert (plan.status, "only on a convex model" in plan.message) == ("error", True)


@pytest.mark.parametrize("ending", ["time_limit", "error"])
def test_gdpopt_does_not_take_an_unfinished_subproblem_for_an_empty_one(illustrative, monkeypatch, ending):
    solve, calls = decomposition.solve_in_process, []

    def failing(model, options):
        calls.append(model)
        return solve(model, options) if len(calls) < 2 else Answer(ending)

    monkeypatch.setattr(decomposition, "solve_in_process", failing)
    plan = meio.solve(illustrative, solver="gdpopt")
    assert (plan.status, plan.lower_bound, len(calls)) == (ending, None, 2)


def test_gdpopt_takes_a_disjunction_that_the_user_has_settled(illustrative):
    model = meio.formulate(illustrative, "gdp")
    model.passes_through[RAW].indicator_var.fix(True)
    plan, stockless = meio.solve(model, solver="gdpopt"), illustrative.with_changes({RAW: {"max_safety_stock": 0}})
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(meio.solve(stockless).cost))
