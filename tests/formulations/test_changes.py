"""An extended model is honoured or refused, on every formulation."""

import math

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

import meio
from meio.formulations import rewriting
from meio.formulations.formulation import FORMULATIONS
from meio.solvers.base import Answer, Solver
from tests.edited_models import verdict
from tests.solvers.cases import case
from tests.support import depot, need_solver, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
P, D, A = ("P", "Tea"), ("D", "Tea"), ("A", "Tea")
OPTIMUM, WITH_STOCKLESS_D = pytest.approx(398.16, abs=0.005), pytest.approx(469.10, abs=0.005)


def four_stages(**settings):
    stages = [
        depot("P", lead_time=4, holding_cost=1),
        depot("D", supplier="P", holding_cost=1.2),
        shop("A", supplier="D", lead_time=1, holding_cost=2, max_external_service_time=1),
        shop("B", supplier="D", holding_cost=2, demand_mean=50),
    ]
    return meio.Network(stages).with_settings(**settings)


def model_of(formulation="milp-cells", **settings):
    return meio.formulate(four_stages(**settings), formulation)


def cost_at(service_time):
    """The least cost when P quotes this."""
    return min(meio.evaluate(four_stages(), {P: service_time, D: at}).cost for at in range(service_time + 4))


def with_switches(model):
    model.used = pyo.Var(range(2), domain=pyo.Binary)
    model.switch = pyo.Constraint(range(2), rule=lambda _, at: model.safety_stock[(P, D)[at]] <= 1e9 * model.used[at])
    model.few = pyo.Constraint(expr=model.used[0] + 2 * model.used[1] <= 1)
    return model


@pytest.mark.parametrize("formulation", ["milp-cells", "mqc"])
def test_a_constant_in_the_objective_changes_no_plan(formulation):
    model = model_of(formulation)
    model.cost.set_value(model.cost.expr + 1)
    plan = meio.solve(model, solver="scip")
    assert (plan.cost, plan[A].external_service_time, plan.lower_bound) == (OPTIMUM, 1, None)
    assert f"Your objective is {plan.cost + 1:.10g}" in plan.message
    assert plan.message.endswith("no plan does better")


@pytest.mark.parametrize("price", [50, -50])
def test_a_price_on_a_fixed_service_time_is_a_constant_too(price):
    model = model_of()
    model.service_time[P].fix(2)
    model.cost.set_value(model.cost.expr + price * model.service_time[P])
    plan = meio.solve(model, solver="highs")
    assert plan.cost == pytest.approx(cost_at(2))
    assert plan.message.endswith(f"Your objective is {plan.cost + 2 * price:.10g}, and no plan does better")


@pytest.mark.parametrize(
    ("formulation", "solver"), [("milp-cells", "scip"), ("milp-cells", "pyomo:cbc"), ("mqc", "scip")]
)
def test_a_big_m_lets_no_stock_through(formulation, solver):
    need_solver(solver)
    plan = meio.solve(with_switches(model_of(formulation)), solver=solver)
    assert (plan.status, plan.cost, plan[D].safety_stock) == ("optimal", WITH_STOCKLESS_D, 0)


@pytest.mark.parametrize("formulation", ["milp-cells", "milp"])
def test_a_big_m_that_cannot_be_cut_is_branched_on(formulation, monkeypatch):
    need_solver("pyomo:cbc")
    monkeypatch.setattr(rewriting, "_TOO_LARGE", math.inf)
    plan = meio.solve(with_switches(model_of(formulation, whole_periods=True)), solver="pyomo:cbc")
    assert (plan.status, plan.cost, plan[D].safety_stock) == ("optimal", WITH_STOCKLESS_D, 0)


def test_a_point_that_only_a_fractional_binary_allows_is_no_plan(monkeypatch):
    class Leaking(Solver):
        name, is_familiar, takes_start = "leaking", True, True

        def solve(self, model, options):
            for variable in model.component_data_objects(pyo.Var):
                variable.set_value(variable.value if variable.fixed else 1e-7, skip_validation=True)
            model.external_service_time[A].set_value(1)
            return Answer("feasible", has_solution=True)

    meio.register_solver(Leaking())
    plan = meio.solve(with_switches(model_of("mqc")), solver="leaking")
    assert (plan.status, plan.stages) == ("error", ())
    assert "breaks switch[0], switch[1]" in plan.message


@pytest.mark.parametrize(("formulation", "values"), [("milp-cells", [1, 3, 5]), ("mnl1", [1, 2, 7])])
def test_a_stepped_domain_is_kept(formulation, values):
    model = model_of(formulation)
    model.allowed = pyo.RangeSet(1, 5, 2) if values == [1, 3, 5] else pyo.Set(initialize=values)
    model.step = pyo.Var(domain=model.allowed)
    model.on_a_step = pyo.Constraint(expr=model.service_time[P] == model.step)
    plan = meio.solve(model, solver="scip")
    assert plan[P].service_time in values
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(min(cost_at(at) for at in values if at <= 4)))


