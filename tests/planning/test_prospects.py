"""What lies ahead. Demand is 10 in every period, so each figure can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import meio
from meio.planning.backtesting.scoring import RealDemand
from meio.planning.ordering.orders import opening_of
from meio.planning.prospects.looking_ahead import look_ahead
from meio.planning.prospects.playing_forward import play_forward
from meio.planning.prospects.prospect_tables import prospect_lines
from meio.simulation.system import Rules, System
from tests.histories import SHOP
from tests.planning.test_orders import COUNTED, up_to
from tests.support import depot, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def ahead(stages, levels, orders=(), periods=6, lost_sales=False, units=(10,)):
    """`units` has each run's demand."""
    network = meio.Network(stages, records={"open_orders": orders})
    streams = np.flatnonzero(network.parameters.has_external)
    units = np.broadcast_to(np.array(units, float), (len(streams), periods, len(units)))
    demand = RealDemand(streams, units, np.zeros(units.shape[:2], bool), 0)
    return look_ahead(network, up_to(network, *levels), Rules(lost_sales, shared_stock=True), demand, 0)


def seller(**columns):
    return shop(**COUNTED | {"lead_time": 3, "unit_cost": 2} | columns)


def due(quantity, due_in, key=SHOP):
    return meio.OpenOrder(*key, quantity, due_in=due_in)


def test_stock_runs_out_before_the_first_order_arrives():
    found = ahead([seller(on_hand=15)], [45])
    (stage,), (shortage,) = found.stages, found.shortages
    assert stage.stock == (5, 0, 0, 5, 5, 5)
    assert stage.shortage_chance == (0, 1, 1, 0, 0, 0)
    assert (shortage.period, shortage.chance, shortage.quantity, shortage.value) == (1, 1, 15, 30)
    assert prospect_lines(found, "week") == ["In the next 6 weeks, 1 stream will probably run out (worth 30)."]


def test_lost_sales_leave_the_order_whole_and_backorders_count_as_missed():
    assert ahead([seller(on_hand=15)], [45], lost_sales=True).stages[0].stock[3] == 20
    assert ahead([seller(on_hand=0, backorders=4)], [45]).shortages[0].quantity == 34


def test_a_shortage_must_be_more_likely_than_not():
    assert not ahead([seller(on_hand=35)], [90], units=(10, 10, 20)).shortages
    (shortage,) = ahead([seller(on_hand=35)], [90], units=(10, 20, 20)).shortages
    assert (shortage.period, shortage.chance) == (1, 0.667)


def test_an_order_is_brought_forward_by_whole_packs():
    (change,) = ahead([seller(on_hand=15, order_multiple=4)], [45], [due(40, 3)]).order_changes
    assert (change.action, change.due_in, change.needed_in) == ("bring forward", 3, 1)
    assert (change.ordered, change.quantity, change.value) == (40, 16, 32)
    assert not ahead([seller(on_hand=15)], [45], [due(40, 1)]).order_changes


@pytest.mark.parametrize(("at_shop", "is_needed"), [(20, True), (70, False)])
def test_a_suppliers_order_is_brought_forward_only_if_a_customer_would_notice(at_shop, is_needed):
    stages = [depot(on_hand=0, lead_time=5), seller(on_hand=at_shop, supplier="Depot", lead_time=1)]
    found = ahead(stages, [60, at_shop], [due(60, 3, stages[0].key)])
    assert found.stages[0].shortage_chance[:4] == (0, 1, 1, 0)
    assert [(each.location, each.needed_in, each.quantity) for each in found.order_changes] == [
        ("Depot", 1, 20)
    ] * is_needed


def test_the_latest_orders_are_cancelled_as_far_as_they_are_in_excess():
    # 100 + 48 + 24, less 60 sold, is 67 above the level.
    found = ahead([seller(on_hand=100, order_multiple=12)], [45], [due(48, 1), due(24, 2)])
    assert [(each.kind, each.quantity, each.value) for each in found.surpluses] == [("excess", 67, 134)]
    assert [(each.action, each.due_in, each.quantity) for each in found.order_changes] == [
        ("cancel", 1, 36),
        ("cancel", 2, 24),
    ]


def test_what_a_lot_leaves_and_an_order_for_later_are_no_excess():
    assert not ahead([seller(on_hand=200, moq=160)], [45]).surpluses
    found = ahead([seller(on_hand=45)], [45], [due(500, 20)])
    assert (found.surpluses, found.order_changes) == ((), ())


def test_stock_expires():
    found = ahead([seller(on_hand=70, shelf_life=4, unit_cost=None)], [40])
    assert [(each.kind, each.period, each.quantity, each.value) for each in found.surpluses] == [
        ("expiring", 3, 30, None)
    ]
    assert found.stages[0].stock[:4] == (60, 50, 40, 0)


def test_orders_replace_a_batch_that_will_expire_unsold():
    network = meio.Network([seller(on_hand=45)])
    # Of 30 that last for two periods, 10 are left; so 10 more are ordered at once, and arrive for the fourth.
    opening = replace(opening_of(network), expiring=np.array([[0, 30.0]]))
    system = System(network, up_to(network, 45), Rules(shared_stock=True))
    future = play_forward(system, opening, RealDemand(np.array([0]), np.full((1, 5, 1), 10.0), None, 0), 0)
    assert future.expired.tolist() == [[0, 10, 0, 0, 0]]
    assert future.stock.tolist() == [[35, 15, 5, 5, 5]]


def test_an_order_that_is_brought_forward_adds_nothing_after_its_own_date():
    # Without the first order 10 are owed in period 1. With it or without, 20 are owed in period 4.
    found = ahead([seller(on_hand=10, lead_time=6)], [0], [due(20, 2), due(50, 5)])
    assert {each.due_in: (each.needed_in, each.quantity) for each in found.order_changes} == {2: (1, 10), 5: (3, 20)}
