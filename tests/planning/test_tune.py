import json
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import openpyxl
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import multivariate_normal, norm

import meio
from benchmarks.coverage import Case
from meio.model.inventory.plan_figures import with_base_stocks
from meio.planning.tuning.observing import quick_draws
from meio.planning.tuning.problem import Problem
from meio.planning.tuning.stepping import Stepper
from meio.planning.tuning.tuning_params import CheckParams, FitParams, RunParams, SearchParams, StepParams, TuningParams
from meio.simulation.policy import Policy
from meio.simulation.replay.quick_random import QuickRandom
from meio.simulation.system import Rules, System
from tests.support import SAMPLES, awkward, depot, mixed, problems_of, shop

SHOP, DEPOT = ("Shop", "Tea"), ("Depot", "Tea")

# The margin follows the run length, so shorter runs must deliver too.
SHORT = TuningParams(
    search=SearchParams(longest_replay=2000),
    fit=FitParams(longest=300_000),
    run=RunParams(most_replications=128),
    check=CheckParams(periods=(40_000, 40_000)),
)
tune = partial(meio.tune, params=SHORT)


def line(**columns):
    return meio.Network([depot(max_service_time=0), shop(supplier="Depot", **columns)])


def served(network, plan, **rules):
    """Each customer stream's service less its target, on another seed. The plan must raise no warning."""
    with warnings.catch_warnings(action="error"):
        result = meio.simulate(network, plan, seed=77, replications=128, periods=800, **rules)
    return np.array([getattr(one.external, one.measure).mean - one.target for one in result.stages if one.external])


def overstocked(network):
    plan = meio.solve(network)
    return replace(plan, stages=tuple(replace(one, base_stock=2 * one.base_stock) for one in plan))


def loss(k):
    return norm.pdf(k) - k * norm.sf(k)


@pytest.mark.parametrize(("lead_time", "review"), [(2, 1), (3, 0), (2, 3)])
def test_one_stage_tunes_to_the_closed_form(lead_time, review):
    network = meio.Network([shop(lead_time=lead_time, review_period=review, cycle_service_level=0.9)])
    exposure, stage = lead_time + review, tune(network, overstocked(network))[SHOP]
    assert stage.safety_stock == pytest.approx(norm.ppf(0.9) * 20 * exposure**0.5, rel=0.025)
    assert stage.base_stock == pytest.approx(100 * exposure + stage.safety_stock)


def test_one_stage_tunes_to_the_closed_form_of_a_fill_rate():
    def backorders(base, periods):
        return 20 * periods**0.5 * loss((base - 100 * periods) / (20 * periods**0.5))

    network = meio.Network([shop(lead_time=8, fill_rate=0.8)])
    exact = brentq(lambda base: backorders(base, 9) - backorders(base, 8) - 20, 700, 1100)
    assert tune(network, overstocked(network))[SHOP].base_stock == pytest.approx(exact, abs=1.5)


def test_a_line_of_two_reaches_the_exact_optimum():
    # The shop is served if its own 3 periods of demand fit its stock, and all 6 fit both stocks together.
    both, steps = multivariate_normal(cov=[[3, 3], [3, 6]]), norm.ppf((np.arange(2000) + 0.5) / 2000) * 3**0.5

    def cost(upstream):
        own = brentq(lambda own: both.cdf([own, own + upstream]) - 0.95, 0, 30)
        # At the end of a period the shop has received its order, and so has 2 periods of demand under way.
        spare = own + 5 - np.maximum(steps - upstream, 0)
        return 20 * (0.5 * 3**0.5 * loss(-upstream / 3**0.5) + np.mean(2**0.5 * loss(-spare / 2**0.5)))

    best = minimize_scalar(cost, bounds=(-3, 4), method="bounded", options={"xatol": 0.01})
    plan = tune(line(cycle_service_level=0.95))
    assert cost(plan[DEPOT].safety_stock / 20) < 1.002 * best.fun < cost(0.5 * 1.645 * 3**0.5)
    assert plan.tuning.cost.mean == pytest.approx(best.fun, rel=0.01)


