import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meio
from meio.planning.tuning.problem import Problem
from meio.simulation.replay.replay import Replay
from meio.simulation.replay.sample_path import SamplePath
from meio.simulation.replay.series import increments
from meio.simulation.state import State
from meio.simulation.system import Rules
from tests.random_networks import networks

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
NETWORKS = st.one_of(networks(True, limits=False), networks(True, limits=False, extras=True))
DRAWS = st.sampled_from(["unbiased", "up", "split"])


def problem_of(network, rules):
    whole = {stage.key: {"inbound_service_time": int(stage.inbound_service_time)} for stage in network}
    network = network.with_changes(whole)
    return Problem(network, meio.solve(network), rules)


def played(*arguments):
    replay = Replay(*arguments)
    return replay, list(replay.play(for_slopes=True))


@pytest.mark.thorough
@settings(max_examples=60)
@given(NETWORKS, st.builds(Rules, st.just(False), st.booleans(), st.booleans(), DRAWS))
def test_a_replay_equals_the_simulator(network, rules):
    assert_replay_equals_simulator(network, rules)


@pytest.mark.thorough
@settings(max_examples=60)
@given(NETWORKS, DRAWS)
def test_slopes_equal_differences(network, draws):
    assert_slopes_equal_differences(network, draws)


@pytest.mark.parametrize(
    ("family", "options", "rules"),
    [
        ("pharma", {"moq_share": 1, "review_period": 2, "fill_rate_share": 0.5}, Rules()),
        ("layered", {"lead_time_variability": 0.3, "split_share": 0.5}, Rules(lead_time_draws="split")),
        ("distribution", {"limited_share": 0.5, "split_share": 0.5, "skewed_share": 0.5}, Rules(shared_stock=True)),
    ],
)
def test_both_hold_where_many_stages_are_replayed_as_one(family, options, rules):
    network = meio.generate_network(family, 200, hybrid_share=0.4, **options).with_settings(whole_periods=True)
    assert max(len(block.stages) for block in problem_of(network, rules).kinds.blocks(60)) > 10
    assert_replay_equals_simulator(network, rules)
    assert_slopes_equal_differences(network, rules.lead_time_draws)


def assert_replay_equals_simulator(network, rules):
    problem = problem_of(network, rules)
    problem.warm_up = 5
    sample, upstream = SamplePath(problem, [0], 60), problem.whole(problem.upstream_at(-0.5))
    for_customers = problem.whole_outside(played(problem, sample, upstream)[0].least_stock[problem.streams])
    replay, needs = played(problem, sample, upstream, for_customers)
    system = problem.system.with_base_stock(problem.base_stock(upstream, for_customers))
    state, costs, short = State(system, 1), [], []
    stages, is_random = np.arange(len(system)), problem.kinds.has_random_lead_time[system.lanes.stage]
    demand, orders = (increments(sample.delayed(rows, 0)) for rows in (sample.demanded, stages))
    demand *= system.has_external[:, None]
    lead_times = np.array([sample.lead_times(*lane) + np.zeros(60) for lane in enumerate(is_random)])
    for period in range(60):
        state.advance(demand[:, [period]], lead_times[:, [period]])
        assert state.ordered[:, 0] == pytest.approx(orders[:, period], abs=1e-6)
        held_up = system.holding_cost[system.feeder] * system.quantity @ state.held_up()
        assert system.holding_cost @ state.held_up_by_stage() == pytest.approx(held_up, abs=1e-6)
        costs.append(system.holding_cost @ state.on_hand.sum(axis=0) + held_up)
        short.append(state.external.short[:, 0].copy())
    assert replay.cost == pytest.approx(np.mean(costs[5:]), rel=1e-6, abs=1e-6)
    for stream in needs if problem.is_replayed_exactly else []:
        beyond = np.maximum(stream.need[:, 0].T - system.base_stock[-1, stream.stages], 0)
        assert beyond == pytest.approx(np.array(short)[5:, stream.stages], abs=1e-5)


def assert_slopes_equal_differences(network, draws):
    problem = problem_of(network, Rules(lead_time_draws=draws))
    sample, random = SamplePath(problem, [0], problem.warm_up + 150), np.random.default_rng(0)
    has_internal = problem.system.has_internal
    upstream = problem.upstream_at(-0.5) + has_internal * random.uniform(1, 9, len(has_internal))
    for_customers, direction = random.uniform(100, 500, len(problem.streams)), random.normal(size=len(upstream))
    at, above, below = (
        played(problem, sample, upstream + step * direction * has_internal, for_customers)[0]
        for step in (0, 1e-5, -1e-5)
    )
    assert at.slopes(0 * upstream) @ direction == pytest.approx((above.cost - below.cost) / 2e-5, rel=1e-3, abs=1e-3)
