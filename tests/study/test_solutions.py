"""`verify` reads a solver's solution rightly, or refuses it."""

import json
import re
import subprocess

import pyomo.environ as pyo
import pyscipopt
import pytest

import meio
from tests.limited_networks import limited_network
from tests.study.outside import cbc, gurobi, highs, scip
from tests.support import SAMPLES, depot, mixed, need_solver, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def test_verify_reads_the_pretty_style_and_works_without_the_name_map(tmp_path):
    network = mixed().with_settings(whole_periods=True)
    highs(meio.export(network, tmp_path / "a.lp", "milp")[0], style=1)
    scip(meio.export(network, tmp_path / "b.lp", "mqc")[0])
    (tmp_path / "b.lp.names.json").unlink()
    for name, loss in (("a.sol", "exact"), ("b.sol", "quadratic")):
        found = meio.verify(network, tmp_path / name)
        assert (found.plan.loss, found.distance) == (loss, pytest.approx(0, abs=1e-9))


@pytest.mark.gurobi
def test_verify_reads_gurobis_json(tmp_path):
    gurobi(meio.export(mixed(), tmp_path / "model.lp", "mqc")[0], ".json")
    assert meio.verify(mixed(), tmp_path / "model.json").distance == pytest.approx(0, abs=1e-5)


def test_verify_reads_an_ampl_solution(tmp_path, illustrative):
    meio.export(illustrative, tmp_path / "model.nl")
    names = (tmp_path / "model.col").read_text().split()
    values = [2 if name in ("S_3", "SI_4", "SI_5", "SI_6") else 0 for name in names]
    lines = [
        "Ipopt: Optimal Solution Found",
        "",
        "Options",
        3,
        1,
        1,
        0,
        2,
        2,
        len(names),
        len(names),
        0.5,
        0.5,
        *values,
    ]
    (tmp_path / "out.sol").write_text("\n".join(map(str, [*lines, "objno 0 0"])))
    assert meio.verify(illustrative, tmp_path / "out.sol", model=tmp_path / "model.nl").plan.cost == pytest.approx(
        162_200.97
    )
    assert "has no names" in problems_of(meio.verify, illustrative, tmp_path / "out.sol")[0]
    (tmp_path / "model.sol").write_text("\n".join(map(str, lines[:-3])))
    assert "cut off" in problems_of(meio.verify, illustrative, tmp_path / "model.sol")[0]


def test_verify_reports_violations_and_foreign_solutions(tmp_path, illustrative):
    path = tmp_path / "model.sol"
    path.write_text("objective value: 1\nS_3 9 \t(obj:0)\n")
    found = meio.verify(illustrative, path)
    assert (len(found.violations), found.distance) == (4, None)
    assert "'SKU1' at 'Plant': service time 9 exceeds its replenishment time 2" in found.violations[0]
    assert "another network" in problems_of(meio.verify, meio.Network([shop()]), path)[0]
    meio.export(illustrative.with_settings(fixed_lead_times=True), tmp_path / "model.lp", "mqc")
    assert "other settings" in problems_of(meio.verify, illustrative, path)[0]
    path.write_text("solution status: infeasible\nno solution available\n")
    assert "holds no solution" in problems_of(meio.verify, illustrative, path)[0]


@pytest.fixture
def network():
    return meio.read("example:multi-level").with_settings(whole_periods=True)


@pytest.fixture
def milp(network, tmp_path):
    return meio.export(network, tmp_path / "model.lp", "milp")[0]


def test_scips_solution_without_names_is_refused():
    (problem,) = problems_of(meio.verify, meio.read("example:fill-rates"), SAMPLES / "solutions/scip-without-names.sol")
    assert all(words in problem for words in ("it names x0, x3, x4", "SCIP needs the .col file"))


def test_scips_transformed_solution_is_refused(tmp_path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(meio.export(mixed(), tmp_path / "model.lp", "mqc")[0]))
    model.optimize()
    model.writeBestTransSol(str(tmp_path / "model.sol"))
    assert "transformed problem" in problems_of(meio.verify, mixed(), tmp_path / "model.sol")[0]


@pytest.mark.parametrize("space", [" ", "\xa0"])
def test_barons_listing_is_read_by_its_best_values(tmp_path, space):
    text = (SAMPLES / "solutions/baron-layout.lst").read_text()
    (tmp_path / "res.lst").write_text(text.replace(" ", space), "utf-8")
    found = meio.verify(meio.read("example:fill-rates"), tmp_path / "res.lst")
    assert (found.distance, found.claimed_cost) == (pytest.approx(0, abs=1e-6), 1782.28711785953)


@pytest.mark.parametrize("style", [0, 1, 2, 3, 4])
def test_highs_styles(tmp_path, style):
    objective = highs(meio.export(mixed(), tmp_path / "model.lp", "milp")[0], style)
    found = meio.verify(mixed(), tmp_path / "model.sol")
    assert (found.distance, found.claimed_cost) == (pytest.approx(0, abs=1e-6), pytest.approx(objective))


