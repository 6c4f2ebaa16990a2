"""`recommend --previous`, and the example that goes from one month to the next."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import meio
from benchmarks.wholesaler_example import EXPORTS, tables
from meio.ingest.reading import example_folder
from meio.planning.erp.erp_table import ErpTable
from meio.planning.recommending.keeping import changes_in, first_row, kept, kept_in_turn
from tests.planning.test_orders import COUNTED
from tests.support import problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def table_of(safety_stock, level, quantity=1):
    levels = np.array([[level]], float)
    return ErpTable(1, levels, levels, np.array([[safety_stock]], float), np.array([quantity], float), np.ones((1, 1)))


@pytest.mark.parametrize(
    ("columns", "before", "after"),
    [
        ({}, (24, 96, 1), (24, 96, 1)),
        ({}, (25, 104, 1), (20, 104, 1)),
        ({}, (16, 95, 1), (16, 100, 1)),
        ({"max_safety_stock": 21}, (22, 102, 1), (20, 100, 1)),
        ({"moq": 1}, (22, 102, 12), (22, 100, 1)),
        ({}, (20.5, 100.5, 1), (20, 100, 1)),
        ({}, (np.nan, np.nan, np.nan), (20, 100, 1)),
    ],
)
def test_a_figure_stays_within_a_fifth_of_the_safety_stock(columns, before, after):
    network = meio.Network([shop(**COUNTED, **columns)])
    table = kept(network, table_of(20, 100), first_row(table_of(*before)))
    assert first_row(table).tolist() == first_row(table_of(*after)).tolist()


def test_small_changes_cannot_add_up_unseen():
    afresh = [table_of(20, level) for level in (100, 102, 104, 106, 108)]
    calm = kept_in_turn(meio.Network([shop(**COUNTED)]), afresh)
    assert [table.order_up_to[0, 0] for table in calm] == [100, 100, 100, 106, 106]
    assert (changes_in(afresh), changes_in(calm)) == (2, 0.5)


@pytest.mark.thorough
def test_what_is_kept_is_what_is_ordered_and_checked():
    busy = COUNTED | {"demand_mean": 100, "on_hand": 0, "unit_cost": 2}
    network = meio.Network([shop("A", **busy), shop("B", **busy), shop("C", **busy)])
    first = meio.recommend(network)
    a, b, c = first
    lower = replace(a, order_up_to=a.order_up_to - 3, reorder_point=a.reorder_point - 3)
    earlier = (lower, replace(b, safety_stock=b.safety_stock + 50), replace(c, location="D"))
    second = meio.recommend(network, previous=replace(first, stages=earlier))
    assert list(second) == [lower, b, c]
    assert [each.quantity for each in second.orders] == [a.order_up_to - 3, b.order_up_to, c.order_up_to]
    assert second.check.streams[0].min_max < first.check.streams[0].min_max
    found = {each.location: (each.status, each.value) for each in second.changes.stages}
    assert found == {"A": ("kept", 0), "B": ("changed", -100), "C": ("new", 2 * c.safety_stock), "D": ("gone", None)}
    assert "none of this network's" in problems_of(meio.recommend, meio.Network([shop("E")]), previous=first)[0]


def test_only_a_saved_recommendation_can_be_the_previous(cli):
    Path("parameters.csv").write_text("location,material\n")
    done = cli("recommend", "example:wholesaler", "--previous", "parameters.csv")
    assert (done.code, "give the .json file" in done.err) == (2, True)


@pytest.mark.parametrize(("name", "weeks"), EXPORTS.items())
def test_the_example_is_what_its_script_writes(name, weeks):
    assert all((example_folder(name) / file).read_text() == text for file, text in tables(weeks).items())


@pytest.mark.thorough
def test_the_example_from_one_month_to_the_next(cli):
    assert cli("recommend", "example:wholesaler", "--jobs", 1, "-o", "first.json").code == 0
    first = meio.read_recommendation("first.json")
    assert first.prospects.shortages[0].material == "C-100"
    assert {(each.material, each.action) for each in first.prospects.order_changes} == {
        ("C-100", "bring forward"),
        ("S-100", "cancel"),
    }
    assert ("Bristol", "F-100") in {each.key for each in first.prospects.surpluses if each.kind == "expiring"}

    files = "--parameters", "p.csv", "-o", "second.json", "-o", "second.xlsx", "-o", "second.html"
    done = cli("recommend", "example:wholesaler-next", "--jobs", 1, "--previous", "first.json", *files)
    second = meio.read_recommendation("second.json")
    assert (done.code, done.out.strip()) == (0, str(second))
    loaded = {(row["location"], row["material"]): row for row in csv.DictReader(Path("p.csv").read_text().splitlines())}
    assert (stayed := [each.key for each in second.changes.stages if each.status == "kept"])
    assert [float(loaded[key]["order_up_to"]) for key in stayed] == [first[key].order_up_to for key in stayed]
    every, large = second.check.calm
    assert large.changes < every.changes
    assert large.cost == pytest.approx(
        np.mean([getattr(second.check, way).cost for way in ("min_max", "reorder_point", "mrp")])
    )
    assert "give the newer export" in cli("recommend", "example:wholesaler", "--previous", "second.json").err
