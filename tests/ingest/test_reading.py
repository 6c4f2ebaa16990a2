"""Files as people save them give the clean file's network, or a message that names the cell."""

import datetime
import json
import zipfile
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import meio
from meio.io import files
from meio.io.tables import workbooks
from meio.io.tables.cells import read_number
from tests.ingest.exports import answered, questions_of
from tests.support import depot, problems_of, shop

HEADER = "location,material,supplier,lead_time,holding_cost,demand_mean,demand_sd,cycle_service_level"
CLEAN = f"{HEADER}\nKöln,007,,3,2.25,,,\nNA,007,Köln,2,2.5,1200.5,20,0.95\n"
EXPECTED = meio.Network(
    [
        depot("Köln", "007", holding_cost=2.25),
        shop("NA", "007", supplier="Köln", holding_cost=2.5, demand_mean=1200.5, cycle_service_level=0.95),
    ]
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def csv_file(folder, text, encoding="utf-8"):
    (folder / "net.csv").write_bytes(text.encode(encoding))
    return folder / "net.csv"


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "net.xlsx")
    return folder / "net.xlsx"


@pytest.mark.filterwarnings("ignore::meio.MeioWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert meio.read(csv_file(tmp_path, CLEAN, encoding)) == EXPECTED


def one_stage(location, material):
    return f"location,material,lead_time,holding_cost\r\n{location},{material},26,2\r\n"


@pytest.mark.filterwarnings("ignore::meio.MeioWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("key", [("Café", "A™"), ("Ø12", "$%^&*"), ("\x1b[31mKöln\x1b[0m", "Café")])
def test_names_that_look_like_noise_keep_their_letters(tmp_path, encoding, key):
    assert meio.read(csv_file(tmp_path, one_stage(*key), encoding)).stages[0].key == key


@pytest.mark.filterwarnings("error::meio.MeioWarning", "ignore:.*no demand")
@pytest.mark.parametrize("key", [("Málaga", "Köln"), ("Besançon", "Crème à 5 m³"), ("Tromsø", "Blåbær £5")])
def test_western_text_needs_no_word(tmp_path, key):
    assert meio.read(csv_file(tmp_path, one_stage(*key), "cp1252")).stages[0].key == key


@pytest.mark.filterwarnings("ignore::meio.MeioWarning")
@pytest.mark.parametrize(
    ("encoding", "key"),
    [
        ("cp1250", ("Wrocław", "Tea")), ("cp1250", ("Přerov", "Šťáva")), ("cp1250", ("Třebíč", "Tea")),
        ("cp1251", ("Москва", "Tea")), ("cp1254", ("Muğla", "Çay")), ("cp932", ("東京", "Tea")),
        ("cp850", ("Köln", "Tea")), ("cp1252", ("Tromsø", "Piña")),
    ],
)  # fmt: skip
def test_a_code_page_in_doubt_is_asked_about(tmp_path, encoding, key):
    (question,) = questions_of(path := csv_file(tmp_path, one_stage(*key), encoding))
    (answer,) = (each for each in question.readings if all(name in each.condition for name in key if name != "Tea"))
    assert answered(path, lambda _: answer).stages[0].key == key


@pytest.mark.filterwarnings("ignore::meio.MeioWarning")
@pytest.mark.parametrize(("encoding", "name"), [("windows-1250", "Łódź"), ("shift_jis", "東京"), ("latin-1", "Köln")])
def test_the_setting_names_another_encoding(tmp_path, encoding, name):
    path = csv_file(tmp_path, one_stage(name, "Tea"), encoding).rename(tmp_path / "stages.csv")
    assert meio.read(path, settings={"encoding": encoding}).stages[0].location == name
    (tmp_path / "settings.csv").write_text(f"setting,value\nencoding,{encoding}")
    assert meio.read(tmp_path).stages[0].location == name
    (tmp_path / "settings.csv").write_text("setting,value\nencoding,polish")
    assert "'polish' is not an encoding" in problems_of(meio.read, tmp_path)[0]


@pytest.mark.filterwarnings("ignore::meio.MeioWarning")
@pytest.mark.parametrize(
    ("written", "month"), [("stycznia", 1), ("października", 10), ("März", 3), ("Mrz", 3), ("févr.", 2), ("Sept", 9)]
)
def test_months_by_name(tmp_path, written, month):
    text = "date,material,quantity\n" + "".join(f"{day} {written} 2026,Tea,{day}\n" for day in (15, 16, 17))
    settings = {"period": "day", "defaults": {"lead_time": 1, "holding_cost": 1, "safety_factor": 2}}
    calendar = meio.read(csv_file(tmp_path, text), settings=settings).history.calendar
    assert str(calendar.first) == f"2026-{month:02}-15"


@pytest.mark.parametrize(
    "text",
    [
        EUROPEAN,
        EUROPEAN.replace("1200,5", "1.200,50").replace("2,25", "2,25 €"),
        "sep=;\n" + EUROPEAN.replace("1200,5", "1\u00a0200,5"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("1200.5", '"1,200.50" ').replace("0.95", "95%").replace("2.25", "$2.25"),
        CLEAN.replace(HEADER, "Site,SKU,Supplier,Lead Time (weeks),HOLDING-COST,Avg Demand,Demand StDev,Service Level"),
        CLEAN.replace("cycle_service_level", "CSL (%)").replace("0.95", "95"),
        "Network of May, by site\n\n" + CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.replace("007", '="007"'),
        CLEAN.replace("Köln,2", "Ko\u0308ln,2"),
        CLEAN.replace(",,,\n", "\n").replace("level\n", "level,# lead time old\n"),
    ],
)
def test_spellings(tmp_path, text):
    currency = "EUR" if "€" in text else "$" if "$" in text else None
    assert meio.read(csv_file(tmp_path, text)) == EXPECTED.with_settings(currency=currency)


def test_extra_columns_are_named(tmp_path):
    with pytest.warns(meio.MeioWarning, match="ignoring the columns 'Planner', 'Comment'"):
        assert meio.read(csv_file(tmp_path, CLEAN.replace("level\n", "level,Planner,Comment\n"))) == EXPECTED


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234", ".", 1234), ("1,234", ",", 1.234), ("1.234", ",", 1234), ("0,125", None, 0.125),
        ("1,234,567", None, 1234567), ("12,34,567", None, 1234567), ("1'234.5", None, 1234.5), ("2E-05", ",", 2e-5),
        ("1,234E+03", None, 1234), (".5", None, 0.5), ("97.3%", None, 0.973), ("(5)", None, -5), ("\u22125", None, -5),
    ],
)  # fmt: skip
def test_numbers(text, mark, value):
    assert read_number(text, mark, True, True) == value


@pytest.mark.parametrize("text", ["1_000", "1,23,4", "1.2.3", "1 2", "2 weeks", "-", "n/a", "1-2", "0x10", "$5%", "."])
def test_not_numbers(text):
    assert text in read_number(text, ".", True, True).reason


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            CLEAN.replace("Köln,2", "Koln,2"),
            "net.csv row 3, column supplier (cell C3): supplier 'Koln' is not a location; did you mean 'Köln'?",
        ),
        (f'{HEADER}\nA,B,,1,1,"1,234",20,95%', "(cell F2): '1,234' could be 1234 or 1.234"),
        (f"{HEADER}\nA,B,,1,1,1.234,20,95%".replace(",", ";"), "(cell F2): '1.234' could be 1234 or 1.234"),
        (CLEAN.replace("0.95", "1"), "(cell H3): 1 means 100%"),
        (CLEAN.replace(",20,", ",#N/A,"), "(cell G3): holds the spreadsheet error #N/A"),
        (CLEAN.replace("NA,", "#REF!,"), "(cell A3): holds the spreadsheet error #REF!"),
        (CLEAN.replace(",20,", ",20%,"), "has a % sign"),
        (CLEAN.replace(",20,", ",NaN,"), "give a finite number"),
        (CLEAN.replace("2.25", "$2.25").replace("2.5,", "€2.5,"), "mixes $ and €"),
        (CLEAN.replace("supplier", "suplier"), "(cell C1): is not a known column; did you mean 'supplier'?"),
        (CLEAN.replace("lead_time", "lead_tme"), "did you mean 'lead_time'?"),
        (CLEAN.replace("level\n", "level,MOQ pallets\n"), "did you mean 'moq'?"),
        (CLEAN.replace("level\n", "level,Lead Time\n"), "means lead_time, and so does"),
        (CLEAN.replace("lead_time", "lead time (days)").replace("mean", "mean (per week)"), "different units of time"),
        (CLEAN.replace("holding_cost", "#"), "the column 'holding_cost' is missing"),
        (CLEAN.replace(",2.25,,,", ",2.25,,,,7"), "row 2: has a value beyond the last heading"),
        (CLEAN.replace("NA", '"NA'), "row 3: is not valid CSV"),
        ("1,2,3", "has no header row"),
        ("", "there are no stages"),
        (CLEAN + "\0", "binary data"),
    ],
)
def test_messages(tmp_path, text, expected):
    (problem,) = problems_of(meio.read, csv_file(tmp_path, text))
    assert expected in problem


