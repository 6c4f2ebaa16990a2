"""Small exports that once gave a wrong plan. Each gives the right figure, or asks and then gives it."""

import shutil

import pytest

import meio
from tests.ingest.exports import answered, questions_of
from tests.support import SAMPLES, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
USUAL = {"demand_mean": 97.31, "demand_sd": 17.83, "cost": 58.66}
READ = {
    "bom-uom": {"cost": 301.11},
    "bom-validity": {"cost": 313.20},
    "bom-two-versions": {"cost": 313.20},
    "bom-substitutes": {"cost": 297.08},
    "phantom": {"cost": 493.15},
    "calendar-year": {"demand_mean": 101},
    "two-years-wide.xlsx": {"demand_mean": 100.99},
    "dates-as-numbers.xlsx": {"demand_sd": 0},
    "stockout": {"demand_mean": 97.14, "demand_sd": 16.79},
    "german-months-long": {"demand_mean": 409.38},
    "month-names-wide": {"demand_mean": 400.17},
    "year-month-day": {"demand_mean": 20.04},
    **dict.fromkeys(("gz", "forecast-zero", "history-alone", "column-per-product", "leading-zeros"), USUAL),
}
ASKED = {
    "uom-stock-qty": ("'Stock Qty' to 30,360", {"demand_mean": 1167.69}),
    "uom-history-vs-item": ("'Widget' in 'Box'", {"demand_mean": 1167.69}),
    "sales-money-units": ("'Pcs' to 2,530", USUAL),
    "bom-byproduct-type": ("'By-Product' (1 line)", {"cost": 297.08}),
    "gr-time": ("'GR Processing Time (weeks)'", {"lead_time": 8}),
    "cancelled-orders": ("'Cancelled' (3 rows, quantity 1,550)", USUAL),
    "ledger-in-out": ("'IN' (7 rows, quantity 2,940)", USUAL),
    "long-actual-budget": ("'Budget' (24 rows", {"demand_mean": 409.38}),
    "duplicate-rows": ("row 11, 13, 15 and 3 more", USUAL),
    "ledger-negative-sales": ("negative quantities add up to 2,530", USUAL),
    "second-file-unread": ("'history_2.csv'", USUAL),
    "month-day.xlsx": ("Which year", {"demand_mean": sum(10 + day % 3 for day in range(365)) / 12}),
    "fiscal-445-month": ("4-4-5", {"demand_sd": 22.14}),
    "stray-date-1900": ("row 2: 1900-01-01", USUAL),
    "scientific-codes": ("'4006381333931' only by the scientific notation", USUAL),
}
OTHERS = ["several-files", "items-with-months", "month-end-business", "quarterly", "missing-month", "wide-future-zeros"]


def figures(network, names):
    found = {name: meio.solve(network).cost if name == "cost" else getattr(network.stages[0], name) for name in names}
    return pytest.approx(found, abs=0.0051)


def case(name):
    return SAMPLES / "exports" / name


def test_every_case_is_tested():
    assert {path.name for path in case("").iterdir()} == {*READ, *ASKED, *OTHERS}


@pytest.mark.parametrize("name", READ)
def test_read_as_they_stand(name):
    assert READ[name] == figures(meio.read(case(name)), READ[name])


@pytest.mark.parametrize("name", ASKED)
def test_asked_and_answered(tmp_path, name):
    words, expected = ASKED[name]
    source = (shutil.copytree if case(name).is_dir() else shutil.copyfile)(case(name), tmp_path / name)
    assert words in questions_of(source)[0]
    assert expected == figures(answered(source, NUMBER=12, YEAR=2025), expected)


def test_several_files():
    assert 'files = "sales_*.csv"' in questions_of(case("several-files"))[0]
    assert figures(meio.read(case("several-files"), mapping={"history": {"files": "sales_*.csv"}}), USUAL) == USUAL


def test_items_with_months():
    assert "needs a period" in questions_of(case("items-with-months"))[0]
    assert figures(meio.read(case("items-with-months"), settings={"period": "month"}), ["cost"]) == {"cost": 89.58}


@pytest.mark.parametrize("name", ["month-end-business", "quarterly"])
def test_coarser_totals_are_refused_as_such(name):
    assert "cannot be split" in problems_of(meio.read, case(name))[0]


@pytest.mark.parametrize(
    ("name", "period", "mapping", "deviation"),
    [
        ("missing-month", "2024-11", {"history": {"missing": "unknown"}}, 39.78),
        ("wide-future-zeros", "2025-11", {"settings": {"history_to": "2025-10"}}, 35.14),
    ],
)
def test_periods_without_demand_are_asked_about(name, period, mapping, deviation):
    with pytest.raises(meio.InputError, match=f'(?s){period}.*missing = "zero"'):
        meio.read(case(name))
    assert {"demand_sd": deviation} == figures(meio.read(case(name), mapping=mapping), ["demand_sd"])
