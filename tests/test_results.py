"""Every public result gives the same forms, from tables that it lists once."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path

import openpyxl
import pytest

import meio
from meio.report.writing import Report
from meio.result import Card, Result, Section
from meio.study.paper.comparison import compare
from meio.study.paper.reproducing import Reproduction
from meio.tabular import MONEY, STOCK, Column, Table, columns_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def small():
    return meio.read("example:fill-rates")


RESULTS = {
    "network": lambda _: small(),
    "plan": lambda _: meio.solve(small()),
    "summary": lambda _: meio.summarise(meio.solve(small())),
    "simulation": lambda _: meio.simulate(small(), periods=30, replications=2),
    "scenarios": lambda _: meio.sweep(small(), "lead_time", [1, 2]),
    "schedule": lambda _: meio.read_schedule(Path(__file__).parent / "samples" / "schedule-v1.json"),
    "backtest": lambda _: meio.backtest(meio.read("example:seasonal"), ["solve"], last=4),
    "verification": lambda _: meio.verify(small(), meio.solve(small())),
    "equivalence": lambda _: meio.check(small(), solver=None, points=0),
    "reproduction": lambda _: Reproduction((compare("Table 2", "cost", 10, 10.2), compare("Table 2", "k", 1, 3))),
    "benchmark": lambda path: meio.run_benchmark([small()], path, formulations=["mqc"], solvers=["builtin"]),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_every_form(name, tmp_path):
    result = RESULTS[name](tmp_path)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert len(result.to_dataframe()) == len(result.to_records()) > 0
    assert str(result)
    assert "<td" in result._repr_html_()
    Report(result).write(tmp_path / "result.xlsx")
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    assert book.sheetnames == list(result.tables())
    for title in book.sheetnames:
        frame, (header, *rows) = result.to_dataframe(title), book[title].values
        assert (list(frame.columns), len(frame)) == (list(header), len(rows))
        assert frame.columns.is_unique


def test_an_interval_becomes_three_columns_with_units():
    simulation = RESULTS["simulation"](None)
    frame = simulation.to_dataframe().set_index(["location", "material"])
    rate = simulation[frame.index[0]].external.fill_rate
    assert frame.iloc[0][["fill_rate", "fill_rate_low", "fill_rate_high"]].tolist() == [rate.mean, rate.low, rate.high]
    assert (frame.attrs["units"]["fill_rate_low"], frame.attrs["units"]["stock"]) == ("share", "units")
    with pytest.raises(meio.InputError, match=r"no 'customer'.*'customers'"):
        simulation.to_dataframe("customer")


@dataclass(frozen=True)
class Quote(Result):
    prices: Table

    def tables(self):
        return {"prices": self.prices}

    def sections(self):
        return [Section("Prices", table=self.prices, cards=[Card("It costs", "<1>", "in all")], footnote="Net.")]


def test_a_new_result_needs_only_its_tables_and_sections(tmp_path):
    quote = Quote(Table([Column("item"), Column("unit_price", MONEY)], [["=<b>", 1234.5]]))
    for suffix in ("csv", "html"):
        Report(quote).write(tmp_path / f"quote.{suffix}")
    assert str(quote) == "Prices.\nIt costs <1>; in all.\nitem  unit price\n=<b>    1,234.50\nNet."
    assert (tmp_path / "quote.csv").read_text().splitlines()[1] == f"'=<b>,1234.5,{meio.__version__}"
    page = (tmp_path / "quote.html").read_text()
    assert all(text in page for text in ("<td>=&lt;b&gt;</td>", "1,234.50", "<b>&lt;1&gt;</b>", "<p>Net.</p>"))


@pytest.mark.parametrize(("width", "length", "what"), [(16_385, 1, "columns"), (1, 1_048_576, "rows")])
def test_a_table_that_no_sheet_holds_is_refused(tmp_path, width, length, what):
    table = Table(columns_of(STOCK, *map(str, range(width))), [[1] * width] * length)
    with pytest.raises(meio.InputError, match=f"prices has more {what} than a sheet holds"):
        Report(Quote(table)).write(tmp_path / "large.xlsx")
    assert list(tmp_path.iterdir()) == []


def test_a_workbook_keeps_a_figure_that_is_not_finite(tmp_path):
    Report(Quote(Table([Column("price", MONEY)], [[math.inf]]))).write(tmp_path / "quote.xlsx")
    assert openpyxl.load_workbook(tmp_path / "quote.xlsx").active["A2"].value == "inf"


def test_a_workbook_on_a_full_disk_is_a_clear_error_and_the_old_one_stays(tmp_path):
    resource, path, plan = pytest.importorskip("resource"), tmp_path / "plan.xlsx", meio.solve(small())
    meio.write_plan(plan, path)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(meio.InputError, match=r"plan\.xlsx: cannot be written"):
            meio.write_plan(plan, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_a_back_test_reports_a_policy_of_any_name(tmp_path):
    result = RESULTS["backtest"](None)
    result = replace(result, policies={"my_$rule$": result["solve"]})
    meio.write_backtest(result, tmp_path / "own.html")
    assert ">my_$rule$</th>" in (tmp_path / "own.html").read_text()
    assert list(result.to_dataframe("worst first"))[-2:] == ["target", "my_$rule$"]
