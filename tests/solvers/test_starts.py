"""Warm starts. A solver that may do no search of its own can return a plan only by taking the start."""

import pyomo.environ as pyo
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import meio
from meio.formulations.blueprint import blueprint_of
from meio.formulations.build import ready_model
from meio.formulations.points import residual, set_start
from meio.inventory.evaluation import times_of_plan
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


@pytest.mark.parametrize(
    ("solver", "formulation", "options"),
    [
        case("scip", "mqc", {"limits/solutions": 1}),
        case("scip", "gdp", {"limits/solutions": 1}),
        case("highs", "milp", {"mip_max_nodes": 0}),
        case("gurobi", "mqc", {"SolutionLimit": 1}),
        case("pyomo:cbc", "milp", {"maxNodes": 0, "heuristics": "off", "cuts": "off"}),
        case("ipopt", "mnl1", {"starts": 1}),
    ],
)
def test_the_solver_takes_the_start(solver, formulation, options):
    need_solver(solver)
    network = meio.generate_network("layered", 20, 3, commonality=0.6)
    optimum = meio.solve(network)
    cold, warm = (meio.solve(network, formulation, solver, options=options, start=start) for start in (None, optimum))
    assert warm.cost == pytest.approx(optimum.cost, rel=1e-5)
    assert cold.cost is None or cold.cost > 1.001 * optimum.cost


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
    assert "give 'builtin', or a plan" in problems_of(meio.solve, mixed(), solver="scip", start="plan.json")[0]
    model = meio.formulate(illustrative, "mqc")
    model.quick = pyo.Constraint(expr=model.service_time["Plant", "SKU1"] <= 1)
    with pytest.warns(meio.MeioWarning, match="the start breaks quick"):
        assert round(meio.solve(model, solver="scip", start="builtin").cost) == 183_406


def test_a_benchmark_records_the_start(tmp_path):
    rows = meio.run_benchmark([mixed()], tmp_path, formulations=["mqc"], start="builtin")
    assert [(row["solver"], row["options"].get("start"), row["status"]) for row in rows] == [
        ("builtin", None, "optimal"),
        ("scip", "builtin", "optimal"),
    ]
    meio.write_benchmark_report(tmp_path)
    assert "start builtin" in (tmp_path / "report.md").read_text()
