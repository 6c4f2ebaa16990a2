import shutil
from dataclasses import replace

import numpy as np
import pytest

import meio
from meio.model.history.history import Receipts
from meio.planning.backtesting.backtest import meanings
from tests.histories import SHOP, dc_and_shops, season, seller, with_sales
from tests.support import SAMPLES, depot, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def by_hand(**columns):
    """Four weeks of 10 set the base stock at 20 plus today's 4. The warm-up takes two more; then 4 are judged."""
    sales = {SHOP: [10, 10, 10, 10, 10, 10, 20, 5, 15, 10]}
    return with_sales([seller(current_safety_stock=4, holding_cost=2, **columns)], sales)


def test_a_backtest_worked_by_hand():
    result = meio.backtest(by_hand(), ["current", "solve"], last=4, warm_up=2, every=100)
    # A week's order arrives as the next one ends. So a week opens with 24 less last week's sales: 14, 4, 19 and 9.
    today = result["current"]
    assert today.course.shortage[0].tolist() == [6, 1, 0, 1]
    assert today.course.stock[0].tolist() == [4, 19, 9, 14]
    assert (today.service, today.fill_rate, today.cost) == pytest.approx((1 / 4, 1 - 8 / 50, 2 * 46 / 4))
    assert (today[SHOP].demand, today.far_short) == (50, 1)
    # With no deviation in the past, solve holds 20, and the weeks open with 10, 0, 15 and 5.
    assert (result["solve"].service, result["solve"].fill_rate) == pytest.approx((1 / 4, 1 - 20 / 50))
    assert result.dates == ("2021-02-15", "2021-02-22", "2021-03-01", "2021-03-08")


def test_the_same_by_hand_with_lost_sales_and_with_a_fill_rate():
    # Lost sales are not ordered again, so the weeks open with 14, 10, 19 and 9.
    lost = meio.backtest(by_hand(), ["current"], last=4, warm_up=2, every=100, lost_sales=True)["current"]
    assert (lost.service, lost.fill_rate) == pytest.approx((2 / 4, 1 - 7 / 50))
    filled = meio.backtest(by_hand(fill_rate=0.9), ["current"], last=4, warm_up=2, every=100)["current"]
    assert (filled.service, filled.target, filled[SHOP].measure) == (pytest.approx(0.84), 0.9, "fill_rate")


def test_a_stage_above_its_base_stock_returns_nothing():
    network = with_sales([seller(current_safety_stock=0)], {SHOP: [50] * 4 + [2] * 8})
    course = meio.backtest(network, ["current"], last=6, warm_up=2, every=1, window=2)["current"].course
    assert course.base_stock[0].tolist() == [4] * 6
    assert course.stock[0].tolist() == [94, 92, 90, 88, 86, 84]


def test_a_period_out_of_stock_is_played_and_not_judged():
    network = with_sales([seller(current_safety_stock=0)], {SHOP: [10] * 7 + [np.nan, 10, 10]})
    result = meio.backtest(network, ["current"], last=4, warm_up=2)
    assert result["current"].course.demand[0] == pytest.approx([10] * 4)
    assert result["current"][SHOP].demand == 30
    assert any("out of stock" in note for note in result.notes)


