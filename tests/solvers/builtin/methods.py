"""Forces each of the built-in solver's methods on a network."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import meio
from meio.formulations.breakpoints.merging import merge_variables
from meio.formulations.breakpoints.stage_costs import StageCosts
from meio.model.inventory.bounds import service_time_bounds
from meio.solvers.builtin import peeling, tables
from meio.solvers.builtin.adapter import Builtin
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.constants import (
    USUAL,
    Constants,
    MessageConstants,
    SearchConstants,
    TighteningConstants,
    TreeConstants,
)
from meio.solvers.builtin.core import Core, find_cores
from meio.solvers.builtin.edges import Edges
from meio.solvers.builtin.forest import Forest
from meio.solvers.builtin.variable_elimination import with_fewer_cycles

# With no trees, blocks of unlike widths as in large networks, and a search that starts at once as in deep ones.
FORCED = Constants(
    trees=TreeConstants(most_kinks=0),
    messages=MessageConstants(entries_in_block=1),
    search=SearchConstants(bound_start=0, bound_start_an_edge=0),
)
LINEAR_PROGRAMS_ONLY = MessageConstants(longest_time=0, longest_time_if_deep=0)
CONSTANTS = {
    "as shipped": USUAL,
    "no trees": FORCED,
    "cycles eliminated": FORCED,
    "linear programs only": replace(FORCED, messages=LINEAR_PROGRAMS_ONLY),
    "tightened first": replace(FORCED, tightening=TighteningConstants(sweeps=4, heat=5.0)),
    # Guessed weights, early smoothing, a search on the costly stages alone, and one from the relaxation's solution.
    "taken as tangled": replace(
        FORCED,
        messages=replace(FORCED.messages, wide_gap=0, early_step=1, few_variables=0, rounding_gap=1),
        search=replace(FORCED.search, cheap_shares=(0.3,), most_edges_kept=1),
    ),
}
METHODS = list(CONSTANTS)


def builtin_with(constants):
    """Register the built-in solver with other constants, and return its name."""
    solver = Builtin(constants)
    solver.name = "builtin-variant"
    meio.register_solver(solver)
    return solver.name


def with_labels(counts, constants=USUAL):
    return replace(constants, tightening=replace(constants.tightening, labels_and_classes=counts))


def solved_by(method, network, formulation):
    """Small networks are mostly trees, so the other methods are forced on them."""
    with pytest.MonkeyPatch.context() as patch:
        if method == "cycles eliminated":
            patch.setattr(tables.TableBranch, "root", root_with_fewer_cycles)
        if method == "taken as tangled":
            patch.setattr(Core, "is_tangled", True)
        bounds = tighten_first(patch) if method == "tightened first" else []
        plan = meio.solve(network, formulation, builtin_with(CONSTANTS[method]), threads=1)
    # The solver caps a bound at its best cost, which would hide one that is too high.
    assert all(bound <= core.cost * (1 + 1e-10) for core, bound in bounds)
    return plan


def tighten_first(patch):
    """Tighten each core from nothing, in short rounds, with few labels, and half as tangled. Return their bounds."""
    bounds, root = [], tables.TableBranch.root

    def tightened_root(core, hand_over):
        if core.cost:
            core.constants = with_labels([(3, 2), (4, 4), (6, 3), (16, 10)][len(core.edges) % 4], core.constants)
            with pytest.MonkeyPatch.context() as briefly:
                briefly.setattr(Core, "is_tangled", len(core.variables) % 2 == 0)
                tightening = tightening_of(core)
                bounds.extend((core, tightening.bound) for _ in itertools.islice(tightening.steps(), 30))
            core.bound = max(core.bound, min(tightening.bound, core.cost))
        return root(core, hand_over)

    patch.setattr(tables.TableBranch, "root", tightened_root)
    return bounds


def tightening_of(core, sweeps=0):
    whole, handed = Edges.of(core), []
    shared = tables.SearchTree(core, whole, whole, handed.append)
    shared.messages.restart(np.isfinite(whole.own))
    bounds = [shared.messages.sweep(downstream) for downstream in (True, False) * sweeps]
    shared.start_tightening(max(bounds, default=0.0))
    return handed[0]


def root_with_fewer_cycles(core, hand_over):
    whole = Edges.of(core)
    edges = with_fewer_cycles(whole, core.clock) or whole
    return tables.TableBranch(tables.SearchTree(core, whole, edges, hand_over), np.isfinite(edges.own))


def problem_of(network):
    return merge_variables(network, StageCosts(network, "exact"), service_time_bounds(network, "exact"))


def core_of(network, constants=USUAL):
    problem = problem_of(network)
    (core,) = find_cores(problem, Forest(problem, peeling.peel(problem, Clock())), Clock(), constants)
    core.start()
    return core
