"""What is asked and what is not; rows and files; and the account of rows."""

import gzip
import json

import pytest
import xlsxwriter

import meio
from meio.io import files
from meio.io.tables.workbooks import Workbook
from tests.ingest.exports import answered, folder_of, questions_of, read, refusal
from tests.support import problems_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
STAGES = "location,material,lead_time,holding_cost,safety_factor\nShop,Tea,2,1,2\n"
SETTINGS = "setting,value\nperiod,week"
WEEKS = ("2026-01-05", "2026-01-12", "2026-01-19")


def sales(heading="#", one="", other="", quantities=(80, 100, 120)):
    """Each week's sales in two rows, of 30 and the rest."""
    rows = (
        f"{week},Tea,{total - 30},{one}\n{week},Tea,30,{other}\n" for week, total in zip(WEEKS, quantities, strict=True)
    )
    return f"date,material,quantity,{heading}\n" + "".join(rows)


def export(folder, mapping=None, **tables):
    return folder_of(folder, mapping, **{"stages": STAGES, "settings": SETTINGS} | tables)


def demand(network):
    return network.stages[0].demand_mean, network.stages[0].demand_sd


@pytest.mark.parametrize(
    "column",
    ["Customer,Budget Foods,Target", "Notes,cancelled once,", "Channel,Web,Store", "State,IN,OH", "Price,1.5,2",
     "Status,Delivered,Invoiced", "Status,Delivered,Delivered", "Product type,Stock cubes,Stock cubes",
     "Promo flag,0,1",
     "Payment type,Transfer,Cash", "Customer type,Trade,Retail", "UOM,EA,pcs", "Ship date,2026-02-01,2026-02-02",
     "Cancelled,0,0", "Size,M,L", "Sales rep,Ann,Bo", "Ordered qty,200,300", "Stock on hand,5,0", "Unit,Box,Box"],
)  # fmt: skip
def test_columns_that_change_nothing_raise_no_question(tmp_path, column):
    assert demand(meio.read(export(tmp_path, history=sales(*column.split(","))))) == (100, 20)


@pytest.mark.parametrize(
    "column",
    ["Status,Shipped,Open", "Belegart,F2,S1", "Doc type,Invoice,Order", "Is cancelled,0,1",
     "Rejection reason,,Too late",
     "State,sale,cancel", "Channel,Web,Intercompany", "XYZ,601,101", "Art,Verkauf,Umlagerung", "Type,Sale,Return",
     "Movement type text,Goods issue,Goods receipt", "Void,false,true"],
)  # fmt: skip
def test_a_few_repeated_values_beside_quantities_are_asked_about(tmp_path, column):
    (question,) = questions_of(export(tmp_path, history=sales(*column.split(","))))
    assert "(3 rows, quantity 210)" in question
    assert demand(answered(tmp_path)) == (70, 20)
    (tmp_path / "meio-mapping.toml").unlink()
    assert demand(answered(tmp_path, lambda question: question.readings[-1])) == (100, 20)


def test_negative_returns_are_netted_without_a_question(tmp_path):
    text = sales("Type", "Sale", "Return").replace(",30,", ",-10,")
    assert demand(meio.read(export(tmp_path, history=text))) == (60, 20)


def test_returns_in_a_column_are_taken_off(tmp_path):
    assert demand(answered(export(tmp_path, history=sales("Returned qty", 4, 6)))) == (90, 20)


def test_a_ledger_with_signs_keeps_only_what_left(tmp_path):
    text = "date,material,quantity\n" + "".join(
        f"{week},Tea,-{60 + 20 * n}\n{week},Tea,99\n" for n, week in enumerate(WEEKS, 1)
    )
    assert demand(answered(export(tmp_path, history=text))) == (100, 20)


def test_one_run_asks_about_every_table(cli, tmp_path):
    stages = "material,lead_time,holding_cost,safety_factor,UOM,QC days\nTea,2,1,2,EA,7\nLeaf,1,1,,KG,0\nDust,1,1,,KG,0"
    bom = "material,component,quantity,Type,UoM\nTea,Leaf,2,Input,Bag\nTea,Dust,1,By-product,KG"
    history = sales("Status", "Shipped", "Cancelled").replace("Tea,", "Tea,-")
    done = cli("solve", export(tmp_path, stages=stages, bom=bom, history=history))
    assert (done.code, done.err.count("error: ")) == (2, 5)
    network = answered(tmp_path, NUMBER=25)
    assert (demand(network), network.stages[0].lead_time, network.bom[0].quantity) == ((70, 20), 3, 50)