CAUSES = {
    "a late supplier": line(cycle_service_level=0.9),
    "lumpy orders": meio.Network([*line(), shop("Store", supplier="Depot", moq=800)]),
    "skewed demand": meio.Network([shop(demand_sd=300, cycle_service_level=0.98)]),
    "a pooled fill rate": meio.Network(
        [shop("Depot", fill_rate=0.95, max_service_time=0), shop(supplier="Depot", demand_mean=2000)]
    ),
    "a negative net lead time": meio.Network(
        [shop(lead_time=3, lead_time_sd=1, demand_sd=95, max_external_service_time=5)]
    ),
}


@pytest.mark.thorough
@pytest.mark.parametrize("cause", CAUSES)
def test_each_cause_of_a_miss_is_mended(cause):
    network = CAUSES[cause]
    plan = tune(network)
    assert min(stream.service_before.mean - stream.target for stream in plan.tuning.streams) < -0.01
    assert plan.status == "tuned"
    assert served(network, plan) == pytest.approx(0.001, abs=0.005)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "rules", [{"lost_sales": True}, {"expedite": True}, {"shared_stock": True}, {"lead_time_draws": "up"}], ids=str
)
def test_each_rule_is_tuned_for(rules):
    plan = tune(mixed(), **rules)
    gaps = served(mixed(), plan, **rules)
    assert gaps.min() > -0.003
    assert gaps[1] < 0.004
    with pytest.warns(meio.MeioWarning, match="tuned under other rules"):
        meio.simulate(mixed(), plan, periods=5)


def test_lost_sales_need_less_stock_over_a_long_lead_time():
    network = meio.Network([shop(lead_time=15, fill_rate=0.9)])
    plan = tune(network, lost_sales=True)
    assert plan[SHOP].safety_stock < 0
    assert served(network, plan, lost_sales=True) == pytest.approx(0.001, abs=0.002)


def test_periods_that_are_drawn_together_give_each_stream_its_own_demand():
    kinds, means, sds = ["normal", "gamma", "negative_binomial"], [100, 5, 1], [10, 10, 2]
    network = meio.Network(
        replace(shop(cycle_service_level=0.9, demand_mean=mean, demand_sd=sd, demand_distribution=kind), material=kind)
        for kind, mean, sd in zip(kinds, means, sds, strict=True)
    )
    draws = quick_draws(
        System(network, Policy.of_plan(network, meio.solve(network)), Rules()),
        QuickRandom([0]),
        runs=50,
        at_once=30_000,
    )
    demand = np.array([next(draws)[0].copy() for _ in range(2000)])
    assert demand.mean(axis=(0, 2)) == pytest.approx(means, rel=0.03)
    assert demand.std(axis=(0, 2)) == pytest.approx(sds, rel=0.03)


@pytest.mark.parametrize("start", [-300.0, 500.0])
def test_steps_cross_a_long_tread_of_service_and_close_in_on_the_riser(start):
    stepper, level = Stepper(np.ones(1), np.ones(1), StepParams()), np.array([start])
    for _ in range(20):
        level = level + stepper.move(level, np.where(level < -10, 2.0, np.where(level > 10, -5.0, 0.0)))
    assert abs(level[0]) <= 10


@pytest.mark.thorough
def test_lost_sales_are_tuned_for_where_demand_is_almost_steady(data):
    network = meio.read(data / "willems2008" / "06.xml").with_settings(lead_time_rounding="up")
    assert served(network, tune(network, lost_sales=True), lost_sales=True).min() > -0.002


@pytest.mark.thorough
def test_a_plan_that_delivers_is_not_made_dearer():
    network = meio.Network([shop(cycle_service_level=0.95)])
    plan = tune(network)
    assert plan[SHOP].base_stock == meio.solve(network)[SHOP].base_stock
    assert (plan.status, plan.tuning.cost) == ("tuned", plan.tuning.cost_before)
    once = tune(line())
    again = tune(line(), once, seed=3).tuning
    assert again.cost.mean <= again.cost_before.mean


