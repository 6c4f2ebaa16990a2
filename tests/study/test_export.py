"""Exported files are solved outside Pyomo, by each solver's own reader, and their solutions verified."""

import json
import os
import re
import subprocess

import pyomo.environ as pyo
import pytest

import meio
from meio.formulations.formulation import FORMULATIONS
from tests.baron_stand_in import solve_algebra, solve_bar
from tests.study.outside import cbc, gurobi, highs, scip
from tests.support import AWKWARD_NAMES, COMMAND, awkward, mixed, need_solver

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
QUADRATIC = ["mqc", "gdp", "gdp-hull", "milp"]


def solve_gms(text):
    """A reader for as much of GAMS as the export uses."""
    kinds, lower, upper = {}, {}, {}
    for kind, names in re.findall(r"(?ms)^(\w*) ?VARIABLES\s(.*?);", text):
        for name in names.split():
            kinds[name] = {"BINARY": "B", "INTEGER": "I"}.get(kind, "C")
            if kind in ("POSITIVE", "BINARY", "INTEGER"):
                lower[name] = 0
    for side, bounds in (("lo", lower), ("up", upper)):
        bounds |= {name: float(value) for name, value in re.findall(rf"(?m)^(\w+)\.{side} = (\S+);", text)}
    rows = re.findall(r"(?m)^\w+\.\. (.*);", text)
    constraints = [row.replace("=e=", "==").replace("=l=", "<=").replace("=g=", ">=") for row in rows]
    return solve_algebra(kinds, lower, upper, constraints, "GAMS_OBJECTIVE")


@pytest.mark.parametrize("whole_periods", [False, True])
@pytest.mark.parametrize(
    ("reader", "formulation", "suffix"),
    [
        *((scip, formulation, ".nl") for formulation in FORMULATIONS),
        *((scip, formulation, suffix) for formulation in QUADRATIC for suffix in (".lp", ".mps")),
        *((reader, "milp", suffix) for reader in (highs, cbc) for suffix in (".lp", ".mps")),
        *(
            pytest.param(gurobi, name, suffix, marks=pytest.mark.gurobi)
            for name in QUADRATIC
            for suffix in (".lp", ".mps")
        ),
    ],
)
def test_each_reader_finds_the_optimum_and_verify_reads_it(tmp_path, reader, formulation, suffix, whole_periods):
    network, path = mixed().with_settings(whole_periods=whole_periods), tmp_path / f"model{suffix}"
    meio.export(network, path, formulation)
    tolerance = json.loads(path.with_name(path.name + ".names.json").read_text())["cost_tolerance"]
    optimum, objective = meio.solve(network, formulation).cost, reader(path)
    assert optimum * (1 - 1e-5) - tolerance <= objective <= optimum * (1 + 1e-5)
    found = meio.verify(network, path.with_suffix(".sol"))
    assert found.violations == ()
    assert found.claimed_cost == pytest.approx(objective)
    assert found.optimum.cost == optimum
    assert found.distance <= 1e-5 + tolerance / optimum


@pytest.mark.thorough
@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(("suffix", "reader"), [(".bar", solve_bar), (".gms", solve_gms)])
def test_algebraic_files_hold_the_same_problem(tmp_path, formulation, suffix, reader):
    network = mixed().with_settings(whole_periods=formulation in ("milp", "gdp"))
    (path, _) = meio.export(network, tmp_path / f"model{suffix}", formulation)
    assert reader(path.read_text())[0] == pytest.approx(meio.solve(network, formulation).cost, rel=1e-5)


@pytest.mark.parametrize("suffix", [".nl", ".lp", ".mps", ".bar", ".gms"])
def test_no_name_enters_a_model_file(tmp_path, suffix):
    path, name_map, *_ = meio.export(awkward(), tmp_path / f"model{suffix}", "mqc")
    assert not re.search("DC|xxx|Depot|Tea|script", path.read_text(encoding="ascii"))
    entries = {entry["name"]: entry for entry in json.loads(name_map.read_text())["variables"]}
    assert [entries[f"SE_{row}"]["index"][0] for row in range(2, 2 + len(AWKWARD_NAMES))] == AWKWARD_NAMES
    if suffix in (".nl", ".lp", ".mps"):
        assert scip(path) == pytest.approx(meio.solve(awkward()).cost, rel=1e-5)


