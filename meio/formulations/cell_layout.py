"""The variables, breakpoints and corners of one `milp-cells` model, and the plans that its values stand for."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meio.arrays import Floats, Ints
from meio.errors import InfeasibleError, MeioWarning
from meio.formulations.blueprint import Blueprint
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.grid import Grid
from meio.formulations.breakpoints.merging import merge_variables
from meio.formulations.breakpoints.ragged import SAME_TIME, members, starts_of
from meio.formulations.breakpoints.relaxation import Relaxation
from meio.formulations.breakpoints.stage_costs import StageCosts
from meio.formulations.side_constraints import SideConstraints, Time
from meio.model.inventory.bounds import service_time_bounds
from meio.model.inventory.stock import ServiceTimes, clip_times
from meio.model.network.network import Network
from meio.model.network.parameters import round_down, round_up

# The first grid carries kinks along the curves, this often, to variables that are left with no more than so many.
_CARRIES, _MOST_CARRIED = 6, 12


@dataclass(frozen=True, eq=False)
class CellLayout:
    """The first edges of `problem` are the stages, in input order."""

    network: Network
    """With the user's limits on SE as its own."""
    side: SideConstraints
    problem: Problem
    grid: Grid

    def __deepcopy__(self, memo: object) -> CellLayout:
        return self

    @classmethod
    def first(cls, blueprint: Blueprint, side: SideConstraints) -> CellLayout:
        """The layout to start from."""
        network, loss = _with_external_limits(blueprint, side), blueprint.formulation.loss
        side = replace(side, limits_stock=side.limits_stock or bool(network.limit_rows))
        merged = merge_variables(network, StageCosts(network, loss), blueprint.bounds, side.apart)
        problem = _sharing_fixed_ends(_narrowed(merged, side))
        return cls(network, side, problem, _first_grid(problem))

    @cached_property
    def relaxation(self) -> Relaxation:
        """The columns and the rows."""
        return Relaxation(self.problem, self.grid)

    @cached_property
    def stage_corners(self) -> tuple[Ints, Ints]:
        """Each stage with each of its corners, sorted by stage."""
        pairs, of_corner = self.problem.pairs, self.relaxation.corners.pair
        pair = np.repeat(np.arange(len(pairs.tail)), np.diff(pairs.starts))[np.argsort(pairs.stages)]
        by_pair = np.argsort(of_corner, kind="stable")
        stage, corner = members(starts_of(of_corner, len(pairs.tail)), pair)
        return stage, by_pair[corner]

    @cached_property
    def cost_tolerance(self) -> float:
        """The most by which the objective can fall short of a point's true cost: each cost's range over a cell."""
        problem, grid, size = self.problem, self.grid, len(self.network)
        # Between two neighbouring whole numbers, service times have no value of their own.
        length = np.where(problem.costs.whole_periods & (grid.length == 1), 0, grid.length)
        stage, inbound = members(grid.starts, problem.tail[:size])
        which, service = members(grid.starts, problem.head[stage])
        stage, inbound, cost = stage[which], inbound[which], problem.costs.unlimited_cost
        most = cost(stage, grid.time[inbound] + length[inbound], grid.time[service])
        least = cost(stage, grid.time[inbound], grid.time[service] + length[service])
        return float(np.maximum.reduceat(most - least, starts_of(stage, size)[:-1]).sum())

    def with_points(self, values: Floats) -> CellLayout:
        """The layout in which these values are breakpoints."""
        return replace(self, grid=self.grid.with_points(np.arange(len(values)), values))

    def times_at(self, values: Floats) -> ServiceTimes:
        """The plan that feasible values stand for."""
        inbound, service = (values[end[: len(self.network)]] for end in (self.problem.tail, self.problem.head))
        return clip_times(self.network, service, inbound * (self.side.apart & ~self.network.parameters.is_source))

    def values_of(self, times: ServiceTimes) -> Floats:
        """Feasible values that cost no more than a plan."""
        problem, size = self.problem, len(self.network)
        values = problem.low.copy()
        np.maximum.at(values, problem.head[:size], times.internal)
        np.maximum.at(values, problem.tail[:size], times.inbound * self.side.apart)
        return problem.raised(np.round(values) if problem.costs.whole_periods else values)


