import json

import pytest

from meio.model.inventory import loss
from meio.study.paper import optimisation, reproducing


@pytest.mark.thorough
def test_the_paper_is_reproduced(cli, tmp_path):
    done = cli("reproduce", "--json")
    rows = json.loads(done.out)["comparisons"]
    assert done.code == 0
    assert {row["source"] for row in rows} >= {"Table 2", "Table 4", "Table 5", "Figure 6", "Figure 9", "Figure 10"}
    assert all(bool(row["reason"]) == (row["tolerance"] is None) for row in rows)
    assert (tmp_path / "reproduction.html").read_text().count("<img") == 6


def test_a_wrong_value_exits_1(cli, monkeypatch):
    monkeypatch.setattr(reproducing, "_PARTS", (optimisation.table_4,))
    monkeypatch.setattr(loss, "QUADRATIC_COEFFICIENTS", (0.0747, -0.331986, 0.358))
    done = cli("reproduce", "-o", "report.md")
    assert done.code == 1
    assert "mismatch: Table 4, 2, Retailer1: safety stock" in done.out
