"""What a run says of its search: nodes, the root bound, the model's size, and its plans and bounds over time."""

import time
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import meio
from meio.formulations.points import set_point
from meio.model.inventory.evaluation import times_of_plan
from meio.solvers.adapters.highs import Highs
from meio.solvers.base import Options
from meio.solvers.course import best_so_far
from meio.solvers.solving import run
from tests.solvers.cases import case
from tests.support import mixed, need_solver

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def columns(result):
    return [[value for value in column if value is not None] for column in zip(*result.trajectory, strict=True)]


@pytest.mark.parametrize(
    ("solver", "formulation"),
    [
        case("scip", "mqc"),
        case("highs", "milp"),
        case("highs", "milp-cells"),
        case("pyomo:cbc", "milp"),
        case("gurobi", "mqc"),
        case("xpress", "mqc"),
        case("xpress", "milp"),
        case("cplex", "milp"),
    ],
)
def test_a_search_moves_from_both_sides_to_the_optimum(solver, formulation):
    need_solver(solver)
    network = meio.read("example:fill-rates") if formulation == "milp-cells" else meio.read("example:hybrid-dc")
    result, optimum = run(network, formulation, solver, Options()), meio.solve(network, formulation).cost
    times, costs, bounds = columns(result)
    assert times == sorted(times)
    assert 0 < times[0] < times[-1] <= result.plan.seconds
    assert (costs, bounds) == (sorted(costs, reverse=True), sorted(bounds))
    assert result.trajectory[-1][1:] == (result.plan.cost, result.plan.lower_bound)
    assert result.plan.cost == pytest.approx(optimum)
    assert len(result.trajectory) > 1
    assert optimum / 3 < result.root_bound <= bounds[-1]
    assert result.nodes >= 0


def test_the_built_in_solver_has_a_course_and_no_model():
    heard = []
    network = meio.generate_network("layered", 40, commonality=0.8)
    result = run(network, None, "builtin", Options(progress=lambda cost, _: heard.append(cost)))
    assert columns(result)[1][0] == heard[0] > result.plan.cost
    assert (result.variables, result.nonzeros, result.integers) == (None, None, None)


@pytest.mark.parametrize(("solver", "formulation"), [("ipopt", "mqc"), ("pyomo:ipopt", "mqc"), ("pyomo:bonmin", "gdp")])
def test_a_local_solver_has_plans_and_no_bounds(illustrative, solver, formulation):
    need_solver(solver)
    result = run(illustrative, formulation, solver, Options())
    assert result.trajectory[0][0] < result.plan.seconds
    assert (columns(result)[1][-1], columns(result)[2]) == (result.plan.cost, [])
    assert (result.nodes is None, result.root_bound) == (formulation == "mqc", None)


def test_sizes_are_counted_by_hand(illustrative):
    result = run(illustrative.with_settings(whole_periods=True), "mqc", "scip", Options())
    # 2 sources, 5 arcs, 6 balances and 6 roots; the sources' SI are not integers.
    assert (result.variables, result.constraints, result.integers) == (24, 19, 10)
    assert result.nonzeros == 2 * 1 + 5 * 2 + 6 * 3 + 6 * 2


class Lingering(meio.Solver):
    """Has the best plan long before it stops, and overrates both that and its bound on the way."""

    name = "lingering"

    def solve(self, model, options):
        network = model.blueprint.network
        set_point(model, times_of_plan(network, meio.solve(network)))
        cost = pyo.value(model.cost)
        time.sleep(0.2)
        points = [(0.0, 3 * cost, 0.25 * cost), (0.05, 0.99 * cost, 2 * cost)]
        return meio.Answer("time_limit", "", True, cost / 2, seconds=0.2, trajectory=points)


@pytest.mark.parametrize(("formulation", "first_share"), [("mqc", 3), ("milp", 1)])
def test_a_run_that_times_out_keeps_when_its_plan_was_found(illustrative, formulation, first_share):
    meio.register_solver(Lingering())
    result = run(illustrative, formulation, "lingering", Options())
    _, costs, bounds = columns(result)
    found = next(at for at, cost, _ in result.trajectory if cost == result.plan.cost)
    assert found <= result.plan.seconds - 0.15
    # The objective of a model that underestimates is no plan's cost, and no claim outdoes the checked result.
    assert (costs[0], min(costs)) == (pytest.approx(first_share * result.plan.cost), result.plan.cost)
    assert max(bounds) == result.plan.lower_bound


@pytest.mark.parametrize("formulation", ["milp", "milp-cells"])
def test_refining_counts_as_solving(formulation):
    calls = []

    class Instant(meio.Solver):
        name, degree = "instant", Highs.degree

        def solve(self, model, options):
            calls.append(time.perf_counter())
            return replace(Highs().solve(model, options), seconds=0.0, trajectory=None)

    meio.register_solver(Instant())
    tangled = meio.generate_network("layered", 12, commonality=0.8, fill_rate_share=1)
    network = mixed() if formulation == "milp" else tangled
    result = run(network, formulation, "instant", Options())
    assert len(calls) > 1
    assert result.answer.seconds > calls[-1] - calls[1]


def test_a_voided_bound_leaves_none_in_the_course(illustrative):
    result = run(illustrative, "milp", "highs", Options(extra={"objective_bound": 1e9}))
    assert (columns(result)[2], result.root_bound) == ([], None)


def test_points_are_sorted_and_only_close_bounds_are_thinned():
    points = [(9, 7, None), (1, 1e20, 1), (2, 8, None), (2.01, None, 2), (2.02, None, 3), (3, 9, 0), (5, None, 4)]
    assert best_so_far(points) == [(1, None, 1), (2, 8, 1), (2.02, 8, 3), (5, 8, 4), (9, 7, 4)]
