"""Today's position, from a stock list and an export of open orders."""

import datetime
import shutil

import pytest

import meio
from meio.ingest.reading import example_folder
from meio.planning.ordering.orders import opening_of
from tests.ingest.exports import folder_of, read, refusal
from tests.ingest.test_init import take_first_answers

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
STAGES = """location,material,supplier,lead_time,holding_cost,cycle_service_level,unit,unit_cost
DC,Tea,,2,1,,EA,2
Shop,Tea,DC,1,1,0.95,EA,2
"""
# The coming week begins on 2025-03-03.
MONDAYS = [datetime.date(2025, 1, 6) + datetime.timedelta(weeks=week) for week in range(8)]
SALES = "date,location,material,quantity\n" + "".join(f"{day},Shop,Tea,{14 + day.day % 2 * 7}\n" for day in MONDAYS)
EXPORT = {"stages": STAGES, "history": SALES, "settings": {"period": "week"}}
STOCK, ORDERS = "Site,Item,On hand", "location,material,quantity,due"


def stock_of(folder, stock, mapping=None, **more):
    network = read(folder, mapping=mapping, stock=stock, **EXPORT | more)
    return [(stage.on_hand, stage.backorders) for stage in network]


def orders_of(folder, orders, mapping=None, **more):
    network = read(folder, mapping=mapping, open_orders=orders, **EXPORT | more)
    return [order.quantity for order in network.records["open_orders"]]


def test_batches_add_up_in_stock_units_and_a_stage_without_a_row_has_none(tmp_path):
    stock = f"{STOCK},UoM,Batch\nDC,Tea,3,BOX,a\ndc,Tea,5,EA,b\nDC,Tea,-1,BOX,c\nDC,Mugs,0,EA,d"
    with pytest.warns(meio.MeioWarning, match="no row for 'Tea' at 'Shop'"):
        assert stock_of(tmp_path, stock, units="material,unit,factor\nTea,BOX,12") == [(29, None), (0, None)]


def test_stock_in_money_and_in_thousands(tmp_path):
    assert stock_of(tmp_path, f"{STOCK} (EUR)\nDC,Tea,50")[0] == (25, None)
    mapping = '[stock]\ncolumns."On hand" = "on_hand (1000 units)"\nnegative = "backorders"'
    assert stock_of(tmp_path, f"{STOCK}\nShop,Tea,-0.5", mapping)[1] == (0, 500)


@pytest.mark.parametrize(
    ("stock", "asked", "answer", "expected"),
    [
        (f"{STOCK}\nDC,Tea,-2\nShop,Tea,-4", "below 0", 'negative = "zero"', [(0, None), (0, None)]),
        (f"{STOCK}\nDC,Tea,-2\nShop,Tea,-4", "below 0", 'negative = "backorders"', [(0, None), (0, 4)]),
        (
            f"{STOCK}\nDC,Tea,2\nShop,Tee,4",
            "'Tee' at 'Shop' is not a stage",
            'unlisted = "drop"',
            [(2, None), (0, None)],
        ),
        (f"{STOCK},Unit\nDC,Tea,2,BOX", "no factor between", 'columns."Unit" = "ignore"', [(2, None), (0, None)]),
        (
            f"{STOCK},Status\nDC,Tea,2,Free\nDC,Tea,9,Blocked",
            "Do they count",
            'drop."Status" = ["Blocked"]',
            [(2, None), (0, None)],
        ),
        (
            f"{STOCK},Date\nDC,Tea,9,2025-02-24\nDC,Tea,2,2025-03-03",
            "several stock lists",
            'snapshots = "last"',
            [(2, None), (0, None)],
        ),
        # The last two weeks sold 21 and 14.
        (f"{STOCK},As of\nShop,Tea,50,2025-02-17", "about 35 since", 'older = "subtract"', [(0, None), (15, None)]),
        (f"{STOCK},As of\nShop,Tea,50,2025-02-28", "about 4 since", 'older = "subtract"', [(0, None), (46, None)]),
        (f"{STOCK},As of\nShop,Tea,50,2025-02-17", "about 35 since", 'older = "keep"', [(0, None), (50, None)]),
    ],
)
def test_a_doubtful_stock_list_is_asked_about(tmp_path, stock, asked, answer, expected):
    question = refusal(tmp_path, stock=stock, **EXPORT)
    assert asked in question
    assert answer in question
    assert stock_of(tmp_path, stock, f"[stock]\n{answer}") == expected


@pytest.mark.parametrize("day", ["2025-03-02", "2025-03-03", "2025-03-05"])
def test_a_list_from_the_end_of_the_history_is_todays(tmp_path, day):
    assert stock_of(tmp_path, f"{STOCK},As of\nShop,Tea,50,{day}")[1] == (50, None)


def test_a_list_that_is_newer_than_the_history_is_told_of(tmp_path):
    with pytest.warns(meio.MeioWarning, match="export the sales up to the day of the stock"):
        stock_of(tmp_path, f"{STOCK},As of\nShop,Tea,50,2025-03-17")


