"""A network is saved whole, with its history."""

import datetime
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import meio
from meio.io.formats.network_version_3 import fingerprint
from tests.ingest.exports import folder_of
from tests.support import SAMPLES, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
FORMS = ("net", "net.json", "net.xlsx")
STAGES = "location,material,supplier,lead_time,holding_cost,safety_factor\nDC,Tea,,3,1,\nA,Tea,DC,1,2,2\nB,Tea,DC,1,2,2"
POOLED = {"period": "week", "pooling": "history"}
MONDAYS = [datetime.date(2026, 1, 5) + datetime.timedelta(weeks=week) for week in range(30)]
FISCAL = [datetime.date(2024, 1, 1) + datetime.timedelta(weeks=13 * (at // 3) + 4 * (at % 3)) for at in range(26)]


def sales(dates, heading="#", cells=("",)):
    lines = (
        f"{date},A,Tea,{8 + at * 7 % 5},{cells[at % len(cells)]}\n{date},B,Tea,{20 + at * 5 % 11},\n"
        for at, date in enumerate(dates)
    )
    return f"date,location,material,quantity,{heading}\n" + "".join(lines)


FORECAST = "date,location,material,quantity,forecast_sd,made_on\n" + "".join(
    f"{MONDAYS[20] + datetime.timedelta(weeks=week)},A,Tea,{base + week},{sd},{made_on}\n"
    for base, sd, made_on in ((9, "", "2026-05-06"), (12, 2, "2026-05-08"), (10, 3, ""))
    for week in range(16)
)
RECEIPTS = "location,material,ordered,received\n" + "".join(
    f"DC,Tea,{day},{day + datetime.timedelta(15 + at % 4 * 3)}\n"
    for at, day in enumerate([datetime.date(2025, 11, 3), *MONDAYS[::3]])
)
EXPORTS = {
    "numbers with gaps": ({"history": sales([*range(1, 20), *range(22, 30)])}, {"history": {"missing": "zero"}}),
    "unknown periods": ({"history": sales(MONDAYS[:9] + MONDAYS[10:])}, {"history": {"missing": "unknown"}}),
    "out of stock": ({"history": sales(MONDAYS, "out_of_stock", (0, 1, 0, 0, 0))}, {}),
    "forecasts beside": ({"history": sales(MONDAYS, "forecast", (9, 10, "", 11))}, {}),
    "own periods": ({"history": sales(FISCAL)}, {"settings": {"period": "month"}, "history": {"dates": "starts"}}),
    "everything": (
        {"history": sales(MONDAYS), "forecast": FORECAST, "receipts": RECEIPTS, "stages": STAGES.replace(",3,", ",,")},
        {},
    ),
}


def exported(folder, name="everything"):
    tables, mapping = EXPORTS[name]
    mapping = mapping | {"settings": POOLED | mapping.get("settings", {})}
    return meio.read(folder_of(folder, **{"stages": STAGES} | tables), mapping=mapping)


def rounded(document):
    """A workbook keeps 16 digits."""
    return json.loads(json.dumps(document), parse_float=lambda text: float(f"{float(text):.10g}"))


def planned(cli, source):
    results = [cli(command, source, "--json", "--jobs", "1") for command in ("schedule", "backtest")]
    assert [result.code for result in results] == [0, 0]
    return [rounded(json.loads(result.out)) for result in results]


@pytest.mark.parametrize("name", EXPORTS)
def test_every_form_holds_all_that_was_read(tmp_path, name):
    network = exported(tmp_path, name)
    for form in FORMS:
        meio.write_network(network, tmp_path / form)
        for copy in (meio.read(tmp_path / form), meio.read(tmp_path / form, settings={"vendors": ["Acme"]})):
            assert (copy, copy.period) == (network, network.period)
            assert (copy.history.keys, copy.history.calendar) == (network.history.keys, network.history.calendar)
            for part in (lambda each: each, lambda each: each.forecasts, lambda each: each.receipts):
                for key, values in vars(part(network.history)).items():
                    if isinstance(values, np.ndarray):
                        np.testing.assert_allclose(vars(part(copy.history))[key], values, rtol=1e-15)
            assert copy.history.receipts.routes == network.history.receipts.routes
            assert copy.history.receipts.columns == network.history.receipts.columns


@pytest.mark.parametrize(
    "name", [name if name == "everything" else pytest.param(name, marks=pytest.mark.thorough) for name in EXPORTS]
)
def test_a_converted_network_is_scheduled_and_back_tested_as_its_export(cli, tmp_path, name):
    tables, mapping = EXPORTS[name]
    (export := tmp_path / "export").mkdir()
    folder_of(export, **{"stages": STAGES} | tables)
    sections = mapping | {"settings": POOLED | mapping.get("settings", {})}
    lines = (f'{section}.{key} = "{value}"' for section in sections for key, value in sections[section].items())
    (export / "meio-mapping.toml").write_text("\n".join(lines))
    expected = planned(cli, export)
    for form in FORMS:
        assert cli("convert", export, "-o", form).code == 0
        assert planned(cli, form) == expected


@pytest.mark.parametrize("name", ["plan.json", "plan.csv"])
def test_a_plan_carries_only_the_history_that_it_rests_on(tmp_path, name):
    network = exported(tmp_path)
    meio.write_plan(meio.solve(network), tmp_path / name)
    copy = meio.read_plan(tmp_path / name).network
    assert (fingerprint(copy), len(copy.history.forecasts)) == (fingerprint(network), 0)
    meio.write_plan(meio.solve(network.with_settings(pooling="paths")), tmp_path / name)
    assert meio.read_plan(tmp_path / name).network.history is None


def test_a_folder_keeps_no_stale_history_and_loses_none_of_the_users(tmp_path):
    network = exported(tmp_path)
    assert "holds history.csv" in problems_of(meio.write_network, network, tmp_path)[0]
    for each in (network, network, network.with_settings(pooling="paths").without_history()):
        meio.write_network(each, tmp_path / "net")
    assert meio.read(tmp_path / "net").history is None


def test_one_csv_refuses_to_lose_the_history(tmp_path):
    network = exported(tmp_path).with_settings(pooling="paths")
    assert "cannot hold the period, history" in problems_of(meio.write_network, network, tmp_path / "net.csv")[0]


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("net/saved_history.csv", "2026-01-12,A", "2026-01-13,A", "row 3, column date (cell A3): is not the date of"),
        ("net/saved_history.csv", "2026-01-12,A", "2026-01-05,A", "row 3: has the date, location and material of"),
        ("net/saved_history.csv", "2026-01-12,A", "2027-01-11,A", "lies outside the periods"),
        ("net/saved_history.csv", "12,A,Tea,10", "12,A,Tea,ten", "(cell D3): 'ten' is not a number"),
        ("net/saved_streams.csv", "A,", "C,", "is not listed at this location"),
        ("net/saved_calendar.csv", "week", "year", "is not the one period"),
        ("net/settings.csv", "week", "month", "does not go with a period of a month"),
        ("net.json", '"quantity": 8.0', '"quantity": "8"', "saved_history[0].quantity: Expected `float | null`"),
        ("net.json", '"quantity": 8.0', '"qty": 8', "saved_history[0]: 'qty' is not a column"),
        ("net.json", '"holding_cost": 1.0', '"holding_cost": -1', "stages[0].holding_cost: -1 is negative"),
    ],
)
def test_damage_is_refused_at_its_place(tmp_path, file, old, new, expected):
    path = tmp_path / Path(file).parts[0]
    meio.write_network(exported(tmp_path), path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new, 1))
    assert expected in problems_of(meio.read, path)[0]