def test_highs_old_raw_style_is_refused(tmp_path):
    highs(meio.export(mixed(), tmp_path / "model.lp", "milp")[0], -1)
    assert "holds no solution" in problems_of(meio.verify, mixed(), tmp_path / "model.sol")[0]


def test_a_sparse_file_that_is_cut_off(tmp_path):
    highs(meio.export(mixed(), tmp_path / "model.lp", "milp")[0], 4)
    (path := tmp_path / "model.sol").write_text("\n".join(path.read_text().splitlines()[:-2]))
    assert "cut off" in problems_of(meio.verify, mixed(), path)[0]


@pytest.mark.parametrize("printing", ["normal", "rows", "all"])
def test_cbcs_whole_listings(network, milp, printing):
    objective = cbc(milp, "ratio", "0.3", "printingOptions", printing)
    found = meio.verify(network, milp.with_suffix(".sol"))
    assert (found.violations, found.plan.cost) == ((), pytest.approx(objective))


@pytest.mark.parametrize("whole_periods", [False, True])
def test_cbcs_integers_alone_are_refused(tmp_path, whole_periods):
    network = mixed().with_settings(whole_periods=whole_periods)
    cbc(meio.export(network, tmp_path / "model.lp", "milp")[0], "printingOptions", "integer")
    assert "printingOptions integer" in problems_of(meio.verify, network, tmp_path / "model.sol")[0]


def test_cbcs_word_that_it_has_no_solution_is_a_finding(tmp_path):
    cbc(meio.export(mixed(), tmp_path / "model.lp", "milp")[0])
    verdict = "Stopped on time (no integer solution - continuous used)"
    (path := tmp_path / "model.sol").write_text(path.read_text().replace("Optimal", verdict))
    assert meio.verify(mixed(), path).violations == (f"the solver says that this is no solution: {verdict!r}",)


def glpk(model, flag):
    need_solver("pyomo:glpk")
    kind, solution = {".lp": "--lp", ".mps": "--freemps"}[model.suffix], model.with_suffix(".sol")
    subprocess.run(["glpsol", kind, model, flag, solution], check=True, capture_output=True)
    return solution


@pytest.mark.parametrize("flag", ["--output", "--write"])
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("network", [mixed(), meio.Network([shop()])], ids=["milp", "lp"])
def test_glpks_own_files(tmp_path, network, suffix, flag):
    solution = glpk(meio.export(network, tmp_path / f"model{suffix}", "milp-cells")[0], flag)
    found = meio.verify(network, solution)
    assert (found.distance, found.claimed_cost) == (pytest.approx(0, abs=1e-6), pytest.approx(found.plan.cost))
    solution.write_text(solution.read_text()[:-30])
    assert "cut off" in problems_of(meio.verify, network, solution)[0]


def test_glpks_plain_file_needs_to_know_its_model(tmp_path):
    meio.export(mixed(), tmp_path / "model.mps", "milp")
    solution = glpk(model := meio.export(mixed(), tmp_path / "model.lp", "milp")[0], "--write")
    assert "--model" in problems_of(meio.verify, mixed(), solution)[0]
    assert meio.verify(mixed(), solution, model=model).is_valid


def test_glpks_report_is_refused_where_its_digits_are_too_few(tmp_path):
    network = meio.Network([depot(lead_time=123.45678, holding_cost=9), shop(supplier="Depot")])
    network = network.with_settings(lead_time_rounding="none")
    model = meio.export(network, tmp_path / "model.lp", "milp")[0]
    assert "--write" in problems_of(meio.verify, network, glpk(model, "--output"))[0]
    assert meio.verify(network, glpk(model, "--write")).is_valid


def test_cplexs_own_file(tmp_path):
    network, text = meio.read("example:fill-rates"), (SAMPLES / "solutions/cplex.sol").read_text()
    assert meio.verify(network, SAMPLES / "solutions/cplex.sol").distance == pytest.approx(0, abs=1e-6)
    (path := tmp_path / "model.sol").write_text(text[:-40])
    assert "not a whole solution" in problems_of(meio.verify, network, path)[0]
    path.write_text(text.replace('writeLevel="1"', 'writeLevel="2"'))
    assert "only the integers" in problems_of(meio.verify, network, path)[0]


@pytest.mark.parametrize("example", ["illustrative", "multi-level"])
def test_a_default_export_of_cells_gives_cbc_the_true_optimum(tmp_path, example):
    network = meio.read(f"example:{example}")
    objective = cbc(meio.export(network, tmp_path / "model.lp", "milp-cells")[0])
    found = meio.verify(network, tmp_path / "model.sol")
    assert (found.distance, objective) == (pytest.approx(0, abs=1e-6), pytest.approx(found.optimum.cost))


