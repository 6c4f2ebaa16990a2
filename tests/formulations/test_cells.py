"""`milp-cells`, plain and under a user's constraints, against the built-in solver and against enumeration."""

import itertools
import json
import math
import signal

import highspy
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import meio
from meio.formulations.milp_cells import add_cells, set_cells
from meio.formulations.points import residual, set_point
from meio.model.inventory.evaluation import times_of_plan
from meio.solvers.builtin.adapter import Builtin
from meio.solvers.refining import refining
from tests.random_networks import networks
from tests.reference import Reference
from tests.support import depot, mixed, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
PLANT = ("Plant", "SKU1")
ANY_NETWORK = networks(most_stages=8) | networks(most_stages=6, extras=True)


@pytest.mark.thorough
@settings(max_examples=15)
@given(ANY_NETWORK)
def test_it_proves_the_optimum_with_no_help_from_the_builtin_solver(network):
    own = meio.solve(network)
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(Builtin, "solve_network")
        plan = meio.solve(network, "milp-cells", "highs")
    assert (plan.status, plan.cost) == (own.status, own.cost and pytest.approx(own.cost, rel=2e-6))


@pytest.mark.thorough
@given(ANY_NETWORK)
def test_the_optimum_is_a_point_of_the_model(network):
    plan = meio.solve(network)
    assume(plan.stages)
    model, times = meio.formulate(network, "milp-cells"), times_of_plan(network, plan)
    values = model.cells.layout.values_of(times)
    add_cells(model, model.cells.layout.with_points(values))
    set_point(model, times)
    set_cells(model, values)
    assert pyo.value(model.cost) == pytest.approx(plan.cost, rel=1e-7, abs=1e-9)
    assert max(map(residual, model.component_data_objects((pyo.Var, pyo.Constraint)))) < 1e-7


def every_plan(network):
    """The service times and stocks of all plans in whole periods, those in which a stage waits needlessly too."""
    reference, longest, choices = Reference(network), {}, []
    for stage in network:
        wait = max((longest[feeder] for feeder in reference.inputs[stage.key]), default=0)
        longest[stage.key] = int(wait + reference.times(stage.key)[0]) if reference.outputs[stage.key] else 0
        choices.append(range(longest[stage.key] + 1))
    for quoted in itertools.product(*choices):
        times, stocks = dict(zip(longest, quoted, strict=True)), {}
        for stage in network:
            wait = max((times[feeder] for feeder in reference.inputs[stage.key]), default=0)
            wait = max(wait, times[stage.key] - reference.times(stage.key)[0])
            stocks[stage.key] = reference.least_cost(stage.key, wait, times[stage.key]) / stage.holding_cost
        yield times, stocks


def small(seed):
    network = meio.generate_network("layered", 7, seed, commonality=0.6, fill_rate_share=0.3, hybrid_share=0.2)
    changes = {stage.key: {"lead_time": 1 + stage.lead_time % 2} for stage in network}
    return network.with_changes(changes).with_settings(whole_periods=True)


@pytest.mark.thorough
@settings(max_examples=10)
@given(st.integers(0, 99), st.randoms(use_true_random=True), st.sampled_from([0, math.inf]))
def test_extended_models_equal_enumeration(seed, random, most_columns):
    network = small(seed)
    plain = meio.solve(network)
    quoting = [stage.key for stage in plain if stage.service_time is not None]
    limited = random.sample([stage.key for stage in plain], 4)
    (one, other), slow = random.sample(quoting, 2), random.choice(quoting)
    limit = random.uniform(0.5, 0.9) * sum(plain[key].safety_stock for key in limited)
    rules = [
        lambda times, stocks: sum(stocks[key] for key in limited) <= limit,
        *random.sample(
            [
                lambda times, stocks: times[one] == times[other],
                lambda times, stocks: times[one] + 2 * times[other] <= 3,
                lambda times, stocks: times[slow] >= 1,
            ],
            random.randint(0, 2),
        ),
    ]
    model = meio.formulate(network, "milp-cells")
    model.own = pyo.Constraint(range(len(rules)), rule=lambda m, at: rules[at](m.service_time, m.safety_stock))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refining, "_MOST_COLUMNS_IN_A_MILP", most_columns)
        plan = meio.solve(model, solver="highs")
    costs = [
        sum(stage.holding_cost * stocks[stage.key] for stage in network)
        for times, stocks in every_plan(network)
        if all(rule(times, stocks) for rule in rules)
    ]
    best = min(costs, default=math.inf)
    assert (plan.status, plan.cost) == (("infeasible", None) if best == math.inf else ("optimal", pytest.approx(best)))
    found = {stage.key: stage.service_time for stage in plan}, {stage.key: stage.safety_stock for stage in plan}
    assert not plan.stages or all(rule(*found) for rule in rules)


def test_a_limit_in_continuous_time_is_met_exactly_by_true_stocks():
    network = meio.Network([depot(holding_cost=0.01), shop(supplier="Depot")])
    model = meio.formulate(network, "milp-cells")
    model.space = pyo.Constraint(expr=model.safety_stock["Depot", "Tea"] <= 50)
    plan = meio.solve(model, solver="highs")
    capped = meio.solve(network.with_changes({("Depot", "Tea"): {"max_safety_stock": 50}}))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(capped.cost))
    assert 49.99 < plan["Depot", "Tea"].safety_stock <= 50 * (1 + 1e-8)


