import random

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import norm

import meio
from meio.formulations.build import ready_model
from meio.formulations.chords import Pieces
from meio.formulations.closed_form import TOLERANCE, exponent_coefficients
from meio.formulations.model_files import write_model
from meio.formulations.points import residual, set_point
from meio.model.inventory.evaluation import times_of_plan
from tests.random_networks import networks, random_network
from tests.support import depot, mixed, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
PLANT = ("Plant", "SKU1")


@pytest.mark.parametrize("formulation", ["mnl1", "mnl2", "mqc", "gdp", "gdp-hull", "milp", "milp-cells"])
def test_scip_solves_the_illustrative_example(illustrative, formulation):
    plan = meio.solve(illustrative, formulation, "scip")
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(162_200.97, rel=1e-6))


@given(networks() | networks(False, extras=True), st.sampled_from(["mnl1", "mnl2", "mqc"]))
def test_the_optimum_is_a_point_of_each_model(network, formulation):
    plan = meio.solve(network, formulation)
    assume(plan.stages)
    model = meio.formulate(network, formulation)
    set_point(model, times_of_plan(network, plan))
    assert pyo.value(model.cost) == pytest.approx(plan.cost, rel=1e-7, abs=1e-9)
    assert max(map(residual, model.component_data_objects((pyo.Var, pyo.Constraint)))) < 1e-8


@pytest.mark.parametrize("top", [0.3, 1.5, 3, 5, 9])
def test_the_closed_form_meets_its_error_bound(top):
    k = np.linspace(1e-4, top, 7777)
    exact = np.log(norm.pdf(0) / (norm.pdf(k) - k * norm.sf(k))) / k
    error = np.polynomial.Polynomial(exponent_coefficients(top))(k) / exact - 1
    assert 0 <= error.min() <= error.max() <= TOLERANCE


@pytest.mark.parametrize("fill_rate", [0.9, 0.97, 0.99, 0.995, 0.998, 0.9999])
def test_the_closed_form_admits_a_stage_with_no_choice(fill_rate):
    network = meio.Network([shop(safety_factor=None, fill_rate=fill_rate, lead_time=9)])
    plan = meio.solve(network, "mnl1", "scip")
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(meio.solve(network).cost))


def test_scip_recovers_from_a_failure_of_its_lp_solver():
    network = random_network(random.Random(632), whole_periods=False, most_stages=6)
    plan = meio.solve(network, "mnl1", "scip")
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(meio.solve(network).cost))


def test_bounds_follow_from_limits_downstream():
    model = meio.formulate(meio.Network([depot(), shop(supplier="Depot", max_safety_stock=80)]), "mqc")
    assert model.service_time["Depot", "Tea"].bounds == pytest.approx((0, 1))
    assert model.net_lead_time["Depot", "Tea"].bounds == pytest.approx((2, 3))


@pytest.mark.parametrize(
    ("formulation", "degree"), [("mqc", 2), ("gdp", 2), ("gdp-hull", 2), ("milp", 1), ("milp-cells", 1)]
)
def test_degree_and_bounds(formulation, degree):
    model = meio.formulate(mixed(), formulation)
    model = ready_model(model, model.blueprint)
    assert (
        max(row.body.polynomial_degree() for row in model.component_data_objects(pyo.Constraint, active=True)) == degree
    )
    assert all(None not in variable.bounds for variable in model.component_data_objects(pyo.Var))


@pytest.mark.parametrize("share", [0.2, 0.6, 0.9])
def test_the_hull_has_the_relaxation_of_pyomos_own(illustrative, share, tmp_path):
    model = meio.formulate(illustrative, "gdp-hull")
    own, pyomos = ready_model(model, model.blueprint), model.clone()
    pyo.TransformationFactory("gdp.hull").apply_to(pyomos, exact_hull_quadratic=True)
    costs = []
    for hull in (own, pyomos):
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(hull)
        for holds in hull.holds_stock.values():
            holds.binary_indicator_var.bounds = (share, share)
        write_model(hull, tmp_path / "hull.lp")
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(tmp_path / "hull.lp"))
        scip.optimize()
        costs.append(scip.getObjVal())
    assert costs[0] == pytest.approx(costs[1], rel=1e-5)