@pytest.mark.parametrize(
    "policies",
    [["solve", "schedule", "current"], pytest.param(["tune"], marks=pytest.mark.thorough)],
    ids=["quick policies", "tune"],
)
def test_changing_all_that_came_after_a_date_changes_no_decision_up_to_it(policies):
    def decisions(seed):
        sales = np.random.default_rng(0).poisson(30 * season(100), (4, 100)).astype(float)
        later = np.random.default_rng(seed)
        sales[:, 84:] = later.poisson(40 * seed, (4, 16))
        sales[0, 84 + seed], sales[3, :84] = np.nan, 0
        rows = [(("S0", "M1"), at, 33, np.nan, 50) for at in range(50, 120)]
        rows += [(("S0", "M1"), at, 60 * seed, np.nan, 85) for at in range(80, 120)]
        network = with_sales(*dc_and_shops(sales, 2, current_safety_stock=9), rows)
        receipts = Receipts(
            (("DC", "M0"),), (("lead_time",),), np.zeros(3, int), np.array([9, 20, 84]), np.array([3, 3, 3.0 * seed])
        )
        stages = [replace(network.stages[0], lead_time=2 + seed), *network.stages[1:]]
        network = meio.Network(
            stages, history=replace(network.history, receipts=receipts), settings={"pooling": "history"}
        )
        result = meio.backtest(network, policies, last=24, warm_up=8, every=8)
        return np.array([result[name].course.base_stock for name in policies])

    one, other = decisions(1), decisions(2)
    # The plan of week 84 holds until week 91, which is the 16th that is judged.
    assert (one[:, :, :16] == other[:, :, :16]).all()
    assert (one[:, :, 16:] != other[:, :, 16:]).any(axis=(1, 2)).all()


def test_schedule_delivers_on_a_season_where_solve_does_not():
    sales = np.random.default_rng(0).poisson(60 * season(208, 0.6), (24, 208))
    result = meio.backtest(with_sales(*dc_and_shops(sales, 6)), every=13)
    assert list(result.policies) == ["solve", "schedule"]
    assert result["solve"].service < 0.75
    assert 0.93 < result["schedule"].service < 0.98
    assert result["schedule"].cost < result["solve"].cost


def test_on_steady_sales_it_agrees_with_the_simulator():
    stages = [
        depot("Plant", "Leaf"),
        seller("Plant", moq=150),
        seller(supplier="Plant", review_period=2, lead_time_sd=0.5),
    ]
    sales = np.random.default_rng(0).normal(100, 20, (2, 2500))
    network = with_sales(stages, {("Plant", "Tea"): sales[0], SHOP: sales[1]}, bom=[("Tea", "Leaf", 2)], period="day")
    real, drawn = meio.backtest(network, ["solve"], last=1500, every=2000)["solve"], meio.simulate(network, periods=500)
    assert real.cost == pytest.approx(drawn.holding_cost.mean, rel=0.03)
    for stream in real.streams:
        assert stream.service == pytest.approx(drawn[stream.key].external.cycle_service_level.mean, abs=0.025)


def test_streams_that_are_new_or_have_no_history_are_handled_under_every_distribution():
    sales = np.random.default_rng(0).poisson(4, (3, 40))
    sales[0, :30] = 0
    stages = [
        depot(),
        seller("New", supplier="Depot", fill_rate=0.9, demand_distribution="gamma"),
        seller("Old", supplier="Depot", demand_distribution="auto"),
        seller("Gone", supplier="Depot"),
        shop("Unknown", supplier="Depot"),
    ]
    sales[2, 20:] = 0
    network = with_sales(stages, {stage.key: row for stage, row in zip(stages[1:], sales, strict=False)})
    result = meio.backtest(network, last=12)
    assert [stream.location for stream in result["schedule"].streams] == ["New", "Old", "Gone"]
    assert result["schedule"]["Gone", "Tea"].service is None
    assert result["solve"].service == pytest.approx(np.mean([stream.service for stream in result["solve"].streams[:2]]))
    assert any("there is no history for 'Tea' at 'Unknown'" in note for note in result.notes)


