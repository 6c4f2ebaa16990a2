"""The programs of Ipopt and Bonmin: on exported files with their default options, and as solvers."""

import os
import shutil
import subprocess
import sys

import pyomo.environ as pyo
import pytest

import meio
from tests.study.outside import scip
from tests.support import mixed, need_solver, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
PROGRAMS = ["ipopt", "bonmin"]


def verified(program, network, path, formulation):
    need_solver(f"pyomo:{program}")
    meio.export(network, path, formulation)
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run([program, path.name, "-AMPL"], cwd=path.parent, env=environment, check=True, capture_output=True)
    assert "Optimal" in path.with_suffix(".sol").read_text().partition("Options")[0]
    return meio.verify(network, path.with_suffix(".sol"))


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("formulation", ["mnl1", "mnl2", "mqc"])
@pytest.mark.parametrize("example", ["illustrative", "multi-level"])
def test_an_export_is_solved_with_default_options(tmp_path, example, formulation, program):
    found = verified(program, meio.read(f"example:{example}"), tmp_path / "model.nl", formulation)
    assert found.violations == ()


@pytest.mark.thorough
@pytest.mark.parametrize("formulation", ["mnl1", "mqc"])
@pytest.mark.parametrize("chain", ["02", "03", "07"])
def test_ipopt_solves_chains_whose_bounds_leave_no_interior(data, tmp_path, chain, formulation):
    network = meio.read(data / f"willems2008/{chain}.xml")
    assert verified("ipopt", network, tmp_path / "model.nl", formulation).violations == ()


@pytest.mark.parametrize("formulation", ["mnl1", "gdp", "milp-cells"])
def test_bonmin_solves_an_export_in_whole_periods(tmp_path, formulation):
    network = mixed().with_settings(whole_periods=True)
    assert verified("bonmin", network, tmp_path / "model.nl", formulation).violations == ()


def test_bonmin_solves_cells_whose_equations_repeat(tmp_path):
    found = verified("bonmin", meio.read("example:spare-parts"), tmp_path / "model.nl", "milp-cells")
    assert found.distance == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("plain_roots", [False, True])
def test_the_file_keeps_a_users_bound_on_a_radicand(tmp_path, illustrative, plain_roots):
    model = meio.formulate(illustrative)
    model.net_lead_time["Plant", "Raw1"].setub(1)
    path = meio.export(model, tmp_path / "model.nl", plain_roots=plain_roots)[0]
    assert scip(path) == pytest.approx(meio.solve(model, solver="scip").cost, rel=1e-5)
    assert ("Z1_1" in path.with_suffix(".col").read_text()) != plain_roots


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("formulation", ["mnl1", "mqc"])
def test_a_program_gives_a_local_optimum(illustrative, program, formulation):
    need_solver(f"pyomo:{program}")
    plan = meio.solve(illustrative, formulation, f"pyomo:{program}", time_limit=60)
    assert (plan.status, plan.lower_bound) == ("locally_optimal", None)
    assert round(plan.cost) in (162_201, 183_406)


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_program_stops_by_itself_at_the_time_limit(program):
    need_solver(f"pyomo:{program}")
    network = meio.generate_network("serial", 60).with_settings(whole_periods=program == "bonmin")
    plan = meio.solve(network, solver=f"pyomo:{program}", time_limit=0)
    assert (plan.status, plan.solver_status == "killed") == ("time_limit", False)


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("option", [{"no_such": 1}, {"tol": "abc"}, {"tol": -1}])
def test_a_bad_option_is_refused(illustrative, program, option):
    need_solver(f"pyomo:{program}")
    (problem,) = problems_of(meio.solve, illustrative, solver=f"pyomo:{program}", options=option)
    assert "does not take the option" in problem


def test_ipopt_is_the_program_where_cyipopt_is_missing(illustrative, monkeypatch):
    need_solver("pyomo:ipopt")
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    plan = meio.solve(illustrative, solver="ipopt", options={"starts": 3})
    assert (plan.status, plan.cost) == ("locally_optimal", pytest.approx(162_200.97))
    assert plan.log.count("EXIT: Optimal") == 3


@pytest.mark.parametrize(("is_local", "status"), [(True, "locally_optimal"), (False, "feasible")])
def test_any_program_by_its_executable(illustrative, tmp_path, is_local, status):
    need_solver("pyomo:ipopt")
    (program := tmp_path / "mine").symlink_to(shutil.which("ipopt"))
    plan = meio.solve(illustrative, "mqc", "pyomo:mine", options={"executable": program, "local": is_local})
    assert (plan.status, plan.solver, plan.lower_bound) == (status, "pyomo:mine", None)


def test_a_local_solver_does_not_prove_that_there_is_no_plan(illustrative):
    need_solver("pyomo:ipopt")
    model = meio.formulate(illustrative)
    model.cheap = pyo.Constraint(expr=model.cost.expr <= 170_000 - 1e5)
    assert meio.solve(model, solver="pyomo:ipopt").status == "error"