@pytest.mark.parametrize(
    ("mapping", "expected"),
    [
        ("where.Stauts = ['A']", "did you mean 'Status'?"),
        ("where.Status = ['C']", "leaves no row"),
        ("drop.Status = [['A']]", "must be a table of lines"),
        ("repeats = 'sum'", 'must be "drop" or "keep"'),
        ("year = 26", "must be a year"),
        ("files = []", "must be a pattern"),
        ("file = 'a'\nfiles = 'b'", "has both file and files"),
        ("columns.Status = '+date'", "is not a sum"),
        ("columns.A = 'ignore'\n[history.columns]", "give each [section] and each key once"),
    ],
)
def test_faults_of_the_keys_for_rows(tmp_path, mapping, expected):
    export(tmp_path, history=sales("Status", "A", "B"))
    assert expected in refusal(tmp_path, mapping=f"[history]\n{mapping}")


def test_values_are_compared_without_case_and_leading_zeros(tmp_path):
    export(tmp_path, history=sales("Code", "0601", "x-7"))
    for rule in ("where.code = 601", "drop.Code = ['X*']"):
        assert demand(read(tmp_path, mapping=f"[history]\n{rule}")) == (70, 20)


def test_files_that_overlap_are_refused_and_a_fault_is_placed_in_its_own_file(tmp_path):
    first, second = "date,SKU,Qty\n2026-01-05,Tea,80\n2026-01-12,Tea,100", "Title\nQty,Item,Date\n120,Tea,2026-01-19\n"
    export(tmp_path, "[history]\nfiles = 'sales_*'", sales_1=first, sales_2=second)
    assert demand(meio.read(tmp_path)) == (100, 20)
    assert "sales_2.csv row 3, column quantity (cell A3)" in refusal(tmp_path, sales_2=second.replace("120", "x"))
    assert "lacks the column 'Qty (000)'" in refusal(tmp_path, sales_2=second.replace("Qty", "Qty (000)"))
    assert "sales_2.csv row 4: has the same date" in refusal(tmp_path, sales_2=second + "100,Tea,2026-01-12")
    assert demand(answered(tmp_path)) == (100, 20)


def test_a_sheet_for_each_year(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "net.xlsx") as book:
        sheets = {
            "stages": [row.split(",") for row in STAGES.split()],
            "history": [["SKU", "2025-W51", "2025-W52"], ["Tea", 80, 100]],
            "history 2026": [["SKU", "2026-W01"], ["Tea", 120]],
        }
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    assert demand(answered(tmp_path / "net.xlsx", settings={"period": "week"})) == (100, 20)


def test_a_copy_of_the_history_is_only_named(tmp_path):
    network = meio.read(export(tmp_path, history=sales(), history_old=sales(quantities=(1, 2, 3)), history2=sales()))
    assert network.account.unread == ("history2.csv", "history_old.csv")


def test_a_packed_file_obeys_the_limit(tmp_path, monkeypatch):
    packed = tmp_path / "stages.csv.gz"
    packed.write_bytes(gzip.compress((STAGES + "\n" * 5000).encode()))
    assert len(meio.read(packed)) == 1
    monkeypatch.setattr(files, "MOST_BYTES", 1000)
    assert "unpacks to more than the limit" in problems_of(meio.read, packed)[0]
    monkeypatch.undo()
    packed.write_bytes(packed.read_bytes()[:-12])
    assert "damaged or incomplete" in problems_of(meio.read, packed)[0]


LEDGER = """date,material,quantity,Status,out_of_stock
2025-12-01,Tea,1,Shipped,
2026-01-02,Tea,2,Shipped,
2026-01-05,Tea,80,Shipped,
2026-01-05,Tea,80,Shipped,
2026-01-06,Tea,4,Cancelled,
2026-01-07,Mug,8,Shipped,
2026-01-08,Tea,,Shipped,
2026-01-13,Tea,16,Shipped,
2026-01-14,Tea,0,Shipped,yes
2026-01-25,Tea,120,Shipped,
Total,Total,311,,
"""
RULES = """
settings = { history_from = 2026-01-01, unlisted_history = "ignore" }
history = { repeats = "drop", drop.Status = "Cancelled" }
"""


