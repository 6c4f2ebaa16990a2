"""Whatever options a solver is given, no bound is false; and a bad one is refused with the solver's reason."""

import json

import pyomo.environ as pyo
import pytest

import meio
from meio.solvers.adapters import cbc, ipopt
from meio.solvers.models import runs
from meio.solvers.registry import find_solver
from tests.solvers.cases import case
from tests.support import depot, mixed, need_solver, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
OPTIMUM = 38_623.783097


@pytest.fixture
def network():
    return meio.read("example:multi-level").with_settings(whole_periods=True)


@pytest.fixture
def _alone(monkeypatch):
    """The adapter must be right without the built-in solver's second opinion."""
    monkeypatch.setattr(runs, "cross_checked", lambda plan, _: plan)


@pytest.mark.usefixtures("_alone")
@pytest.mark.parametrize(
    ("solver", "options"),
    [
        *(case("pyomo:cbc", {name: 0.3}) for name in ("ratio", "ratioGap")),
        *(case("pyomo:cbc", {name: 500}) for name in ("allow", "allowableGap")),
        case("pyomo:cbc", {"maxSolutions": 1}),
        case("pyomo:glpk", {"mipgap": 0.3}),
        *(
            case("highs", options)
            for options in ({"mip_rel_gap": 0.3}, {"mip_abs_gap": 500}, {"objective_target": 2e3})
        ),
        *(case("scip", options) for options in ({"limits/gap": 2}, {"limits/absgap": 900}, {"limits/solutions": 1})),
        *(case("gurobi", options) for options in ({"MIPGap": 0.3}, {"MIPGapAbs": 100}, {"BestObjStop": 2e3})),
        *(case("xpress", options) for options in ({"miprelstop": 0.3}, {"mipabsstop": 300})),
        *(case("cplex", options) for options in ({"mip.tolerances.mipgap": 0.3}, {"mip.tolerances.absmipgap": 300})),
    ],
)
def test_an_early_stop_keeps_a_true_bound(network, solver, options):
    need_solver(solver)
    plan = meio.solve(network, "milp", solver, options=options)
    assert plan.status == "feasible"
    assert 0.3 * OPTIMUM < plan.lower_bound < OPTIMUM < plan.cost
    assert "underestimate" not in plan.message


@pytest.mark.usefixtures("_alone")
@pytest.mark.parametrize(
    ("solver", "options"),
    [
        *(case("pyomo:cbc", {name: 100}) for name in ("inc", "increment", "INCR")),
        case("pyomo:cbc", {"direction": "max"}),
        case("pyomo:glpk", {"max": ""}),
        case("highs", {"objective_bound": 100}),
        case("scip", {"numerics/dualfeastol": 1e-3, "limits/nodes": 1}),
        case("gurobi", {"Cutoff": 100}),
        *(case("xpress", options) for options in ({"mipabscutoff": 100}, {"MIPRELCUTOFF": 0.3})),
        *(case("cplex", {name: 100}) for name in ("mip.tolerances.uppercutoff", "mip_tolerances_objdifference")),
    ],
)
def test_a_narrowed_search_proves_nothing(network, solver, options):
    need_solver(solver)
    plan = meio.solve(network, "milp", solver, options=options)
    assert plan.status in ("feasible", "error")
    assert plan.lower_bound is None


def test_a_cutoff_does_not_prove_a_model_infeasible(illustrative):
    need_solver("pyomo:cbc")
    model = meio.formulate(illustrative, "milp")
    model.quick = pyo.Constraint(expr=model.service_time["Plant", "SKU1"] <= 1)
    plan = meio.solve(model, solver="pyomo:cbc", options={"cutoff": 1})
    assert (plan.status, plan.message[:17]) == ("error", "the option cutoff")


def test_a_narrowing_option_that_meio_does_not_know_is_caught(network, monkeypatch):
    need_solver("pyomo:cbc")
    monkeypatch.setattr(cbc.Cbc, "narrowing_options", ())
    plan = meio.solve(network, "milp", "pyomo:cbc", options={"increment": 200})
    assert (plan.status, plan.lower_bound) == ("feasible", None)
    assert "builtin finds a plan that costs 38623.78" in plan.message


def test_a_harmless_value_keeps_the_proof():
    need_solver("pyomo:cbc")
    assert meio.solve(mixed(), solver="pyomo:cbc", options={"increment": 1e-9}).status == "optimal"


def test_glpk_keeps_its_bound_at_a_gap(network):
    need_solver("pyomo:glpk")
    plan = meio.solve(network, "milp", "pyomo:glpk", gap=0.01)
    assert plan.status == "optimal"
    assert 0.99 * plan.cost <= plan.lower_bound < OPTIMUM


@pytest.mark.parametrize("solver", ["pyomo:cbc", "pyomo:glpk"])
def test_a_programs_infeasible_model_and_plain_lp(illustrative, solver):
    need_solver(solver)
    model = meio.formulate(illustrative, "milp")
    model.never = pyo.Constraint(expr=model.service_time["Plant", "SKU1"] >= 99)
    assert meio.solve(model, solver=solver).status == "infeasible"
    plan = meio.solve(meio.Network([depot(max_service_time=0), shop(supplier="Depot")]), solver=solver)
    assert (plan.status, plan.gap) == ("optimal", pytest.approx(0, abs=1e-9))