@pytest.mark.thorough
def test_a_limit_downstream_is_met_by_more_stock_upstream():
    free, limited = (line(cycle_service_level=0.95, max_safety_stock=limit) for limit in (None, 60))
    plan = tune(limited)
    assert plan[SHOP].safety_stock <= 60 + 1e-9 < tune(free)[SHOP].safety_stock
    assert (plan.status, meio.verify(limited, plan).violations) == ("tuned", ())
    assert served(limited, plan) > -0.003


def test_a_limit_upstream_is_kept():
    network = meio.Network([depot(holding_cost=0.01, max_safety_stock=10, safety_factor=0), shop(supplier="Depot")])
    assert tune(network, meio.evaluate(network, {}))[DEPOT].safety_stock == pytest.approx(10)


def dear_depot(depot_columns=None, **columns):
    """Stock costs as much at the depot as at the shop, so the cheapest plan keeps the depot short."""
    upstream = depot(holding_cost=1, max_service_time=0, **(depot_columns or {}))
    return meio.Network([upstream, shop(supplier="Depot", **{"cycle_service_level": 0.9} | columns)])


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("network", "rules"),
    [
        (dear_depot(), {}),
        (dear_depot({"demand_mean": 30, "demand_sd": 5, "fill_rate": 0.6}), {}),
        (dear_depot(demand_mean=2.1, demand_sd=None, demand_distribution="poisson"), {}),
        (meio.Network([shop(lead_time=15, fill_rate=0.9)]), {"lost_sales": True}),
    ],
    ids=["line", "hybrid", "counted", "lost sales"],
)
def test_negative_safety_stock_can_be_ruled_out(network, rules):
    free = tune(network, **rules)
    plan = tune(network, free, non_negative=True, **rules)
    assert min(stage.safety_stock for stage in free) < 0 <= min(stage.safety_stock for stage in plan) < 1
    assert (plan.status, plan.tuning.non_negative, meio.verify(network, plan).violations) == ("tuned", True, ())
    assert not any(stream.misses(stream.service) for stream in plan.tuning.streams)


def test_a_run_that_is_stopped_at_once_has_no_negative_safety_stock_either():
    network = dear_depot()
    start = with_base_stocks(network, meio.solve(network), [(10, None), (500, 500)])
    plan = tune(network, start, non_negative=True, time_limit=1e-9)
    assert [stage.safety_stock for stage in plan] == [0, 200]


def test_a_target_out_of_reach_is_named_and_gets_the_best_service_there_is(cli):
    meio.write_network(line(cycle_service_level=0.95, max_safety_stock=30), "tight.json")
    done = cli("tune", "tight.json", "-o", "plan.json", "--jobs", 1)
    assert (done.code, "out of reach for 'Tea' at 'Shop'" in done.out) == (1, True)
    plan = meio.read_plan("plan.json")
    assert (plan.status, plan[SHOP].safety_stock) == ("short_of_target", pytest.approx(30))
    assert plan.tuning[SHOP].service.mean == pytest.approx(norm.cdf(30 / (20 * 3**0.5)), abs=0.012)


@pytest.mark.thorough
def test_the_seed_repeats_the_result_whatever_the_jobs_and_simulate_repeats_the_check():
    one, two, other = (tune(line(), jobs=jobs, seed=seed) for jobs, seed in ((1, 5), (2, 5), (1, 6)))
    assert (one.stages, one.tuning) == (two.stages, two.tuning)
    assert one.stages != other.stages
    check = {name: getattr(one.tuning, name) for name in ("seed", "replications", "periods")}
    assert meio.simulate(line(), one, **check)[SHOP].external.cycle_service_level == one.tuning[SHOP].service


@pytest.mark.thorough
def test_it_runs_on_dask():
    from distributed import LocalCluster

    network = CAUSES["skewed demand"]
    with LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, protocol="tcp://", host="127.0.0.1"
    ) as dask:
        assert tune(network, scheduler=dask.scheduler_address).tuning == tune(network).tuning


