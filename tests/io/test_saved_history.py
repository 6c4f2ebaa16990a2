"""A network that pools as its history did is saved with that history."""

import datetime

import numpy as np
import pytest

import meio
from tests.ingest.exports import folder_of
from tests.support import SAMPLES, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
STAGES = "location,material,supplier,lead_time,holding_cost,safety_factor\nDC,Tea,,3,1,\nA,Tea,DC,1,2,2\nB,Tea,DC,1,2,2"
POOLED = {"period": "week", "pooling": "history"}
MONDAYS = [datetime.date(2026, 1, 5) + datetime.timedelta(weeks=week) for week in range(4)]
FISCAL = [datetime.date(2026, 1, 5) + datetime.timedelta(weeks=week) for week in (0, 4, 8, 13)]


def sales(dates, heading="#", cells=("", "", "", "")):
    rows = zip(dates, (8, 12, 9, 15), (20, 31, 22, 27), cells, strict=True)
    lines = (f"{date},A,Tea,{one},{cell}\n{date},B,Tea,{other},\n" for date, one, other, cell in rows)
    return f"date,location,material,quantity,{heading}\n" + "".join(lines)


HISTORIES = {
    "dates": (sales(MONDAYS), {}),
    "numbers with gaps": (sales([1, 3, 30, 52]), {}),
    "out of stock": (sales(MONDAYS, "out_of_stock", (0, 1, 0, 0)), {}),
    "forecasts": (sales(MONDAYS, "forecast", (9, 10, "", 11)), {}),
    "own periods": (sales(FISCAL), {"settings": {"period": "month"}, "history": {"dates": "starts"}}),
}


@pytest.mark.parametrize("name", HISTORIES)
def test_the_pooled_deviation_comes_back(tmp_path, name):
    history, mapping = HISTORIES[name]
    mapping = mapping | {"settings": POOLED | mapping.get("settings", {})}
    network = meio.read(folder_of(tmp_path, stages=STAGES, history=history), mapping=mapping)
    assert network.parameters.internal_sd[0] != network.with_settings(pooling="paths").parameters.internal_sd[0]
    meio.write_plan(meio.solve(network), tmp_path / "plan.json")
    copies = [meio.read_plan(tmp_path / "plan.json").network]
    for form in ("net", "net.json", "net.xlsx"):
        meio.write_network(network, tmp_path / form)
        copies.append(meio.read(tmp_path / form))
    for copy in copies:
        assert copy == network
        np.testing.assert_allclose(copy.parameters.internal_sd, network.parameters.internal_sd, rtol=1e-12)


def test_a_folder_keeps_no_stale_history_and_loses_none_of_the_users(tmp_path):
    network = meio.read(folder_of(tmp_path, stages=STAGES, history=sales(MONDAYS)), settings=POOLED)
    assert "would be replaced" in problems_of(meio.write_network, network, tmp_path)[0]
    for each in (network, network, network.with_settings(pooling="paths")):
        meio.write_network(each, tmp_path / "net")
    assert not (tmp_path / "net/history.csv").exists()


@pytest.mark.parametrize("name", ["network-v3", "network-v3.json", "network-v3.xlsx"])
def test_version_3_networks(name):
    """Users have stored files like these samples. They must open in every release, and are never regenerated."""
    assert meio.read(SAMPLES / name).parameters.internal_sd[0] == pytest.approx(np.std([28, 43, 31, 42], ddof=1))
