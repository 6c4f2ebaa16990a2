from dataclasses import replace

import openpyxl
import pytest

import meio
from tests.support import AWKWARD_NAMES, awkward, depot, shop


def test_savings_and_totals():
    stages = [depot(holding_cost=1, lead_time=9), shop(supplier="Depot", lead_time=15, current_safety_stock=250)]
    summary = meio.summarise(meio.solve(meio.Network(stages)))
    assert (summary.single_echelon.baseline_cost, summary.single_echelon.amount) == (280, 80)
    assert summary.current is None
    assert [(total.name, total.cost) for total in summary.by_location] == [("Shop", 200), ("Depot", 0)]
    assert [(total.stages, total.stock_points) for total in summary.by_material] == [(2, 1)]


def test_the_workbook_holds_the_plans_figures(tmp_path):
    plan = meio.solve(meio.read("example:multi-level"))
    meio.write_plan(plan, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    header, *rows = book["plan"].values
    assert [row[header.index("safety_stock")] for row in rows] == pytest.approx([stage.safety_stock for stage in plan])
    assert dict(book["summary"].values)["cost"] == pytest.approx(plan.cost)
    assert sum(row[4] for row in list(book["by location"].values)[1:]) == pytest.approx(plan.cost)


@pytest.fixture(scope="module")
def tuned():
    """The depot's stock is dear, so tuning runs it short: its safety stock is negative."""
    stages = [
        depot(holding_cost=0.9, lead_time=4, max_service_time=0, current_safety_stock=100),
        shop(supplier="Depot", cycle_service_level=0.8, current_safety_stock=0),
    ]
    plan = meio.tune(meio.Network(stages))
    assert plan["Depot", "Tea"].cost < 0
    return plan


def test_a_tuned_plan_is_compared_by_its_stock_on_hand(tuned):
    summary = meio.summarise(tuned)
    assert (summary.current.baseline_cost, summary.current.plan_cost) == (
        tuned.tuning.cost_current.mean,
        tuned.tuning.cost.mean,
    )
    assert "today's stock has 0 on target, and the plan 1" in summary.current.note
    assert sum(total.cost for total in summary.by_location) == pytest.approx(tuned.tuning.cost.mean)


@pytest.mark.parametrize("is_checked", [True, False])
def test_negative_safety_stock_is_shown_as_no_cost(tmp_path, tuned, is_checked):
    plan = tuned if is_checked else replace(tuned, tuning=replace(tuned.tuning, cost=None, cost_current=None))
    for suffix in ("xlsx", "html"):
        meio.write_plan(plan, tmp_path / f"plan.{suffix}")
    shown = str(plan) + plan._repr_html_() + meio.summarise(plan)._repr_html_() + (tmp_path / "plan.html").read_text()
    assert [cost for cost in (plan.cost, plan["Depot", "Tea"].cost) if f"{cost:,.2f}" in shown] == []
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    for sheet in ("plan", "by location", "by material"):
        costs = [cells for name, *cells in zip(*book[sheet].values, strict=True) if "cost" in name]
        assert min(map(min, costs)) >= 0
    assert min(value for _, value in book["summary"].values if isinstance(value, int | float)) >= 0


@pytest.mark.filterwarnings("error")
def test_plots_take_any_name(tmp_path):
    meio.write_scenarios(meio.sweep(awkward(), "lead_time", [1, 2]), tmp_path / "sweep.html")
    assert "<img src=x" not in (tmp_path / "sweep.html").read_text()
    result = meio.simulate(awkward(), periods=9, trace=[(AWKWARD_NAMES[-1], "Tea")])
    meio.write_simulation(result, tmp_path / "trace.png")
    assert (tmp_path / "trace.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def show(open_page):
    return lambda network: open_page(meio.write_plan, meio.solve(network))


def column(page, number):
    return page.locator(f"#stages tbody td:nth-child({number})").all_text_contents()


def test_the_page_draws_sorts_and_filters(show, illustrative):
    page = show(illustrative)
    assert [page.locator(selector).count() for selector in (".node", ".node.stocked", ".arc")] == [6, 5, 5]
    page.locator("#stages th button", has_text="safety stock").click()
    assert column(page, 1) == ["Plant", "Retailer3", "Retailer1", "Retailer2", "Plant", "Plant"]
    page.fill("#stages input", "plant raw")
    assert column(page, 2) == ["Raw1", "Raw2"]
    page.click("#reset")
    page.locator(".node", has_text="Retailer2").click()
    assert sorted(column(page, 1)) == ["Plant"] * 3 + ["Retailer2"]


def test_names_stay_text_in_the_browser(show):
    page = show(awkward())
    assert column(page, 1)[1:] == AWKWARD_NAMES
    assert page.locator("img").count() == 0


@pytest.mark.thorough
@pytest.mark.parametrize("family", ["pharma", "serial"])
def test_two_thousand_stages_are_grouped(show, family):
    page = show(network := meio.generate_network(family, 2000))
    assert 5 < page.locator(".node").count() <= 60
    assert len(column(page, 1)) < 100
    page.press("#stages .view", "End")
    assert page.get_attribute("#stages [aria-current=true]", "aria-rowindex") == str(len(network) + 1)
    page.locator(".node", has_text="stock at").first.click()
    assert "in the selected group" in page.text_content("#scope")