@pytest.mark.parametrize("formulation", ["gdp", "gdp-hull"])
@pytest.mark.parametrize("replace", [False, True])
def test_a_users_change_to_a_disjunct_is_obeyed(illustrative, formulation, replace):
    model = meio.formulate(illustrative, formulation)
    raw = ("Plant", "Raw1")
    assert meio.solve(illustrative)[raw].safety_stock > 0
    if replace:
        model.holds_stock[raw].covers_radicand.set_value(model.net_lead_time[raw] <= 0)
    else:
        model.holds_stock[raw].own = pyo.Constraint(expr=model.net_lead_time[raw] <= 0)
    plan, stockless = meio.solve(model, solver="scip"), illustrative.with_changes({raw: {"max_safety_stock": 0}})
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(meio.solve(stockless).cost))


@pytest.mark.parametrize("whole_periods", [False, True])
def test_milp_keeps_its_stated_tolerance(whole_periods):
    network = mixed().with_settings(whole_periods=whole_periods)
    model = meio.formulate(network, "milp")
    model.nothing = pyo.Constraint(expr=model.service_time["Plant", "Tea"] >= 0)  # An extended model is not refined.
    tolerance, optimum = Pieces(model.blueprint).cost_tolerance, meio.solve(network).cost
    plan = meio.solve(model, solver="highs")
    assert optimum * (1 - 1e-6) - tolerance <= plan.lower_bound <= optimum * (1 + 1e-9)
    assert tolerance == 0 if whole_periods else 0 < tolerance < 0.02 * optimum
    assert plan.status == "optimal" if whole_periods else "may underestimate" in plan.message


@pytest.mark.parametrize("formulation", ["mnl1", "mqc", "gdp", "milp", "milp-cells"])
def test_a_users_constraint_is_obeyed(illustrative, formulation):
    model = meio.formulate(illustrative, formulation)
    model.quick = pyo.Constraint(expr=model.service_time[PLANT] <= 1)
    plan = meio.solve(model, solver="scip")
    assert plan.cost == pytest.approx(meio.solve(illustrative.with_changes({PLANT: {"max_service_time": 1}})).cost)
    assert model.service_time[PLANT].value is None


def test_a_users_constraint_may_hold_back_an_external_time():
    model = meio.formulate(meio.Network([shop(lead_time=4, max_external_service_time=4)]), "mqc")
    model.external_service_time["Shop", "Tea"].fix(1)
    plan = meio.solve(model, solver="scip")
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(80))


def test_stock_forced_above_need_is_not_passed_off_as_a_plan(illustrative):
    model = meio.formulate(illustrative, "mqc")
    model.service_time["Plant", "Raw1"].fix(5)
    model.plenty = pyo.Constraint(expr=model.safety_stock["Plant", "Raw1"] >= 1e6)
    plan = meio.solve(model, solver="scip")
    assert (plan.status, plan.stages) == ("error", ())
    assert "breaks plenty" in plan.message


def test_impossible_changes_are_infeasible(illustrative):
    model = meio.formulate(illustrative, "mqc")
    model.budget = pyo.Constraint(expr=model.safety_stock["Retailer1", "SKU1"] <= 1)
    plan = meio.solve(model, solver="scip")
    assert (plan.status, plan.message) == ("infeasible", "no plan meets your changes to the model: budget")


def test_another_objective_proves_nothing_about_cost(illustrative):
    model = meio.formulate(illustrative, "mqc")
    model.cost.deactivate()
    model.speed = pyo.Objective(expr=model.service_time[PLANT])
    plan = meio.solve(model, solver="scip")
    assert (plan.status, plan.lower_bound, plan[PLANT].service_time) == ("feasible", None, 0)


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model.add_component("own", pyo.Constraint(expr=model.service_time[PLANT] <= 1)),
        lambda model: model.service_time[PLANT].fix(1),
        lambda model: model.service_time[PLANT].setub(1),
        lambda model: setattr(model.service_time[PLANT], "domain", pyo.Integers),
        lambda model: model.covers_radicand.deactivate(),
        lambda model: model.cost.set_value(2 * model.cost.expr),
        lambda model: model.safety_stock[PLANT].set_value(0),
    ],
)
def test_builtin_refuses_a_changed_model(illustrative, change):
    model = meio.formulate(illustrative, "mqc")
    assert meio.solve(model.clone()).status == "optimal"
    change(model)
    local = "" if model.service_time[PLANT].is_integer() else ", ipopt"
    with pytest.raises(meio.UnsupportedError, match=f"solve it with scip, gurobi, baron{local}, maingo, xpress$"):
        meio.solve(model)


def test_bad_arguments(illustrative):
    assert "did you mean 'mqc'?" in problems_of(meio.formulate, illustrative, "mqcp")[0]
    assert "neither a network nor a model" in problems_of(meio.solve, pyo.ConcreteModel())[0]
    assert "the model is mqc" in problems_of(meio.solve, meio.formulate(illustrative, "mqc"), "mnl1")[0]