def test_every_row_is_accounted_for(cli, tmp_path):
    export(tmp_path, RULES, history=LEDGER, prices="a,b")
    account = json.loads(cli("convert", ".", "--json").out)["account"]
    (table,) = (table for table in account["tables"] if table["table"] == "history")
    assert [table[key] for key in ("rows_read", "quantity_read", "rows_used", "quantity_used")] == [11, 311, 2, 200]
    assert {each["reason"]: (each["rows"], each["quantity"], each["places"]) for each in table["left_out"]} == {
        "totals of other rows": (1, None, "history.csv row 12"),
        "whose 'Status' is 'Cancelled'": (1, 4, "history.csv row 6"),
        "with no quantity": (1, 0, "history.csv row 8"),
        "that repeat an earlier row": (1, 80, "history.csv row 5"),
        "before history_from or after history_to": (1, 1, "history.csv row 2"),
        "in a week that the table covers only in part": (1, 2, "history.csv row 3"),
        "of something that has no stage": (1, 8, "history.csv row 7"),
        "in a week out of stock": (2, 16, "history.csv row 9, 10"),
    }
    shown = cli("convert", ".").out
    assert all(words in shown for words in ("left out: whose 'Status'", "Not read: prices.csv"))


def test_the_reports_show_the_account(cli, tmp_path):
    export(tmp_path, RULES, history=LEDGER)
    assert cli("solve", ".", "-o", "plan.html", "-o", "plan.xlsx").code == 0
    assert "left out: that repeat an earlier row" in (tmp_path / "plan.html").read_text()
    assert "account" in Workbook(tmp_path / "plan.xlsx").titles


def test_no_demand_is_never_solved_without_a_word(cli, tmp_path):
    done = cli("solve", folder_of(tmp_path, stages=STAGES, orders=sales()))
    assert "no demand was found" in done.err
    assert "there is no table named history. Not read: orders.csv" in done.err


def test_a_history_alone_asks_for_flags(cli, tmp_path):
    folder_of(tmp_path, export=sales())
    asked = cli("solve", "export.csv").err
    assert all(words in asked for words in ("bought from outside", "--lead-time", "--holding-cost", "--period"))
    flags = ["--period", "week", "--lead-time", "3", "--holding-cost", "2", "--service-level", "97.725%"]
    assert "cost 160.00" in cli("solve", "export.csv", *flags).out


@pytest.mark.parametrize(
    "table",
    [
        "Date,SKU,Units sold,Lead time,Holding cost\n1,Tea,80,2,1\n2,Tea,100,2,1\n3,Tea,120,2,1",
        "SKU,Lead time,Holding cost,Nov,Dez,Jan,Total\nTea,2,1,80,100,120,300",
    ],
)
def test_one_table_with_both_items_and_their_sales(tmp_path, table):
    (stage,) = read(tmp_path, {"period": "month"}, "defaults.safety_factor = 2", items=table)
    assert (stage.lead_time, stage.holding_cost, stage.demand_mean, stage.demand_sd) == (2, 1, 100, 20)


@pytest.mark.parametrize("headings", ["Tea,Mug", "SHOP,Kiosk"])
def test_a_column_for_each_product_or_site(tmp_path, headings):
    other = "Shop,Mug" if "Mug" in headings else "Kiosk,Tea"
    text = f"Week,{headings},Total\n1,80,1,81\n2,100,2,102\n3,120,3,123"
    network = meio.read(export(tmp_path, stages=f"{STAGES}{other},1,1,2", history=text))
    assert [stage.demand_mean for stage in network] == [100, 2]


def test_a_code_that_fits_two_stages_is_asked_about(tmp_path):
    stages = STAGES.replace("Tea", "07") + "Shop,007,1,1,2"
    (question,) = questions_of(export(tmp_path, stages=stages, history=sales().replace("Tea", "7")))
    assert "'7' has no stage, and differs from '07', '007' only by its leading zeros" in question
    assert demand(answered(tmp_path)) == (100, 20)


def test_codes_are_matched_in_every_table(tmp_path):
    stages = "location,material,supplier,lead_time,holding_cost\nDepot,Tea,,1,1\nDepot,0012,,1,1\nShop,Tea,DEPOT,1,1"
    network = read(tmp_path, stages=stages, bom="material,component,quantity\nTEA,12,3")
    assert (network.stages[2].supplier, network.bom) == ("Depot", (meio.BomLine("Tea", "0012", 3),))
