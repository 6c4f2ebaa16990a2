"""The built-in solver under limits that stages share, and the other solvers on the same networks."""

import math
import re
import signal
import warnings
from dataclasses import replace

import pytest

import meio
from meio import Limit
from meio.solvers.builtin.constants import Constants, LimitConstants
from tests.limited_networks import limited_network, verdict
from tests.model.test_limits import DEPOT, DEPOT_STOCK, SHELF, SHOP, tea
from tests.solvers.builtin.methods import builtin_with
from tests.support import need_solver

# Sweeps from the root, on so few shared times that most kinks lie between them.
SWEEPS = Constants(limits=LimitConstants(most_program_rows=0, most_times=12))
RIGHT = ("optimal", "infeasible")


def test_the_price_is_the_saving_a_unit_between_the_plans_on_either_side():
    plan = meio.solve(tea(SHELF, Limit("budget", "stock_value", at_most=5000)))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(160 + DEPOT_STOCK))
    assert [(use.used, use.price) for use in plan.limits] == [
        (80, pytest.approx((plan.cost - 240) / (120 - 80))),
        (pytest.approx(plan.stock_value), 0),
    ]


def test_the_optimum_under_a_limit_need_not_be_at_a_kink():
    stages = [replace(DEPOT, holding_cost=0.1), SHOP]
    network = tea(Limit("depot", "safety_stock", at_most=50, location="Depot"), stages=stages)
    assert meio.solve(network)[DEPOT.key].service_time == pytest.approx(5 - (50 / 40) ** 2)
    assert meio.solve(network.with_settings(whole_periods=True))[DEPOT.key].service_time == 4


def test_a_stage_that_costs_nothing_still_counts():
    network = tea(
        Limit("depot", "safety_stock", at_most=40, location="Depot"), stages=[replace(DEPOT, holding_cost=0), SHOP]
    )
    assert meio.solve(network).cost == pytest.approx(80 * math.sqrt(8))


def test_a_limit_that_no_plan_meets_is_named_with_the_least_that_would_do():
    plan = meio.solve(tea(Limit("shelf", "stock", at_most=40, location="Shop"), Limit("all", "stock", at_most=999)))
    assert plan.status == "infeasible"
    assert plan.message.startswith("no plan is within the limit 'shelf' of 40: the least that would do is 130, of")
    assert "'all'" not in plan.message


def test_limits_that_clash_are_named_and_each_remedy_does():
    limits = [Limit("all", "stock", at_most=999), SHELF, Limit("depot", "safety_stock", at_most=30, location="Depot")]
    network = tea(*limits)
    message = meio.solve(network).message
    assert message.startswith("no plan is within the limits 'shelf' of 100 and 'depot' of 30 together")
    remedies = dict(re.findall(r"for '(\w+)', the least that would do is ([\d.]+)", message))
    assert remedies.keys() == {"shelf", "depot"}
    for name, least in remedies.items():
        assert meio.solve(network.with_changes({name: {"at_most": float(least)}})).status == "optimal"
        assert meio.solve(network.with_changes({name: {"at_most": 0.9999 * float(least)}})).status == "infeasible"


def test_products_that_share_only_a_limit_make_a_knapsack():
    savings, sizes = [9, 11, 13, 15, 6, 7], [6, 5, 9, 7, 4, 3]
    stages = []
    for number, (saving, size) in enumerate(zip(savings, sizes, strict=True)):
        # With no time of its own to cover, the shop holds 40 if it waits a period, and else nothing.
        figures = {"material": f"M{number}", "review_period": 0}
        stages.append(replace(DEPOT, lead_time=1, holding_cost=1, space=size, **figures))
        stages.append(replace(SHOP, lead_time=0, holding_cost=1 + saving, **figures))
    network = tea(Limit("depot", "safety_stock_space", at_most=40 * 20, location="Depot"), stages=stages)
    choices = [[bool(bits >> at & 1) for at in range(6)] for bits in range(64)]
    best = max(
        sum(s for s, on in zip(savings, choice, strict=True) if on)
        for choice in choices
        if sum(s for s, on in zip(sizes, choice, strict=True) if on) <= 20
    )
    assert meio.solve(network.with_settings(whole_periods=True)).cost == pytest.approx(40 * (6 + sum(savings) - best))


@pytest.mark.parametrize(
    "seed", [*range(4, 9), *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(9, 33))]
)
def test_against_enumeration(seed):
    solver = builtin_with(SWEEPS) if seed % 3 == 0 else "builtin"
    assert verdict(seed, whole_periods=seed % 2 == 0, extras=seed % 5 == 0, solver=solver) in RIGHT


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("formulation", "solver"),
    [("milp-cells", "highs"), ("milp", "highs"), ("mnl1", "scip"), ("mqc", "scip"), ("gdp", "scip")],
)
@pytest.mark.parametrize("seed", [3, 4, 15])
def test_formulations_agree_with_it(formulation, solver, seed):
    need_solver(solver)
    with warnings.catch_warnings(action="ignore", category=meio.MeioWarning):
        network, _ = limited_network(seed, whole_periods=seed % 2 == 0)
        own, other = (meio.solve(network, formulation, name, gap=1e-5) for name in ("builtin", solver))
    assert (other.status, other.cost or 0) == (own.status, pytest.approx(own.cost or 0, rel=3e-5))
    assert other.message == own.message


@pytest.mark.parametrize(
    "constants", [Constants(), pytest.param(SWEEPS, marks=pytest.mark.thorough)], ids=["programs", "sweeps"]
)
@pytest.mark.filterwarnings("ignore:this network is hard")
def test_every_bound_on_the_way_is_valid_and_ctrl_c_keeps_a_plan(constants):
    network, heard = meio.generate_network("pharma", 16, seed=1, stock_limits=1), []
    best = meio.solve(network, solver=builtin_with(constants), gap=1e-3, progress=lambda *pair: heard.append(pair))
    assert best.status == "optimal"
    assert all(bound <= best.cost and cost >= best.lower_bound for cost, bound in heard)

    def interrupt(cost, bound):
        if (cost, bound) == heard[0] and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            signal.raise_signal(signal.SIGINT)

    stopped = meio.solve(network, solver="builtin-variant", progress=interrupt)
    assert stopped.status == "interrupted"
    assert stopped.lower_bound <= best.cost <= stopped.cost
    assert all(use.is_met for use in stopped.limits)


def test_with_no_time_it_gives_a_plan_within_the_limits_or_none():
    plan = meio.solve(tea(SHELF), time_limit=0)
    assert (plan.status, plan.limits[0].used, plan.limits[0].price) == ("time_limit", 80, None)
    narrow = tea(SHELF, Limit("depot", "safety_stock", at_most=80, location="Depot"))
    assert (meio.solve(narrow, time_limit=0).status, meio.solve(narrow).status) == ("time_limit", "optimal")
