"""Known answers: the paper's, the textbook's, and the optima of the Willems chains."""

import pytest

import meio
from meio.study.paper.cases import PLANT, RAW1, RETAILERS, scenario

FIXED = {
    "01": 19_832.3096, "02": 27_183_931.5405, "03": 13_608_645.4969, "04": 139_893.4436, "08": 3_798_954.2505,
    "13": 17_403_388.0848, "17": 3_108_231.4564, "19": 899_915.4576, "22": 2_314_348.2658, "24": 28_278_005.8318,
    "27": 2_078_320.4642, "32": 1_431_336.1579, "35": 5_127_508.9864, "38": 2_316_726.2228,
}  # fmt: skip
VARIABLE = {
    "01": 20_937.8170, "06": 89_769.2799, "09": 2_510_520.0908,
    "21": 2_564_819.1357, "24": 34_695_785.2306, "26": 8_439_300.8404,
}  # fmt: skip


def assert_proven(plan, optimum):
    assert plan.status == "optimal"
    assert plan.gap <= 1e-6
    if optimum is not None:
        assert plan.cost == pytest.approx(optimum, rel=1e-6)
        assert plan.lower_bound <= optimum + 0.005


def test_table_2(illustrative):
    plan = meio.solve(illustrative)
    assert_proven(plan, 162_200.97)
    assert [stage.service_time for stage in plan.stages[:3]] == [0, 0, 2]
    assert [round(stage.safety_stock) for stage in plan] == [1_143_303, 11_318, 0, 459_360, 243_783, 536_962]


@pytest.mark.parametrize(("limit", "cost"), [(None, 259_246.53), (0, 265_355.91)])
def test_figure_9(illustrative, limit, cost):
    assert_proven(meio.solve(illustrative.with_changes({PLANT: {"lead_time": 10, "max_safety_stock": limit}})), cost)


def test_table_4_scenario_1():
    assert round(meio.solve(scenario(1).with_settings(lead_time_rounding="none"))[RAW1].safety_stock) == 1_118_096


@pytest.mark.parametrize(
    ("number", "stocks", "exact_cost"),
    [(2, [383_854, 209_760, 446_783], 142_915.58), (3, [301_155, 118_761, 369_734], 100_537.27)],
)
def test_table_4_fill_rates(number, stocks, exact_cost):
    quadratic, exact = meio.solve(scenario(number), "mqc"), meio.solve(scenario(number))
    assert [round(quadratic[key].safety_stock) for key in RETAILERS] == stocks
    assert_proven(exact, exact_cost)
    assert number == 3 or exact[PLANT].safety_stock > 0


def test_the_quadratic_loss_stops_short(illustrative):
    network = illustrative.with_changes({RETAILERS[0]: {"cycle_service_level": None, "fill_rate": 0.999}})
    quadratic, exact = (meio.evaluate(network, {PLANT: 2}, loss=loss)[RETAILERS[0]] for loss in ("quadratic", "exact"))
    assert (quadratic.safety_factor, exact.safety_factor) == pytest.approx((1.816, 2.840), abs=5e-4)
    assert quadratic.expected_fill_rate == pytest.approx(0.979, abs=5e-4)
    with pytest.warns(meio.MeioWarning, match="'SKU1' at 'Retailer1' gets 9.* for a target of 99.90%"):
        meio.solve(network, "mnl2")


@pytest.mark.parametrize(("name", "cost"), [("camera", 71_475.76), ("bulldozer", 632_775.03), ("battery", 853_077.33)])
def test_textbook(data, name, cost):
    assert_proven(meio.solve(meio.read(data / "textbook" / name)), cost)


def test_camera_with_the_imager_in_stock(data):
    network = meio.read(data / "textbook" / "camera").with_changes({("chain", "Imager"): {"max_service_time": 0}})
    assert round(meio.solve(network).cost) == 77_703


@pytest.mark.parametrize("chain", [f"{number:02}" for number in range(1, 39)])
def test_willems_with_fixed_lead_times(data, chain):
    network = meio.read(data / "willems2008" / f"{chain}.xml").with_settings(fixed_lead_times=True)
    assert_proven(meio.solve(network), FIXED.get(chain))


@pytest.mark.thorough
@pytest.mark.parametrize("chain", VARIABLE)
def test_willems_with_random_lead_times(data, chain):
    assert_proven(meio.solve(meio.read(data / "willems2008" / f"{chain}.xml")), VARIABLE[chain])


@pytest.mark.parametrize(
    ("name", "cost"), [("pharma-2500", 8_317_895.2508), ("layered-400", 1_184_545.5171), ("pharma-fill-rate-250", None)]
)
def test_generated(data, name, cost):
    assert_proven(meio.solve(meio.read(data / "generated" / name)), cost)
