"""Forces each of the built-in solver's methods on a network."""

import numpy as np
import pytest

import meio
from meio.cells.costs import StageCosts
from meio.cells.merging import merge_variables
from meio.inventory.bounds import service_time_bounds
from meio.solvers.builtin import layout, peeling, sharing, tables
from meio.solvers.builtin.edges import Edges
from meio.solvers.builtin.joining import joined

METHODS = ["as shipped", "no trees", "cycles joined", "linear programs only"]


def solved_by(method, network, formulation):
    """Small networks are mostly trees, so the other methods are forced on them."""
    with pytest.MonkeyPatch.context() as patch:
        if method != "as shipped":
            patch.setattr(peeling, "_MOST_KINKS", 0)
            patch.setattr(layout, "_ENTRIES_IN_BLOCK", 1)  # Blocks of unlike widths, as in large networks.
            patch.setattr(sharing, "_BOUND_START", 0)  # The search for plans starts at once, as in deep networks.
            patch.setattr(sharing, "_BOUND_START_AN_EDGE", 0)
        if method == "cycles joined":
            patch.setattr(tables.TableBranch, "root", joined_root)
        if method == "linear programs only":
            patch.setattr(layout, "suits", lambda core: False)
        return meio.solve(network, formulation)


def joined_root(core):
    whole = Edges.of(core)
    edges = joined(whole, core.clock) or whole
    return tables.TableBranch(tables._Shared(core, whole, edges), np.isfinite(edges.own))


def problem_of(network):
    return merge_variables(network, StageCosts(network, "exact"), service_time_bounds(network, "exact"))