def test_stock_among_the_stages(tmp_path):
    stages = STAGES.replace("unit_cost", "on_hand").replace("0.95,EA,2", "0.95,EA,-3")
    assert 'under [stages]:\n    negative = "zero"' in refusal(tmp_path, **EXPORT | {"stages": stages})
    network = read(tmp_path, mapping='[stages]\nnegative = "backorders"', **EXPORT | {"stages": stages})
    assert [(stage.on_hand, stage.backorders) for stage in network] == [(2, None), (0, 3)]
    assert "Which is today's?" in refusal(tmp_path, stock=f"{STOCK}\nDC,Tea,1", **EXPORT | {"stages": stages})


@pytest.mark.parametrize(
    ("stock", "column"),
    [(f"{STOCK}\nDC,Tea,many", "on_hand"), (f"{STOCK}\nDC,,4", "material"), (f"{STOCK},Date\nDC,Tea,4,soon", "date")],
)
def test_a_faulty_cell_is_named(tmp_path, stock, column):
    assert f"stock.csv row 2, column {column}" in refusal(tmp_path, stock=stock, **EXPORT)


def test_orders_in_boxes_less_what_has_arrived(tmp_path):
    orders = f"{ORDERS},unit,Received qty\nDC,Tea,5,2025-03-10,BOX,2\nDC,Tea,7,2025-03-10,EA,7"
    units = "material,unit,factor\nTea,BOX,12"
    assert "Is it to be taken off?" in refusal(tmp_path, open_orders=orders, units=units, **EXPORT)
    assert orders_of(tmp_path, orders, '[open_orders]\ncolumns."Received qty" = "already_received"') == [36]


def test_closed_orders_are_asked_about(tmp_path):
    orders = f"{ORDERS},Status\nDC,Tea,5,2025-03-10,Open\nDC,Tea,7,2025-03-10,Cancelled"
    assert 'drop."Status" = ["Cancelled"]' in refusal(tmp_path, open_orders=orders, **EXPORT)


def test_overdue_orders(tmp_path):
    orders = f"{ORDERS}\nDC,Tea,5,2025-03-03\nDC,Tea,7,2025-02-20\n"
    with pytest.warns(meio.MeioWarning, match="1 order due before .* counts 1 as arriving now"):
        assert orders_of(tmp_path, orders) == [5, 7]
    orders += "DC,Tea,9,2024-06-03"
    assert "Will they still come?" in refusal(tmp_path, open_orders=orders, **EXPORT)
    for rule, left in (("recent", [5, 7]), ("drop", [5]), ("now", [5, 7, 9])):
        assert orders_of(tmp_path, orders, f'[open_orders]\noverdue = "{rule}"') == left


@pytest.mark.parametrize("name", ["saved", "saved.json", "saved.xlsx"])
def test_the_position_is_saved_whole(tmp_path, name):
    (export := tmp_path / "export").mkdir()
    mapping = '[stock]\nnegative = "backorders"\n[open_orders]\noverdue = "now"'
    position = {"stock": f"{STOCK}\nDC,Tea,8\nShop,Tea,-4", "open_orders": f"{ORDERS}\nDC,Tea,9,2024-06-03"}
    network = read(export, mapping=mapping, **position, **EXPORT)
    meio.write_network(network, tmp_path / name)
    again = meio.read(tmp_path / name)
    assert (again, again.records["open_orders"]) == (network, network.records["open_orders"])


def test_init_finds_a_stock_list_under_another_name(cli, tmp_path):
    folder_of(
        tmp_path, Artikel=STAGES, Absatz=SALES, Lagerbestand="Werk;Artikel;Frei verwendbar\nDC;Tea;8\nShop;Tea;-4"
    )
    assert cli("init", ".").code == 0
    take_first_answers(tmp_path / "meio-mapping.toml")
    assert [stage.on_hand for stage in meio.read(tmp_path)] == [8, 0]


def test_the_example_without_its_mapping(cli, tmp_path):
    shutil.copytree(example_folder("wholesaler-next"), tmp_path / "export", ignore=shutil.ignore_patterns("*.toml"))
    assert cli("init", "export").code == 0
    take_first_answers(tmp_path / "export/meio-mapping.toml", PERCENT=25)
    found, shipped = meio.read("export"), meio.read("example:wholesaler-next")
    assert [stage.on_hand for stage in found] == [stage.on_hand for stage in shipped]
    assert found.records["open_orders"] == shipped.records["open_orders"] != ()


def test_expiry_dates_are_kept_and_saved(tmp_path):
    stock = f"{STOCK},Best before\nShop,Tea,5,2025-03-02\nShop,Tea,7,2025-03-12\nShop,Tea,9,\nDC,Tea,1,9999-12-31"
    with pytest.warns(meio.MeioWarning, match="expired before 2025-03-03"):
        network = read(tmp_path, stock=stock, **EXPORT)
    opening = opening_of(network)
    assert opening.on_hand.tolist() == [1, 16]
    assert (opening.expiring.sum(), opening.expiring[1, 1]) == (7, 7)
    for name in ("saved", "saved.json", "saved.xlsx"):
        meio.write_network(network, tmp_path / name)
        assert meio.read(tmp_path / name).records["batches"] == network.records["batches"]


@pytest.mark.parametrize("orders", ["material,quantity,due_in\nTea,5,1", ""])
def test_beside_stock_unreadable_open_orders_are_not_passed_over(tmp_path, orders):
    assert "skip = true" in refusal(tmp_path, stock=f"{STOCK}\nDC,Tea,1", open_orders=orders, **EXPORT)