@pytest.mark.parametrize(
    ("step", "is_moved"),
    [("serving the customers", False), ("choosing a start", True), ("fitting", True), ("checking", True)],
)
def test_ctrl_c_returns_the_best_plan_so_far(step, is_moved, tmp_path):
    def press(now, *_):
        if now == step:
            raise KeyboardInterrupt

    plan = tune(line(), progress=press)
    assert (plan.status, "was not checked" in plan.message) == ("interrupted", True)
    assert (plan[SHOP].base_stock != plan.tuning[SHOP].base_stock_before) == is_moved
    assert meio.verify(line(), plan).is_valid
    for suffix in ("json", "xlsx", "html"):
        meio.write_plan(plan, tmp_path / f"plan.{suffix}")
    assert meio.read_plan(tmp_path / "plan.json") == plan


def test_a_time_limit_says_how_far_the_plan_was_checked(monkeypatch):
    from meio.planning.tuning.task_runner import TaskRunner

    used = [0.0]
    monkeypatch.setattr(TaskRunner, "seconds_until", lambda _, share: 1000 * (share - used[0]))

    def clock(step, done, _):
        used[0] = {"trading stock": done / 20, "fitting": 0.8, "checking": 1.0 * (done >= 1)}.get(step, used[0])

    plan = tune(line(), time_limit=1000, progress=clock)
    assert (plan.status, plan.tuning.replications) == ("time_limit", 4)
    assert "checked on 4,000 other periods" in plan.message
    assert served(line(), plan) > -0.005
    used[0] = 1
    assert "still those of the plan that it started from" in tune(line(), time_limit=1000).message


def test_a_steady_fractional_lead_time_needs_no_stock_against_itself():
    network = meio.read(SAMPLES / "defaults" / "fractional-lead-time").with_settings(lead_time_rounding="none")
    assert tune(network).tuning.cost.mean == pytest.approx(107, abs=0.5)


@pytest.mark.thorough
def test_a_tuned_plan_is_an_ordinary_plan(cli, tmp_path):
    meio.write_network(mixed(), "net.json")
    done = cli("tune", "net.json", "--json", "--jobs", 1, "-o", "plan.csv", "-o", "plan.xlsx", "-o", "plan.html")
    document, plan = json.loads(done.out), meio.read_plan("plan.csv")
    assert (done.code, document["status"], document["lower_bound"]) == (0, "tuned", None)
    assert [stage["base_stock"] for stage in document["stages"]] == [stage.base_stock for stage in plan]
    assert not cli("simulate", "net.json", "--plan", "plan.csv", "--periods", 5).err
    verified = cli("verify", "net.json", "plan.csv")
    assert (verified.code, "distance" in verified.out) == (0, False)
    meio.write_plan(plan, "again.html")
    page = (tmp_path / "plan.html").read_text()
    assert (page == (tmp_path / "again.html").read_text(), "optimal" in page, "<img" in page) == (True, False, True)
    book = openpyxl.load_workbook("plan.xlsx")
    assert [cell.value for cell in book["service"][3]][:4] == ["Shop", "Tea", "fill_rate", 0.98]
    assert sum(cell.value for cell in book["on hand"]["H"][1:]) == pytest.approx(plan.tuning.cost.mean)

    edited = replace(plan, stages=(replace(plan.stages[0], base_stock=1), *plan.stages[1:]))
    assert "base_stock is 1, but its tuning gives" in meio.verify(mixed(), edited).violations[0]
    with pytest.warns(meio.MeioWarning, match="demand_sd is 90, but the plan was tuned for 45"):
        meio.simulate(mixed().with_changes({SHOP: {"demand_sd": 90}}), plan, periods=5)