def test_problems_of_both_files_come_at_once(tmp_path):
    (tmp_path / "stages.csv").write_text(
        CLEAN.replace(",3,", ",soon,").replace("0.95", "2").replace("level\n", "level,fil_rate\n")
    )
    (tmp_path / "BOM.csv").write_text("material,component,quantity\n007,Leaf,-1\n")
    assert len(problems_of(meio.read, tmp_path)) == 5


ROWS = [
    HEADER.split(","),
    ["Plant", 1001, None, 3, 0.5, None, None, None],
    ["Plant", "Tea", None, 2, "1.0", 100, 20, 0.95],
]
BOM = [["Parent", "Component", "Qty"], ["Tea", "1001", 2]]
MADE = meio.Network([depot("Plant", "1001"), shop("Plant", cycle_service_level=0.95)], [("Tea", "1001", 2)])


def test_a_workbook_with_a_number_that_is_text_elsewhere(tmp_path):
    settings = [["setting", "value"], ["Whole periods", True]]
    path = workbook(tmp_path, Notes=[["hello"]], Stages=[["May"], [], *ROWS], BOM=BOM, settings=settings)
    assert meio.read(path) == MADE.with_settings(whole_periods=True)


def test_dataframes():
    stages, bom = (pd.DataFrame(rows[1:], columns=rows[0]) for rows in (ROWS, BOM))
    assert meio.read(stages, bom) == meio.read({"stages": stages.set_index("location"), "bom": bom}) == MADE
    assert (
        "the stages DataFrame row 1, column demand_sd: -1.0" in problems_of(meio.read, stages.replace(20, -1), bom)[0]
    )


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("#N/A", "spreadsheet error #N/A"),
        ("=1+1", "never calculated"),
        (datetime.date(2026, 5, 1), "the date"),
        (True, "True"),
    ],
)
def test_cells_that_a_workbook_reader_would_take_for_blanks(tmp_path, value, expected):
    (problem,) = problems_of(meio.read, workbook(tmp_path, stages=[[*ROWS[0], "moq"], [*ROWS[2], value]]))
    assert "sheet 'stages' row 2, column moq (cell I2)" in problem
    assert expected in problem


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    shops = [["A", "Tea", "Plant", 2, 1, 100, 20, 0.95], ["B", "Tea", None, 2, 1, 100, 20, 0.95]]
    book = openpyxl.load_workbook(path := workbook(tmp_path, stages=[ROWS[0], ROWS[2], *shops]))
    book["stages"].merge_cells("C3:C4")
    book.save(path)
    assert [stage.supplier for stage in meio.read(path)] == [None, "Plant", "Plant"]


