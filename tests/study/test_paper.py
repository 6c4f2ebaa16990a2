import json

import pytest

from meio.model.inventory import loss
from meio.study.paper import optimisation, reformulation, reproducing


@pytest.mark.thorough
def test_the_paper_is_reproduced(cli, tmp_path):
    done = cli("reproduce", "--json")
    rows = json.loads(done.out)["comparisons"]
    assert done.code == 0
    assert {row["source"] for row in rows} >= {"Table 2", "Table 4", "Table 5", "Figure 6", "Figure 9", "Figure 10"}
    assert all(bool(row["reason"]) == (row["tolerance"] is None) for row in rows)
    assert (tmp_path / "reproduction.html").read_text().count("<img") == 7
    assert len({(row["source"], row["item"]) for row in rows}) == len(rows)
    assert sum(row["source"] == "Table 5" for row in rows) == 9


def test_figure_7_is_a_root_and_then_a_line():
    (times, nlp), (roots, qcp) = (axes.lines[0].get_xydata().T for axes in reformulation.figure_7().figure.axes)
    assert (roots**2, qcp) == (pytest.approx(times), pytest.approx(nlp))
    assert qcp == pytest.approx(13_393 * roots / roots[-1], rel=1e-3)


def test_the_sizes_stand_beside_the_papers():
    part = reformulation.model_sizes()
    assert [(one.printed, one.ours) for one in part.comparisons[:2]] == [(30, 24), (34, 19)]
    assert "18 variables and 25 constraints" in part.text


def test_a_wrong_value_exits_1(cli, monkeypatch):
    monkeypatch.setattr(reproducing, "_PARTS", (optimisation.table_4,))
    monkeypatch.setattr(loss, "QUADRATIC_COEFFICIENTS", (0.0747, -0.331986, 0.358))
    done = cli("reproduce", "-o", "report.md")
    assert done.code == 1
    assert "mismatch: Table 4, 2, Retailer1: safety stock" in done.out
