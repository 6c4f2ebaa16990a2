"""Merges service times that are equal in some optimum, which leaves a smaller problem on a graph.

Some optimum has each SI equal to the largest S of its feeders, and each S as large as its customers allow.
So stages with the same feeders share an SI, and stages with the same customers share an S. An SI with one
such S before it, or an S with one such SI after it, is that variable.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.ragged import SAME_TIME
from meio.formulations.breakpoints.stage_costs import StageCosts
from meio.model.inventory.bounds import Bounds
from meio.model.network.network import Network
from meio.runtime.memory import paused_collector


@paused_collector()
def merge_variables(network: Network, costs: StageCosts, bounds: Bounds, apart: Bools | None = None) -> Problem:
    """Build the problem. Its first edges are the stages in input order, each from its SI to its S.

    The SI and the S of a stage that is kept `apart` may take any value, and give way to no other variable.
    """
    graph, size = network.graph, len(network)
    apart = np.zeros(size, dtype=bool) if apart is None else apart
    inbound = _number_equal_lists([sorted(row) if len(row) > 1 else row for row in graph.feeders], apart)
    service = size + _number_equal_lists(graph.customers, apart)
    feeder, customer, _ = graph.arcs
    before, after = np.divmod(np.unique(service[feeder] * 2 * size + inbound[customer]), 2 * size)

    low, high = np.zeros(2 * size), np.zeros(2 * size)
    is_source = network.parameters.is_source
    low[inbound] = np.where(is_source, costs.exposure.source_time, bounds.inbound_low)
    high[inbound] = np.where(is_source, costs.exposure.source_time, bounds.inbound_high)
    np.maximum.at(high, service, bounds.service_high)
    low[size:] = np.where(apart, bounds.service_low, high[size:])
    np.minimum.at(low, before, low[after])
    np.minimum.at(high, before, high[after])

    # These links form stars, so one step of renaming reaches each star's centre.
    centre = np.arange(2 * size)
    lone_customer = (np.bincount(before, minlength=2 * size)[before] == 1) & ~apart[before - size]
    lone_feeder = (np.bincount(after, minlength=2 * size)[after] == 1) & ~lone_customer & ~apart[after]
    centre[before[lone_customer]] = after[lone_customer]
    centre[after[lone_feeder]] = before[lone_feeder]
    before, after = centre[before], centre[after]
    binding = (before != after) & (high[before] > low[after] + SAME_TIME)
    before, after = np.divmod(np.unique(before[binding] * 2 * size + after[binding]), 2 * size)

    ends = np.concatenate([centre[inbound], before, centre[service], after])
    # Each use of a fixed variable gets a copy of its own, so that it ties no edges together.
    fixed = high[ends] - low[ends] <= SAME_TIME
    _, first, number = np.unique(
        np.where(fixed, 2 * size + np.arange(len(ends)), ends), return_index=True, return_inverse=True
    )
    tail, head = np.split(number, 2)
    stage = np.concatenate([np.arange(size), np.full(len(before), costs.order)])
    return Problem(costs, low[ends[first]], high[ends[first]], tail, head, stage)


def _number_equal_lists(rows: list[list[int]], apart: Bools) -> Ints:
    """Give equal lists the position of the first of them. An empty list equals no other."""
    first: dict[tuple[int, ...], int] = {}
    rows = [[] if is_apart else row for row, is_apart in zip(rows, apart, strict=True)] if apart.any() else rows
    return np.array([first.setdefault(tuple(row), at) if row else at for at, row in enumerate(rows)])
