import numpy as np
import pytest

import meio
from benchmarks.coverage import CASES, Case, runs_of
from meio.model.inventory.plan_figures import with_base_stocks
from meio.simulation.intervals import of_share
from tests.support import depot, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore:the plan was edited")
SHOP = ("Shop", "Tea")
SLOW = {"demand_mean": 0.02, "demand_sd": 1, "demand_distribution": "negative_binomial", "fill_rate": 0.95}


def stocked(base_stock, **columns):
    network = meio.Network([shop(**columns)])
    return network, with_base_stocks(network, meio.solve(network), [(base_stock, base_stock)])


def test_a_share_is_a_ratio_of_totals():
    found = of_share(np.array([[0.0, 0, 9]]), np.array([[0.0, 1, 9]]), np.array([False]), np.ones(1))
    assert found.mean == pytest.approx(0.9)


def test_a_slow_mover_is_not_flattered():
    case = Case("", "negative_binomial", 0.02, 1, 2, 71)
    assert case.exact()[1] == pytest.approx(0.919, abs=5e-4)
    result = meio.simulate(*stocked(71, **SLOW))[SHOP]
    assert result.external.fill_rate.low < 0.919 < result.external.fill_rate.high
    assert (result.external.fill_rate.saw_too_little, result.is_unknown) == (True, True)


def test_the_command_says_when_it_cannot_tell(cli):
    meio.write_network(meio.Network([shop(**SLOW)]), "slow.json")
    out = cli("simulate", "slow.json").out
    assert "For 1 the run saw too little to tell" in out
    assert ("cannot tell" in out, "~ marks a rough figure" in out) == (True, True)


def test_no_sale_is_not_taken_for_full_service():
    fill_rate = meio.simulate(*stocked(0, **SLOW), periods=2)[SHOP].external.fill_rate
    assert (fill_rate.low, fill_rate.high, fill_rate.saw_too_little) == (0, 1, True)


def test_no_shortage_is_not_taken_for_certainty():
    result = meio.simulate(*stocked(1000))[SHOP]
    assert 0.995 < result.external.cycle_service_level.low < 1
    assert not result.is_unknown


def test_a_stream_that_is_always_short_misses():
    assert meio.simulate(*stocked(0))[SHOP].external.is_missed


@pytest.mark.thorough
@pytest.mark.parametrize("case", [CASES[0], CASES[6], CASES[9], CASES[11]], ids=lambda case: case.name)
def test_intervals_hold(case):
    found = runs_of(case, 400)
    for one, exact in zip((found.cycle_service_level, found.fill_rate), case.exact(), strict=True):
        intervals = one("external")
        share = np.mean((intervals.low <= exact) & (exact <= intervals.high))
        assert share > 0.92
        assert share < 0.98 or intervals.saw_too_little.all()


@pytest.mark.parametrize("command", [meio.simulate, meio.tune])
def test_unfit_networks_are_refused(command):
    with pytest.warns(meio.MeioWarning, match="no demand"):
        idle = meio.Network([depot()])
    assert "no demand was found" in problems_of(command, idle)[0]
    for stages in (
        [shop(lead_time=90_000)],
        [shop(review_period=90_000)],
        [depot(lead_time=15_000), shop(supplier="Depot", lead_time=15_000)],
    ):
        (problem,) = problems_of(command, meio.Network(stages))
        assert ("'Tea' at 'Shop'" in problem, "at most 20,000" in problem) == (True, True)
