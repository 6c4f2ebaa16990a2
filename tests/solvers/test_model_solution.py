"""A modeller gets back their own variables, their objective, and duals or the reason for none."""

import pickle

import pyomo.environ as pyo
import pytest

import meio
from tests.support import awkward, need_solver

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
PLANT = ("Plant", "SKU1")


def with_stock_points(network, formulation, most):
    model = meio.formulate(network, formulation)
    model.holds = pyo.Var(model.internal_stages, domain=pyo.Binary)
    model.link = pyo.Constraint(
        model.internal_stages, rule=lambda model, *key: model.net_lead_time[key] <= 100 * model.holds[key]
    )
    model.most_points = pyo.Constraint(expr=sum(model.holds.values()) <= most)
    return model


@pytest.mark.parametrize(("formulation", "solver"), [("mqc", "scip"), ("milp-cells", "highs")])
def test_own_variables_and_objective_come_back(illustrative, formulation, solver):
    model = with_stock_points(illustrative, formulation, 3)
    model.cost.deactivate()
    model.profit = pyo.Objective(expr=1e6 - model.cost.expr - 10 * sum(model.holds.values()), sense=pyo.maximize)
    plan = meio.solve(model, solver=solver)
    solution = pickle.loads(pickle.dumps(plan.solution))
    assert solution.objective == pytest.approx(1e6 - 162_200.97 - 20)
    assert [solution.value(one) for one in model.holds.values()] == [1, 1, 0]
    assert all(variable.value is None for variable in [*model.holds.values(), *model.service_time.values()])
    solution.load_into(model)
    assert pyo.value(model.profit) == pytest.approx(solution.objective)
    assert pyo.value(model.safety_stock["Plant", "Raw1"]) == pytest.approx(plan["Plant", "Raw1"].safety_stock)
    with pytest.raises(meio.UnsupportedError, match=f"no duals from {solver}"):
        solution.dual(model.most_points)


def test_an_unchanged_model_has_values_under_any_names():
    model = meio.formulate(awkward())
    plan = meio.solve(model)
    plan.solution.load_into(model)
    assert pyo.value(model.cost) == pytest.approx(plan.cost) == plan.solution.objective
    assert meio.solve(awkward()).solution is None
    with pytest.raises(meio.InputError, match="is no variable"):
        plan.solution.value("nothing")


@pytest.mark.parametrize("solver", ["ipopt", "pyomo:ipopt"])
@pytest.mark.parametrize(("sense", "unit"), [(pyo.minimize, 1), (pyo.maximize, 1), (pyo.minimize, 1e-5)])
def test_a_dual_is_the_slope_of_the_objective(illustrative, solver, sense, unit):
    need_solver(solver)

    def solved(least):
        model = meio.formulate(illustrative)
        model.cost.set_value(sense * model.cost.expr)
        model.cost.set_sense(sense)
        model.patience = pyo.Constraint(expr=unit * model.service_time[PLANT] >= unit * least)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.service_time[PLANT].setub(0.3)
        meio.solve(model, solver=solver).solution.load_into(model)
        return model

    model, step = solved(0.1), 1e-3
    slope = (pyo.value(solved(0.1 + step).cost) - pyo.value(model.cost)) / (unit * step)
    assert abs(slope) > 100
    assert model.dual[model.patience] == pytest.approx(slope, rel=1e-2)


def test_a_suffix_that_would_stay_empty_is_an_error(illustrative):
    model = meio.formulate(illustrative, "mqc")
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.raises(meio.UnsupportedError, match="the suffix dual cannot be filled: meio gets no duals from scip"):
        meio.solve(model, solver="scip")


@pytest.mark.parametrize(("formulation", "solver"), [("mqc", "scip"), ("milp-cells", "highs")])
def test_a_cap_on_stock_points_that_no_plan_meets_is_named(illustrative, formulation, solver):
    model = with_stock_points(illustrative.with_changes({PLANT: {"max_service_time": 0}}), formulation, 0)
    plan = meio.solve(model, solver=solver)
    assert (plan.status, plan.message) == ("infeasible", "no plan meets your changes to the model: link, most_points")
