import pytest

import meio
from meio.report.caveats import caveats
from tests.support import shop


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
    assert "assumes that every supplier is punctual; `meio tune`" in done.out
    assert "negative" not in done.out + done.err
    meio.write_network(meio.Network([shop(lead_time=1, lead_time_sd=1, max_external_service_time=6)]), "slow.json")
    assert "negative for 'Tea' at 'Shop'" in cli("solve", "slow.json", "--as-printed", "--json").err
