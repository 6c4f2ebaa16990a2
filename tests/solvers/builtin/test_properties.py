import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import meio
from meio.model.inventory.evaluation import evaluate_times
from meio.model.inventory.feasible import FeasibleTimes
from tests.random_networks import networks
from tests.reference import Reference
from tests.reference_extras import FullReference
from tests.solvers.builtin.methods import METHODS, solved_by

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
formulations = st.sampled_from(["mnl1", "mnl2"])
methods = st.sampled_from(METHODS)


def assert_same_optimum(plan, cost):
    assert plan.status == ("infeasible" if cost is None else "optimal")
    if cost is not None:
        assert plan.cost == pytest.approx(cost, rel=1e-6, abs=1e-12)
        assert plan.lower_bound <= cost * (1 + 1e-8) + 1e-12


@settings(max_examples=200)
@given(st.one_of(networks(True), networks(True, cost_orders=12)), formulations, methods)
def test_equals_enumeration_in_whole_periods(network, formulation, method):
    plan = solved_by(method, network, formulation)
    cost = Reference(network, plan.loss).enumerate_whole_periods()
    assert_same_optimum(plan, None if math.isinf(cost) else cost)


@pytest.mark.thorough
@settings(max_examples=70)
@given(networks(True, most_stages=6, extras=True), formulations, methods)
def test_equals_enumeration_with_lanes_skewed_demand_and_queues(network, formulation, method):
    plan = solved_by(method, network, formulation)
    cost = FullReference(network, plan.loss).enumerate_whole_periods()
    assert_same_optimum(plan, None if math.isinf(cost) else cost)


@pytest.mark.thorough
@settings(max_examples=25)
@given(networks(False, most_stages=5) | networks(False, most_stages=4, extras=True), st.sampled_from(["mnl1", "mqc"]))
def test_equals_scip_in_continuous_time(network, formulation):
    own, other = meio.solve(network, formulation), meio.solve(network, formulation, "scip", time_limit=10)
    assert (own.cost is None) == (other.cost is None)
    if own.cost is not None:
        assert own.status == "optimal"
        assert own.lower_bound <= other.cost * (1 + 1e-7)
        assert other.lower_bound <= own.cost * (1 + 1e-6) + 1e-6
        assert other.status == "time_limit" or own.cost == pytest.approx(other.cost, rel=1e-4)


@pytest.mark.thorough
@given(networks(False, most_stages=14, cost_orders=6), formulations)
def test_trees_and_linear_programs_agree_in_continuous_time(network, formulation):
    assert_same_optimum(solved_by("no trees", network, formulation), meio.solve(network, formulation).cost)


@pytest.mark.thorough
@given(networks(most_stages=12) | networks(most_stages=12, extras=True), formulations, st.sampled_from([None, 0]))
def test_no_plan_beats_the_bound(network, formulation, time_limit):
    plan = meio.solve(network, formulation, time_limit=time_limit)
    assume(plan.stages)
    feasible, random = FeasibleTimes(network, plan.loss), np.random.default_rng(0)
    for turn in range(10):
        shares = random.random(len(network))
        other = evaluate_times(network, feasible.at(shares.round() if turn % 2 else shares), plan.loss)
        assert plan.lower_bound <= other.cost * (1 + 1e-9)


@given(networks(most_stages=10), st.randoms(use_true_random=True))
def test_row_order_and_names_do_not_matter(network, random):
    def other(name):
        return name and f"{name[::-1]} é"

    stages = [
        replace(stage, location=other(stage.location), material=other(stage.material), supplier=other(stage.supplier))
        for stage in random.sample(network.stages, len(network))
    ]
    bom = [(other(line.material), other(line.component), line.quantity) for line in reversed(network.bom)]
    assert_same_optimum(meio.solve(meio.Network(stages, bom, network.settings)), meio.solve(network).cost)


@given(networks(most_stages=10), st.sampled_from([1e-4, 1e6]), st.sampled_from([1e-6, 1e5]))
def test_units_do_not_matter(network, units, money):
    amounts = ("demand_mean", "demand_sd", "moq", "max_safety_stock")
    changes = {
        stage.key: {name: getattr(stage, name) and getattr(stage, name) * units for name in amounts}
        | {"holding_cost": stage.holding_cost * money / units}
        for stage in network
    }
    cost = meio.solve(network).cost
    assert_same_optimum(meio.solve(network.with_changes(changes)), cost and cost * money)