def test_output_repeats_byte_for_byte(tmp_path):
    script = (
        "import meio, sys\n"
        "for formulation, suffix in zip(['mnl1', 'gdp-hull', 'milp', 'mnl2', 'gdp'], 'nl lp mps bar gms'.split()):\n"
        "    meio.export(meio.read('example:multi-level'), f'{sys.argv[1]}/model.{suffix}', formulation)"
    )
    contents = []
    for seed in "12":
        (tmp_path / seed).mkdir()
        subprocess.run(
            [COMMAND[0], "-c", script, tmp_path / seed], env=os.environ | {"PYTHONHASHSEED": seed}, check=True
        )
        contents.append({path.name: path.read_bytes() for path in (tmp_path / seed).iterdir()})
    assert len(contents[0]) == 12
    assert contents[0] == contents[1]


def test_mps_lists_variables_that_stand_only_in_products(tmp_path):
    text = meio.export(mixed(), tmp_path / "model.mps", "mqc")[0].read_text()
    columns = text.partition("COLUMNS")[2].partition("\nRHS")[0].split()
    assert {"KQ_2", "Z1_2"} <= set(columns)


def test_a_format_that_cannot_hold_the_model_names_those_that_can(tmp_path):
    with pytest.raises(
        meio.UnsupportedError,
        match=r"write it as \.nl, \.bar, \.gms, or write mqc, gdp, gdp-hull, milp, milp-cells as \.lp",
    ):
        meio.export(mixed(), tmp_path / "model.lp", "mnl1")
    model = meio.formulate(mixed(), "mqc")
    model.own = pyo.Constraint(expr=pyo.exp(model.service_time["Plant", "Tea"]) <= 2)
    (tmp_path / "model.lp").write_text("before")
    with pytest.raises(meio.UnsupportedError, match=r"try \.nl"):
        meio.export(model, tmp_path / "model.lp")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


def test_an_extended_model_is_exported_whole(tmp_path, illustrative):
    model = meio.formulate(illustrative, "gdp")
    model.service_time["Plant", "SKU1"].setub(0)
    assert scip(meio.export(model, tmp_path / "model.lp")[0]) == pytest.approx(183_406.27)
    found = meio.verify(illustrative, tmp_path / "model.sol")
    assert found.distance == pytest.approx(1 - 162_200.97 / 183_406.27)


@pytest.mark.parametrize("whole_periods", [False, True])
@pytest.mark.parametrize(("suffix", "flag"), [(".mps", "--freemps"), (".lp", "--lp")])
def test_glpk_reads_the_milp(tmp_path, suffix, flag, whole_periods):
    need_solver("pyomo:glpk")
    path = meio.export(mixed().with_settings(whole_periods=whole_periods), tmp_path / f"model{suffix}", "milp")[0]
    subprocess.run(["glpsol", flag, path, "-o", tmp_path / "report"], check=True, capture_output=True)
    assert float(re.search(r"cost = (\S+)", (tmp_path / "report").read_text())[1]) == pytest.approx(scip(path))


def test_mps_keeps_the_sense_of_a_maximum(tmp_path):
    model = meio.formulate(mixed(), "milp")
    model.cost.set_sense(pyo.maximize)
    assert "OBJSENSE\n MAX" in meio.export(model, tmp_path / "model.mps")[0].read_text()


def test_gams_is_told_to_show_the_values_and_to_close_the_gap(tmp_path):
    before_solving = meio.export(mixed(), tmp_path / "model.gms")[0].read_text().partition("\nSOLVE ")[0]
    assert re.findall(r"option (solprint|optcr)=(.*);", before_solving) == [("solprint", "on"), ("optcr", "1e-6")]


@pytest.mark.parametrize(
    ("suffix", "row"),
    [
        (".lp", r"(?m)^(\w+):$"),
        (".mps", r"(?m)^ [ELG]  (\w+)"),
        (".gms", r"(?m)^(\w+)\.\. "),
        (".bar", r"(?m)^(c\w+):"),
    ],
)
def test_the_name_map_has_the_files_own_row_names(tmp_path, suffix, row):
    model = meio.formulate(mixed(), "gdp")
    model.between = pyo.Constraint(expr=(0, model.service_time["Plant", "Tea"], 1))
    path, name_map = meio.export(model, tmp_path / f"model{suffix}")
    entries = json.loads(name_map.read_text())["constraints"]
    rows = set(re.findall(row, path.read_text())) - {"cost", "c_e_FIX_ONE_VAR_CONST__"}
    assert {entry["name"] for entry in entries} == rows
    assert sum(entry["component"] == "between" for entry in entries) == (1 if suffix == ".bar" else 2)
