"""Unknown columns, costs, recipes, lanes, edges and mappings."""

import json

import pytest

import meio
from meio.io.formats.network_version_3 import fingerprint
from tests.ingest.exports import answered, folder_of, questions_of, read, refusal
from tests.support import SAMPLES, depot, mixed, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
HEADER = "location,material,lead_time,holding_cost,demand_mean,demand_sd,safety_factor"
TWO_SITES = HEADER + ",{}\nDepot,Tea,3,0.5,,,,{}\nShop,Tea,2,1,100,20,2,{}\n"
ONE_SITE = f"{HEADER}\nPlant,Leaf,3,0.5,,,\nPlant,Tea,2,1,100,20,2\n"
CHAIN = meio.Network([depot(), shop(supplier="Depot")])


@pytest.mark.parametrize(
    ("heading", "above", "below", "expected"),
    [
        ("Parent DC", "", "Depot", "did you mean 'supplier'?"),
        ("Sourced via", "X", "Y", "speaks of a source"),
        ("Currency", "EUR", "USD", "several currencies"),
        ("LT unit", "days", "weeks", "units of time row by row"),
        ("Safety stock", "", "5", "did you mean 'current_safety_stock'?"),
        ("Transit variability", "", "5", "did you mean 'lead_time_sd'?"),
    ],
)
def test_a_column_that_may_matter_is_mapped_or_dismissed(tmp_path, heading, above, below, expected):
    text = TWO_SITES.format(heading, above, below)
    assert expected in refusal(tmp_path, stages=text)
    assert len(read(tmp_path, stages=text, mapping=f"stages.ignore = ['{heading}']")) == 2


@pytest.mark.parametrize(
    "heading",
    ["Notes", "Country of origin", "Cost centre", "Unit price", "Last count", "Lot size", "Product ID", "Plant",
     "Annual demand", "Plant description", "Std cost", "ABC class", "Lead time days", "Reorder point",
     "Vendor", "Origin", "Valid from", "Source system", "Yield"],
)  # fmt: skip
def test_columns_that_change_nothing_do_not_stop_a_file(tmp_path, heading):
    price = 7 if heading == "Std cost" else None  # It is kept, and the cell that is no price is not.
    assert read(tmp_path, stages=TWO_SITES.format(heading, "7", "x")) == meio.Network([depot(unit_cost=price), shop()])


@pytest.mark.parametrize(
    ("old", "new", "column"),
    [
        ("demand_sd", "sigma", "demand_sd"),
        ("lead_time", "Delivery lead", "lead_time"),
        ("demand_mean", "Sales", "demand_mean"),
    ],
)
def test_hints(tmp_path, old, new, column):
    assert f"did you mean {column!r}?" in problems_of(read, tmp_path, stages=ONE_SITE.replace(old, new))[0]


@pytest.mark.parametrize("heading", ["From_Location", "Origin"])
def test_other_names_of_the_supplier(tmp_path, heading):
    assert read(tmp_path, stages=TWO_SITES.format(heading, "", "Depot")) == CHAIN


def test_several_sites_need_their_column(tmp_path):
    stages = TWO_SITES.format("#", "", "").replace("location", "Werk")
    assert "keep one row, or add the column location" in refusal(tmp_path, stages=stages)


def test_a_mapped_heading_that_has_gone_is_pointed_out(tmp_path):
    with pytest.warns(meio.MeioWarning, match="none of the headings that the mapping gives for moq"):
        read(tmp_path, stages=ONE_SITE, mapping="stages.columns.Los = 'moq'")


@pytest.mark.parametrize(("choice", "moq"), [(0, 50), (-1, 0)])
def test_a_mapped_heading_that_may_have_been_renamed_is_asked_about(tmp_path, choice, moq):
    stages = "material,lead_time,holding_cost,demand_mean,demand_sd,safety_factor,BSTMI\nTea,2,1,100,20,2,50"
    folder_of(tmp_path, "[stages]\ncolumns.Los = 'moq'", stages=stages)
    assert answered(tmp_path, lambda question: question.readings[choice]).stages[0].moq == moq


