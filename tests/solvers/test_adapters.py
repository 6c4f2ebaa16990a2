"""One set of tests for every real solver."""

import warnings

import pytest

import meio
from meio.formulations.formulation import FORMULATIONS, Degree
from meio.solvers.registry import default_formulation, find_solver, formulations_for
from tests.solvers.cases import case
from tests.support import awkward, depot, mixed, need_solver, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
NAMES = ["scip", "highs", "gurobi", "ipopt", "pyomo:cbc", "pyomo:glpk", "maingo", "xpress", "cplex", "gdpopt"]


@pytest.fixture(params=[case(name, is_thorough=name == "maingo") for name in NAMES])
def solver(request):
    need_solver(request.param)
    return request.param


@pytest.mark.parametrize(
    ("name", "formulation", "whole_periods"),
    [
        case(name, formulation, whole, is_thorough=name == "maingo" and whole)
        for name in NAMES
        for whole in (False, True)
        for formulation in formulations_for(find_solver(name), whole)
    ],
)
def test_every_pair_finds_the_optimum_of_its_loss(name, formulation, whole_periods):
    need_solver(name)
    network = mixed().with_settings(whole_periods=whole_periods)
    plan, optimum = (
        meio.solve(network, formulation, name, gap=1e-5, threads=1, seed=3),
        meio.solve(network, formulation).cost,
    )
    assert plan.cost == pytest.approx(optimum, rel=1e-5)
    assert plan.loss == FORMULATIONS[formulation].loss
    assert plan.log
    assert plan.solver_status
    if name == "ipopt":
        assert (plan.status, plan.lower_bound) == ("locally_optimal", None)
    else:
        assert plan.status == "optimal"
        assert plan.lower_bound <= optimum * (1 + 1e-6)


def test_a_net_lead_time_of_zero_comes_back_as_zero(solver, illustrative):
    plan = meio.solve(illustrative, solver=solver)
    assert plan.cost == pytest.approx(162_200.97, rel=1e-7)
    assert plan["Plant", "SKU1"].safety_stock == 0


def test_stock_limits(solver):
    network = meio.Network(
        [
            depot("Top", max_safety_stock=0),
            depot(supplier="Top", holding_cost=0.01, max_safety_stock=50),
            shop(supplier="Depot"),
        ]
    )
    assert meio.solve(network, solver=solver).cost == pytest.approx(meio.solve(network).cost, rel=1e-5)


@pytest.mark.parametrize(
    "stages", [[shop(demand_sd=0)], [depot()], [shop(holding_cost=0)]], ids=["steady", "idle", "free"]
)
def test_a_model_with_nothing_to_pay(solver, stages):
    with warnings.catch_warnings(action="ignore"):
        plan = meio.solve(meio.Network(stages), solver=solver)
    assert (plan.status, plan.cost) == ("locally_optimal" if solver == "ipopt" else "optimal", 0)


@pytest.mark.parametrize("money", [1e-9, 1e9])
def test_scale_does_not_matter(solver, money):
    network = meio.Network([depot(holding_cost=0.3 * money), shop(supplier="Depot", holding_cost=money)])
    plan = meio.solve(network, solver=solver)
    assert plan.status in ("optimal", "locally_optimal")
    assert plan.cost == pytest.approx(meio.solve(network).cost, rel=1e-6, abs=0)


def test_awkward_names(solver):
    assert meio.solve(awkward(), solver=solver).cost == pytest.approx(meio.solve(awkward()).cost)


def test_a_time_limit_is_reported_as_one(solver):
    size = {"gurobi": 22, "xpress": 22, "cplex": 22, "maingo": 40, "gdpopt": 40}.get(solver, 150)
    network = meio.generate_network("layered", size, commonality=0.8, fill_rate_share=int(size == 150))
    plan = meio.solve(network, solver=solver, time_limit=0.001)
    assert plan.status == "time_limit"
    assert not plan.stages or meio.evaluate(network, plan).cost == plan.cost


