import itertools
import signal
from dataclasses import replace
from unittest import mock

import pytest

import meio
from meio.solvers.builtin import tables
from meio.solvers.builtin.adapter import Builtin
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.constants import Constants, MessageConstants
from tests.solvers.builtin.methods import LINEAR_PROGRAMS_ONLY, builtin_with
from tests.support import depot, problems_of, shop


def hard():
    """It takes far more steps to prove than these tests allow."""
    return meio.generate_network("layered", 500, seed=1, commonality=0.8)


@pytest.mark.parametrize("seed", [3, 5, 6])
def test_both_kinds_of_branching_reach_the_same_optimum(seed):
    network = meio.generate_network("layered", 18, seed, commonality=0.7)
    by_tables = meio.solve(network, solver=builtin_with(Constants(messages=MessageConstants(snapshot_bytes=0))))
    by_programs = meio.solve(network, solver=builtin_with(Constants(messages=LINEAR_PROGRAMS_ONLY)))
    assert by_tables.status == by_programs.status == "optimal"
    assert by_tables.cost == pytest.approx(by_programs.cost, rel=1e-6)


@pytest.mark.parametrize("time_limit", [0, 3])
def test_a_time_limit_gives_a_checked_plan_and_its_true_gap(time_limit, monkeypatch):
    network, steps = hard(), []
    monkeypatch.setattr(Clock, "elapsed", property(lambda _: len(steps)))  # Each step takes a second.
    plan = meio.solve(network, time_limit=time_limit, threads=1, progress=lambda *step: steps.append(step))
    assert plan.status == "time_limit"
    assert meio.evaluate(network, plan).cost == plan.cost
    assert plan.gap == pytest.approx(1 - plan.lower_bound / plan.cost)
    assert plan.gap > 1e-6


@pytest.mark.parametrize("fractional", [False, True])
def test_ctrl_c_returns_the_best_plan(fractional):
    network = meio.generate_network("layered", 120, seed=1, commonality=0.8, review_period=1.37 if fractional else 1)
    heard, handler = [], signal.getsignal(signal.SIGINT)

    def progress(cost, bound):
        heard.append((cost, bound))
        if len(heard) == 5:
            signal.raise_signal(signal.SIGINT)

    plan = meio.solve(network, progress=progress)
    assert plan.status == "interrupted"
    assert plan.cost <= heard[-1][0] * (1 + 1e-9)
    assert plan.lower_bound >= heard[-1][1] * (1 - 1e-9) > 0
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("fill_rate_share", [0, 0.5])
def test_a_gap_of_zero_ends(fill_rate_share):
    plan = meio.solve(meio.generate_network("pharma", 300, fill_rate_share=fill_rate_share), gap=0)
    assert (plan.status, plan.gap) == ("optimal", pytest.approx(0, abs=1e-9))


def test_results_repeat():
    network = meio.generate_network("pharma", 300, hybrid_share=0.3, fill_rate_share=0.5)
    assert meio.solve(network).stages == meio.solve(network).stages


@pytest.mark.thorough
def test_a_deep_chain_is_ordinary():
    sites = [depot(f"S{at}", supplier=f"S{at - 1}" if at else None, lead_time=1, holding_cost=1) for at in range(5000)]
    plan = meio.solve(meio.Network([*sites, shop(supplier="S4999", lead_time=40)]))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(2 * 20 * 71))


def test_limits_that_no_plan_meets_name_the_stage():
    plan = meio.solve(meio.Network([depot(max_safety_stock=0), shop(supplier="Depot", max_safety_stock=80)]))
    assert (plan.status, plan.cost, plan.stages) == ("infeasible", None, ())
    assert "'Tea' at 'Shop' needs a safety stock of at least 97.9796 (stock limits upstream" in plan.message


def test_a_stock_limit_gives_a_fractional_service_time():
    plan = meio.solve(meio.Network([depot(holding_cost=0.01, max_safety_stock=50), shop(supplier="Depot")]))
    assert plan["Depot", "Tea"].service_time == pytest.approx(3 - 1.25**2)


@pytest.mark.parametrize(
    "argument", [{"gap": -1}, {"gap": 1}, {"time_limit": float("nan")}, {"threads": 0}, {"options": {"a": 1}}]
)
def test_bad_arguments(illustrative, argument):
    (problem,) = problems_of(meio.solve, illustrative, **argument)
    assert next(iter(argument)) in problem


class Impatient(Builtin):
    """It counts every run as a long one."""

    name = "impatient"

    def usual_seconds(self, network, time_limit):
        return 0.0


def test_a_long_run_says_once_how_to_stop_it():
    meio.register_solver(Impatient())
    steps = itertools.count()

    def stop_soon(cost, bound):
        if next(steps) == 3:
            signal.raise_signal(signal.SIGINT)

    with pytest.warns(meio.MeioWarning, match="a proof may take hours.*Ctrl-C stops it and keeps") as heard:
        meio.solve(hard(), solver="impatient", progress=stop_soon)
    assert len(heard) == 1


def test_a_batch_puts_a_hard_run_off_and_keeps_its_plan_at_ctrl_c():
    class SlowIfCustomersWait(Builtin):
        name = "slow"

        def solve_network(self, network, loss, options):
            times, answer = super().solve_network(network, loss, replace(options, time_limit=None))
            is_hard = times.external.any()
            return times, replace(answer, status="time_limit", bound=answer.bound / 2) if is_hard else answer

    def stop_after_the_easy_one(done, total):
        assert (done, total) == (1, 2)
        raise KeyboardInterrupt

    meio.register_solver(SlowIfCustomersWait())
    network = meio.Network([depot(), shop(supplier="Depot")])
    with pytest.warns(meio.MeioWarning, match="1.0 is not proven after 10 s"):
        swept = meio.sweep(
            network, "max_external_service_time", [1, 0], solver="slow", jobs=1, progress=stop_after_the_easy_one
        )
    assert (swept[0].status, swept[1].status) == ("optimal", "interrupted")
    assert swept[1].lower_bound < swept[1].cost < swept[0].cost


def test_a_batch_proves_what_it_put_off(illustrative):
    meio.register_solver(Impatient())
    with pytest.warns(meio.MeioWarning, match="start again after the others"):
        swept = meio.sweep(illustrative, "holding_cost", [1, 2], scale=True, solver="impatient", jobs=1)
    assert [(plan.status, round(plan.cost)) for plan in swept.plans.values()] == [
        ("optimal", 162201),
        ("optimal", 324402),
    ]


def test_many_small_cycles_are_proven_with_little_branching():
    network = meio.generate_network("pharma", 600, 11, skewed_share=0.3, limited_share=0.1, split_share=0.2)
    with mock.patch.object(tables.Splitter, "choose", autospec=True, side_effect=tables.Splitter.choose) as split:
        assert meio.solve(network).status == "optimal"
    assert split.call_count < 10