def test_ctrl_c_between_runs_keeps_the_best_plan_and_its_bound(monkeypatch):
    network = meio.generate_network("layered", 30, 1, commonality=0.6)
    monkeypatch.setattr(refining, "refined", lambda *_: signal.raise_signal(signal.SIGINT))
    plan = meio.solve(network, "milp-cells", "highs")
    assert plan.status == "interrupted"
    assert 0 < plan.lower_bound < meio.solve(network).cost <= plan.cost


def test_variables_that_a_constraint_can_tell_apart_are_not_merged():
    stages = [depot("Shop", name, holding_cost=cost) for name, cost in (("Leaf", 5), ("Box", 0.01))]
    model = meio.formulate(meio.Network([*stages, shop()], [("Tea", "Leaf", 1), ("Tea", "Box", 1)]), "milp-cells")
    model.service_time["Shop", "Box"].setub(0.75)
    plan = meio.solve(model, solver="highs")
    assert (plan.status, [stage.service_time for stage in plan]) == ("optimal", [3, 0.75, None])


def test_a_users_own_integers_and_external_times(illustrative):
    model = meio.formulate(illustrative, "milp-cells")
    model.weeks = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.in_weeks = pyo.Constraint(expr=model.service_time[PLANT] == 5 * model.weeks)
    other = meio.formulate(illustrative, "mqc")
    other.weeks = pyo.Var(domain=pyo.NonNegativeIntegers)
    other.in_weeks = pyo.Constraint(expr=other.service_time[PLANT] == 5 * other.weeks)
    plan = meio.solve(model, solver="highs")
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(meio.solve(other, solver="scip").cost))
    with pytest.raises(meio.UnsupportedError, match=r"solve it with scip, gurobi, baron, maingo, xpress$"):
        meio.solve(other)

    model = meio.formulate(meio.Network([shop(lead_time=4, max_external_service_time=4)]), "milp-cells")
    model.external_service_time["Shop", "Tea"].fix(1)
    plan = meio.solve(model, solver="highs")
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(80))


def test_changes_that_the_cells_cannot_honour_are_refused(illustrative):
    model = meio.formulate(illustrative, "milp-cells")
    model.inner = pyo.Constraint(expr=model.cells.fill[0] <= 0)
    with pytest.raises(meio.UnsupportedError, match="uses the block cells"):
        meio.solve(model, solver="highs")
    model = meio.formulate(illustrative, "milp-cells")
    model.service_time[PLANT].setub(99)
    with pytest.raises(meio.UnsupportedError, match="from 0 to 12 only"):
        meio.solve(model, solver="highs")


@pytest.mark.thorough
def test_no_advice_names_a_solver_that_would_refuse():
    model = meio.formulate(meio.generate_network("layered", 150, commonality=0.8, fill_rate_share=1), "milp")
    model.budget = pyo.Constraint(expr=model.cost.expr <= 0.9 * meio.solve(model.blueprint.network, gap=0.2).cost)
    plan = meio.solve(model, solver="highs", time_limit=0.001)
    assert ("builtin" in plan.message, "milp-cells" in plan.message) == (False, True)
    with pytest.raises(meio.UnsupportedError, match="solve milp with scip, highs"):
        meio.solve(model, solver="ipopt")


@pytest.mark.parametrize(("suffix", "refine"), [(".lp", False), (".lp", True), (".mps", True)])
def test_an_exported_file_keeps_its_tolerances_outside_pyomo(suffix, refine, tmp_path):
    network = meio.generate_network("pharma", 40, 2, fill_rate_share=0.5, hybrid_share=0.3)
    path, name_map = meio.export(network, tmp_path / f"model{suffix}", "milp-cells", refine=refine)
    highs, stated, optimum = highspy.Highs(), json.loads(name_map.read_text()), meio.solve(network).cost
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-9)
    highs.readModel(str(path))
    highs.run()
    highs.writeSolution(str(tmp_path / "model.sol"), 0)
    objective, found = highs.getInfo().objective_function_value, meio.verify(network, tmp_path / "model.sol")
    assert found.violations == ()
    assert found.plan.cost - stated["cost_tolerance"] <= objective <= optimum * (1 + 1e-9)
    assert (stated["optimum_tolerance"] is not None) == refine
    if refine:
        assert optimum - objective <= stated["optimum_tolerance"] + 1e-8 * optimum <= 2e-6 * optimum
        assert found.distance < 1e-5


def test_an_extended_model_is_exported_with_its_constraints(illustrative, tmp_path):
    model = meio.formulate(illustrative, "milp-cells")
    model.quick = pyo.Constraint(expr=model.service_time[PLANT] <= 1)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(meio.export(model, tmp_path / "model.lp", refine=True)[0]))
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(183_406, abs=1)
    assert "is for milp-cells" in problems_of(meio.export, mixed(), tmp_path / "other.lp", "milp", refine=True)[0]
