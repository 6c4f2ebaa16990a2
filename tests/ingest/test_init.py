"""`meio init`, as a new user would use it."""

import datetime
import re
import shutil

import pytest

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
        stock="Date;Nr;Qty\n2026-01-01;T-1;5",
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
