"""Figures that are not what they seem. Each gives its question, and the right figure once that is answered."""

import datetime
import shutil

import numpy as np
import pytest
import xlsxwriter

import meio
from tests.ingest.exports import answered, folder_of, questions_of, refusal
from tests.support import SAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
STAGES = "material,lead_time,holding_cost,cycle_service_level\nTea,2,1,0.95\n"
DEFAULTS = {"lead_time": 1, "holding_cost": 1, "cycle_service_level": 0.95}
MONDAY = datetime.date(2022, 1, 3)


def copy_of(name, folder):
    return shutil.copytree(SAMPLES / "demand" / name, folder / name)


def dates(count, period="week", first=MONDAY):
    if period == "month":
        return [datetime.date(first.year + month // 12, month % 12 + 1, 1) for month in range(count)]
    return [first + datetime.timedelta(step * (7 if period == "week" else 1)) for step in range(count)]


def drawn(count, seed=0, mean=100, deviation=10):
    return np.random.default_rng(seed).normal(mean, deviation, count).round().astype(int)


def table(heading, *columns):
    """A column that is a text stands in every row."""
    count = max(len(column) for column in columns if not isinstance(column, str))
    rows = zip(*([column] * count if isinstance(column, str) else column for column in columns), strict=True)
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows)]) + "\n"


def sales(days, quantities, material="Tea"):
    return table("date,material,quantity", days, material, quantities)


def body(text):
    return text.partition("\n")[2]


def export(folder, period="week", settings="", **tables):
    return folder_of(folder, f'[settings]\nperiod = "{period}"\n{settings}\n', **{"stages": STAGES} | tables)


def last_answer(question):
    return question.readings[-1]


def demand_of(network, material="Tea"):
    history = network.history
    return history.of([key for key in history.keys if key[1] == material][:1]).laid_out()[0]


@pytest.mark.parametrize(
    ("name", "evidence", "stage", "column", "right"),
    [
        ("partial-last-month", "has a quantity of 1,070", 0, "safety_stock", 123),
        ("component-issues", "(20,756 beside 20,756)", 1, "forecast", 400),
        ("transfers-as-demand", "'Clinic', in 13 rows with a quantity of 5,200", 0, "base_stock", 107),
        ("closed-refit", "'0' in 9 weeks", 0, "safety_stock", 143),
    ],
)
@pytest.mark.thorough
def test_a_case_is_asked_about_and_then_scheduled(tmp_path, name, evidence, stage, column, right):
    (question,) = questions_of(source := copy_of(name, tmp_path))
    assert evidence in question
    schedule = meio.schedule(answered(source), jobs=1)
    assert getattr(schedule.stages[stage], column)[0] == pytest.approx(right, rel=0.03)


def test_month_starts_saved_as_utc_keep_decembers_peak_in_december(tmp_path):
    (question,) = questions_of(source := copy_of("utc-month-stamps", tmp_path))
    assert "midnights in Europe/Berlin" in question
    schedule = meio.schedule(answered(source), jobs=1)
    *usual, peak = schedule.stages[0].forecast
    assert schedule.dates[-1].startswith("2026-12")
    # One month's sales stray by 5%, and three years cannot place its forecast within 3%. So the usual ones are pooled.
    assert sum(usual) / len(usual) == pytest.approx(1000, rel=0.03)
    assert peak > 2.5 * max(usual)


@pytest.mark.parametrize(
    ("name", "evidence", "column", "right"),
    [
        ("write-offs-as-returns", "'0' in 2 rows", "demand_mean", 101.29),
        ("partial-last-month", "its last month", "demand_sd", 48.86),
        ("component-issues", "'Leg' at 'site'", "demand_mean", 99.79),
        ("closed-refit", "0% of the usual", "demand_sd", 47.58),
        ("transfers-as-demand", "own locations", "demand_mean", 20.08),
        ("lead-time-seconds", "4,967.6 years", "lead_time", 3 / 7),
    ],
)
def test_a_case_is_asked_about_and_then_read(tmp_path, name, evidence, column, right):
    (question,) = questions_of(source := copy_of(name, tmp_path))
    assert evidence in question
    assert getattr(answered(source).stages[0], column) == pytest.approx(right, abs=0.005)