def test_a_second_history_is_not_passed_over(tmp_path):
    meio.write_network(exported(tmp_path), tmp_path / "net")
    (tmp_path / "net/history.csv").write_text(sales(MONDAYS))
    assert "does not go with the table history" in problems_of(meio.read, tmp_path / "net")[0]


def test_a_network_gives_its_tables(tmp_path):
    network = exported(tmp_path)
    assert network.to_dataframe()["location"].tolist() == ["DC", "A", "B"]
    assert network.to_dataframe("saved_history")["quantity"].sum() == network.history.quantities.sum()
    assert meio.read({name: network.to_dataframe(name) for name in network.tables()}).history.calendar.length == 30


def test_one_declaration_adds_a_table(tmp_path):
    """In a process of its own, as the declaration must come before the importer's."""
    subprocess.run([sys.executable, "-m", "tests.io.a_further_table", tmp_path], check=True, cwd=SAMPLES.parents[1])


# Users have stored files like these samples. They must open in every release, and are never regenerated.


@pytest.mark.parametrize("name", ["network-v3", "network-v3.json", "network-v3.xlsx"])
def test_version_3_networks(name):
    network = meio.read(SAMPLES / name)
    assert network.parameters.internal_sd[0] == pytest.approx(np.std([28, 43, 31, 42], ddof=1))
    assert fingerprint(network) == "100faa2f40c74a967109c9141e45e562"


@pytest.mark.parametrize("name", ["network-v4", "network-v4.json", "network-v4.xlsx"])
def test_version_4_networks(tmp_path, name):
    network = exported(tmp_path)
    network = network.with_changes({stage.key: {"demand_distribution": None} for stage in network})
    assert rounded(meio.read(SAMPLES / name).to_dict()) == rounded(network.to_dict())
