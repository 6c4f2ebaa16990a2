"""`meio init`, as a new user would use it."""

import datetime
import re
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meio
from meio.ingest.reading import example_folder
from tests.ingest.exports import folder_of
from tests.ingest.test_cases import ASKED, READ, case, figures
from tests.support import SAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def take_first_answers(path, **blanks):
    """One round of edits: take the # off the first answer to each question, and fill in its capitals."""
    text = re.sub(
        r"(?m)(^# QUESTION \d+:.*\n(?:# (?!If ).*\n)*# If .*\n(?:# \S.*\n)*)((?:#   .*\n)+)",
        lambda found: found[1] + found[2].replace("#   ", ""),
        path.read_text("utf-8"),
    )
    for word, value in blanks.items():
        text = text.replace(word, str(value))
    path.write_text(text, "utf-8")


@pytest.mark.parametrize("name", ["erp-export", "seasonal"])
def test_an_example_without_its_mapping(cli, tmp_path, name):
    shutil.copytree(example_folder(name), tmp_path / "export", ignore=shutil.ignore_patterns("*.toml"))
    assert cli("init", "export").code == 0
    assert cli("solve", "export").code == 2
    take_first_answers(tmp_path / "export/meio-mapping.toml", **{'rate = "PERCENT': 'rate = "22', "PERCENT": 95})
    columns = ("key", "supplier", "lead_time", "holding_cost", "demand_mean", "demand_sd", "moq")
    found, shipped = meio.read("export"), meio.read(f"example:{name}")
    assert [[getattr(stage, column) for column in columns] for stage in found] == [
        [getattr(stage, column) for column in columns] for stage in shipped
    ]
    assert found.bom == shipped.bom


@pytest.mark.thorough
@pytest.mark.parametrize("name", [name for name in [*READ, *ASKED] if name != "history-alone"])
def test_one_round_of_edits_reads_each_case(cli, tmp_path, name):
    source = (shutil.copytree if case(name).is_dir() else shutil.copyfile)(case(name), tmp_path / name)
    assert cli("init", source).code == 0
    take_first_answers(next(tmp_path.rglob("*.toml")), NUMBER=12, YEAR=2025)
    expected = READ.get(name) or ASKED[name][1]
    assert expected == figures(meio.read(source), expected)


def test_tables_under_any_names_are_joined_by_their_values(cli, tmp_path):
    mondays = [datetime.date(2025, 9, 29) + datetime.timedelta(weeks=week) for week in range(28)]
    rows = [f"{day:%d.%m.%Y};{site};T-1;{10 + number % 3}" for number, day in enumerate(mondays) for site in ("N", "S")]
    folder_of(
        tmp_path,
        a="Ort;Nr;PLIFZ;Holding cost\nN;T-1;14;1\nS;T-1;7;1\nN;L-1;21;0,5",
        b="Oben;Komponente;Anzahl\nT-1;L-1;2",
        c_2025="Wann;Wo;Was;Wieviel\n" + "\n".join(rows[:28]),
        c_2026="Wann;Wo;Was;Wieviel\n" + "\n".join(rows[28:]),
        d="Name;Phone\nAnn;1",
        stock="Date;Nr;Qty\n2026-01-01;T-1;5\n2026-02-01;T-1;4",
    )
    (tmp_path / "a.csv").write_text((tmp_path / "a.csv").read_text() + "\nS;L-1;21;0,5")
    done = cli("init", ".")
    assert [line.split()[1] for line in done.out.splitlines()[1:]] == [
        "stages",
        "bom",
        "history",
        "history",
        "not",
        "not",
    ]
    assert 'files = "c_*.csv"' in (tmp_path / "meio-mapping.toml").read_text()
    take_first_answers(tmp_path / "meio-mapping.toml", PERCENT=95)
    network = meio.read(tmp_path)
    assert (network["N", "T-1"].lead_time, network["S", "T-1"].demand_mean) == (2, pytest.approx(307 / 28))
    assert network.bom == (meio.BomLine("T-1", "L-1", 2),)


def test_nothing_is_overwritten(cli, tmp_path):
    cli("example", "erp-export")
    before = (tmp_path / "erp-export/meio-mapping.toml").read_bytes()
    assert "exists, and is left as it is" in cli("init", "erp-export").err
    assert cli("init", "erp-export", "-o", "other.toml").code == 0
    assert (tmp_path / "erp-export/meio-mapping.toml").read_bytes() == before
    assert "has no list of materials" in cli("init", folder_of(tmp_path, notes="a\nb")).err


