"""Units of measure, lead times in parts, and BOMs as ERPs keep them."""

import pytest

import meio
from tests.ingest.exports import answered, folder_of, one_row, questions_of, read, refusal

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
WEEKLY = {"period": "week"}
UNITS = "material,unit,factor,denominator\nTea,Case,24,\n,Pallet,960,\nTea,KG,8,2"


def stage(**cells):
    usual = {"material": "Tea", "lead_time": 2, "demand_mean": 100, "demand_sd": 20, "fill_rate": 0.9, "UOM": "EA"}
    return one_row(
        **usual | {"holding_rate": 0.5} | ({} if any("cost" in name for name in cells) else {"unit_cost": 2}) | cells
    )


@pytest.mark.parametrize(
    ("cells", "column", "expected"),
    [
        ({"MOQ (cases)": 2}, "moq", 48),
        ({"moq": 2, "MOQ UOM": "PAL"}, "moq", 1920),
        ({"moq": 500, "moq_unit": "g"}, "moq", 2),
        ({"moq": 2, "moq_unit": "dozen"}, "moq", 24),
        ({"current_safety_stock (pallets)": 0.5}, "current_safety_stock", 480),
        ({"Unit cost (per case)": 48}, "holding_cost", 1),
        ({"unit_cost": 48, "Price UOM": "CS"}, "holding_cost", 1),
        ({"unit_cost": 200, "Price unit": 100}, "holding_cost", 1),
        ({"moq": 2, "Purchase UOM": "CS"}, "moq", 48),
        ({"moq": 2, "Weight unit": "KG"}, "moq", 2),
    ],
)
def test_figures_of_stages_come_in_stock_units(tmp_path, cells, column, expected):
    (found,) = answered(folder_of(tmp_path, stages=stage(**cells), units=UNITS))
    assert getattr(found, column) == expected


@pytest.mark.parametrize(
    "history",
    [
        "week,SKU,Qty,UoM\n1,Tea,2,CS\n2,Tea,72,ST\n3,Tea,24,KG",
        "week,SKU,Qty (cases)\n1,Tea,2\n2,Tea,3\n3,Tea,4",
        "SKU,Unit,W1,W2,W3\nTea,case,2,3,4",
    ],
)
def test_a_history_comes_in_stock_units(tmp_path, history):
    stages = "material,lead_time,holding_cost,safety_factor,Base UoM\nTea,2,1,2,PCE"
    network = read(tmp_path, WEEKLY, stages=stages, units=UNITS, history=history, forecast=history)
    assert (network.stages[0].demand_mean, network.stages[0].demand_sd) == (72, 24)
    assert network.history.forecasts.quantities.tolist() == [48, 72, 96]


def test_a_factor_in_an_older_mapping_is_not_applied_twice(tmp_path):
    stages, history = (
        "material,lead_time,holding_cost,safety_factor,UoM\nTea,2,1,2,EA",
        "week,SKU,Qty,UoM\n1,Tea,1,CS\n2,Tea,3,CS",
    )
    mapping = "history.columns.Qty = 'quantity (24 units)'"
    assert read(tmp_path, WEEKLY, mapping, stages=stages, history=history).stages[0].demand_mean == 48


@pytest.mark.parametrize(
    ("row", "expected"), [("Tea,EA,2", "is the stock unit"), ("Tea,CS,0", "is 0"), ("Tea,Case,12", "another factor")]
)
def test_faults_of_factors(tmp_path, row, expected):
    assert expected in refusal(tmp_path, stages=stage(), units=f"{UNITS}\n{row}")


def test_a_part_of_the_lead_time_adds_to_every_lane(tmp_path):
    stages = "location,material,holding_cost,GR time (days)\nA,Tea,1,7\nB,Tea,1,14"
    lanes = "location,material,supplier,lead_time,share\nA,Tea,external,2,\nB,Tea,A,1,0.5\nB,Tea,external,4,0.5"
    network = answered(folder_of(tmp_path, stages=stages, lanes=lanes), settings=WEEKLY)
    assert [network.stages[0].lead_time, *(lane.lead_time for lane in network.lanes)] == [3, 3, 6]


def test_a_lead_time_that_is_all_parts(tmp_path):
    mapping = "stages.columns = {'Make (days)' = '+lead_time', 'Ship (weeks)' = '+lead_time'}"
    stages = "material,holding_cost,Make (days),Ship (weeks)\nA,1,7,2\nB,1,,2"
    assert [each.lead_time for each in read(tmp_path, WEEKLY, mapping, stages=stages)] == [3, 2]


STAGES = "material,lead_time,holding_cost,demand_mean,demand_sd,safety_factor\nCart,1,5,100,20,2\nA,1,1,,,\nB,1,1,,,\n"


def recipe(network):
    return {line.component: line.quantity for line in network.bom}


