"""The search for plans, apart from the bound."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given

import meio
from meio.errors import InfeasibleError
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.core import find_cores
from meio.solvers.builtin.costly_stages import costly_part
from meio.solvers.builtin.forest import Forest
from meio.solvers.builtin.fusion import fused
from meio.solvers.builtin.graphs import connected_parts, depths
from meio.solvers.builtin.iterated_local_search import IteratedLocalSearch
from meio.solvers.builtin.peeling import peel
from meio.solvers.builtin.slope_scaling import SlopeScaling
from meio.solvers.builtin.slopes import Lines
from tests.random_networks import networks
from tests.solvers.builtin.methods import core_of, problem_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


@given(networks(most_stages=12))
def test_straight_lines_propose_feasible_plans_and_fusion_beats_both_of_its_plans(network):
    try:
        problem = problem_of(network)
    except InfeasibleError:
        assume(False)
    lines = Lines(problem, Clock())
    proposal = lines.best_plan(lines.first_slopes(), 1e-6 * (problem.cost(problem.low) or 1))
    assert problem.cost(proposal) < np.inf
    for other in (problem.low, problem.high):
        costs = problem.cost(other), problem.cost(proposal)
        assert problem.cost(fused(problem, other, proposal)) <= min(costs) + 1e-6 * max(costs)


def test_fusion_finds_the_best_mix_of_two_plans():
    problem, gains = problem_of(meio.generate_network("layered", 10, 2, commonality=0.7)), 0
    random = np.random.default_rng(0)
    for _ in range(10):
        # Of two plans of which one is never the earlier, the cost of mixing is exactly a cut's.
        early = problem.lowered(np.round(random.uniform(problem.low, problem.high)))
        late = problem.raised(early + random.integers(0, 3, len(early)))
        choices = [{one, other} for one, other in zip(early, late, strict=True)]
        best = min(problem.cost(np.array(mix)) for mix in itertools.product(*choices))
        assert problem.cost(fused(problem, early, late)) <= min(problem.cost(early), problem.cost(late))
        gains += problem.cost(fused(problem, early, late)) == pytest.approx(best)
    assert gains >= 8


def test_the_search_comes_near_the_optimum_with_no_help_from_the_bound():
    network = meio.generate_network("layered", 40, 2, commonality=0.6)
    problem, optimum = problem_of(network), meio.solve(network)
    (core,) = find_cores(problem, Forest(problem, peel(problem, Clock())), Clock())
    core.start()
    first = core.cost
    for _ in itertools.islice(IteratedLocalSearch(core).steps(), 60):
        pass
    assert optimum.status == "optimal"
    assert core.cost <= 1.01 * optimum.cost < 0.95 * first


def test_the_costly_part_of_a_deep_bom_is_small_and_carries_nearly_all_the_cost():
    problem = problem_of(meio.generate_network("dense", 300, 1))
    lines, (variables, edges) = Lines(problem, Clock()), costly_part(problem, 0.04)
    plan = lines.best_plan(lines.first_slopes(), 1e-6 * problem.cost(problem.low))
    assert len(edges) < len(problem.tail) / 3
    assert problem.part(variables, edges).cost(plan[variables]) > 0.85 * problem.cost(plan)


def test_runs_on_the_costly_stages_improve_the_whole_plan(monkeypatch):
    network, sizes, run = meio.generate_network("dense", 150, 1), [], SlopeScaling.run
    core = core_of(network)
    monkeypatch.setattr(
        SlopeScaling, "run", lambda self, *rest: sizes.append(len(self._problem.tail)) or run(self, *rest)
    )
    costs = [core.cost for _ in itertools.islice(IteratedLocalSearch(core).steps(), 100)]
    assert sizes[1] < 0.6 * sizes[0] == 0.6 * sizes[2]
    assert costs[-1] < 0.99 * costs[2]
    assert core.problem.cost(core.values) < np.inf


def test_a_run_from_a_hint_finds_the_plan_that_it_hints_at():
    network = meio.generate_network("layered", 100, 2, commonality=0.6)
    searched, hinted, unhinted = (core_of(network) for _ in range(3))
    for _ in itertools.islice(IteratedLocalSearch(searched).steps(), 100):
        pass
    IteratedLocalSearch(hinted).follow(searched.values)
    IteratedLocalSearch(unhinted).follow(unhinted.values)
    assert hinted.cost < 1.001 * searched.cost < unhinted.cost


def test_graph_questions():
    tail, head = np.array([4, 1, 0, 4]), np.array([1, 2, 5, 2])
    count, part = connected_parts(tail, head, 6)
    assert (count, part.tolist()) == (3, [0, 1, 1, 2, 1, 0])
    assert depths(tail, head, 6).tolist() == [0, 1, 2, 0, 0, 1]