def test_a_stepped_domain_is_exported(tmp_path):
    model = model_of("milp", whole_periods=True)
    model.service_time[P].domain = pyo.RangeSet(1, 5, 2)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(meio.export(model, tmp_path / "model.lp")[0]))
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(min(cost_at(1), cost_at(3)))


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda model: model.waits_for_feeder[P + D].deactivate(), "waits_for_feeder.* switched off"),
        (lambda model: model.del_component("source_time"), "source_time.* switched off"),
        (lambda model: model.external_service_time[A].setub(5), "may now exceed its max_external_service_time of 1"),
        (lambda model: model.add_component("more", pyo.Objective(expr=model.service_time[P])), "has 2 objectives"),
    ],
)
def test_what_no_plan_can_honour_is_refused(formulation, change, reason):
    change(model := model_of(formulation))
    with pytest.raises(meio.UnsupportedError, match=reason):
        meio.solve(model, solver="scip")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda model: model.cells.fill[0].fix(0), "the block cells was changed"),
        (lambda model: model.cells.holds.deactivate(), "the block cells was changed"),
        (lambda model: model.cost.set_value(model.cost.expr + model.external_service_time[A]), "use milp or mqc"),
        (lambda model: model.cost.set_value(model.cost.expr + model.cells.fill[0]), "uses the block cells"),
        (lambda model: model.net_lead_time[D].setub(None), "covers net_lead_time"),
        (lambda model: model.add_component("own", pyo.Constraint(expr=model.service_time[P] ** 2 <= 4)), "quadratic"),
        (
            lambda model: model.add_component(
                "own", Complementarity(expr=complements(model.service_time[P] >= 0, model.service_time[D] >= 0))
            ),
            "own is a Complementarity",
        ),
    ],
)
def test_what_the_cells_cannot_honour_is_refused(change, reason):
    change(model := model_of())
    with pytest.raises(meio.UnsupportedError, match=reason):
        meio.solve(model, solver="highs")


def test_a_part_of_the_formulation_may_be_rewritten_but_not_dropped():
    model = model_of("mqc")
    model.covers_radicand[*D, "internal"].deactivate()
    plan = meio.solve(model, solver="scip")
    assert (plan.status, plan.stages) == ("error", ())
    assert "restore covers_radicand" in plan.message
    model.equals = pyo.Constraint(expr=model.root[*D, "internal"] ** 2 == model.net_lead_time[D])
    plan = meio.solve(model, solver="scip")
    assert (plan.status, plan.cost) == ("optimal", OPTIMUM)


def test_a_constraint_on_the_objective_itself_is_not_scaled_with_it():
    model = model_of("mqc")
    model.budget = pyo.Constraint(expr=model.cost <= 400)
    assert meio.solve(model, solver="scip").cost == OPTIMUM


def test_milps_chords_give_no_bound_under_a_floor_on_stock():
    model = model_of("milp")
    model.floor = pyo.Constraint(expr=model.safety_stock[P] >= 60)
    plan = meio.solve(model, solver="highs")
    assert (plan.status, plan.lower_bound, plan[P].safety_stock >= 60) == ("feasible", None, True)


@pytest.mark.parametrize("kind", ["set", "disjunction", "logic"])
@pytest.mark.parametrize(("solver", "formulation"), [case("highs", "milp"), case("gurobi", "mqc")])
def test_ordered_sets_disjunctions_and_logic(kind, solver, formulation):
    need_solver(solver)
    model = model_of(formulation, whole_periods=True)
    if kind == "set":
        model.short = pyo.Var(range(2), domain=pyo.NonNegativeReals)
        model.split = pyo.Constraint(expr=model.service_time[P] + model.short[0] + model.short[1] == 4)
        model.some = pyo.Constraint(expr=model.short[0] - model.short[1] == 1)
        model.one = pyo.SOSConstraint(var=model.short, sos=1)
    else:
        model.either = Disjunction(
            expr=[[model.service_time[P] == 3], [model.service_time[P] >= 4 + (kind != "logic")]]
        )
    if kind == "logic":
        model.strict = pyo.BooleanVar()
        model.rule = pyo.LogicalConstraint(
            expr=model.strict & model.strict.implies(model.either.disjuncts[0].indicator_var)
        )
    plan = meio.solve(model, solver=solver)
    assert (plan.status, plan[P].service_time, plan.cost) == ("optimal", 3, pytest.approx(cost_at(3)))


@pytest.mark.gurobi
def test_gurobi_says_what_it_cannot_take():
    need_solver("gurobi")
    model = model_of("mnl1")
    model.own = pyo.Constraint(expr=pyo.tanh(model.service_time[P]) <= 0.5)
    with pytest.raises(meio.UnsupportedError, match="gurobi cannot take this model"):
        meio.solve(model, solver="gurobi")


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(1000, 1014))
def test_random_edits_against_enumeration(seed):
    _, outcome = verdict(seed, list(FORMULATIONS)[seed % len(FORMULATIONS)], "scip")
    assert outcome in ("same optimum", "both infeasible", "refused")