def test_local_months_keep_their_peak(tmp_path):
    history = answered(copy_of("utc-month-stamps", tmp_path)).history
    assert history.calendar.start(int(history.laid_out().argmax())).month == 12


def test_forecasts_alone_get_the_default_target():
    network = meio.read(SAMPLES / "demand/forecast-only-target")
    assert meio.schedule(network, jobs=1)["site", "New"].forecast[0] == 50


@pytest.mark.parametrize("name", ["orange-juice", "pasta", "pbs", "raf", "stallion", "vn2"])
def test_real_sales_raise_no_question(data, name):
    assert questions_of(data / "sales" / name) == ()


def test_version_3_mappings():
    """Users have stored files like this sample. It must open in every release, and is never regenerated."""
    network = meio.read(SAMPLES / "mapping-v3")
    assert [stage.demand_mean for stage in network] == [100, None, 10, 100]
    assert (network.stages[0].lead_time, network.history.calendar.first) == (2, datetime.date(2026, 1, 5))


# The ends of the history


@pytest.mark.parametrize(
    ("period", "grain", "past", "start"),
    [("week", "week", 60, "2023-02-27"), ("week", "day", 422, "2023-02-27"), ("month", "month", 14, "2023-03-01")],
)
def test_orders_booked_ahead(tmp_path, period, grain, past, start):
    quantities = [*drawn(past), *np.linspace(60, 5, 10).astype(int)]
    export(tmp_path, period, "today = 2023-03-01", history=sales(dates(past + 10, grain), quantities))
    (question,) = questions_of(tmp_path)
    assert "today is 2023-03-01" in question
    schedule = meio.schedule(answered(tmp_path), jobs=1)
    assert schedule.dates[0] == start
    assert schedule.stages[0].forecast[0] == pytest.approx(100 if grain == period else 700, rel=0.06)


@pytest.mark.parametrize("rule", ["", '[history]\nfuture = "drop"'])
def test_a_history_that_is_wholly_to_come(tmp_path, rule):
    export(tmp_path, settings=f"today = 2021-12-01\n{rule}", history=sales(dates(20), drawn(20)))
    (question,) = questions_of(tmp_path)
    assert "name the table forecast" in question
    export(tmp_path, settings="today = 2021-12-01")
    assert answered(tmp_path).stages[0].demand_mean == pytest.approx(drawn(20).mean())


def test_the_future_is_known_by_the_clock_and_can_be_kept(tmp_path):
    export(tmp_path, "month", history=sales(dates(12 * 170, "month"), drawn(12 * 170)))
    assert "runs to 2191-12-01" in questions_of(tmp_path)[0]
    assert answered(tmp_path, last_answer).history.calendar.length == 12 * 170


@pytest.mark.parametrize("period", ["day", "week", "month"])
@pytest.mark.parametrize("end", [0, -1])
def test_a_part_period_in_a_wide_table(tmp_path, period, end):
    quantities = np.array([drawn(30, seed) for seed in range(3)])
    quantities[:, end] //= 2
    export(tmp_path, period, history=table(f"SKU,{','.join(map(str, dates(30, period)))}", list("ABC"), *quantities.T))
    folder_of(tmp_path, stages=STAGES.replace("Tea", "A") + "B,1,1,0.9\nC,1,1,0.9")
    assert demand_of(answered(tmp_path), "A").tolist() == np.delete(quantities[0], end).tolist()
    export(tmp_path, period, stages=(tmp_path / "stages.csv").read_text())
    assert len(demand_of(answered(tmp_path, last_answer), "A")) == 30