@pytest.mark.thorough
def test_the_result_does_not_depend_on_the_jobs():
    network = with_sales(*dc_and_shops(np.random.default_rng(0).poisson(9, (2, 40)), lead_time_sd=0.5))
    assert meio.backtest(network, last=8, jobs=2) == meio.backtest(network, last=8)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"policies": ["shedule"]}, "did you mean 'schedule'?"),
        ({"policies": ["current"]}, "give the stages a column current_safety_stock"),
        ({"policies": []}, "no policy is named"),
        ({"last": 29}, "too few to judge the last 29: the warm-up takes 2, and the first plan needs some before that"),
        ({"every": 0}, "every: is 0; give a whole number of 1 or more"),
        ({"window": 1}, "window: is 1"),
        ({"warm_up": 1}, "the longest supply path takes 2 weeks"),
        ({"last": 3}, "no stream has demand in the periods to be judged"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(arguments, words):
    network = with_sales([seller()], {SHOP: [5, 7] * 13 + [0] * 4})
    assert words in problems_of(meio.backtest, network, **arguments)[0]


@pytest.mark.parametrize("column", ["current_safety_stock", "moq"])
def test_weeks_of_demand_are_converted_at_the_mean_that_was_known(column, tmp_path):
    courses = []
    for name in ("leak-weeks-a", "leak-weeks-b"):
        stages = shutil.copytree(SAMPLES / "defaults" / name, tmp_path / name) / "stages.csv"
        stages.write_text(stages.read_text().replace("current_safety_stock", column))
        meio.write_network(meio.read(stages.parent), tmp_path / f"{name}.json")
        result = meio.backtest(meio.read(tmp_path / f"{name}.json"), last=26, every=13)
        courses.append(np.array([(each.course.base_stock, each.course.stock) for each in result.policies.values()]))
    assert courses[0][..., :14] == pytest.approx(courses[1][..., :14], rel=1e-9)
    assert courses[0][..., 14:] != pytest.approx(courses[1][..., 14:], rel=0.01)


@pytest.mark.parametrize("returned", [3000, 99_000], ids=["one order", "more than all sales"])
def test_a_later_return_takes_no_earlier_stock_away(returned, tmp_path):
    def levels(last_week):
        sales = np.random.default_rng(0).poisson(30, 80).tolist()
        sales[60], sales[-1] = 3000, last_week
        rows = [
            f"{at + 1},{name},Tea,{units if name == 'Shop' else 9}"
            for at, units in enumerate(sales)
            for name in ("Shop", "B")
        ]
        (tmp_path / "history.csv").write_text("\n".join(["period,location,material,quantity", *rows]))
        (tmp_path / "stages.csv").write_text("location,material,lead_time,holding_cost\nShop,Tea,1,1\nB,Tea,1,1")
        mapping = {"defaults": {"cycle_service_level": 0.95}, "history": {"negate": False, "part_periods": "keep"}}
        network = meio.read(tmp_path, settings={"period": "week"}, mapping=mapping)
        return np.array([each.course.base_stock for each in meio.backtest(network, last=26).policies.values()])

    assert (levels(-returned) == levels(30)).all()


def test_a_cost_is_not_called_that_of_a_period_unless_it_is():
    network = with_sales([seller()], {SHOP: [5, 6, 7] * 9})
    spans = {None: "as long as your holding costs are for", "year": "a year"}
    for span, words in spans.items():
        assert meanings(meio.backtest(network.with_settings(holding_cost_per=span), "solve")).endswith(f"for {words}.")


def test_a_later_sale_in_fractions_changes_no_earlier_distribution(tmp_path):
    def levels(later):
        sales = np.random.default_rng(0).poisson(0.8, 60).tolist()
        sales[-2] = later
        rows = [f"{at + 1},Shop,Tea,{units}" for at, units in enumerate(sales)]
        (tmp_path / "history.csv").write_text("\n".join(["period,location,material,quantity", *rows]))
        (tmp_path / "stages.csv").write_text("location,material,lead_time,holding_cost,fill_rate\nShop,Tea,1,1,0.95")
        network = meio.read(tmp_path, settings={"period": "week"}, mapping={"history": {"part_periods": "keep"}})
        return meio.backtest(network, "solve", last=26, every=13)["solve"].course.base_stock

    assert (levels(1.5) == levels(1)).all()


def test_a_chain_of_200_levels_is_refused_at_once():
    stages = [depot("D0"), *(depot(f"D{at}", supplier=f"D{at - 1}") for at in range(1, 199)), seller(supplier="D198")]
    assert "plays at most 30" in problems_of(meio.backtest, with_sales(stages, {SHOP: [5, 6] * 999}))[0]
