"""Life cycles, events and one-off orders, from the files to the schedule."""

import datetime
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import meio
from meio.model.history.calendar import Calendar
from meio.model.history.history import Flags, History
from meio.planning.backtesting.policies import POLICIES
from meio.planning.forecasting.outlook import Outlook

CASES = Path(__file__).parents[1] / "samples" / "demand"
MONDAY = datetime.date(2022, 1, 3)

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def week(number, weekday=0):
    return MONDAY + datetime.timedelta(7 * number + weekday)


def noisy(length, mean=100, seed=0):
    return np.random.default_rng(seed).normal(mean, mean / 10, length).round()


def shop(sales, period="week", events=(), flags=None, settings=None, more=(), **columns):
    """`sales` and `columns` go by material. One whose sales are None has no history."""
    sold = {name: np.asarray(each, float) for name, each in sales.items() if each is not None}
    table = np.array(list(sold.values()))
    calendar = Calendar(period, MONDAY.replace(day=1) if period == "month" else MONDAY, table.shape[1])
    keys = tuple(("Shop", name) for name in sold)
    history = History(keys, calendar, *np.indices(table.shape).reshape(2, -1), table.ravel(), flags=flags or Flags())
    stages = []
    for name in sales:
        given = {"demand_mean": sold[name].mean(), "demand_sd": sold[name].std()} if name in sold else {}
        given |= {"lead_time": 2, "holding_cost": 1, "cycle_service_level": 0.95} | columns.get(name, {})
        stages.append(meio.Stage("Shop", name, **given))
    return meio.Network([*stages, *more], (), settings, period=period, history=history, records={"events": events})


def forecast(network, periods=52, stream=0):
    return Outlook(network, network.history, periods).ahead(network.history.calendar.length, periods).mean[stream]


def flags(kind, periods):
    periods = np.array(periods)
    return Flags(0 * periods, periods, 0 * periods + ("closed", "promotion").index(kind), np.ones(len(periods)))


def case(name, tmp_path=None, answer=""):
    folder = CASES / name
    if answer:
        folder = shutil.copytree(folder, tmp_path / name)
        with (folder / "meio-mapping.toml").open("a") as mapping:
            mapping.write(answer)
    network = meio.read(folder)
    planned = meio.schedule(network)
    return network, {stage.material: stage for stage in planned}, " ".join(planned.notes)


def test_a_discontinued_item_gets_no_stock_from_any_command():
    network, stages, _ = case("discontinued-item")
    assert max(stages["Gone"].base_stock) == 0 < min(stages["Kept"].base_stock)
    assert meio.solve(network)["site", "Gone"].base_stock == 0
    assert meio.recommend(network)["site", "Gone"].order_up_to == 0


@pytest.mark.parametrize("target", [{"cycle_service_level": 0.95}, {"fill_rate": 0.95}])
def test_nor_does_its_supplier_when_tuned(target):
    shops = [
        meio.Stage("Shop", name, supplier="DC", lead_time=1, holding_cost=2, demand_mean=50, demand_sd=10, **target)
        for name in "AB"
    ]
    depots = [meio.Stage("DC", name, lead_time=3, holding_cost=1) for name in "AB"]
    plan = meio.tune(meio.Network([replace(shops[0], discontinued=True), shops[1], *depots]))
    assert plan["Shop", "A"].base_stock + plan["DC", "A"].base_stock == pytest.approx(0, abs=1e-6)
    assert plan["Shop", "B"].base_stock > 100


def test_a_successor_inherits_the_history(tmp_path):
    folder = shutil.copytree(CASES / "superseded-part", tmp_path / "case")
    (folder / "meio-mapping.toml").write_text('[settings]\nperiod = "week"\n')
    network, stages, _ = case(folder)
    assert max(stages["P-100"].base_stock) == 0
    assert stages["P-100B"].base_stock[0] == pytest.approx(346, rel=0.03)
    assert [round(stage.base_stock) for stage in meio.solve(network)] == [0, 346]


def test_a_dead_item_loses_its_stock_and_is_named():
    _, stages, notes = case("dead-item")
    assert max(stages["Dead"].base_stock) == 0
    assert "sales have stopped for 'Dead' at 'DC'," in notes


