"""The page and the workbook of a recommendation, as a planner and finance use them."""

import re
from dataclasses import replace

import openpyxl
import pytest

import meio
from meio.planning.ordering.orders import Order
from meio.planning.recommending.causes import CAUSES
from meio.planning.recommending.items import Item
from meio.planning.recommending.recommendation import StageRecommendation
from meio.simulation.system import Rules
from meio.tabular import MONEY, STAGE, Column, Table
from tests.support import AWKWARD_NAMES, depot, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
DATES = tuple(f"2026-01-{day:02}" for day in range(1, 14))


def made_up(keys, price=2.0, **fields):
    """Item n plans n + 10 units: a safety stock of n, which is 2n today, and half an order."""
    stages = [
        StageRecommendation(*key, at, at + 60, 1, 2, 2, at + 60, 1, 0, 0.5, 2 * at, (20.5,) * 13)
        for at, key in enumerate(keys)
    ]
    items = [
        Item(*key, f"{key[1]}, loose", "ABC"[at % 3], price, None, at, 0, 10, 0, 0, 0, (17.0, None, *[23.0] * 54))
        for at, key in enumerate(keys)
    ]
    fields = {"currency": "EUR", "items": tuple(items), "sales_dates": tuple(map(str, range(56)))} | fields
    return meio.Recommendation("schedule", "day", DATES, 7, Rules(), 0, None, tuple(stages), **fields)


def shops(count):
    return [(f"Shop {at % 20}", f"Tea {at}") for at in range(count)]


def cells(page, number, grid="#items"):
    return page.locator(f"{grid} tbody td:nth-child({number})").all_text_contents()


@pytest.fixture(scope="module")
def steady():
    """Holding costs a quarter of the price."""
    stages = [
        depot(unit_cost=2, current_safety_stock=200),
        shop(supplier="Depot", unit_cost=4, current_safety_stock=90),
    ]
    return meio.recommend(meio.Network(stages).with_settings(currency="EUR"))


@pytest.fixture(scope="module")
def seasonal():
    return meio.recommend(meio.read("example:seasonal"))


def test_it_opens_with_value_in_the_users_currency(open_page):
    page = open_page(meio.write_recommendation, made_up(shops(4)))
    assert page.locator(".card b").all_text_contents() == ["104.00 EUR", "92.00 EUR"]
    assert "12.00 EUR less (11.5%)" in page.text_content(".cards")
    assert page.locator("#items th").all_text_contents()[-2:] == ["planned stock (units)", "value (EUR)"]


def test_without_prices_it_says_what_it_shows(open_page):
    result = made_up(shops(4), price=None, currency=None, holding_cost_per="year")
    page = open_page(meio.write_recommendation, result)
    assert page.locator(".card b").all_text_contents() == ["26.00", "23.00"]
    assert "Holding cost a year, today" in page.text_content(".cards")
    assert "No item has a unit_cost" in page.inner_text("body")


