from pathlib import Path

import openpyxl
import pytest

import meio
from meio.report.caveats import caveats
from tests.histories import SHOP, seller, with_sales
from tests.support import SAMPLES, shop


def test_a_negative_net_lead_time_is_named():
    slow = shop(lead_time=1, lead_time_sd=1, max_external_service_time=6)
    (caveat,) = caveats(meio.solve(meio.Network([slow, shop("Kiosk")]).with_settings(as_printed=True)))
    assert "negative for 'Tea' at 'Shop'," in caveat


def test_a_pooled_fill_rate_is_named_with_what_outside_customers_get():
    hub = shop("Depot", lead_time=0, fill_rate=0.95, demand_mean=50, demand_sd=15, max_service_time=0)
    network = meio.Network([hub, shop(supplier="Depot", demand_mean=2000)])
    (caveat,) = caveats(meio.solve(network))
    assert "'Tea' at 'Depot' (about 88% for 95.0%)" in caveat
    assert meio.simulate(network)["Depot", "Tea"].external.fill_rate.mean == pytest.approx(0.88, abs=0.01)


def test_solve_says_what_it_assumes(cli):
    done = cli("solve", "example:illustrative")
    assert all(words in done.out for words in ("model CSL", "Customers often get less. `meio recommend`"))
    assert "negative" not in done.out + done.err
    meio.write_network(meio.Network([shop(lead_time=1, lead_time_sd=1, max_external_service_time=6)]), "slow.json")
    assert "negative for 'Tea' at 'Shop'" in cli("solve", "slow.json", "--as-printed", "--json").err


def test_a_hybrid_stage_shows_the_fill_rate_of_its_outside_customers():
    network = meio.read(SAMPLES / "defaults" / "hybrid-fill")
    simulated = meio.simulate(network, periods=2000)["DC", "A"].external.fill_rate.mean
    assert meio.solve(network)["DC", "A"].expected_fill_rate == pytest.approx(simulated, abs=0.02)
    assert simulated == pytest.approx(0.77, abs=0.02)


def test_solve_gives_no_table_for_an_erp(cli):
    done = cli("solve", "example:illustrative", "--parameters", "p.csv")
    assert (done.code, Path("p.csv").exists(), "`meio recommend`" in done.err) == (2, False, True)


def test_solve_claims_no_saving_against_today_in_any_output(cli):
    done = cli("solve", "example:multi-level", "-o", "p.html", "-o", "p.xlsx")
    facts = str(list(openpyxl.load_workbook("p.xlsx")["summary"].values))
    for text in (done.out, Path("p.html").read_text(encoding="utf-8"), facts):
        assert ("gainst single-echelon" in text, "gainst today" in text) == (True, False)
        assert "Customers often get less" in text


def test_forecasts_that_are_not_used_are_said_to_be():
    sales = {SHOP: [90, 110] * 10}
    past, coming = (meio.solve(with_sales([seller()], sales, [(SHOP, period, 500)])) for period in (19, 20))
    assert "forecasts" not in str(past) + str(caveats(past))
    assert all("forecasts of the coming periods are not used" in text for text in (str(coming), caveats(coming)[0]))


def test_demand_that_is_stated_as_normal_and_cannot_be_is_named():
    (caveat,) = caveats(meio.solve(meio.read(SAMPLES / "defaults" / "far-from-normal")))
    assert all(words in caveat for words in ("'A' at 'S'", "meio recommend"))