@pytest.mark.parametrize(
    ("stages", "text", "kind"),
    [
        (ONE_SITE, "Parent,Child,Qty\nTea,Leaf,2", "bom"),
        (TWO_SITES.format("#", "", ""), "From,To\nDepot,Shop", "lanes"),
    ],
    ids=["bom", "lanes"],
)
@pytest.mark.parametrize("is_read", [True, False])
def test_links_in_a_file_of_another_name_are_asked_about(tmp_path, stages, text, kind, is_read):
    assert f"'other' looks like the table '{kind}'" in refusal(tmp_path, stages=stages, other=text)
    network = answered(tmp_path, lambda question: question.readings[not is_read])
    assert any(network.graph.feeders) == is_read


def test_a_yield_matters_where_one_stage_feeds_another(tmp_path):
    text = TWO_SITES.format("supplier,Yield", ",1", "Depot,0.9")
    assert "speaks of a loss" in refusal(tmp_path, stages=text)


def test_a_lot_size_matters_with_a_fill_rate(tmp_path):
    text = TWO_SITES.format("Lot size", 1, 2).replace("safety_factor", "fill_rate").replace("20,2", "20,0.9")
    assert "did you mean 'moq'?" in refusal(tmp_path, stages=text)


@pytest.mark.parametrize(
    ("bom", "expected"),
    [
        ("material,component,quantity,Yield\nTea,Leaf,2,0.9", "did you mean 'yield_rate'?"),
        ("material,component,quantity,Batch size\nTea,Leaf,2,9", "did you mean 'base_quantity'?"),
        ("material,component,quantity,Waste\nTea,Leaf,2,0.1", "did you mean 'scrap'?"),
        ("material,component,quantity,Alt BOM\nTea,Leaf,2,1\nTea,Leaf,3,2", "several recipes"),
        ("material,component,quantity,scrap\nTea,Leaf,2,20", "write 5% as 5% or 0.05"),
        ("material,component,quantity,base qty\nTea,Leaf,2,0", "base_quantity (cell D2): is 0"),
        ("material,component,quantity,base qty\nTea,Leaf,2,5\nTea,Leaf,2,", "another line of the recipe is for 5"),
        ("material,component,quantity,plant\nTea,Leaf,2,Plnat\nTea,Leaf,2,Plant", "did you mean 'Plant'?"),
        ("material,component,quantity\nTea,Leaf,2\nTea,Leaf,2\nTea,Lef,1", "bom.csv row 4, column component"),
    ],
)
def test_faults_of_a_bom(tmp_path, bom, expected):
    assert expected in refusal(tmp_path, stages=ONE_SITE, bom=bom)


def test_a_plant_column_under_any_name_is_noticed(tmp_path):
    stages = ONE_SITE + ONE_SITE.replace("Plant", "Mill").removeprefix(HEADER)
    bom = "Werk,material,component,quantity\nMill,Tea,Leaf,2"
    assert "did you mean 'location'?" in refusal(tmp_path, stages=stages, bom=bom)


def test_the_plant_of_a_network_with_one_site_may_go_by_another_name(tmp_path):
    bom = "Plant,material,component,quantity\n1000,Tea,Leaf,2"
    assert read(tmp_path, stages=ONE_SITE, bom=bom).bom == (meio.BomLine("Tea", "Leaf", 2),)


def test_costs_roll_up_through_each_plants_own_recipe_and_along_lanes(tmp_path):
    network = read(
        tmp_path,
        stages="location,material,supplier,lead_time,unit_cost,added_cost,holding_rate\nA,Leaf,,1,2,,\nA,Tea,,1,,1,\n"
        "B,Leaf,A,1,,0.5,\nB,Tea,,1,,,10%\nShop,Tea,B,1,99,5,",
        bom="location,material,component,quantity,base_quantity,scrap\n,Tea,Leaf,3,,\nB,Tea,Leaf,16,2,20%",
        settings={"holding_rate": "50%"},
    )
    assert [stage.holding_cost for stage in network] == [1, 3.5, 1.25, 2.5, 49.5]