def _with_external_limits(blueprint: Blueprint, side: SideConstraints) -> Network:
    network, limits = blueprint.network, dict[int, float]()
    for (name, stage), _, most in side.ranges:
        if name == "external_service_time" and 0 <= most < limits.get(stage, blueprint.longest_external[stage]):
            limits[stage] = most
    if not limits:
        return network
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        changed = network.with_changes(
            {blueprint.keys[stage]: {"max_external_service_time": most} for stage, most in limits.items()}
        )
    if np.isfinite(network.parameters.max_safety_stock).any():
        service_time_bounds(changed, blueprint.formulation.loss)  # It says if no plan is left.
    return changed


def _narrowed(problem: Problem, side: SideConstraints) -> Problem:
    """Take in the user's limits and ties, which are far stronger breakpoint by breakpoint than as single rows."""
    if not (side.ranges or side.orders):
        return problem

    def variable(time: Time) -> int:
        return int((problem.tail if time[0] == "inbound_service_time" else problem.head)[time[1]])

    low, high = problem.low.copy(), problem.high.copy()
    for time, floor, ceiling in side.ranges:
        if time[0] != "external_service_time" and problem.high[at := variable(time)] > problem.low[at]:
            low[at], high[at] = max(low[at], floor), min(high[at], ceiling)
    if problem.costs.whole_periods:
        low, high = round_up(low), round_down(high)
    ends = np.array([[variable(time) for time in order] for order in side.orders], dtype=np.int64).reshape(-1, 2)
    lesser, greater = ends[(problem.high > problem.low)[ends].all(axis=1) & (ends[:, 0] != ends[:, 1])].T
    tied = replace(
        problem,
        tail=np.append(problem.tail, lesser),
        head=np.append(problem.head, greater),
        stage=np.append(problem.stage, np.full(len(lesser), problem.costs.order)),
    )
    least, most = tied.raised(low), tied.lowered(high)
    if (np.maximum(low, least) > np.minimum(high, most) + 1e-9).any() or tied.cost(least) == np.inf:
        raise InfeasibleError("no plan meets your limits on service times")
    return tied.within(least, np.maximum(most, least))


def _sharing_fixed_ends(problem: Problem) -> Problem:
    """Stages between the same variable and the same fixed time share their corners, as a DC's many shops do."""
    is_fixed, tail, head = problem.high - problem.low <= SAME_TIME, problem.tail.copy(), problem.head.copy()
    is_lone = np.bincount(np.append(tail, head), minlength=len(is_fixed)) == 1
    for own, other in ((head, tail), (tail, head)):
        at = np.flatnonzero((is_fixed & is_lone)[own] & ~is_fixed[other])
        _, first, which = np.unique(other[at] + 1j * problem.low[own[at]], return_index=True, return_inverse=True)
        own[at] = own[at][first][which]
    return replace(problem, tail=tail, head=head).part(np.union1d(tail, head), np.arange(len(tail)))


def _first_grid(problem: Problem) -> Grid:
    """Every kink, and the values at which a neighbour at one of its own would just hold no stock."""
    own, costs = problem.own_kinks(), problem.costs
    grid, (edge, curve) = Grid(own.variable, own.time), members(costs.curve_starts, problem.stage)
    for _ in range(_CARRIES):
        variables, times = [], []
        for near, far, follow in (
            (problem.tail, problem.head, costs.service_on),
            (problem.head, problem.tail, costs.inbound_on),
        ):
            which, point = members(grid.starts, near[edge])
            variables.append(far[edge[which]])
            times.append(follow(curve[which], grid.time[point]))
        variable, time = np.concatenate(variables), np.concatenate(times)
        has_room = (np.diff(grid.with_points(variable, time).starts) <= _MOST_CARRIED)[variable]
        grid = grid.with_points(variable[has_room], time[has_room])
    return grid
