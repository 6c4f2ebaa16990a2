import csv
import os

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meio
from meio.study.bench.rows import read_rows
from meio.study.bench.suite import load_suite
from tests.random_networks import networks
from tests.support import SAMPLES, awkward, mixed, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


@settings(max_examples=25)
@given(network=networks(), name=st.sampled_from(["net", "net.json"]), suffix=st.sampled_from([".json", ".csv"]))
def test_networks_and_plans_come_back_whole(tmp_path, network, name, suffix):
    plan = meio.solve(network)
    meio.write_network(network, tmp_path / name)
    meio.write_plan(plan, tmp_path / f"plan{suffix}")
    assert meio.read(tmp_path / name) == network
    loaded = meio.read_plan(tmp_path / f"plan{suffix}")
    assert loaded == plan
    assert loaded.network == (network if plan.stages else None)


@pytest.mark.parametrize("name", ["net", "net.csv", "net.json", "net.xlsx"])
def test_awkward_names_come_back(tmp_path, name):
    meio.write_network(awkward(), tmp_path / name)
    assert meio.read(tmp_path / name) == awkward()


@settings(max_examples=200)
@given(name=st.text("'=+-@\" \t\n,;#N/A1.é\u0301\u200b", min_size=1, max_size=5).filter(str.strip))
def test_any_name_comes_back_from_csv(tmp_path, name):
    meio.write_network(meio.Network([shop(name)]), tmp_path / "net.csv")
    assert meio.read(tmp_path / "net.csv").stages[0].location == name


def test_no_name_becomes_a_formula(tmp_path):
    plan = meio.solve(awkward())
    for suffix in (".csv", ".xlsx"):
        meio.write_plan(plan, tmp_path / f"plan{suffix}")
    assert meio.read_plan(tmp_path / "plan.csv") == plan
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not any(row[0].startswith(("=", "+", "-", "@")) for row in csv.reader(file))
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert {"=1+1", "007", "<r>rich</r>"} <= {cell.value for cell in book["plan"]["A"]}


def test_one_csv_refuses_to_lose_the_bom(tmp_path):
    assert "cannot hold the BOM" in problems_of(meio.write_network, mixed(), tmp_path / "net.csv")[0]


def test_writing_a_folder_again_leaves_no_old_bom(tmp_path):
    meio.write_network(mixed(), tmp_path)
    meio.write_network(meio.Network([shop()]), tmp_path)
    assert meio.read(tmp_path) == meio.Network([shop()])


@pytest.mark.parametrize("name", ["plan.json", "plan.xlsx"])
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, name):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / name).write_text("before")
    monkeypatch.setattr(os, "fsync", full_disk)
    assert "No space left" in problems_of(meio.write_plan, meio.solve(mixed()), tmp_path / name)[0]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


def test_an_edited_plan_fails_verification(tmp_path, illustrative):
    meio.write_plan(meio.solve(illustrative), tmp_path / "plan.csv")
    text = (tmp_path / "plan.csv").read_text()
    (tmp_path / "plan.csv").write_text(text.replace("459360.", "400000."))
    (violation,) = meio.verify(illustrative, tmp_path / "plan.csv").violations
    assert violation.startswith("'SKU1' at 'Retailer1': safety_stock is 400000")
    (tmp_path / "plan.csv").write_text(text.replace("459360.", "many"))
    assert "row 5, column safety_stock" in problems_of(meio.read_plan, tmp_path / "plan.csv")[0]


# Users have stored files like these samples. They must open in every release, and are never regenerated.


@pytest.mark.parametrize("name", ["network-v1", "network-v1.json", "network-v1.xlsx"])
def test_version_1_networks(name):
    assert meio.read(SAMPLES / name) == mixed().with_settings(whole_periods=True)


@pytest.mark.parametrize("name", ["plan-v1.json", "plan-v1.csv"])
def test_version_1_plans(name):
    plan = meio.read_plan(SAMPLES / name)
    assert (plan.status, plan.solver, plan.settings.whole_periods) == ("optimal", "builtin", True)
    found = meio.verify(meio.read(SAMPLES / "network-v1.json"), plan)
    assert (found.violations, found.distance) == ((), pytest.approx(0))


@pytest.mark.parametrize("name", ["plan-v2.json", "plan-v2.csv"])
def test_version_2_plans(name):
    plan = meio.read_plan(SAMPLES / name)
    assert (plan.status, plan.network) == ("tuned", mixed().with_settings(whole_periods=True, as_printed=True))
    assert plan.tuning["Shop", "Tea"].service.mean == pytest.approx(0.98, abs=0.002)
    assert meio.verify(mixed(), plan).is_valid


@pytest.mark.parametrize("name", ["plan-v3.json", "plan-v3.csv"])
def test_version_3_plans(name):
    plan = meio.read_plan(SAMPLES / name)
    assert (plan.status, plan.settings.as_printed) == ("tuned", False)
    assert plan.network == mixed().with_settings(whole_periods=True)
    assert meio.verify(mixed(), plan).is_valid


def test_a_version_3_plan_keeps_its_check_on_the_history():
    plan = meio.read_plan(SAMPLES / "plan-v3-history.json")
    assert (plan.status, plan.tuning.history.periods) == ("short_of_target", 104)
    assert plan.tuning.history["Shop", "Tea"].is_short


def test_a_plan_survives_sorted_rows_and_a_damaged_network(tmp_path):
    header, *rows = (SAMPLES / "plan-v2.csv").read_text(encoding="utf-8-sig").splitlines()
    (tmp_path / "sorted.csv").write_text("\n".join([header, *reversed(rows)]))
    plan = meio.read_plan(tmp_path / "sorted.csv")
    assert [stage.key for stage in plan.network] == [stage.key for stage in plan]
    assert meio.verify(mixed(), plan).is_valid
    (tmp_path / "cut.csv").write_text("\n".join([header, *rows]).replace('""lead_time""', '""leadtime""'))
    with pytest.warns(meio.MeioWarning, match="read without its network"):
        assert meio.read_plan(tmp_path / "cut.csv").network is None


def test_a_damaged_tuning_is_refused_by_place(tmp_path):
    (tmp_path / "plan.json").write_text(
        (SAMPLES / "plan-v2.json").read_text().replace('"target": 0.98', '"target": "x"')
    )
    assert "tuning.stages[2].target: Expected `float | null`" in problems_of(meio.read_plan, tmp_path / "plan.json")[0]


def test_version_1_name_map():
    found = meio.verify(meio.read(SAMPLES / "network-v1.json"), SAMPLES / "names-v1.sol")
    assert (found.plan.loss, found.distance) == ("quadratic", pytest.approx(0))


def test_version_1_suite_and_results():
    suite = load_suite([SAMPLES / "suite-v1.toml"], {}, {})
    assert (list(suite.instances), suite.options) == (["network-v1", "line-5-seed1"], {"scip": {"limits/nodes": 9999}})
    rows = read_rows(SAMPLES / "results-v1.jsonl")
    assert [(row.solver, row.status) for row in rows[:3]] == [("highs", "unsupported")] * 2 + [("scip", "optimal")]
