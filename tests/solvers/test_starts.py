"""Warm starts. A solver that may do no search of its own can return a plan only by taking the start."""

import warnings

import pyomo.environ as pyo
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import meio
from meio.formulations.blueprint import blueprint_of
from meio.formulations.build import ready_model
from meio.formulations.points import residual, set_point, set_start
from meio.model.inventory.evaluation import times_of_plan
from meio.solvers.base import Answer, Solver
from meio.solvers.models import runs
from tests.random_networks import networks
from tests.solvers.cases import case
from tests.support import mixed, need_solver, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


@given(networks(most_stages=6), st.sampled_from(["mnl1", "mqc", "gdp", "gdp-hull", "milp"]))
def test_a_start_is_a_whole_feasible_point(network, formulation):
    plan = meio.solve(network, formulation)
    assume(plan.stages)
    model = ready_model(network, blueprint_of(network, formulation, ""))
    set_start(model, times_of_plan(network, plan))
    rows = model.component_data_objects(pyo.Constraint, active=True)
    assert max(map(residual, rows)) < 1e-6


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("solver", "formulation", "options"),
    [
        case("scip", "mqc", {"limits/solutions": 1}),
        case("scip", "gdp", {"limits/solutions": 1}),
        case("highs", "milp", {"mip_max_nodes": 0}),
        case("gurobi", "mqc", {"SolutionLimit": 1}),
        case("xpress", "mqc", {"maxmipsol": 1}),
        case("cplex", "milp", {"mip.limits.solutions": 1}),
        case("maingo", "mqc", {"terminateOnFeasiblePoint": 1, "PRE_maxLocalSearches": 0}, is_thorough=True),
        case("pyomo:cbc", "milp", {"maxNodes": 0, "heuristics": "off", "cuts": "off"}),
        case("ipopt", "mnl1", {"starts": 1}),
    ],
)
def test_the_solver_takes_the_start(solver, formulation, options, monkeypatch):
    need_solver(solver)
    plan_of = runs.plan_of  # Without this, meio would return the start whatever the solver did.
    monkeypatch.setattr(runs, "plan_of", lambda user, found, start, *rest: plan_of(user, found, None, *rest))
    network = meio.generate_network("layered", 20, 3, commonality=0.6)
    optimum = meio.solve(network)
    cold, warm = (meio.solve(network, formulation, solver, options=options, start=start) for start in (None, optimum))
    assert warm.cost == pytest.approx(optimum.cost, rel=1e-5)
    assert cold.cost is None or cold.cost > 1.001 * optimum.cost


@pytest.mark.parametrize("formulation", ["mqc", "milp", "milp-cells"])
@pytest.mark.parametrize("is_extended", [False, True])
@pytest.mark.parametrize("said", ["time_limit", "feasible", "infeasible"])
def test_a_feasible_start_is_never_made_worse(illustrative, formulation, is_extended, said, monkeypatch):
    class Worsening(Solver):
        name, is_familiar, takes_start = "worsening", True, True

        def solve(self, model, options):
            set_point(model, times_of_plan(illustrative, meio.evaluate(illustrative, {})))
            return Answer(said, has_solution=said == "feasible" and formulation != "milp-cells")

    meio.register_solver(Worsening())
    start, model = meio.solve(illustrative), meio.formulate(illustrative, formulation)
    if is_extended:
        model.quick = pyo.Constraint(expr=model.service_time["Plant", "SKU1"] <= 5)
    plan = meio.solve(model, solver="worsening", start=start)
    assert (plan.cost, plan.status) == (start.cost, "time_limit" if said == "time_limit" else "feasible")


def test_a_start_is_not_kept_against_a_change_to_milps_segments(illustrative):
    model = meio.formulate(illustrative, "milp")
    model.fill["Plant", "SKU1", "internal", 0].fix(1)
    with pytest.warns(meio.MeioWarning, match="the start breaks"):
        assert meio.solve(model, solver="highs", start="builtin")["Plant", "SKU1"].net_lead_time > 0


def test_a_start_is_completed_with_the_users_own_variables(illustrative):
    model = meio.formulate(illustrative, "milp")
    model.weeks = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.in_weeks = pyo.Constraint(expr=model.service_time["Plant", "SKU1"] == 2 * model.weeks)
    with warnings.catch_warnings(action="error"):
        plan = meio.solve(model, solver="highs", start="builtin", options={"mip_max_nodes": 0})
    assert plan.cost == pytest.approx(162_200.97)


def test_the_command_starts_from_builtin_or_a_file(cli):
    assert cli("solve", "example:illustrative", "-o", "plan.json").code == 0
    for start, formulation in (("builtin", "milp"), ("plan.json", "milp-cells")):
        done = cli("solve", "example:illustrative", "--solver", "highs", "--formulation", formulation, "--start", start)
        assert done.out.startswith("optimal: cost 162,200.97")
    assert "for another network" in cli("solve", "example:fill-rates", "--solver", "scip", "--start", "plan.json").err


def test_a_start_that_cannot_be_used_is_not_dropped_in_silence(illustrative):
    for solver in ("builtin", "pyomo:glpk"):
        need_solver(solver)
        with pytest.raises(meio.UnsupportedError, match="takes no start"):
            meio.solve(mixed(), solver=solver, start="builtin")
    with pytest.raises(meio.UnsupportedError, match="or use the solver highs instead"):
        meio.solve(mixed(), solver="pyomo:highs", start="builtin")
    assert "give 'builtin', or a plan" in problems_of(meio.solve, mixed(), solver="scip", start="plan.json")[0]
    model = meio.formulate(illustrative, "mqc")
    model.quick = pyo.Constraint(expr=model.service_time["Plant", "SKU1"] <= 1)
    with pytest.warns(meio.MeioWarning, match="the start breaks quick"):
        assert round(meio.solve(model, solver="scip", start="builtin").cost) == 183_406


@pytest.mark.thorough
def test_a_benchmark_records_the_start(tmp_path):
    rows = meio.run_benchmark([mixed()], tmp_path, formulations=["mqc"], start="builtin")
    assert [(row["solver"], row["options"].get("start"), row["status"]) for row in rows] == [
        ("builtin", None, "optimal"),
        ("scip", "builtin", "optimal"),
    ]
    meio.write_benchmark_report(tmp_path)
    assert "start builtin" in (tmp_path / "report.md").read_text()
