from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meio
from meio.planning.backtesting.policies import POLICIES
from meio.simulation.opening import Opening
from meio.simulation.playback import play
from meio.simulation.policy import Policy
from meio.simulation.state import State
from meio.simulation.system import Rules, System
from tests.histories import dc_and_shops, with_sales
from tests.random_networks import networks
from tests.support import depot, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
SHOP = ("Shop", "Tea")


def policy_of(network, inside, outside, **more):
    plan = meio.evaluate(network, {stage.key: 0 for stage in network if stage.location == "Depot"})
    levels = np.array([inside, outside], dtype=float).reshape(2, len(network), -1)
    return replace(Policy.of_plan(network, plan), base_stock=levels, **more)


def opening_of(on_hand, backorders, open_orders):
    return Opening(*(np.array(units, dtype=float) for units in (on_hand, backorders, open_orders)))


def course(network, policy, opening, demand, **rules):
    """By period, the stock of each stage at its end, and what the first stage's customers lack."""
    system = System(network, policy, Rules(**rules))
    periods = list(play(system, np.array([0]), np.array(demand, dtype=float)[:, None], 0, 0, opening=opening))
    return [each.stock[:, 0].tolist() for each in periods], [each.short[0, 0] for each in periods]


@dataclass(frozen=True)
class Packs:
    """Orders whole packs, and notes what it saw."""

    size: float
    seen: list = field(default_factory=list)

    def orders(self, review):
        self.seen.append((review.period, review.on_hand[0, 0, 0], review.arriving(6)[:, 0, 0].tolist()))
        return np.ceil(review.need / self.size) * self.size


def test_open_orders_arrive_when_due_and_the_first_order_is_placed_at_once():
    network = meio.Network([shop(lead_time=2, review_period=1)])
    # The position is 5 + 3 + 4 - 2, so 20 are ordered now, for the third period.
    stock, short = course(network, policy_of(network, [0], [30]), opening_of([5], [2], [[3, 4]]), [10, 10, 10, 10])
    assert (stock, short) == ([[0], [10], [10], [10]], [4, 10, 0, 0])


def test_an_order_may_be_due_long_after_the_lead_time():
    network = meio.Network([shop(lead_time=1, review_period=1)])
    opening = opening_of([0], [0], [[0] * 9 + [7]])
    short = course(network, policy_of(network, [0], [0]), opening, [1] * 10, lost_sales=True)[1]
    assert short == [1] * 9 + [0]


def test_a_short_depot_ships_the_rest_when_its_own_open_order_arrives():
    network = meio.Network([shop(supplier="Depot", lead_time=1, review_period=1), depot(lead_time=5, review_period=1)])
    opening = opening_of([10, 4], [0, 0], [[0, 0, 0], [0, 0, 50]])
    stock, short = course(network, policy_of(network, [0, 0], [20, 0]), opening, [10, 10, 10, 10])
    # The shop orders 10 now and gets 4. The depot's 50 come as the third period begins, when it owes 26.
    assert short == [0, 6, 16, 0]
    assert stock == [[4, 0], [0, 24], [10, 14], [10, 4]]


def test_two_pools_share_the_opening_as_they_share_the_base_stock():
    hybrid = shop("Depot", lead_time=9, review_period=1)
    network = meio.Network([hybrid, shop(supplier="Depot", demand_sd=0, review_period=1)])
    opening = opening_of([40, 1e6], [0, 0], [[0, 8], [0, 0]])
    assert course(network, policy_of(network, [75, 0], [25, 0]), opening, [11, 5])[1] == [1, 4]


def test_a_rule_sees_what_is_due_and_its_orders_are_played():
    network, rule = meio.Network([shop(lead_time=2, review_period=1)]), Packs(12)
    stock, _ = course(network, policy_of(network, [0], [30], rule=rule), opening_of([5], [0], [[3, 4]]), [6, 6, 6])
    assert rule.seen[:2] == [(0, 5, [3, 4, 0, 0, 0, 0]), (1, 2, [4, 24, 0, 0, 0, 0])]
    assert stock == [[6], [24], [18]]


@settings(max_examples=25)
@given(networks(True, limits=False, extras=True), st.builds(Rules, st.just(False), st.booleans(), st.booleans()))
def test_no_unit_of_an_opening_or_of_a_pack_is_lost(network, rules):
    whole = {stage.key: {"inbound_service_time": int(stage.inbound_service_time)} for stage in network}
    network, count, random = network.with_changes(whole), len(network), np.random.default_rng(0)
    system = System(network, replace(Policy.of_plan(network, meio.solve(network)), rule=Packs(7)), rules)
    owed = random.uniform(0, 50, count) * network.parameters.has_external
    opening = Opening(random.uniform(0, 50, count), owed, random.uniform(0, 50, (count, 12)))
    state, demand = State(system, 1, opening=opening), np.zeros((count, 1))
    units = (opening.on_hand + opening.open_orders.sum(axis=1) - owed)[system.stage_at, None]
    # An order that waits for its inputs, and is due in its lead time or later, has yet to take them.
    is_unstarted = (np.arange(12) >= system.lead_time[:, None] - 1e-9) & (system.inbound > 0)[:, None]
    units -= system.from_customers @ (opening.open_orders[system.stage_at] * is_unstarted).sum(axis=1, keepdims=True)
    for period in range(15):
        state.advance(demand, np.ones((len(system.lanes), 1)))
        assert not (state.ordered % 7).any()
        units = units + state.ordered - demand - system.from_customers @ state.ordered
        # Orders that are due far ahead count only as they come near.
        assert period < 11 or state.position.sum(axis=0) == pytest.approx(units, abs=1e-6)
        demand = system.demand.draw(random.standard_normal((count, 1)))


def test_simulate_follows_base_stocks_by_period_from_an_opening():
    network = meio.Network([shop(lead_time=0, review_period=1, demand_mean=10, demand_sd=0)])
    policy, opening = policy_of(network, [0, 0, 0], [10, 30, 15]), opening_of([50], [0], [[0]])
    for start, expected in ((None, [30, 20, 15, 15]), (opening, [40, 30, 20, 15])):
        assert (
            meio.simulate(network, policy, periods=4, opening=start, trace=[SHOP]).traces[SHOP].stock.tolist()
            == expected
        )


@pytest.mark.parametrize("figures", [([-1], [0], [[0]]), ([1, 1], [0], [[0]]), ([1], [np.nan], [[0]]), ([1], [0], [0])])
def test_a_bad_opening_is_refused(figures):
    with pytest.raises(meio.InputError, match="opening: "):
        meio.simulate(meio.Network([shop()]), opening=opening_of(*figures))


def test_a_back_test_plays_each_dates_own_rule():
    network, rules = with_sales(*dc_and_shops([[4, 9, 6, 5] * 15, [7, 2, 3, 8, 6] * 12])), []

    def in_packs(origin):
        rules.append(Packs(100))
        return replace(POLICIES["solve"](origin), rule=rules[-1])

    result = meio.backtest(network, {"plain": POLICIES["solve"], "packs": in_packs}, last=8, every=4)
    assert result["plain"].streams == meio.backtest(network, "solve", last=8, every=4)["solve"].streams
    assert result["packs"].streams[0].stock > result["plain"].streams[0].stock + 20
    assert {period for period, *_ in rules[1].seen} == {0, 1, 2, 3}
