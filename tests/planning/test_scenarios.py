import datetime

import pandas as pd
import pytest

import meio
from tests.support import depot, mixed, problems_of, shop

PLANT = ("Plant", "SKU1")


def test_a_sweep_equals_separate_solves(illustrative):
    result = meio.sweep(illustrative, "Lead Time", [2, 10], locations=["Plant"], materials=["SKU1"], jobs=2)
    assert [result[value].cost for value in result] == pytest.approx([162_200.97, 259_246.53])
    assert len(result.to_dataframe()) == 12


def test_a_target_replaces_the_old_kind_and_inheritors_follow():
    plan = meio.sweep(meio.Network([depot(), shop(supplier="Depot")]), "fill_rate", [0.99])[0.99]
    assert plan.stages == meio.solve(meio.Network([depot(), shop(supplier="Depot", fill_rate=0.99)])).stages


def test_scaling_touches_only_stages_with_demand(illustrative):
    network = illustrative.with_settings(fixed_lead_times=True)
    result = meio.sweep(network, "demand_sd", [1, 2], scale=True)
    assert result[2].cost == pytest.approx(2 * result[1].cost)


def test_a_swept_column_does_not_overwrite_its_result():
    (record, *_) = meio.sweep(mixed(), "safety_factor", [1.5]).to_records()
    assert (record["swept_safety_factor"], record["safety_factor"]) == (1.5, 1.5)


def test_a_bad_value_loses_no_other():
    result = meio.sweep(mixed(), "fill_rate", [0.9, 1, 0.95])
    assert [plan.status for plan in result.plans.values()] == ["optimal", "error", "optimal"]
    assert "means 100%" in result[1].message


def test_bad_sweeps(illustrative):
    assert "did you mean 'moq'?" in problems_of(meio.sweep, illustrative, "mog", [1])[0]
    assert "did you mean 'Plant'?" in problems_of(meio.sweep, illustrative, "moq", [1], locations=["Plnat"])[0]
    assert "concerns none" in problems_of(meio.sweep, illustrative, "demand_sd", [1], locations=["Plant"])[0]


def test_periods(tmp_path, illustrative):
    (tmp_path / "changes.csv").write_text(
        "Week;Site;SKU;lead_time;max_safety_stock\n01;Plant;SKU1;;\n02;Plant;SKU1;10;\n03;Plant;SKU9;1;\n"
        "04;Plant;SKU1;soon;\n05;Retailer1;;;0\n06;Plant;SKU1;10;\n06;;;2;\n07;;;1;\n07;;;2;\n"
    )
    result = meio.solve_periods(illustrative, tmp_path / "changes.csv", jobs=2)
    assert [result[week].status for week in result] == [
        "optimal",
        "optimal",
        "error",
        "error",
        "infeasible",
        "optimal",
        "error",
    ]
    assert (result["01"].cost, result["02"].cost) == pytest.approx((162_200.97, 259_246.53))
    assert "row 5, column lead_time (cell D5): 'soon' is not a number" in result["04"].message
    changes = {stage.key: {"lead_time": 2} for stage in illustrative} | {PLANT: {"lead_time": 10}}
    assert result["06"].cost == meio.solve(illustrative.with_changes(changes)).cost
    assert len(result.to_records()) == 3 * 6 + 4


def test_periods_may_be_dates(illustrative):
    changes = pd.DataFrame({"date": pd.to_datetime([datetime.date(2026, 1, 5)]), "demand_sd": [0]})
    assert list(meio.solve_periods(illustrative, changes)) == ["2026-01-05"]


def test_ctrl_c_keeps_what_is_solved():
    def interrupt(done, total):
        raise KeyboardInterrupt

    result = meio.sweep(mixed(), "moq", [0, 100], progress=interrupt)
    assert [plan.status for plan in result.plans.values()] == ["optimal", "interrupted"]
