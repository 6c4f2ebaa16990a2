import math

import pytest
from hypothesis import given

import meio
from tests.random_networks import networks
from tests.reference import Reference
from tests.support import depot, shop


@given(networks(most_stages=12))
def test_parameters_equal_the_plain_reference(network):
    reference, parameters = Reference(network), network.parameters
    for at, stage in enumerate(network):
        assert parameters.internal_sd[at] == pytest.approx(reference.pooled(stage.key, lambda end: end.demand_sd))
        assert (parameters.internal_time[at], parameters.external_time[at]) == pytest.approx(reference.times(stage.key))


@pytest.mark.parametrize(("pooling", "deviation"), [("paths", 60), ("arcs", 20 * math.sqrt(5))])
def test_two_paths_to_one_customer(pooling, deviation):
    stages = [depot("Shop", "Leaf"), depot("Shop", "Blend"), shop()]
    bom = [("Tea", "Leaf", 1), ("Tea", "Blend", 1), ("Blend", "Leaf", 2)]
    assert meio.Network(stages, bom, {"pooling": pooling}).parameters.internal_sd[0] == pytest.approx(deviation)


@pytest.mark.parametrize(("lead_time", "rounded"), [(3.0000000001, 3), (3.001, 4), (0, 0)])
def test_rounding_up_forgives_noise(lead_time, rounded):
    assert meio.Network([shop(lead_time=lead_time)]).parameters.internal_time[0] == rounded


@pytest.mark.parametrize(
    ("limits", "quoted"),
    [({}, 0), ({"max_service_time": 2}, 2), ({"max_service_time": 2, "max_external_service_time": 1}, 1)],
)
def test_external_limit(limits, quoted):
    assert meio.solve(meio.Network([shop(**limits)])).stages[0].external_service_time == quoted


def test_a_hybrid_stage_keeps_its_two_limits_apart():
    plan = meio.solve(meio.Network([shop("Depot", max_service_time=2), shop(supplier="Depot")]))
    assert plan["Depot", "Tea"].external_service_time == 0


def test_the_highest_fill_rate_is_inherited():
    shops = [shop("A", supplier="Depot", fill_rate=0.9), shop("B", supplier="Depot", fill_rate=0.95)]
    network = meio.Network([depot(), *shops, shop("C", supplier="Depot", cycle_service_level=0.99)])
    assert meio.solve(network)["Depot", "Tea"].target_fill_rate == 0.95