def test_an_export_with_limits_gives_cbc_the_optimum_within_them(tmp_path):
    network, _ = limited_network(501, whole_periods=False)
    objective = cbc(meio.export(network, tmp_path / "model.lp", "milp-cells")[0])
    found = meio.verify(network, tmp_path / "model.sol")
    assert (found.violations, objective) == ((), pytest.approx(found.optimum.cost))
    assert objective > 1.001 * meio.solve(network.with_limits([])).cost


def test_a_fixed_service_time_is_in_the_solution(tmp_path, illustrative):
    model = meio.formulate(illustrative, "mqc")
    model.service_time["Plant", "Raw1"].fix(1)
    scip(meio.export(model, tmp_path / "model.lp")[0])
    found = meio.verify(illustrative, tmp_path / "model.sol")
    assert (found.violations, found.plan["Plant", "Raw1"].service_time) == ((), 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("S_1 0 2 5\n", "cannot tell the value of S_1"),
        ("objective value: 3\nA1_1 2 (obj:0)\nS_1 2,5 (obj:0)\n", "cannot tell the value of S_1"),
        ("S_1 1\nS_1 2\n", "two values"),
        ("objective value: 0\nx3 2 (obj:0)\n", "holds no solution"),
        ("objective value: 5\n", "holds no solution"),
        ("objective value: nan\nA1_1 2 (obj:0)\n", "not a finite number"),
        ("---- VAR S_1  .  2.0000  5.0000  .\n", "GAMS listing"),
    ],
)
def test_what_is_not_understood_is_refused(illustrative, tmp_path, text, words):
    (tmp_path / "model.sol").write_text(text)
    assert words in problems_of(meio.verify, illustrative, tmp_path / "model.sol")[0]


def test_a_solution_of_zeros_alone(tmp_path):
    network = meio.Network([shop(demand_sd=0)])
    scip(meio.export(network, tmp_path / "model.lp", "mqc")[0])
    assert meio.verify(network, tmp_path / "model.sol").distance == 0


@pytest.mark.parametrize("share", [0.9, 1.01])
@pytest.mark.parametrize(("formulation", "suffix"), [("mnl1", ".nl"), ("mqc", ".lp"), ("milp", ".mps")])
def test_a_cost_that_the_point_does_not_give_is_a_finding(tmp_path, formulation, suffix, share):
    objective = scip(meio.export(mixed(), tmp_path / f"model{suffix}", formulation)[0])
    text = (path := tmp_path / "model.sol").read_text()
    path.write_text(re.sub("objective value:.*", f"objective value: {share * objective}", text))
    (finding,) = meio.verify(mixed(), path).violations
    assert finding.startswith(f"the file's cost is {share * objective:.10g}, but")


@pytest.mark.parametrize(("formulation", "suffix"), [("mnl1", ".nl"), ("gdp", ".lp"), ("milp", ".mps")])
def test_spare_stock_that_the_file_counts_is_no_finding(tmp_path, formulation, suffix):
    model = meio.formulate(mixed(), formulation)
    model.spare = pyo.Constraint(expr=model.cost.expr >= 1.2 * meio.solve(mixed(), formulation).cost)
    for variable in model.service_time.values():
        variable.setub(0)
    objective = scip(meio.export(model, tmp_path / f"model{suffix}")[0])
    found = meio.verify(mixed(), tmp_path / "model.sol")
    assert (found.violations, found.claimed_cost) == ((), pytest.approx(objective))
    assert found.plan.cost < 0.99 * objective


def test_an_objective_of_ones_own_is_not_a_cost(tmp_path, illustrative):
    model = meio.formulate(illustrative, "mqc")
    model.cost.set_value(model.cost.expr / 1000)
    scip(meio.export(model, tmp_path / "model.lp")[0])
    assert meio.verify(illustrative, tmp_path / "model.sol").is_valid


def test_another_loss_than_the_files_is_no_finding(tmp_path):
    scip(meio.export(mixed(), tmp_path / "model.lp", "mqc")[0])
    found = meio.verify(mixed(), tmp_path / "model.sol", formulation="mnl1")
    assert (found.is_valid, found.plan.loss) == (True, "exact")


def test_a_plan_that_beats_the_unproven_one_is_the_best_known(cli):
    network = meio.generate_network("layered", 60, commonality=0.8)
    best, hasty = meio.solve(network), meio.solve(network, time_limit=0)
    assert hasty.cost > 1.001 * best.cost
    found = meio.verify(network, best, time_limit=0)
    assert (found.optimum.cost, found.optimum.status) == (best.cost, "time_limit")
    assert found.optimum.lower_bound == hasty.lower_bound
    meio.write_network(network, "net.json")
    meio.write_plan(best, "plan.json")
    arguments = "verify", "net.json", "plan.json", "--time-limit", 0
    assert f"{best.cost:,.2f}, which is this plan; the optimum is at least" in cli(*arguments).out
    assert json.loads(cli(*arguments, "--json").out)["optimum"] == best.cost
