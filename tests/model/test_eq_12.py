"""No stage quotes outside customers more than its replenishment time, unless Eq. 12 is taken as printed."""

import json
import random

import pytest

import meio
from meio.io.formats.network_version_3 import fingerprint
from tests.random_networks import random_network
from tests.reference import Reference
from tests.support import SAMPLES, depot, shop

CASE, STAGE = SAMPLES / "defaults" / "negative-base-stock", ("S", "A")


@pytest.mark.parametrize(
    ("formulation", "solver"),
    [(None, "builtin"), ("mnl1", "scip"), ("mqc", "scip"), ("milp", "highs"), ("milp-cells", "highs")],
)
def test_a_long_wait_gives_no_negative_base_stock(formulation, solver):
    plan = meio.solve(meio.read(CASE), formulation, solver)
    assert (plan.status, plan[STAGE].external_service_time) == ("optimal", pytest.approx(5))
    assert plan[STAGE].base_stock == pytest.approx(164.49, abs=0.005)


def test_as_printed_gives_the_papers_equation(cli):
    (stage,) = json.loads(cli("solve", CASE, "--as-printed", "--json").out)["stages"]
    assert stage["base_stock"] == -2500


@pytest.mark.parametrize("deviation", [0, 20])
def test_evaluate_refuses_a_wait_beyond_replenishment(deviation):
    network = meio.read(CASE).with_changes({STAGE: {"demand_sd": deviation}})
    with pytest.raises(meio.InfeasibleError, match="6 exceeds its replenishment time 5"):
        meio.evaluate(network, {}, {STAGE: 6})
    assert meio.evaluate(network.with_settings(as_printed=True), {}, {STAGE: 6})[STAGE].external_net_lead_time == -1


def test_a_model_ties_the_wait_to_the_supply_even_where_demand_is_steady():
    patient = shop(supplier="Depot", lead_time=1, demand_sd=0, max_external_service_time=9)
    model = meio.formulate(meio.Network([depot(), patient]), "milp")
    model.external_service_time["Shop", "Tea"].setlb(5)
    stage = meio.solve(model, solver="highs")["Shop", "Tea"]
    assert stage.external_service_time >= 5
    assert stage.external_net_lead_time >= 0


@pytest.mark.parametrize("as_printed", [False, True])
def test_both_agree_with_enumeration(as_printed):
    for seed in range(12):
        network = random_network(random.Random(seed), whole_periods=True, most_stages=4)
        patient = {"max_external_service_time": 7, "max_service_time": None, "lead_time_sd": 0.7}
        changes = {stage.key: {"max_safety_stock": None} | (patient if stage.demand_mean else {}) for stage in network}
        network = network.with_changes(changes).with_settings(as_printed=as_printed)
        plan = meio.solve(network)
        assert plan.cost == pytest.approx(Reference(network).enumerate_whole_periods(), rel=1e-6, abs=1e-6)
        assert as_printed or min(stage.base_stock for stage in plan) >= 0


def test_what_0_3_0_saved_is_read_as_printed():
    network = meio.read(CASE)
    plan = meio.read_plan(SAMPLES / "plan-v2-negative.json")
    assert (plan.settings.as_printed, plan[STAGE].base_stock) == (True, -2500)
    assert meio.verify(network, plan).is_valid
    assert meio.evaluate(network, plan).stages == plan.stages
    assert meio.verify(network, SAMPLES / "names-v1-negative.sol").plan[STAGE].base_stock == pytest.approx(-2500)
    assert fingerprint(network) != fingerprint(network.with_settings(as_printed=True))