def test_a_users_text_stays_a_comment(cli, tmp_path):
    history = 'week,SKU,Qty,"Status""\n[x]"\n' + "".join(
        f'{n},Tea,{n},Sold\n{n},Tea,1,"Cancelled""\n\\"\n' for n in (1, 2, 3)
    )
    stages = "material,Lead time (weeks),holding_cost,safety_factor\nTea,1,1,2"
    cli("init", folder_of(tmp_path, stages=stages, history=history))
    assert "sorts the rows" in cli("solve", ".").err
    take_first_answers(tmp_path / "meio-mapping.toml")
    assert meio.read(tmp_path).stages[0].demand_mean == 2


def test_version_2_mappings():
    """Users have stored files like this sample. It must open in every release, and is never regenerated."""
    (stage,) = meio.read(SAMPLES / "mapping-v2")
    assert (stage.lead_time, stage.demand_mean, stage.demand_sd) == (3, 120, 24)


def surveyed(cli, tmp_path, name):
    """The folder of a case, after `init`; and what `init` said."""
    folder = shutil.copytree(SAMPLES / "init" / name, tmp_path / name)
    done = cli("init", name)
    assert done.code == 0
    return folder, done


def after_answers(folder, **blanks):
    take_first_answers(folder / "meio-mapping.toml", **{"PERCENT": 95, "PERIODS": 1, "COST": 1} | blanks)
    return meio.read(folder)


def test_open_orders_are_no_receipts(cli, tmp_path):
    network = after_answers(surveyed(cli, tmp_path, "open-orders")[0])
    assert [stage.lead_time for stage in network] == [12, 6]
    assert [order.quantity for order in network.records["open_orders"]] == [1896, 444]


def test_open_orders_at_the_only_site(cli, tmp_path):
    assert "No question" in cli("init", folder_of(tmp_path, items=ITEMS, sales=SALES, open_po=FILES["pending"])).err
    assert meio.read(tmp_path).records["open_orders"][0].key == ("site", "Tea")


def test_a_file_that_cannot_be_read_is_a_question_until_it_is_mended(cli, tmp_path):
    folder, done = surveyed(cli, tmp_path, "broken-forecast")
    assert "1 QUESTION" in done.err
    assert cli("convert", folder).code == 2
    broken = (folder / "forecast.csv").read_text()
    (folder / "forecast.csv").write_text(broken.replace('"', ""))
    assert meio.read(folder).history.forecasts.quantities.tolist() == [900]
    (folder / "forecast.csv").write_text(broken)
    assert not len(after_answers(folder).history.forecasts)


def test_a_file_for_each_day(cli, tmp_path):
    folder, done = surveyed(cli, tmp_path, "daily-files")
    assert done.out.count(" history ") == 21
    folder_of(folder, notes="a\nb")
    assert after_answers(folder).history.calendar.length == 3


def test_closed_orders_are_the_history_whatever_their_files_name(cli, tmp_path):
    assert after_answers(surveyed(cli, tmp_path, "fcst-in-name")[0]).history.calendar.length == 60


def test_dates_that_may_be_months(cli, tmp_path):
    calendar = after_answers(surveyed(cli, tmp_path, "monthly-dates")[0]).history.calendar
    assert (calendar.period, calendar.first, calendar.length) == ("month", datetime.date(2025, 2, 1), 12)


def test_nodes_and_edges_with_short_headings(cli, tmp_path):
    network = after_answers(surveyed(cli, tmp_path, "nodes-edges-sla")[0])
    assert meio.solve(network).cost == pytest.approx(99.71, abs=0.005)