def bom(headings, *lines):
    return f"material,component,quantity,{headings}\n" + "".join(f"Cart,{line}\n" for line in lines)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (bom("Valid from,Valid to", "A,6,01/02/2020,01/03/2021", "A,4,02/03/2021,", "B,1,,"), {"A": 4, "B": 1}),
        (bom("Effective date,End date,Version", "A,6,,2021-01-01,1", "B,4,2021-01-02,9999-12-31,2"), {"B": 4}),
        (bom("Valid from", "A,6,2098-01-01"), {"A": 6}),
        (bom("Created on,Revision,Pos", "A,6,2020-01-01,A,10", "B,1,2021-01-01,C,20"), {"A": 6, "B": 1}),
        (bom("Component type", "A,6,Raw material", "B,1,Packaging"), {"A": 6, "B": 1}),
        (bom("Alt group,Usage probability", "A,4,,0", "B,4,1,50"), {"A": 4, "B": 2}),
        (bom("usage_share", "A,4,100%", "B,4,0%"), {"A": 4}),
    ],
)
def test_lines_that_need_no_question(tmp_path, text, expected):
    assert recipe(read(tmp_path, stages=STAGES, bom=text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (bom("Alt BOM", "A,6,9", "B,1,9", "A,4,10"), {"A": 4}),
        (bom("XYZ", "A,6,1", "B,1,1", "A,4,2", "B,2,2"), {"A": 4, "B": 2}),
        (bom("Is default", "A,6,0", "B,1,1"), {"B": 1}),
        (bom("Gilt ab", "A,6,2020-01-01", "B,1,2098-01-01"), {"A": 6}),
        (bom("Valid from", "A,6,2020-01-01", "A,4,2021-01-01"), {"A": 4}),
        (bom("Co-product", "A,6,", "B,1,X"), {"A": 6}),
        (bom("#", "A,6,", "B,-1,"), {"A": 6}),
        (bom("Substitute group", "A,6,1", "B,6,1"), {"A": 6}),
    ],
)
def test_lines_that_are_asked_about(tmp_path, text, expected):
    assert len(questions_of(folder_of(tmp_path, stages=STAGES, bom=text))) == 1
    assert recipe(answered(tmp_path)) == expected


def test_a_line_must_hold_at_the_historys_end_or_as_of(tmp_path):
    text = bom("valid_from,valid_to", "A,6,,2020-01-26", "B,4,2020-01-27,")
    history = "date,SKU,Qty\n2020-01-06,Cart,1\n2020-01-13,Cart,2\n2020-01-20,Cart,3"
    network = read(tmp_path, WEEKLY, stages=STAGES, bom=text, history=history)
    assert recipe(network) == {"A": 6}
    assert "hold on 2020-01-26, which is the history's end" in network.account.notes[0]
    assert recipe(read(tmp_path, WEEKLY | {"as_of": "2020-01-27"})) == {"B": 4}


def test_phantoms_within_phantoms_and_at_one_site_only(tmp_path):
    rows = [
        "P,Cart,1,1,",
        "P,Kit,,2,yes",
        "P,Sub,,,yes",
        "P,A,1,1,",
        "Q,Cart,1,1,",
        "Q,Kit,1,2,no",
        "Q,Sub,1,0,",
        "Q,A,1,1,",
    ]
    stages = "location,material,lead_time,added_cost,phantom\n" + "\n".join(rows)
    text = "material,component,quantity\nCart,Kit,2\nCart,A,1\nKit,Sub,3\nSub,A,5"
    network = read(tmp_path, {"holding_rate": 1}, stages=stages, bom=text)
    assert [line for line in network.bom if line.location == "P"] == [meio.BomLine("Cart", "A", 31, "P")]
    assert len(network) == 6
    assert network["P", "Cart"].holding_cost == network["Q", "Cart"].holding_cost == 36


def test_a_phantom_on_a_line_needs_no_stage(tmp_path):
    text = bom("Line type", "Kit,2,Phantom", "B,1,Item") + "Kit,A,3,Item"
    assert recipe(answered(folder_of(tmp_path, stages=STAGES, bom=text))) == {"A": 6, "B": 1}


@pytest.mark.parametrize(
    ("row", "lines", "expected"),
    [
        ("Kit,1,1,,,,yes", "", "has no recipe of its own"),
        ("Kit,1,1,,,,yes", "Kit,Kit,1", "goes into itself"),
        ("Kit,1,1,5,1,2,yes", "Kit,A,1", "cannot be sold or shipped"),
        ("Kit,1,1,,,,perhaps", "Kit,A,1", "write yes or no"),
    ],
)
def test_faults_of_phantoms(tmp_path, row, lines, expected):
    stages = STAGES.replace("factor", "factor,phantom") + row
    assert expected in refusal(tmp_path, stages=stages, bom=f"material,component,quantity\nCart,Kit,1\n{lines}")