def test_cbcs_restarted_search_is_not_taken_for_a_complete_one():
    log = "Cbc0011I Exiting as integer gap of 90 less than 1e-10 or 30%\n\nResult - Optimal solution found\n"
    assert cbc.reported_bound(log, 1000) == 910


@pytest.mark.parametrize(
    ("log", "bound"),
    [
        ("MIP - Integer optimal solution:  Objective =  1.0000000000e+03\n", 1000),
        ("Dual simplex - Optimal:  Objective =  1.0000000000e+03\n", 1000),
        (
            "MIP - Integer optimal, tolerance (0.3/1e-06):  Objective =  1.0000000000e+03\n"
            "Current MIP best bound =  8.0000000000e+02 (gap = 200, 20.00%)\n",
            800,
        ),
        ("MIP - Integer optimal, tolerance (0.3/1e-06):  Objective =  1.0000000000e+03\n", None),
    ],
)
def test_cplexs_bound_comes_from_its_log(log, bound):
    assert find_solver("pyomo:cplex")._bound(None, log) == bound


@pytest.mark.parametrize(
    ("solver", "name", "narrows"),
    [
        ("pyomo:cplex", "mip_tolerances_objdifference", True),
        ("pyomo:cplex", "mip tol relobj", True),
        ("pyomo:cplex", "mip_tolerances_absmipgap", False),
        ("pyomo:cbc", "maxNodes", False),
        ("baron", "cutoff", True),
        ("baron", "EpsR", False),
    ],
)
def test_which_options_narrow(solver, name, narrows):
    assert bool(find_solver(solver).narrowing_option({name: 0.5})) == narrows


@pytest.mark.parametrize(
    ("solver", "option", "reason"),
    [
        case("scip", "no_such=1", "Not a valid parameter name"),
        case("scip", "limits/gap=-1", "Must be in range"),
        case("scip", "lp/presolving=perhaps", "true or false"),
        case("highs", "no_such=1", "is unknown"),
        case("highs", "presolve=perhaps", "is not one of"),
        case("gurobi", "MIPFokus=1", "did you mean 'MIPFocus'?"),
        case("gurobi", "MIPFocus=abc", "integer"),
        case("maingo", "no_such=1", "no such option"),
        case("maingo", "epsilonA=small", "only numbers"),
        case("xpress", "presolv=1", "did you mean 'presolve'?"),
        case("xpress", "presolve=perhaps", "presolve"),
        case("cplex", "mip.limits.node=1", "did you mean 'mip.limits.nodes'?"),
        case("cplex", "mip.tolerances.mipgap=7", "too big"),
        case("gdpopt", "no_such=1", "not defined"),
        case("gdpopt", "algorithm=best", "LBB"),
        case("ipopt", "no_such=1", "not a valid option"),
        case("ipopt", "tol=-1", "not a valid setting"),
        case("pyomo:cbc", "no_such=1", "No match"),
        case("pyomo:cbc", "ratio=abc", "illegal"),
        case("pyomo:cbc", "maxNodes=-7", "valid range"),
        case("pyomo:cbc", "cuts=perhaps", "Possible options"),
        case("pyomo:glpk", "no_such=1", "Invalid option"),
        case("pyomo:glpk", "mipgap=abc", "Invalid relative mip gap"),
    ],
)
def test_a_bad_option_exits_2_with_the_solvers_reason(cli, solver, option, reason):
    need_solver(solver)
    done = cli("solve", "example:illustrative", "--solver", solver, "--option", option)
    assert (done.code, done.out) == (2, "")
    assert f"does not take the option {option}" in done.err
    assert reason in done.err


@pytest.mark.parametrize(("solver", "reason"), [("pyomo:highs", "is unknown"), ("pyomo:scip_direct", "Not a valid")])
def test_a_bad_option_of_any_pyomo_solver(illustrative, solver, reason):
    with pytest.raises(meio.InputError, match=f"no_such=1.*{reason}"):
        meio.solve(illustrative, "milp", solver, options={"no_such": 1})


def test_an_ipopt_run_that_never_started_gives_no_plan(cli, monkeypatch):
    need_solver("ipopt")
    arguments = "solve", "example:illustrative", "--solver", "ipopt", "--json"
    done = cli(*arguments, "--option", "linear_solver=custom")  # Unlike ma57, it is missing everywhere.
    assert (done.code, done.out) == (2, "")
    assert "CUSTOM not available" in done.err
    gave_up = {"status": -13, "status_msg": b"Invalid number."}
    monkeypatch.setattr(ipopt, "_descend", lambda _, start, __: (start, gave_up, ""))
    done = cli(*arguments)
    assert (done.code, json.loads(done.out)["message"]) == (1, "Ipopt reached no plan. Invalid number.")
