"""Forces each of the built-in solver's methods on a network."""

import itertools

import numpy as np
import pytest

import meio
from meio.formulations.breakpoints.merging import merge_variables
from meio.formulations.breakpoints.stage_costs import StageCosts
from meio.model.inventory.bounds import service_time_bounds
from meio.solvers.builtin import iterated_local_search, layout, peeling, tables, work_balance
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.core import Core, find_cores
from meio.solvers.builtin.edges import Edges
from meio.solvers.builtin.forest import Forest
from meio.solvers.builtin.tightening import ranges, tightening
from meio.solvers.builtin.variable_elimination import joined

METHODS = ["as shipped", "no trees", "cycles joined", "linear programs only", "tightened first", "taken as tangled"]


def solved_by(method, network, formulation):
    """Small networks are mostly trees, so the other methods are forced on them."""
    with pytest.MonkeyPatch.context() as patch:
        if method != "as shipped":
            patch.setattr(peeling, "_MOST_KINKS", 0)
            patch.setattr(layout, "_ENTRIES_IN_BLOCK", 1)  # Blocks of unlike widths, as in large networks.
            patch.setattr(work_balance, "_BOUND_START", 0)  # The search for plans starts at once, as in deep networks.
            patch.setattr(work_balance, "_BOUND_START_AN_EDGE", 0)
        if method == "cycles joined":
            patch.setattr(tables.TableBranch, "root", joined_root)
        if method == "taken as tangled":
            take_as_tangled(patch)
        if method == "linear programs only":
            patch.setattr(layout, "suits", lambda core: False)
        bounds = tighten_first(patch) if method == "tightened first" else []
        plan = meio.solve(network, formulation, threads=1)
    # The solver caps a bound at its best cost, which would hide one that is too high.
    assert all(bound <= core.cost * (1 + 1e-10) for core, bound in bounds)
    return plan


def take_as_tangled(patch):
    """Guessed weights, early smoothing, walks on the dear stages alone, and walks from the relaxation's hints."""
    patch.setattr(Core, "is_tangled", True)
    for name, setting in {"_WIDE_GAP": 0, "_EARLY_STEP": 1, "_FEW_VARIABLES": 0, "_TELLING_GAP": 1}.items():
        patch.setattr(tables, name, setting)
    patch.setattr(iterated_local_search, "_CHEAP_SHARES", (0.3,))
    patch.setattr(iterated_local_search, "_MOST_EDGES_KEPT", 1)


def tighten_first(patch):
    """Tighten each core from nothing, in short rounds, with few labels, and half as tangled. Return their bounds."""
    bounds, root = [], tables.TableBranch.root

    def tightened_root(core, hand_over):
        if core.cost:
            patch.setattr(ranges, "_FEW", [(3, 2), (4, 4), (6, 3), (16, 10)][len(core.edges) % 4])
            with pytest.MonkeyPatch.context() as briefly:
                briefly.setattr(Core, "is_tangled", len(core.variables) % 2 == 0)
                tightening = tightening_of(core)
                bounds.extend((core, tightening.bound) for _ in itertools.islice(tightening.steps(), 30))
            core.bound = max(core.bound, min(tightening.bound, core.cost))
        return root(core, hand_over)

    for name, setting in {"_SWEEPS": 4, "_FIRST_SWEEPS": 4, "_HEAT": 5.0}.items():
        patch.setattr(tightening, name, setting)
    patch.setattr(tables.TableBranch, "root", tightened_root)
    return bounds


def tightening_of(core, sweeps=0):
    whole, handed = Edges.of(core), []
    shared = tables._Shared(core, whole, whole, handed.append)
    shared.messages.restart(np.isfinite(whole.own))
    bounds = [shared.messages.sweep(downstream) for downstream in (True, False) * sweeps]
    shared.start_tightening(max(bounds, default=0.0))
    return handed[0]


def joined_root(core, hand_over):
    whole = Edges.of(core)
    edges = joined(whole, core.clock) or whole
    return tables.TableBranch(tables._Shared(core, whole, edges, hand_over), np.isfinite(edges.own))


def problem_of(network):
    return merge_variables(network, StageCosts(network, "exact"), service_time_bounds(network, "exact"))


def core_of(network):
    problem = problem_of(network)
    (core,) = find_cores(problem, Forest(problem, peeling.peel(problem, Clock())), Clock())
    core.start()
    return core