@pytest.mark.parametrize(
    ("name", "options", "trace"),
    [
        case("scip", {"limits/nodes": 0}, "node limit reached"),
        case("highs", {"mip_max_nodes": 0, "presolve": "off"}, "Solution limit reached"),
        case("gurobi", {"Presolve": 0}, "Presolve"),
        case("maingo", {"BAB_probing": True}, "BAB_probing 1"),
        case("xpress", {"presolve": 0}, "PRESOLVE = 0"),
        case("cplex", {"mip_strategy_probe": 2}, "CPXPARAM_MIP_Strategy_Probe"),
        case("gdpopt", {"iterlim": 77}, "iterlim: 77"),
        case("pyomo:cbc", {"cuts": "off"}, "cutsOnOff changed from on to off"),
        case("pyomo:glpk", {"gomory": ""}, "Gomory's cuts enabled"),
        case("ipopt", {"max_iter": 1, "tol": 1, "starts": 1}, "Number of Iterations....: 1"),
    ],
)
def test_options_pass_through(name, options, trace):
    need_solver(name)
    formulation = "milp" if find_solver(name).degree == Degree.LINEAR else None
    assert trace in meio.solve(mixed(), formulation, name, options=options).log


@pytest.mark.parametrize(
    ("name", "formulation"),
    [case("gurobi", "mqc"), case("xpress", "mqc"), case("cplex", "milp"), case("pyomo:appsi_cplex", "milp")],
)
def test_a_licences_size_limit(name, formulation):
    need_solver(name.removeprefix("pyomo:appsi_"))
    plan = meio.solve(meio.generate_network("pharma", 200), formulation, name)
    assert (plan.status, plan.stages) == ("license_limit", ())


@pytest.mark.parametrize(
    ("name", "formulation"),
    [
        ("highs", "milp-cells"),
        ("pyomo:cbc", "milp-cells"),
        ("cplex", "milp-cells"),
        ("pyomo:cplex_direct", "milp-cells"),
        ("scip", "mnl1"),
        ("maingo", "mnl1"),
        ("gdpopt", "gdp"),
        ("pyomo:gdpopt.ric", "gdp"),
    ],
)
def test_the_default_formulation(illustrative, name, formulation):
    assert default_formulation(find_solver(name), illustrative) == formulation


@pytest.mark.thorough
def test_highs_alone_proves_a_real_chain(data):
    network = meio.read(data / "willems2008" / "15.xml")
    plan = meio.solve(network, solver="highs", time_limit=60)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(meio.solve(network).cost))


def test_unfit_pairs_are_refused_with_those_that_work(illustrative):
    with pytest.raises(
        meio.UnsupportedError,
        match="solve mqc with builtin, scip, gurobi, baron, ipopt, maingo, xpress, or give highs milp",
    ):
        meio.solve(illustrative, "mqc", "highs")
    for formulation, name, cause in [
        ("mqc", "cplex", "which is not convex, and cplex takes only convex constraints"),
        ("milp", "maingo", "needs a MILP solver"),
        ("mqc", "gdpopt", "or give gdpopt gdp$"),
    ]:
        with pytest.raises(meio.UnsupportedError, match=cause):
            meio.solve(illustrative, formulation, name)
    with pytest.raises(meio.UnsupportedError, match="whole_periods needs integer variables"):
        meio.solve(illustrative.with_settings(whole_periods=True), solver="ipopt")


def test_a_misspelt_or_missing_solver(illustrative, monkeypatch):
    assert "did you mean 'gurobi'?" in problems_of(meio.solve, illustrative, solver="gorubi")[0]
    assert "did you mean 'glpk'?" in problems_of(meio.solve, illustrative, solver="pyomo:glkp")[0]
    monkeypatch.setattr(find_solver("ipopt"), "package", "not-installed")
    with pytest.raises(meio.UnavailableError, match=r"pip install cyipopt.*Installed: builtin, scip, highs"):
        meio.solve(illustrative, solver="ipopt")


@pytest.mark.gurobi
def test_gurobi_keeps_the_callers_settings(illustrative):
    need_solver("gurobi")
    import gurobipy

    gurobipy.setParam("MIPFocus", 2)
    try:
        meio.solve(illustrative, "mqc", "gurobi")
        assert gurobipy.Model().Params.MIPFocus == 2
    finally:
        gurobipy.resetParams()