def test_a_rate_and_a_cost_for_other_spans_are_brought_to_one(tmp_path):
    text = "material,lead_time,Holding cost (per month),unit_cost,Holding rate (% per year)\nA,1,3,,\nB,1,,100,24"
    assert [stage.holding_cost for stage in read(tmp_path, stages=text)] == [3, 2]


def test_one_mistake_on_many_rows_is_one_message(tmp_path):
    rows = "".join(f"Shop,P{n},Vendor {'AB'[n % 2]},{n} days,1\n" for n in range(200))
    problems = problems_of(read, tmp_path, stages=f"location,material,supplier,lead_time,holding_cost\n{rows}")
    assert [problem.rsplit("the first of ")[-1] for problem in problems] == [f"{n} like it)" for n in (200, 100, 100)]


def test_vendors_are_named_in_the_settings_and_never_hide_a_location(tmp_path):
    stages = TWO_SITES.format("supplier", "Acme, Ltd".join('""'), "Depot")
    folder_of(tmp_path, stages=stages, settings='setting,value\nvendor,"Acme, Ltd"\nvendors,D*')
    assert [stage.supplier for stage in meio.read(tmp_path)] == ["external", "Depot"]


STAGES = "location,material,holding_cost,demand_mean,demand_sd,safety_factor\nDepot,Tea,0.5,,,\nShop,Tea,1,100,20,2"
LANES = "location,material,supplier,lead_time,share\nDepot,Tea,Depot,3,\nShop,Tea,Depot,2,100%\n"


def test_lanes(tmp_path):
    assert read(tmp_path, stages=STAGES, lanes=LANES.replace("100%", "")) == CHAIN
    assert meio.solve(read(tmp_path, stages=STAGES, lanes=LANES)).stages == meio.solve(CHAIN).stages
    assert read(tmp_path, stages=STAGES, lanes="From,To,Transit time\n,Depot,3\nDepot,Shop,2") == CHAIN


@pytest.mark.parametrize(
    ("lanes", "expected"),
    [
        (LANES + "Shop,Tea,external,5,", "'Tea' at 'Shop' has 2 lanes"),
        (LANES.replace("100%", "70%"), "is 70%, and 'Tea' at 'Shop' has no other lane"),
        (LANES + "Shop,Mug,Depot,1,", "'Mug' at 'Shop' has no stage"),
        (LANES.replace("Depot,2", "Dpeot,2"), "lanes.csv row 3, column supplier (cell C3): supplier 'Dpeot'"),
        (LANES.replace(",3,", ",soon,"), "lanes.csv row 2, column lead_time"),
        (LANES.replace("Depot,Tea,Depot,3,\n", ""), "'Tea' at 'Depot' has no lead time, here or in a lane"),
    ],
)
def test_faults_of_lanes(tmp_path, lanes, expected):
    assert expected in refusal(tmp_path, stages=STAGES, lanes=lanes)


def test_a_lane_does_not_silently_replace_a_stages_own_lead_time(tmp_path):
    assert "differently" in refusal(tmp_path, stages=TWO_SITES.format("#", "", ""), lanes=LANES.replace(",2,", ",9,"))