@pytest.mark.thorough
def test_names_stay_text_in_a_tuned_report(tmp_path):
    plan = tune(awkward(), expedite=True)
    for suffix in ("csv", "html", "xlsx"):
        meio.write_plan(plan, tmp_path / f"plan.{suffix}")
    assert meio.read_plan(tmp_path / "plan.csv") == plan
    assert "<img src=x" not in (tmp_path / "plan.html").read_text()
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_bad_arguments(illustrative):
    assert "time_limit" in problems_of(meio.tune, illustrative, time_limit=0)[0]
    assert len(problems_of(meio.tune, illustrative, seed=-1, lead_time_draws="down")) == 2
    assert "another network" in problems_of(meio.tune, illustrative, meio.solve(line()))[0]
    network = meio.Network([depot(), shop(supplier="Depot")])
    assert "--whole-periods" in problems_of(meio.tune, network, meio.evaluate(network, {DEPOT: 1.5}))[0]


def test_todays_stock_is_simulated_beside_the_plans(cli):
    network = meio.Network([depot(current_safety_stock=1000), shop(supplier="Depot", current_safety_stock=10)])
    meio.write_network(network, "net.json")
    out = cli("tune", "net.json", "--jobs", 1, "-o", "plan.json", "-o", "plan.xlsx").out
    tuning = meio.read_plan("plan.json").tuning
    assert tuning[SHOP].service_current.mean == pytest.approx(norm.cdf(10 / (20 * 3**0.5)), abs=0.015)
    # At the end of a period, the shop also has the next period's demand on hand.
    assert tuning.cost_current.mean == pytest.approx(0.5 * 1000 + 110, rel=0.01)
    assert "Today's stock delivers 0 of 1 on target" in out
    assert "today_cost" in [cell.value for cell in openpyxl.load_workbook("plan.xlsx")["on hand"][1]]


def slow_mover(mean, sd):
    columns = {"demand_mean": mean, "demand_sd": sd, "demand_distribution": "negative_binomial", "fill_rate": 0.95}
    return meio.Network([shop(**columns)])


def exact_fill_rate(plan, mean, sd):
    return Case("", "negative_binomial", mean, sd, 2, plan[SHOP].base_stock).exact()[1]


def test_demand_too_rare_to_judge_keeps_the_models_stock_and_says_so(tmp_path):
    params = replace(SHORT, fit=replace(SHORT.fit, rare_work=1e5), check=replace(SHORT.check, rare_work=1e5))
    plan = tune(slow_mover(0.002, 0.5), seed=1, params=params)
    assert (plan.status, "too little demand" in plan.message) == ("inconclusive", True)
    assert exact_fill_rate(plan, 0.002, 0.5) >= 0.95
    meio.write_plan(plan, tmp_path / "plan.json")
    assert meio.read_plan(tmp_path / "plan.json") == plan


@pytest.mark.thorough
@pytest.mark.parametrize(("mean", "sd", "status"), [(0.02, 1, "tuned"), (0.002, 0.5, "inconclusive")])
def test_rare_demand_gets_a_longer_run_and_its_service(mean, sd, status):
    plan = tune(slow_mover(mean, sd), seed=1)
    assert plan.status == status
    assert 0.95 <= exact_fill_rate(plan, mean, sd) < 0.99


def test_a_supplier_of_rare_demand_is_not_run_down():
    rare = {"demand_mean": 0.001, "demand_sd": None, "demand_distribution": "poisson", "fill_rate": 0.95}
    network = dear_depot(cycle_service_level=None, **rare)
    start = meio.solve(network.with_settings(whole_periods=True))
    assert Problem(network, start, Rules()).upstream_at(0)[0] == start[DEPOT].base_stock == 1


@pytest.mark.thorough
@pytest.mark.parametrize(("step", "done"), [("choosing a start", 0), ("trading stock", 20)])
def test_customers_are_served_from_the_start(step, done):
    def press(*now):
        if now[:2] == (step, done):
            raise KeyboardInterrupt

    network = meio.generate_network("distribution", 40)
    plan = tune(network, progress=press)
    assert (served(network, plan) > -0.002).mean() > 0.9
