"""`meio backtest`, `meio schedule` and `--parameters`."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

import meio
from benchmarks.seasonal_example import sales_text
from tests.histories import seller, with_sales
from tests.support import AWKWARD_NAMES, depot, problems_of

FIGURES = ["safety_stock", "order_up_to", "periods_of_cover", "planned_lead_time"]
MORE = ["planned_lead_time_days", "reorder_point", "order_quantity"]


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines(keepends=True)))


def test_an_export_becomes_a_backtest_and_a_table_of_parameters(cli):
    assert cli("example", "seasonal").code == 0
    assert Path("seasonal/SALES.csv").read_text() == sales_text()
    done = cli("backtest", "seasonal", "--last", 8, "--every", 26, "--jobs", 1, "--json", "-o", "b.json")
    policies = json.loads(done.out)["policies"]
    assert (list(policies), Path("b.json").read_text()) == (["solve", "schedule", "current"], done.out)
    assert {"service", "fill_rate", "cost", "streams"} <= policies["schedule"].keys()

    assert cli("solve", "seasonal", "--whole-periods", "-o", "plan.json").code == 0
    done = cli("schedule", "seasonal", "--horizon", 2, "--plan", "plan.json", "--json", "--parameters", "p.csv")
    document, rows = json.loads(done.out), rows_of("p.csv")
    assert (document["format"], document["version"], document["dates"]) == (
        "meio-schedule",
        2,
        ["2026-01-05", "2026-01-12"],
    )
    assert (list(rows[0]), len(rows)) == (["location", "material", "date", *FIGURES, *MORE], 32)
    dc = next(stage for stage in document["stages"] if stage["location"] == "DC")
    row = next(row for row in rows if row["location"] == "DC")
    safety = dc["erp"]["safety_stock"][0]
    expected = [safety, dc["base_stock"][0], safety / dc["forecast"][0], 2]
    assert [float(row[name]) for name in FIGURES] == pytest.approx(expected, abs=1e-3)


def test_a_forecast_for_an_unknown_stage_is_refused(cli):
    cli("example", "seasonal")
    Path("seasonal/forecast.csv").write_text("date,location,material,quantity\n2026-01-05,Olso,Cocoa,5\n")
    done = cli("schedule", "seasonal")
    assert done.code == 2
    assert all(words in done.err for words in ("forecast.csv row 2", "'Cocoa' at 'Olso'"))


def test_a_negative_safety_stock_is_refused_and_not_rounded(cli, tmp_path):
    Path("stages.csv").write_text(
        "location,material,lead_time,holding_cost,demand_mean,demand_sd,fill_rate,moq\nShop,Tea,2,1,100,20,0.9,600\n"
    )
    assert cli("tune", "stages.csv", "--jobs", 1, "-o", "plan.json").code == 0
    (problem,) = problems_of(meio.write_parameters, meio.read_plan("plan.json"), tmp_path / "p.csv")
    assert "negative stock of 'Tea' at 'Shop'; run `meio recommend`" in problem
    assert cli("tune", "stages.csv", "--jobs", 1, "--parameters", "p.csv").code == 0
    assert float(rows_of("p.csv")[0]["safety_stock"]) == 0
    assert "is an input" in cli("tune", "stages.csv", "--parameters", "stages.csv").err
    bare = replace(meio.read_plan("plan.json"), network=None)
    assert "tune it again" in problems_of(meio.write_parameters, bare, tmp_path / "p.csv")[0]


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::meio.MeioWarning")
def test_names_stay_text_in_every_report(tmp_path):
    stages = [depot(), *(seller(name, supplier="Depot") for name in AWKWARD_NAMES[::-1])]
    network = with_sales(stages, {stage.key: [3e-6, 9e-6, 4e-6] * 6 for stage in stages[1:]})
    schedule, backtest = meio.schedule(network, horizon=2), meio.backtest(network, ["solve"], last=4)
    for write, result, sheet in (
        (meio.write_schedule, schedule, "forecast"),
        (meio.write_backtest, backtest, "worst first"),
    ):
        write(result, tmp_path / "page.html")
        page = (tmp_path / "page.html").read_text()
        assert ("<img src=x" in page, "&lt;/script&gt;" in page, "data:image/png" in page) == (False, True, True)
        write(result, tmp_path / "book.xlsx")
        rows = CalamineWorkbook.from_path(tmp_path / "book.xlsx").get_sheet_by_name(sheet).to_python()
        assert {"=1+1", "007"} <= {row[0] for row in rows}