def test_an_item_list_gets_its_stages_from_lanes_and_recipes(tmp_path):
    tables = {
        "items": "SKU,Lead time,Added cost\nTea,1,2\nLeaf,5,1\nOld,1,1",
        "lanes": "From_Location,To_Location,Product,Lead_Time_Days,LT_Std_Dev\nPlant,DC,Tea,14,7\nDC,Shop,Tea,7,",
        "bom": "material,component,quantity\nTea,Leaf,2",
        "sales": "Product,Location,W1,W2\nTea,Shop,90,110",
    }
    mapping = "settings = {period = 'week', holding_rate = 0.5}\ndefaults.safety_factor = 2"
    mapping += "\nstages.columns.'Lead time' = 'lead_time (weeks)'"
    with pytest.warns(meio.MeioWarning) as caught:
        network = read(tmp_path, mapping=mapping, **tables)
    assert {
        stage.key: (stage.supplier, stage.lead_time, stage.holding_cost, stage.safety_factor) for stage in network
    } == {
        ("Plant", "Leaf"): (None, 5, 0.5, None),
        ("Plant", "Tea"): (None, 1, 2, None),
        ("DC", "Tea"): ("Plant", 2, 2, None),
        ("Shop", "Tea"): ("DC", 1, 2, 2),
    }
    assert "Old" in str([each.message for each in caught])


@pytest.mark.parametrize(("choice", "sites"), [(0, {"Acme", "Shop"}), (1, {"Shop"})])
def test_a_supplier_that_no_lane_leads_to_is_a_site_or_a_vendor(tmp_path, choice, sites):
    items, lanes = "material,lead_time,holding_cost,safety_factor\nTea,5,1,2", "from,to,material\nAcme,Shop,Tea"
    sales = "material,location,W1,W2\nTea,Shop,90,110"
    folder_of(tmp_path, '[settings]\nperiod = "week"', items=items, lanes=lanes, sales=sales)
    (question,) = questions_of(tmp_path)
    assert "no lane leads to 'Acme'" in question
    assert {stage.location for stage in answered(tmp_path, lambda each: each.readings[choice])} == sites


def test_an_items_demand_is_not_copied_to_each_of_its_stages(tmp_path):
    items = "material,holding_cost,demand_mean,demand_sd,safety_factor\nTea,1,100,20,2"
    assert "cannot hold for each" in problems_of(read, tmp_path, items=items, lanes=LANES)[0]


NODES = "{},lead_time,holding_cost,demand_mean,demand_sd,safety_factor\nA,3,0.5,,,\nB,3,0.5,,,\nC,2,1,100,20,2"


def test_nodes_and_edges(tmp_path):
    network = read(tmp_path, nodes=NODES.format("id"), edges="source,target,qty\nA,C,2\nB,C,")
    assert network == meio.Network(
        [depot("site", "A"), depot("site", "B"), shop("site", "C")], [("C", "A", 2), ("C", "B", 1)]
    )
    assert "edges.csv row 3, column from (cell A3): 'X' is not a node" in refusal(tmp_path, edges="from,to\nA,C\nX,C")


def test_nodes_that_are_sites(tmp_path):
    nodes = NODES.format("site").replace("C,2", "C,")
    network = read(tmp_path, nodes=nodes, edges="from,to,lead time\nA,B,\nB,C,2")
    assert network.stages == (depot("A", "item"), depot("B", "item", supplier="A"), shop("C", "item", supplier="B"))
    assert "has 2 sources or lead times" in refusal(tmp_path, edges="from,to,lead time\nA,C,2\nB,C,2")


THEIRS = "Werk;Artikel;Quelle;PLIFZ;Kosten;Bedarf;Streuung;k;Los\nDepot;Tea;;21;0,5;;;;\nShop;Tea;Depot;14;1;100;20;2;3"
MAPPING = """
settings.period = "week"
[stages]
file = "export-*.csv"
[stages.columns]
Werk = "location"
Artikel = "material"
Quelle = "supplier"
PLIFZ = "lead_time (days)"
Kosten = "holding_cost"
Bedarf = "demand_mean"
Streuung = "demand_sd"
k = "safety_factor"
Los = "moq (48 units)"
"""