def test_items_with_no_price_are_counted_out(tmp_path):
    result = made_up(shops(2))
    result = replace(result, items=(replace(result.items[0], unit_cost=None), result.items[1]))
    meio.write_recommendation(result, tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "leave out 1 item with no unit_cost" in text
    assert "<b>22.00 EUR</b>" in text


@pytest.mark.parametrize("count", [600, pytest.param(10_000, marks=pytest.mark.thorough)])
def test_every_item_can_be_found_and_few_are_drawn(open_page, count):
    keys, last = shops(count), count - 1
    order = Order("Shop 7", "Tea 7", "external", "buy", 12, 2)
    page = open_page(meio.write_recommendation, made_up(keys, orders=(order,)))
    assert cells(page, 2)[:2] == [f"Tea {last}", f"Tea {last - 1}"]
    assert page.locator("tr").count() < 200
    page.eval_on_selector("#items .view", "view => view.scrollTop = view.scrollHeight")
    page.get_by_role("cell", name="Tea 0", exact=True).first.wait_for()
    page.click("#items th:has-text('material') button")
    assert cells(page, 2)[8:11] == ["Tea 8", "Tea 9", "Tea 10"]
    page.fill("#items input", f"LOOSE {last}")
    assert cells(page, 2) == [f"Tea {last}"]
    page.fill("#items input", "")
    page.select_option("#items [aria-label=location]", "Shop 7")
    page.select_option("#items [aria-label=group]", "B")
    assert page.text_content("#items .count") == f"{len(keys[7::60])} of {count:,} rows"
    page.select_option("#items [aria-label=state]", "to order")
    assert (cells(page, 2), page.text_content("#item-name")) == (["Tea 7"], "Tea 7 at Shop 7")
    assert page.locator("#item-rows td").all_text_contents()[:2] == ["external", "12"]


@pytest.mark.thorough
def test_the_keyboard_reaches_every_item_and_a_print_has_what_is_filtered(open_page):
    page = open_page(meio.write_recommendation, made_up(shops(300)))
    page.focus("#items input")
    for key, expected in [("ArrowDown", 299), ("ArrowDown", 298), ("End", 0), ("ArrowUp", 1)]:
        page.keyboard.press(key)
        assert page.text_content("#item-name").startswith(f"Tea {expected} at")
        assert page.text_content("#items [aria-current=true] td:nth-child(2)") == f"Tea {expected}"
    assert page.locator("#item-causes .total td").all_text_contents()[1:] == ["11 units", "22.00 EUR"]
    assert page.locator("#demand rect.bars").count() == 55
    page.select_option("#items [aria-label=group]", "A")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert len(cells(page, 1)) == 100


def test_names_stay_text_and_a_further_table_appears(open_page, monkeypatch):
    result, usual = made_up([(name, name) for name in AWKWARD_NAMES], currency="<b>"), meio.Recommendation.tables
    rebates = Table([*STAGE, Column("rebate", MONEY)], [["007", "007", 5.0]])
    monkeypatch.setattr(meio.Recommendation, "tables", lambda self: usual(self) | {"rebates": rebates})
    page = open_page(meio.write_recommendation, result)
    assert cells(page, 1) == AWKWARD_NAMES[::-1]
    for name in AWKWARD_NAMES[::-1]:
        assert page.text_content("#item-name") == f"{name} at {name}"
        page.press("#items .view", "ArrowDown")
    page.click("[data-title=Rebates] td")
    assert page.locator("#item-rows table").first.locator("th, td").all_text_contents() == ["rebate (<b>)", "5.00"]
    assert page.locator("img, b b").count() == 0


def test_the_value_at_the_top_is_that_of_the_stock_which_gave_the_service(steady, tmp_path):
    check = steady.check
    least = min(check.min_max, check.reorder_point, check.mrp, key=lambda each: each.service)
    meio.write_recommendation(steady, tmp_path / "page.html")
    figures = re.findall("<b>(.*?)</b>", (tmp_path / "page.html").read_text(encoding="utf-8"))
    values = [float(figure.removesuffix(" EUR").replace(",", "")) for figure in figures[:2]]
    assert values == pytest.approx([4 * check.today.cost, 4 * least.cost], abs=0.5)
    assert figures[3] == f"{least.service:.1%}"
    assert not any(item.season or item.lead_time or item.lot_size or item.sales for item in steady.items)


@pytest.mark.thorough
def test_a_real_recommendation_is_split_saved_and_in_the_workbook(seasonal, tmp_path):
    for stage, item in zip(seasonal, seasonal.items, strict=True):
        if stage.forecast:
            assert item.stock == pytest.approx(stage.safety_stock + sum(stage.forecast[:4]) / 8, abs=1e-3)
    meio.write_recommendation(seasonal, tmp_path / "saved.json")
    assert meio.read_recommendation(tmp_path / "saved.json") == seasonal
    meio.write_recommendation(seasonal, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert book.sheetnames[:3] == ["summary", "items", "causes"]
    head, *rows = book["stock by cause"].values
    assert head[-6:] == CAUSES
    assert [sum(row[-6:]) for row in rows] == pytest.approx([row[head.index("stock")] for row in rows])
    assert next(book["sales"].values)[2:] == seasonal.sales_dates