@pytest.mark.parametrize(("period", "length", "silent"), [("day", 500, 70), ("month", 36, 3)])
def test_death_is_seen_in_days_and_in_months_but_a_short_gap_is_none(period, length, silent):
    assert forecast(shop({"A": [*noisy(length), *[0] * silent]}, period), 4).max() == 0
    assert forecast(shop({"A": [*noisy(length), *[0] * (silent // 3)]}, period), 4).min() > 5


def test_one_past_season_comes_again():
    _, stages, notes = case("seasonal-one-winter")
    assert np.flatnonzero(stages["Glogg"].forecast).tolist() == list(range(2, 14))
    assert sum(stages["Glogg"].forecast) == pytest.approx(1291, rel=0.05)
    assert "one short season for 'Glogg'" in notes


def test_so_it_does_by_the_month_unless_it_has_failed_to_come():
    summer = [0] * 5 + [80, 120, 90] + [0] * 4
    assert (forecast(shop({"A": summer + [0] * 2}, "month"), 12) > 50).tolist() == [3 <= at < 6 for at in range(12)]
    assert forecast(shop({"A": summer + [0] * 10}, "month"), 12).sum() == 0


def test_a_closure_is_no_season(tmp_path):
    with pytest.raises(meio.InputError, match="closed"):
        case("closed-refit")
    _, stages, _ = case("closed-refit", tmp_path, '[history]\ncolumns."Open" = "closed"\nyes."Open" = ["0"]\n')
    assert stages["Bread"].safety_stock[0] == pytest.approx(143, rel=0.05)
    assert min(stages["Bread"].forecast) > 640


def test_a_day_of_rest_that_is_marked_as_closed_stays_in_the_forecast():
    sales = noisy(140) * (np.arange(140) % 7 < 6)
    ahead = forecast(shop({"A": sales}, "day", flags=flags("closed", range(6, 140, 7))), 7)
    assert ahead[6] < 10 < 90 < ahead[:6].min()


def test_daily_sales_learn_a_fixed_date():
    _, stages, _ = case("daily-dec-24")
    ahead = np.array(stages["A"].forecast)
    assert ahead[23] == pytest.approx(1000, rel=0.05)
    assert np.delete(ahead, 23) == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(
    "answer",
    [
        '[history]\ncolumns."Holiday" = "promotion"\nyes."Holiday" = ["Easter"]\n',
        '[history]\ncolumns."Holiday" = "ignore"\n',
        'holidays = "DE-BY"\n[history]\ncolumns."Holiday" = "ignore"\n',
    ],
)
def test_easter_comes_on_its_own_date(answer, tmp_path):
    _, stages, _ = case("moving-easter", tmp_path, answer)
    ahead = np.array(stages["Eggs"].forecast)
    assert ahead[12] == pytest.approx(400, rel=0.05)
    assert np.delete(ahead, 12) == pytest.approx(100, rel=0.07)


def test_a_countrys_moving_holiday_is_learnt_with_its_eve():
    sales = noisy(1000)
    for date in (datetime.date(2022, 11, 24), datetime.date(2023, 11, 23)):  # Thanksgiving
        sales[(date - MONDAY).days - 1 :][:2] = 300, 0
    ahead = forecast(shop({"A": sales}, "day", settings={"holidays": "US"}), 91)
    eve = (datetime.date(2024, 11, 27) - MONDAY).days - 1000
    assert ahead[eve : eve + 2] == pytest.approx([300, 0], abs=20)
    assert np.delete(ahead, [eve, eve + 1]) == pytest.approx(100, rel=0.1)


def test_a_one_off_order_is_named_and_can_be_counted_after_all():
    network, stages, notes = case("one-outlier")
    assert stages["A"].base_stock == pytest.approx([330] * 52, rel=0.03)
    assert "1,500 of 'A' at 'S' on 2024-11-18" in notes
    day = datetime.date(2024, 11, 18)
    listed = {"events": [meio.Event("Real", day, day, uplift=0)]}
    for counting in (
        network.with_settings(one_offs="keep"),
        meio.Network(network, history=network.history, records=listed),
    ):
        assert meio.schedule(counting)["S", "A"].base_stock[0] > 450


@pytest.mark.parametrize(
    ("spikes", "found"),
    [([70], [70]), ([20, 130], [20, 130]), ([20, 65, 130], []), ([70, 122], []), ([70, 71], [])],
    ids=["one", "two", "a habit", "a year apart", "two weeks running"],
)
def test_spikes_that_recur_are_demand(spikes, found):
    sales = noisy(156)
    sales[spikes] = 1200
    network = shop({"A": sales})
    assert [each.period for each in Outlook(network, network.history, 1).cleaned.one_offs] == found


def test_so_is_a_spike_that_other_streams_share():
    sales = {name: noisy(156, seed=seed) * (1 + 9 * (np.arange(156) == 70)) for seed, name in enumerate("ABC")}
    network = shop(sales)
    assert Outlook(network, network.history, 1).cleaned.one_offs == []


def promoted(lifts, length=130):
    sales, weeks = noisy(length), np.arange(len(lifts)) * 17 + 9
    sales[weeks] *= lifts
    return sales.round(), weeks.tolist()


@pytest.mark.parametrize("by_flag", [False, True])
def test_promotions_leave_the_past_and_come_on_their_dates(by_flag):
    sales, weeks = promoted([3] * 7)
    events = [meio.Event("Sale", week(at), week(at, 6)) for at in [*weeks, 150]]
    told = {"flags": flags("promotion", [*weeks, 150])} if by_flag else {"events": events}
    stage, plain = (meio.schedule(each)["Shop", "A"] for each in (shop({"A": sales}, **told), shop({"A": noisy(130)})))
    assert stage.forecast[20] == pytest.approx(300, rel=0.1)
    assert np.delete(stage.forecast, 20) == pytest.approx(100, rel=0.06)
    assert stage.safety_stock[5] == pytest.approx(plain.safety_stock[5], rel=0.2)


def test_a_one_off_order_during_a_promotion_is_no_uplift():
    sales, weeks = promoted([3] * 12, length=208)
    sales[weeks[4]] = 6000
    network = shop({"A": sales}, events=[meio.Event("Sale", week(at), week(at, 6)) for at in [*weeks, 210]])
    assert forecast(network, 3)[2] == pytest.approx(300, rel=0.25)
    assert [each.quantity for each in Outlook(network, network.history, 1).cleaned.one_offs] == [6000]


def test_an_uplift_that_has_varied_gets_more_safety_stock():
    stocks = []
    for lifts in ([3] * 7, [1.5, 4.5, 2, 4, 3, 1.5, 4.5]):
        sales, weeks = promoted(lifts)
        events = [meio.Event("Sale", week(at), week(at, 6)) for at in [*weeks, 150]]
        stocks.append(meio.schedule(shop({"A": sales}, events=events))["Shop", "A"].safety_stock[19])
    assert stocks[1] > max(2 * stocks[0], 150)


def test_a_given_uplift_counts_for_its_days_and_an_unknown_event_is_named():
    events = [
        meio.Event("Fair", week(62), week(62, 6), uplift=0.5),
        meio.Event("Refit", week(64, 5), week(65, 6), uplift=-1),
        meio.Event("Party", week(70), week(70, 6)),
        meio.Event("Other", week(61), week(61, 6), material="B", uplift=3),
    ]
    planned = meio.schedule(shop({"A": [70] * 60, "B": [70] * 60}, events=events))
    assert planned["Shop", "A"].forecast[:11] == pytest.approx([70, 70, 105, 70, 50, 0, 70, 70, 70, 70, 70])
    assert any("no past event is called 'Party'" in note for note in planned.notes)


def test_stock_builds_for_a_start_and_runs_down_before_an_end_at_every_level():
    depots = [meio.Stage("DC", name, lead_time=4, holding_cost=0.2) for name in ("Old", "New")]
    old = {"supplier": "DC", "last_sale": week(119, 6), "replaced_by": "New"}
    planned = meio.schedule(shop({"Old": noisy(100), "New": None}, more=depots, Old=old, New={"supplier": "DC"}))
    stock = {stage.key: np.array(stage.base_stock) for stage in planned}
    assert np.add(planned["Shop", "Old"].forecast, planned["Shop", "New"].forecast) == pytest.approx(100, rel=0.05)
    assert np.flatnonzero(stock["Shop", "Old"])[-1] == 19
    assert stock["DC", "Old"][17] < stock["DC", "Old"][5] / 4
    assert not stock["DC", "Old"][20:].any()
    assert [np.flatnonzero(stock[place, "New"])[0] for place in ("Shop", "DC")] == [18, 14]
    assert stock["Shop", "New"][30] == pytest.approx(stock["Shop", "Old"][5], rel=0.05)


def test_a_new_product_borrows_a_season_at_its_own_size():
    season = 100 + 60 * np.sin(np.arange(48) * np.pi / 6)
    new = np.where(np.arange(48) < 42, 0, season / 2)
    network = shop({"New": new, "Old": season}, "month", New={"like": "Old"})
    assert forecast(network, 12) == pytest.approx(season[:12] / 2, rel=0.3)
    assert np.ptp(forecast(network, 12)) > 50


def test_a_chain_of_successors_hands_all_on():
    sales = {name: noisy(90) * (np.arange(90) // 30 == at) for at, name in enumerate("ABC")}
    network = shop(sales, A={"replaced_by": "B"}, B={"replaced_by": "C"})
    assert [forecast(network, 1, stream)[0] for stream in range(3)] == pytest.approx([0, 0, 100], abs=5)


def past_base_stocks(network):
    made = []

    def recording(origin):
        policy = POLICIES["schedule"](origin)
        made.append(policy.base_stock)
        return policy

    meio.backtest(network, {"schedule": recording}, last=36, warm_up=4, every=4)
    return made


@pytest.mark.thorough
@pytest.mark.parametrize("change", ["uplift", "event", "announced", "end", "successor", "launch", "spikes", "flags"])
def test_a_back_test_knows_nothing_of_a_changed_future(change):
    """Plans are made in weeks 90, 94 and so on. The change comes in week 118, so those up to 110 cannot know of it."""
    sales, weeks = promoted([3] * 7)
    sales[50] = 1500
    weeks = [*weeks[:6], 118]
    events = [meio.Event("Sale", week(at), week(at, 6), material="A") for at in weeks]
    before = {"sales": {"A": sales, "B": noisy(130) * (np.arange(130) >= 118)}, "events": events}
    later = np.arange(130) >= 118
    after = (
        before
        | {
            "uplift": {"sales": before["sales"] | {"A": sales * (1 + 3 * (np.arange(130) == 118))}},
            "event": {"events": [*events, meio.Event("Fair", week(119), week(121), uplift=2)]},
            "announced": {"events": [*events, meio.Event("Fair", week(113), week(121), uplift=2, announced=week(112))]},
            "end": {"A": {"last_sale": week(118), "discontinued": True}},
            "successor": {"A": {"replaced_by": "B"}, "sales": before["sales"] | {"A": sales * ~later}},
            "launch": {"B": {"first_sale": week(118), "like": "A"}},
            "spikes": {"sales": before["sales"] | {"A": np.where(later & (np.arange(130) % 3 == 0), 1500, sales)}},
            "flags": {"flags": flags("promotion", [119, 120])},
        }[change]
    )
    one, other = past_base_stocks(shop(**before)), past_base_stocks(shop(**after))
    assert all(np.array_equal(*pair) for pair in zip(one[:6], other[:6], strict=True))
    assert change == "flags" or not all(np.array_equal(*pair) for pair in zip(one[6:], other[6:], strict=True))


@pytest.mark.thorough
def test_a_back_test_plays_one_off_orders_and_supplies_a_planned_launch():
    sales = {"A": noisy(130), "B": noisy(130, seed=1) * (np.arange(130) >= 110)}
    told, untold = (shop(sales, B=columns) for columns in ({"first_sale": week(110), "like": "A"}, {}))
    assert [meio.backtest(each, ["schedule"], last=26)["schedule"].fill_rate > 0.98 for each in (told, untold)] == [
        True,
        False,
    ]
    sales["A"][[60, 120]] = np.nan, 3000
    figures = {"demand_mean": 100, "demand_sd": 10}
    assert meio.backtest(shop({"A": sales["A"]}, A=figures), ["schedule"], last=26)["schedule"].fill_rate < 0.7


def write(folder, **tables):
    texts = {
        "stages": "material,lead_time,holding_cost,cycle_service_level\nA,2,1,0.95\n",
        "settings": "setting,value\nperiod,week\n",
        "history": "date,material,quantity,promotion\n"
        + "".join(f"{week(at)},A,{100 + at % 7 if at < 40 else ''},{int(at % 9 == 0)}\n" for at in range(50)),
    }
    for name, text in (texts | tables).items():
        (folder / f"{name}.csv").write_text(text)
    return folder


@pytest.mark.parametrize("saved", ["saved.json", "saved.xlsx", "saved"])
def test_all_of_it_is_saved(saved, tmp_path):
    (tmp_path / "in").mkdir()
    stages = (
        "material,lead_time,holding_cost,cycle_service_level,first_sale,last_sale,discontinued,replaced_by,like\n"
        "A,2,1,0.95,,2023-03-01,,B,\nB,2,1,0.95,2023-03-02,,no,,\nC,2,1,0.95,,,yes,,A\n"
    )
    events = "name,start,end,material,uplift\nRefit,2023-01-02,2023-01-08,,-100%\nSale,2023-02-01,2023-02-03,A,\n"
    settings = "setting,value\nperiod,week\nholidays,DE-BY\n"
    network = meio.read(write(tmp_path / "in", stages=stages, events=events, settings=settings))
    assert network.history.flags.periods.tolist() == [0, 9, 18, 27, 36, 45]
    assert network["site", "B"].demand_mean == network["site", "A"].demand_mean
    meio.write_network(network, tmp_path / saved)
    again = meio.read(tmp_path / saved)
    assert (again, again.to_dict()) == (network, network.to_dict())


def test_without_a_history_a_successor_takes_the_stated_demand(tmp_path):
    (tmp_path / "stages.csv").write_text(
        "material,lead_time,holding_cost,cycle_service_level,demand_mean,demand_sd,replaced_by,last_sale\n"
        "A,2,1,0.95,100,20,B,\nB,2,1,0.95,,,,\nC,2,1,0.95,100,20,,2020-01-01\nD,2,1,0.95,100,20,,9999-12-31\n"
    )
    assert [round(stage.base_stock) for stage in meio.solve(meio.read(tmp_path))] == [0, 357, 0, 357]


def test_dates_and_events_where_nothing_is_sold_are_named(tmp_path):
    stages = "location,material,supplier,lead_time,holding_cost,cycle_service_level,discontinued\n"
    stages += "Shop,A,DC,2,1,0.95,\nDC,A,,2,1,,yes\n"
    events = "name,start,end,location,uplift\nStrike,2023-02-01,2023-02-03,DC,-100%\n"
    with pytest.warns(meio.MeioWarning, match="life cycle of 'A' at 'DC' changes nothing"):
        network = meio.read(write(tmp_path, stages=stages, events=events))
    assert any("'Strike' change nothing" in note for note in meio.schedule(network).notes)


STAGES = "material,lead_time,holding_cost,cycle_service_level,"


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("events", "name,start,end\nSale,2023-02-03,2023-02-01\n", "row 2.*before the start"),
        ("events", "name,start,end,material\nSale,2023-02-01,2023-02-03,Z\n", "'Z' is not a material"),
        ("events", "name,start,end,uplift\nSale,2023-02-01,2023-02-03,-30\n", "below -100%"),
        ("events", "name,start,end,uplift\nSale,2023-02-01,2023-02-03,30\n", "30%"),
        ("events", "name,start,end\nSale,soon,2023-02-03\n", "row 2.*soon"),
        ("settings", "setting,value\nperiod,week\nholidays,Narnia\n", "not a country"),
        ("settings", "setting,value\nperiod,week\nholidays,DE-XX\n", "DE-BY"),
        ("stages", STAGES + "discontinued\nA,2,1,0.95,maybe\n", "write yes or no"),
        ("stages", STAGES + "replaced_by\nA,2,1,0.95,A\n", "leads back"),
        ("stages", STAGES + "like\nA,2,1,0.95,Z\n", "'Z' is not a material"),
        ("stages", STAGES + "first_sale,last_sale\nA,2,1,0.95,2023-02-01,2023-01-01\n", "before the first sale"),
    ],
)
def test_faults_are_named(table, text, message, tmp_path):
    with warnings.catch_warnings(action="ignore"), pytest.raises(meio.InputError, match=message):
        meio.read(write(tmp_path, **{table: text}))