def test_calculated_formulas_are_their_values(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "net.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*ROWS[0], "moq"])
        sheet.write_row(1, 0, ROWS[2])
        sheet.write_formula(1, 8, "=6*7", None, 42)
    assert meio.read(tmp_path / "net.xlsx").stages[0].moq == 42


@pytest.mark.parametrize("title", ["boms", "Recipes"])
def test_a_bom_under_another_name_is_not_passed_over(tmp_path, title):
    assert "'bom'" in problems_of(meio.read, workbook(tmp_path, stages=ROWS, **{title: BOM}))[0]


def test_limits(tmp_path, monkeypatch):
    path = workbook(tmp_path, stages=ROWS)
    book = openpyxl.load_workbook(path)
    book["stages"]["XFD1000000"] = 1
    book.save(path)
    assert "reaches cell XFD1000000" in problems_of(meio.read, path)[0]
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", b" " * 3_000_000)
    monkeypatch.setattr(workbooks, "MOST_BYTES", 2_000_000)
    assert "unpacks to more than" in problems_of(meio.read, path)[0]
    monkeypatch.setattr(files, "MOST_BYTES", 10)
    assert "larger than the limit" in problems_of(meio.read, path)[0]


STAGE = {"location": "A", "material": "B", "lead_time": 1, "holding_cost": 1}


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.json", "[" * 100_000, "nested too deeply"),
        ("a.json", '{"stages": [}', "line 1, column 13"),
        ("a.json", '{"bom": [], "bom": []}', "'bom' stands twice"),
        ("a.json", "[]", "one JSON object"),
        ("a.json", '{"stages": 3}', "must be a list of objects"),
        ("a.json", '{"format": "meio-plan"}', "has the format 'meio-plan'"),
        ("a.json", '{"version": 99}', "upgrade meio"),
        (
            "a.json",
            json.dumps({"stages": [STAGE | {"mog": 1}]}),
            "stages[0]: 'mog' is not a column; did you mean 'moq'?",
        ),
        ("a.json", json.dumps({"stages": [STAGE | {"moq": float("nan")}]}), "a.json, stages[0].moq: is nan"),
        ("a.json", json.dumps({"stages": [STAGE | {"location": []}]}), "is not text"),
        ("a.xml", '<!DOCTYPE c [<!ENTITY a "aa">]><chain>&a;</chain>', "declares XML entities"),
        ("a.xml", "<chain><stages>", "not well-formed"),
        (
            "a.xml",
            '<c><stages><stage stageName="A" stageCost="1" stageTime="x"/></stages></c>',
            "stage 1, attribute stageTime",
        ),
        ("a.xlsx", "text", "not a readable workbook"),
        ("a.pdf", "", "not a kind of network file"),
    ],
)
def test_other_files(tmp_path, name, content, expected):
    (tmp_path / name).write_text(content)
    assert expected in problems_of(meio.read, tmp_path / name)[0]


def test_a_willems_chain_accumulates_costs(tmp_path):
    (tmp_path / "a.xml").write_text(
        '<chain><stages><stage stageName="Tea" stageCost="2" stageTime="1.5" stDevStageTime="0.5" avgDemand="100" '
        'stDevDemand="20" serviceLevel="0.9" maxServiceTime="1"/><stage stageName="Leaf" stageCost="5" stageTime="3"/>'
        '</stages><arcs><arc from="Leaf" to="Tea"/></arcs></chain>'
    )
    tea = shop(
        "chain",
        lead_time=1.5,
        lead_time_sd=0.5,
        holding_cost=7,
        review_period=0,
        cycle_service_level=0.9,
        max_service_time=1,
    )
    leaf = depot("chain", "Leaf", holding_cost=5, unit_cost=5, review_period=0)
    assert meio.read(tmp_path / "a.xml") == meio.Network(
        [replace(tea, unit_cost=7), leaf], [("Tea", "Leaf", 1)], {"lead_time_rounding": "none"}
    )