ITEMS = "material,Lead time (days),holding_cost,safety_factor\nTea,14,1,2\n"
WEEKS = ("2025-01-06", "2025-01-13", "2025-01-20")
SALES = "Date,Item,Qty\n" + "".join(f"{week},Tea,{80 + 20 * number}\n" for number, week in enumerate(WEEKS))
FILES = {
    "items": ITEMS,
    "items_north": ITEMS.replace("Tea", "Mug"),
    "items_2024": ITEMS.replace("14", "7"),
    "sales": SALES,
    "shipments": SALES.replace("Qty", "Qty,Truck").replace("0\n", "0,A\n"),
    "orders_fcst": SALES.replace("2025-01", "2025-10"),
    "forecast": "Date,Item,Qty\n",
    "histroy": "a,b\n1,2",
    "broken": 'a,"b\n',
    "calendar": "Holiday\nEaster",
    "bom": "material,component,quantity\nTea,Leaf,2",
    "pending": "Item,Qty,Due\nTea,5,2025-02-03",
    "prognoza": "Item,Tydzien,Ile\nTea,2025-02-03,5",
    "zamowienia": "Item,Data,Termin,Ile\nTea,2025-01-20,2025-02-23,5",
    "caps": "name,measure,at_most\nall,safety_stock,1000",
    "purchases": "Item,Placed,Expected,Qty\nTea,2025-01-02,2025-01-20,5",
}


def export_of(folder, *names):
    return folder_of(folder, **{name: FILES[name] for name in names})


@pytest.mark.thorough
@given(st.sets(st.sampled_from(sorted(FILES)), max_size=4))
@settings(max_examples=100)
def test_with_no_question_open_the_next_command_runs(cli, tmp_path, names):
    """Otherwise it stops; and each question about a file that is not needed offers to leave it out."""
    folder = export_of(Path(tempfile.mkdtemp(dir=tmp_path)), "items", *names)
    is_settled = "No question is open" in cli("init", folder).err
    assert cli("solve", folder).code == (0 if is_settled else 2)
    sections = re.split(r"(?m)^\[(\w+)\]$", (folder / "meio-mapping.toml").read_text())
    for section, text in zip(sections[1::2], sections[2::2], strict=True):
        if section not in ("settings", "defaults", "stages", "files"):
            numbers = re.findall(r"QUESTION (\d+):", text)
            elsewhere = [number for number in numbers if f"QUESTION {number}, another" in "".join(sections)]
            assert text.count("skip = true") >= len(numbers) - len(elsewhere)


def test_lists_with_the_same_headings_are_one_table_unless_they_list_the_same(cli, tmp_path):
    assert "No question" in cli("init", export_of(tmp_path, "items", "items_north", "caps")).err
    network = meio.read(tmp_path)
    assert ([stage.material for stage in network], len(network.records["limits"])) == (["Tea", "Mug"], 1)
    for name in ("meio-mapping.toml", "items_north.csv"):
        (tmp_path / name).unlink()
    cli("init", export_of(tmp_path, "items_2024"))
    assert "could not tell" in cli("solve", ".").err
    assert after_answers(tmp_path).stages[0].lead_time == 14


@pytest.mark.parametrize(
    ("names", "offered"),
    [
        (["sales", "shipments"], "If shipments.csv is the history"),
        (["sales", "pending"], "If pending.csv is the open_orders"),
        (["sales", "prognoza"], "If prognoza.csv is the forecast"),
        (["sales", "zamowienia"], "If zamowienia.csv is the open_orders"),
        (["orders_fcst"], "If orders_fcst.csv is the history"),
    ],
)
def test_a_doubtful_file_is_a_question(cli, tmp_path, names, offered):
    cli("init", export_of(tmp_path, "items", *names))
    text = (tmp_path / "meio-mapping.toml").read_text()
    assert offered in text
    assert f'"{names[-1]}.csv" = "ignore"' in text
    assert "could not tell" in cli("convert", ".").err
    assert after_answers(tmp_path).stages[0].lead_time == 2


def test_a_column_that_looks_like_a_lead_time_is_not_dropped_for_the_receipts(cli, tmp_path):
    receipts = "material,ordered,received\nTea,2025-01-06,2025-01-13"
    cli("init", folder_of(tmp_path, items=ITEMS.replace("Lead time", "Levertijd"), sales=SALES, receipts=receipts))
    assert after_answers(tmp_path).stages[0].lead_time == 2


def test_a_column_and_then_its_unit_are_one_question(cli, tmp_path):
    cli(
        "init",
        folder_of(tmp_path, items=ITEMS.replace("Lead time (days)", "Durée").replace("14", "1209600"), sales=SALES),
    )
    assert after_answers(tmp_path).stages[0].lead_time == 2
