"""What MAiNGO gets wrong by itself, or through Pyomo."""

import random

import pyomo.environ as pyo
import pytest

import meio
from meio.solvers.models import programs
from tests.random_networks import random_network
from tests.support import mixed, need_solver

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


@pytest.fixture(autouse=True)
def _installed():
    need_solver("maingo")


@pytest.mark.parametrize(("seed", "formulation"), [(4, "mqc"), (33, "mnl2")])
def test_numbers_keep_their_precision(seed, formulation):
    """In single precision, it calls the first infeasible, and gives the second a bound 22% too high."""
    network = random_network(random.Random(seed), whole_periods=bool(seed % 2), most_stages=6)
    plan = meio.solve(network, formulation, "maingo", gap=1e-5)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(meio.solve(network, formulation).cost))


@pytest.mark.thorough
def test_a_time_out_with_a_plan_is_not_optimal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # On a slow machine it must still end by itself, since its own word is what is tested.
    monkeypatch.setattr(programs, "GRACE_SECONDS", 120)
    # With ten times as long, its gap on this network is still 15%.
    network = meio.generate_network("layered", 30, commonality=0.8)
    best = meio.solve(network)
    plan = meio.solve(network, "mqc", "pyomo:appsi_maingo", time_limit=1, start=best)
    assert (plan.status, plan.solver_status) == ("time_limit", "FEASIBLE_POINT")
    assert (plan.lower_bound or 0) < best.cost <= plan.cost * (1 + 1e-9)
    assert not list(tmp_path.iterdir())


def test_a_variable_with_no_bounds_is_refused():
    model = meio.formulate(mixed(), "mqc")
    model.spare = pyo.Var()
    model.own = pyo.Constraint(expr=model.spare >= model.service_time["Plant", "Tea"])
    with pytest.raises(meio.UnsupportedError, match="both bounds on every variable"):
        meio.solve(model, solver="maingo")


def test_a_value_that_maingo_would_replace_is_refused(illustrative):
    need_solver("maingo")
    with pytest.raises(meio.InputError, match="LBP_solver has to be in"):
        meio.solve(illustrative, "mqc", "maingo", options={"LBP_solver": 77})