def test_the_answer_on_part_periods_spares_a_later_export_that_is_whole(tmp_path):
    export(tmp_path, settings='[history]\npart_periods = "drop"', history=sales(dates(30), drawn(30)))
    assert meio.read(tmp_path).history.calendar.length == 30


def test_a_low_season_is_no_part_period(tmp_path):
    quantities = drawn(32, deviation=3)
    quantities[7::12] = 30
    assert questions_of(export(tmp_path, "month", history=sales(dates(32, "month"), quantities))) == ()


@pytest.mark.parametrize(("today", "count"), [("2022-07-29", 1), ("2022-08-01", 0)])
def test_the_running_period_needs_less_evidence(tmp_path, today, count):
    export(tmp_path, settings=f"today = {today}", history=sales(dates(30), [*[90, 110, 100] * 9, 90, 100, 75]))
    assert len(questions_of(tmp_path)) == count


# Dates


@pytest.mark.parametrize(
    ("period", "time", "zone"),
    [
        ("day", "T23:00:00Z", "Europe/Berlin"),
        ("week", " 18:30:00+00", "Asia/Kolkata"),
        ("day", " 3:00 PM UTC", "Asia/Tokyo"),
    ],
)
def test_midnights_saved_in_another_zone(tmp_path, period, time, zone):
    stamps = [f"{day - datetime.timedelta(1)}{time}" for day in dates(10, period)]
    (question,) = questions_of(export(tmp_path, period, history=sales(stamps, drawn(10))))
    assert zone in question
    assert answered(tmp_path).history.calendar.first == MONDAY
    assert answered(export(tmp_path, period), last_answer).history.calendar.first == MONDAY - datetime.timedelta(1)


@pytest.mark.parametrize("time", [" 00:00:00+01", "T00:00:00Z", "T05:00:00Z", "T12:00:00Z", "T23:59:59Z", " 23:00"])
def test_other_stamps_keep_their_day(tmp_path, time):
    export(tmp_path, "day", history=sales([f"{day}{time}" for day in dates(10, "day")], drawn(10)))
    assert meio.read(tmp_path).history.calendar.first == MONDAY


def test_a_time_zone_moves_each_sale_to_its_own_day(tmp_path):
    stamps = ["2022-01-03T15:00Z", "2022-01-04T03:10Z", "2022-01-04T20:00:00+01:00"]
    export(tmp_path, "day", 'time_zone = "america/new_york"', history=sales(stamps, [1, 2, 4]))
    assert demand_of(meio.read(tmp_path)).tolist() == [3, 4]
    assert "is not a time zone" in refusal(tmp_path, mapping='settings = {period = "day", time_zone = "../Mars"}')


