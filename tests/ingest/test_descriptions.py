"""Descriptions and the currency are kept for reports, and decide nothing."""

import pytest

import meio
from meio.io.formats.network_version_3 import fingerprint
from tests.support import problems_of


def read(folder, headings="Holding cost", cells="2", settings=""):
    folder.mkdir(exist_ok=True)
    (folder / "stages.csv").write_text(
        f"location,material,lead_time,demand_mean,demand_sd,safety_factor,{headings}\nShop,Tea,1,10,2,2,{cells}\n",
        encoding="utf-8",
    )
    if settings:
        (folder / "settings.csv").write_text(f"setting,value\n{settings}\n", encoding="utf-8")
    return meio.read(folder)


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("Description", "Green tea", "Green tea"),
        ("Item description", "=1+1", "=1+1"),
        ("Description", "#N/A", None),
        ("Description,Material description", "Green tea,Sencha", "Green tea"),
        ("Plant description", "Oslo", None),
    ],
)
def test_a_description_is_kept_and_never_stops_the_reading(tmp_path, headings, cells, expected):
    assert read(tmp_path, f"holding_cost,{headings}", f"2,{cells}")["Shop", "Tea"].description == expected


@pytest.mark.parametrize(
    ("headings", "cells", "settings", "expected"),
    [
        ("Holding cost", "2", "", None),
        ("Holding cost (value)", "2", "", None),
        ("Holding cost (EUR)", "2", "", "EUR"),
        ("Holding cost", "£2", "", "GBP"),
        ("Holding cost", "$2", "", "$"),
        ("Holding cost,Unit cost (CAD)", "$2,9", "", "CAD"),
        ("Holding cost (EUR),Unit cost (USD)", "2,9", "", None),
        ("Holding cost", "2", "currency,Kč", "Kč"),
    ],
)
def test_the_currency_is_what_the_costs_name(tmp_path, headings, cells, settings, expected):
    assert read(tmp_path, headings, cells, settings).settings.currency == expected


def test_a_setting_may_not_contradict_a_heading(tmp_path):
    (problem,) = problems_of(read, tmp_path, "Holding cost (EUR)", "2", "currency,USD")
    assert "is in EUR, and the setting currency says USD" in problem


@pytest.mark.parametrize("name", ["saved.json", "saved.xlsx", "saved"])
def test_both_are_saved_and_leave_the_fingerprint(tmp_path, name):
    network = read(tmp_path / "named", "Holding cost (EUR),Description", "2,Green tea")
    meio.write_network(network, tmp_path / name)
    saved = meio.read(tmp_path / name)
    assert (saved.settings.currency, saved["Shop", "Tea"].description) == ("EUR", "Green tea")
    assert fingerprint(saved) == fingerprint(read(tmp_path / "plain"))