def test_next_months_export_runs_with_no_editing(tmp_path, cli):
    expected = meio.Network([depot(), shop(supplier="Depot", moq=144)])
    folder_of(tmp_path, MAPPING, **{"export-01": THEIRS})
    assert meio.read(tmp_path) == expected
    (tmp_path / "export-02.csv").write_text(THEIRS)
    assert "fits both" in problems_of(meio.read, tmp_path)[0]
    assert meio.read(tmp_path / "export-02.csv") == expected
    (tmp_path / "export-01.csv").unlink()
    (tmp_path / "meio-mapping.toml").rename("ours.toml")
    assert cli("solve", ".", "--mapping", "ours.toml").code == 0
    assert "is an input" in cli("solve", ".", "--mapping", "ours.toml", "-o", "export-02.csv").err
    assert "--mapping: this command does not take it" in cli("bench", ".", "-o", "out", "--mapping", "ours.toml").err


@pytest.mark.parametrize(
    ("mapping", "expected"),
    [
        ("stages.columns.X = 'lead_tme'", "did you mean 'lead_time'?"),
        ("stages.columns.'X (Tage)' = 'lead_time'", "a unit that meio cannot make out"),
        ("stages.columns.'Sales of 12 weeks' = 'demand_mean'", "a unit that meio cannot make out"),
        ("stages.columns.X = 'moq (crates)'", "'crates' is not a known unit"),
        ("stages.X = 'moq'", "headings go under [stages.columns]"),
        ("stages = 3", "must be a table"),
        ("stage.file = 'a'", "did you mean 'stages'?"),
        ("bom.file = 'recipes.csv'", "fits no file"),
        ("bom.sheet = 'recipes'", "is not a workbook"),
        ("settings.period = 'fortnight'", "settings.period: 'fortnight' is not a choice"),
        ("defaults.demand_mean = 3", "can have no default"),
        ("version = 99", "upgrade meio"),
        ("[", "is not valid TOML"),
    ],
)
def test_faults_of_a_mapping(tmp_path, mapping, expected):
    assert expected in refusal(tmp_path, stages=ONE_SITE, mapping=mapping)


@pytest.mark.parametrize("name", ["net", "erp/net.xlsx", "erp/net.json"])
def test_a_converted_export_is_the_same_network(cli, name):
    assert [cli("example", "erp-export", "-o", "erp").code, cli("convert", "erp", "-o", name).code] == [0, 0]
    assert meio.read(name) == meio.read("erp") == meio.read("example:erp-export")
    assert meio.read(name).period == "week"


def test_converting_loses_nothing(cli, tmp_path):
    cli("example", "erp-export")
    assert "would be read with the network" in cli("convert", "example:hybrid-dc", "-o", "erp-export").err
    assert "would be read through" in cli("convert", SAMPLES / "misread/demand-cv.csv", "-o", "erp-export/a.csv").err
    assert "is an input" in cli("convert", folder_of(tmp_path, stages=ONE_SITE), "-o", tmp_path).err
    with (tmp_path / "erp-export/meio-mapping.toml").open("a") as file:
        file.write("# mine")
    assert "add --force" in cli("example", "erp-export").err


def test_json_takes_the_same_tables(tmp_path):
    stage = {"material": "Tea", "unit_cost": 4, "safety_factor": 2}
    document = {
        "settings": {"period": "week", "holding_rate": 0.25},
        "stages": [stage],
        "lanes": [{"location": "Shop", "material": "Tea", "supplier": "Shop", "lead_time": 2}],
        "history": [{"date": week, "material": "Tea", "quantity": 60 + 20 * week} for week in (1, 2, 3)],
    }
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert meio.read(tmp_path / "net.json") == meio.Network([shop(unit_cost=4, demand_distribution="auto")])


# Users have stored files like these samples. They must open in every release, and are never regenerated.


@pytest.mark.parametrize("name", ["network-v2", "network-v2.json", "network-v2.xlsx", "mapping-v1"])
def test_version_2_networks_and_version_1_mappings(name):
    network = meio.read(SAMPLES / name)
    assert (network, network.period) == (meio.Network(mixed().stages, [("Tea", "Leaf", 2, "Plant")]), "week")


def test_the_fingerprint_that_released_files_store_stays_the_same():
    assert fingerprint(meio.Network(mixed().stages, mixed().bom, period="day")) == "5592fb56f63bf212080364dcdc473ead"
