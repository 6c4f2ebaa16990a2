import math

import numpy as np
import pytest

import meio
from tests.support import depot, problems_of, shop


@pytest.mark.parametrize(
    ("stages", "bom", "expected"),
    [
        (
            [depot(), shop(supplier="Dpeot")],
            [],
            "stages[1].supplier: supplier 'Dpeot' is not a location; did you mean 'Depot'?",
        ),
        ([depot(material="Mug"), shop(supplier="Depot")], [], "has no stage for 'Tea'"),
        ([shop(supplier="Shop")], [], "cannot supply itself"),
        (
            [depot(supplier="Shop"), shop(supplier="Depot")],
            [],
            "cycle 'Tea' at 'Depot' -> 'Tea' at 'Shop' -> 'Tea' at 'Depot'",
        ),
        ([shop()], [("Tea", "Tea", 1)], "cycle 'Tea' at 'Shop' -> 'Tea' at 'Shop'"),
        ([shop(), shop()], [], "two suppliers go in the table lanes"),
        ([shop()], [("Tea", "Leaf", 1)], "bom[0].component: 'Leaf' has no stage at 'Shop'"),
        ([shop(), depot("Shop", "Leaf")], [("Tae", "Leaf", 1)], "'Tae' has no stage; did you mean 'Tea'?"),
        ([shop(), depot("Shop", "Leaf")], [("Tea", "Leaf", 1)] * 2, "is already a component"),
        ([shop(), depot("Shop", "Leaf")], [("Tea", "Leaf", 0)], "bom[0].quantity: is 0"),
        ([shop()], [("Tea", "Leaf")], "is not a BOM line"),
        ([shop(lead_time=-1)], [], "lead_time: -1 is negative"),
        ([shop(holding_cost=math.nan)], [], "holding_cost: is nan"),
        ([shop(moq=math.inf)], [], "moq: is inf"),
        ([shop(demand_mean=10**400)], [], "above the limit"),
        ([shop(lead_time="2")], [], "'2' is not a number"),
        ([shop(lead_time=True)], [], "True is not a number"),
        ([shop(demand_sd=None)], [], "demand_sd: is blank though demand_mean is given"),
        ([depot(demand_sd=1)], [], "demand_mean: is blank"),
        ([shop(cycle_service_level=1)], [], "means 100%"),
        ([shop(fill_rate=1)], [], "means 100%"),
        ([shop(fill_rate=95)], [], "give a fraction"),
        ([shop(fill_rate=0)], [], "fill_rate: is 0"),
        ([shop(cycle_service_level=0.4)], [], "give 0.5 or more"),
        ([shop(safety_factor=None)], [], "needs a target"),
        ([shop(safety_factor=2, fill_rate=0.9)], [], "safety_factor and fill_rate; keep one"),
        ([shop(fill_rate=0.9, review_period=0)], [], "its fill rate needs an order quantity"),
        ([depot(review_period=0), shop(supplier="Depot", fill_rate=0.9)], [], "the inherited fill rate"),
        ([depot(), shop(supplier="Depot", inbound_service_time=1)], [], "only a source has one"),
        ([shop(location=7)], [], "7 is not text"),
        ([shop(material=" ")], [], "material: is blank"),
        ([], [], "there are no stages"),
        ([{"location": "Shop"}], [], "is not a stage"),
    ],
)
def test_each_fault_is_named_once(stages, bom, expected):
    (problem,) = problems_of(meio.Network, stages, bom)
    assert expected in problem


def test_all_problems_come_at_once():
    problems = problems_of(meio.Network, [shop(lead_time=-1, fill_rate=1, supplier="X")], settings={"pooling": "path"})
    assert len(problems) == 4
    assert "did you mean 'paths'?" in "".join(problems)


def test_zeros_are_ordinary():
    network = meio.Network([depot(lead_time=0, holding_cost=0), shop(supplier="Depot", lead_time=0, demand_sd=0)])
    plan = meio.solve(network)
    assert (plan.status, plan.cost, plan.gap) == ("optimal", 0, 0)


def test_numpy_numbers_are_numbers():
    assert meio.solve(meio.Network([shop(lead_time=np.int64(3), holding_cost=np.float32(1))])).cost == 80


def test_external_supplier_overrides_the_bom():
    stages = [depot("Plant", "Leaf"), shop("Plant"), shop(supplier="external", inbound_service_time=1)]
    assert meio.solve(meio.Network(stages, [("Tea", "Leaf", 1)]))["Shop", "Tea"].safety_stock == 80


def test_a_stage_without_demand_warns_and_holds_nothing():
    with pytest.warns(meio.MeioWarning, match="no demand reaches 'Tea' at 'Depot'"):
        network = meio.Network([depot(fill_rate=0.9), shop()])
    assert meio.solve(network)["Depot", "Tea"].safety_stock == 0


def test_changes_are_checked_and_name_the_stage(illustrative):
    assert (
        "'SKU1' at 'Plant', column moq" in problems_of(illustrative.with_changes, {("Plant", "SKU1"): {"moq": -1}})[0]
    )
    assert "did you mean 'moq'" in problems_of(illustrative.with_changes, {("Plant", "SKU1"): {"mog": 1}})[0]


def test_networkx_view(illustrative):
    assert illustrative.to_networkx().edges[("Plant", "Raw2"), ("Plant", "SKU1")]["quantity"] == 0.014