def test_plain_numbers_as_dates_in_a_workbook_that_counts_from_1904(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "sales.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["date", "material", "quantity"])
        for row, day in enumerate(dates(4), 1):
            sheet.write_row(row, 0, [(day - datetime.date(1904, 1, 1)).days, 43_000, 43_000 + row])
    network = meio.read(tmp_path / "sales.xlsx", settings={"period": "week", "defaults": DEFAULTS})
    assert network.history.calendar.first == MONDAY
    assert (network.stages[0].material, network.stages[0].demand_mean) == ("43000", 43_002.5)


# Times


@pytest.mark.parametrize(("period", "time", "days"), [("month", 45, 45), ("week", 120, 120), ("day", 20_160, 14)])
def test_a_lead_time_of_years(tmp_path, period, time, days):
    export(tmp_path, period, stages=STAGES.replace(",2,", f",{time},"))
    assert answered(tmp_path).stages[0].lead_time * {"day": 1, "week": 7, "month": 30.4375}[period] == pytest.approx(
        days
    )
    network = answered(export(tmp_path, period, stages=STAGES.replace(",2,", f",{time},")), last_answer)
    meio.write_network(network, tmp_path / "saved.xlsx")
    assert meio.read(tmp_path / "saved.xlsx").stages[0].lead_time == time


@pytest.mark.parametrize(("unit", "advice"), [("WD", "1.4 days"), ("AT", "did you mean 'lead_time'")])
def test_an_unknown_unit_is_no_deviation(tmp_path, unit, advice):
    with pytest.raises(meio.InputError, match=advice) as caught:
        meio.read(export(tmp_path, stages=STAGES.replace("lead_time", f"Lead time ({unit})")))
    assert "lead_time_sd" not in str(caught.value)


# Rows that are not sales


def assembly(folder, issues, per_unit=3):
    history = sales(dates(40), drawn(40)) + body(sales(dates(40), issues, "Leaf"))
    bom = f"material,component,quantity\nTea,Leaf,{per_unit}"
    return export(folder, stages=STAGES + "Leaf,1,1,0.95", bom=bom, history=history)


@pytest.mark.parametrize(
    ("per_unit", "issues"),
    [
        (1, np.roll(drawn(40), -2)),
        (3, drawn(40, 1, 300)),
        (1, np.kron(drawn(40).reshape(10, 4).sum(axis=1), [1, 0, 0, 0])),
    ],
    ids=["ahead", "levelled", "in lots"],
)
def test_issues_to_production(tmp_path, per_unit, issues):
    assert answered(assembly(tmp_path, issues, per_unit)).stages[1].demand_mean is None
    assert answered(assembly(tmp_path, issues, per_unit), last_answer).stages[1].demand_mean == issues.mean()


def test_a_component_that_is_both_issued_and_sold(tmp_path):
    spares = drawn(40, 1, 80, 5)
    assert demand_of(answered(assembly(tmp_path, 3 * drawn(40) + spares)), "Leaf").tolist() == spares.tolist()


@pytest.mark.parametrize(("per_unit", "mean"), [(1, 100), (3, 40), (3, 900)])
def test_spare_parts_are_not_asked_about(tmp_path, per_unit, mean):
    assert questions_of(assembly(tmp_path, drawn(40, 1, mean), per_unit)) == ()


SITES = "location,material,supplier,lead_time,holding_cost,safety_factor\nLager,Tea,Acme,2,1,2\nKiosk,Tea,Lager,1,1,2"


def test_a_depots_shipments_mirror_its_shop(tmp_path):
    places = ["Kiosk"] * 30 + ["Lager"] * 30
    history = table("date,site,quantity", dates(30) * 2, places, [*drawn(30), *np.roll(drawn(30), 1)])
    export(tmp_path, settings='vendors = ["Acme"]', stages=SITES, history=history)
    assert [stage.demand_mean for stage in answered(tmp_path)] == [None, pytest.approx(drawn(30).mean())]


def hub(folder, own):
    count = len(own)
    history = table(
        "date,site,quantity", dates(count) * 2, ["Kiosk"] * count + ["Lager"] * count, [*drawn(count), *own]
    )
    return export(folder, settings='vendors = ["Acme"]', stages=SITES, history=history)


@pytest.mark.parametrize(
    "own",
    [drawn(6) + 50, drawn(40) + drawn(40, 1, 200, 60), np.tile([400, 0, 0, 0], 10) + drawn(40, 1, 200)],
    ids=["short", "drowned", "in lots"],
)
def test_shipments_that_could_hide_in_a_hubs_sales(tmp_path, own):
    assert answered(hub(tmp_path, own)).stages[0].demand_mean == pytest.approx(own.mean() - 100, abs=12)
    assert answered(hub(tmp_path, own), last_answer).stages[0].demand_mean == pytest.approx(own.mean())


@pytest.mark.parametrize("own", [drawn(6, 1, 50), drawn(104, 1, 300)], ids=["too small", "unmoved by the shop"])
def test_a_hubs_sales_that_cannot_hold_its_shipments(tmp_path, own):
    assert meio.read(hub(tmp_path, own)).stages[0].demand_mean == pytest.approx(own.mean())


@pytest.mark.parametrize(("choice", "names"), [(0, ["Sale"]), (-1, [])])
def test_events_that_lack_a_column(tmp_path, choice, names):
    export(tmp_path, history=sales(dates(20), drawn(20)), events="What,start,end\nSale,2022-02-07,2022-02-13")
    network = answered(tmp_path, lambda question: question.readings[choice])
    assert [event.name for event in network.records["events"]] == names


@pytest.mark.parametrize(("heading", "name"), [("Empfänger", "KIOSK"), ("Tiers", "Acme")])
def test_rows_that_name_the_networks_own(tmp_path, heading, name):
    takers = [f"K{number}" for number in range(30)] + [name] * 3
    history = table(
        f"date,site,item,qty,{heading}", dates(30) + dates(3), "Lager", "Tea", [*drawn(30), 7, 8, 9], takers
    )
    export(tmp_path, settings='vendors = ["Acme"]', stages=SITES, history=history)
    assert demand_of(answered(tmp_path)).tolist() == drawn(30).tolist()


@pytest.mark.parametrize("name", ["Lager", "Acme"])
def test_a_column_that_describes_the_stream_is_not_asked_about(tmp_path, name):
    history = table("date,site,item,qty,Herkunft", dates(30), "Kiosk", "Tea", drawn(30), name)
    assert questions_of(export(tmp_path, settings='vendors = ["Acme"]', stages=SITES, history=history)) == ()


@pytest.mark.parametrize(
    ("heading", "usual", "odd", "quantity"),
    [("Prix", 2.5, "", -400), ("Cena", 3, 0, 900), ("Kundennr", 4711, "", -700), ("Inventur", "", "x", 1500)],
)
def test_rows_that_are_marked_and_odd(tmp_path, heading, usual, odd, quantity):
    days = dates(30) * 3 + dates(30)[7::11]
    history = table(f"date,item,qty,{heading}", days, "Tea", [*drawn(90), *[quantity] * 3], [usual] * 90 + [odd] * 3)
    export(tmp_path, history=history)
    assert demand_of(answered(tmp_path)).tolist() == drawn(90).reshape(3, 30).sum(axis=0).tolist()


@pytest.mark.parametrize(
    ("heading", "usual", "marked", "quantity"),
    [("Geöffnet", "ja", "nein", 0), ("Tienda", "abierta", "cerrada", 3), ("Rupture", "", "x", 40), ("Jours", 0, 5, 30)],
)
@pytest.mark.parametrize("period", ["day", "month"])
def test_periods_that_are_marked_and_low(tmp_path, period, heading, usual, marked, quantity):
    is_marked = np.isin(np.arange(36), [10, 11, 12])
    columns = np.where(is_marked, quantity, drawn(36, deviation=5)), np.where(is_marked, marked, usual)
    export(tmp_path, period, history=table(f"date,item,qty,{heading}", dates(36, period), "Tea", *columns))
    assert answered(tmp_path).stages[0].demand_mean == pytest.approx(drawn(36, deviation=5)[~is_marked].mean())


@pytest.mark.parametrize("period", ["day", "week"])
def test_marks_that_change_nothing_or_follow_the_weekday(tmp_path, period):
    days = dates(84, "day")
    is_open = np.array([day.weekday() < 6 for day in days], dtype=int)
    columns = drawn(84) * is_open, is_open, np.arange(84) % 5 == 0, 2.5 * is_open
    assert not questions_of(
        export(tmp_path, period, history=table("date,item,qty,Open,Rain,Price", days, "Tea", *columns))
    )


@pytest.mark.parametrize(("period", "unknown"), [("day", 12), ("week", 2)])
@pytest.mark.parametrize("heading", ["date,item,qty,Ouvert", "date,#,Tea,Ouvert"])
def test_a_closure_among_days_of_rest(tmp_path, period, unknown, heading):
    is_open = (np.arange(84) % 7 < 6) & (np.arange(84) // 14 != 3)
    export(tmp_path, period, history=table(heading, dates(84, "day"), "Tea", drawn(84) * is_open, is_open * 1))
    history = answered(tmp_path).history
    assert np.count_nonzero(history.unusual_flags("closed", history.calendar.length)[1]) == unknown


def test_issues_that_a_column_names_are_taken_off_once(tmp_path):
    materials, takers = ["Tea"] * 40 + ["Leaf"] * 80, [""] * 40 + ["Tea"] * 40 + [""] * 40
    history = table("date,item,qty,Für", dates(40) * 3, materials, [*drawn(40), *3 * drawn(40), *[70] * 40], takers)
    assert answered(folder_of(assembly(tmp_path, drawn(40)), history=history)).stages[1].demand_mean == 70


def test_helper_columns_are_no_products(tmp_path):
    settings = {"period": "day", "defaults": DEFAULTS}
    network = meio.read(SAMPLES / "demand/helper-columns-as-products/sales.csv", settings=settings)
    assert [stage.material for stage in network] == ["Tea", "Cocoa"]
    days, tea, mug = dates(70, "day"), drawn(70), drawn(70, 1)
    helpers = [[day.weekday(), day.isocalendar().week, int(day.weekday() > 4), day.day] for day in days]
    folder_of(
        tmp_path,
        a=table("date,Tea,Mug,WT,KW,WE,T,Nr,Summe", days, tea, mug, *zip(*helpers, strict=True), range(70), tea + mug),
    )
    assert [stage.material for stage in meio.read(tmp_path / "a.csv", settings=settings)] == ["Tea", "Mug"]


# Ends of life, and promotions


def two_items(folder, heading, of_tea, of_mug, weeks_of_mug):
    stages = f"material,lead_time,holding_cost,safety_factor,{heading}\nTea,2,1,2,{of_tea}\nMug,2,1,2,{of_mug}"
    history = sales(dates(60), drawn(60)) + body(sales(dates(weeks_of_mug), drawn(weeks_of_mug, 1), "Mug"))
    return export(folder, stages=stages, history=history)


@pytest.mark.parametrize("column", [("Aktiv", "J", "N", 48), ("Listenpreis", 3.5, "", 48), ("EOL", "", "x", 60)])
def test_items_that_are_marked_and_have_ended(tmp_path, column):
    assert [bool(stage.discontinued) for stage in answered(two_items(tmp_path, *column))] == [False, True]


@pytest.mark.parametrize("column", [("Hazardous", "N", "Y", 60), ("Bezeichnung", "a", "b", 48), ("Preis", 3, 2, 48)])
def test_other_columns_of_the_items_are_not_asked_about(tmp_path, column):
    assert questions_of(two_items(tmp_path, *column)) == ()


def test_a_column_that_names_successors(tmp_path):
    assert answered(two_items(tmp_path, "Nachfolger", "", "Tea", 48)).stages[1].replaced_by == "Tea"


def test_the_cases_of_life_cycles_under_other_headings(tmp_path):
    assert [bool(stage.discontinued) for stage in meio.read(SAMPLES / "demand/discontinued-item")] == [False, True]
    stages = copy_of("superseded-part", tmp_path) / "stages.csv"
    stages.write_text(stages.read_text().replace("Replaced by", "Remplacé par"), "utf-8")
    assert answered(stages.parent).stages[0].replaced_by == "P-100B"


def test_periods_that_are_marked_and_high(tmp_path):
    is_marked = (np.arange(60) % 9 == 3) * 1
    export(tmp_path, history=table("date,item,qty,Aktion", dates(60), "Tea", drawn(60) * (1 + is_marked), is_marked))
    (question,) = questions_of(tmp_path)
    assert question.readings[0].lines == ('columns."Aktion" = "promotion"',)
    assert answered(tmp_path).history.calendar.length == 60


# Reversals


def with_reversal(folder, size=1500, later=1, at=20, count=40):
    days = dates(count)
    return export(folder, history=sales([*days, days[at], days[at + later]], [*drawn(count), size, -size]))


@pytest.mark.parametrize(("size", "later"), [(1500, 0), (1500, 1), (1500, 6), (70, 1)])
def test_a_reversal_cancels_its_order(tmp_path, size, later):
    assert demand_of(meio.read(with_reversal(tmp_path, size, later))).tolist() == drawn(40).tolist()


def test_a_reversal_within_totals(tmp_path):
    quantities = drawn(40)
    quantities[20:22] += 1500, -1500
    found = demand_of(meio.read(export(tmp_path, history=sales(dates(40), quantities))))
    assert found.sum() == drawn(40).sum()
    assert np.flatnonzero(found != drawn(40)).tolist() == [20, 21]
    assert found[20:22] == pytest.approx(100, abs=2 * 10)


@pytest.mark.parametrize("name", ["saved.json", "saved.xlsx"])
def test_an_order_stands_until_its_reversal_is_known(tmp_path, name):
    meio.write_network(meio.read(with_reversal(tmp_path, later=2)), tmp_path / name)
    history = meio.read(tmp_path / name).history
    assert [history.before(period).laid_out()[0, 20] - drawn(40)[20] for period in (22, 23)] == [1500, 0]


@pytest.mark.thorough
def test_a_back_test_sees_no_later_reversal(tmp_path):
    def base_stocks():
        tested = meio.backtest(meio.read(tmp_path), last=4, warm_up=4, every=1, policies=["solve", "schedule"], jobs=1)
        return np.array([outcome.course.base_stock for outcome in tested.policies.values()])

    with_reversal(tmp_path, later=4, at=54, count=60)
    reversed_later = base_stocks()
    folder_of(tmp_path, history=(tmp_path / "history.csv").read_text().replace("-1500", "0"))
    assert np.array_equal(reversed_later[:, :-1], base_stocks()[:, :-1])


# Forecasts that are coarser than the period


def forecasts_of(network):
    history = network.history
    return dict(
        zip(map(history.calendar.start, history.forecasts.periods.tolist()), history.forecasts.quantities, strict=True)
    )


def test_monthly_forecasts_for_weeks():
    found = forecasts_of(meio.read(SAMPLES / "demand/monthly-forecast-dates"))
    assert (min(found), len(found)) == (datetime.date(2026, 2, 2), 21)
    assert found[datetime.date(2026, 2, 23)] == pytest.approx(435 * (6 / 28 + 1 / 31))
    assert list(found.values()) == pytest.approx([100] * 21, abs=9)


@pytest.mark.parametrize(
    "forecast",
    [
        "SKU,Apr 2022,Mai 2022\nTea,300,620",
        "date,item,qty\n2022-04-01,Tea,300\n2022-05-01,Tea,620",
        "date,item,qty\n2022-04-30,Tea,300\n2022-05-31,Tea,620",
    ],
)
def test_a_week_that_months_cover_in_part_is_filled_up_or_left_out(tmp_path, forecast):
    found = forecasts_of(meio.read(export(tmp_path, history=sales(dates(12), drawn(12)), forecast=forecast)))
    assert list(found.values()) == pytest.approx([70] * 3 + [80] + [140] * 4)


def test_weekly_forecasts_fall_on_the_days_that_sell(tmp_path):
    history = sales(dates(28, "day"), [10, 10, 10, 10, 10, 50, 0] * 4)
    export(tmp_path, "day", history=history, forecast=sales(dates(3, first=datetime.date(2022, 2, 6)), [200] * 3))
    found = forecasts_of(answered(tmp_path, last_answer))
    assert min(found) == datetime.date(2022, 1, 31)
    assert list(found.values()) == pytest.approx([20, 20, 20, 20, 20, 100, 0] * 3)
