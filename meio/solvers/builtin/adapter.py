"""The built-in solver, as one solver among the others."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import meio
from meio.arrays import Floats
from meio.errors import InputError, MeioWarning
from meio.formatting import amount
from meio.formulations.breakpoints.merging import merge_variables
from meio.formulations.breakpoints.stage_costs import StageCosts
from meio.model.inventory.bounds import service_time_bounds
from meio.model.inventory.loss import LossName
from meio.model.inventory.plan import Status
from meio.model.inventory.stock import ServiceTimes, clip_times
from meio.model.network.network import Network
from meio.runtime.memory import keep_freed_memory
from meio.solvers.base import SMALLEST_GAP, Answer, Options, Solver
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.constants import USUAL, Constants
from meio.solvers.builtin.exact_method import Search

_SECONDS_BETWEEN_LOG_LINES = 0.5

HOW_TO_STOP = "Ctrl-C stops it and keeps the best plan; next time, --time-limit or a larger --gap ends it sooner"


class Builtin(Solver):
    """Works on the network itself, so it takes any formulation's name and uses that formulation's loss."""

    name, install = "builtin", "part of meio"
    libraries = ("scipy.sparse.csgraph", "meio.solvers.builtin.refinement", "meio.solvers.builtin.tables")
    takes_models, is_familiar = False, True

    def __init__(self, constants: Constants = USUAL) -> None:
        self.constants = constants

    def version(self, extra: Mapping[str, Any] | None = None) -> str:
        return f"meio {meio.__version__}"

    def solve_network(self, network: Network, loss: LossName, options: Options) -> tuple[ServiceTimes | None, Answer]:
        """Search until the gap closes, time runs out, or the user presses Ctrl-C."""
        if options.extra:
            raise InputError(f"builtin has no options of its own; leave out {', '.join(options.extra)}")
        clock, gap = Clock(options.time_limit), max(options.gap, SMALLEST_GAP)
        log = ["seconds cost lower_bound"]
        next_line, notice_at = 0.0, self.usual_seconds(network, options.time_limit)

        def report(cost: float, bound: float) -> None:
            nonlocal next_line, notice_at
            if options.progress:
                options.progress(cost, bound)
            if clock.elapsed >= next_line:
                log.append(f"{clock.elapsed:.2f} {cost:.10g} {bound:.10g}")
                next_line = clock.elapsed + _SECONDS_BETWEEN_LOG_LINES
            if notice_at is not None and clock.elapsed >= notice_at and cost - bound > 10 * options.gap * cost:
                notice_at = None
                warnings.warn(
                    f"this network is hard, and a proof may take hours. The best plan so far costs {amount(cost)}, "
                    f"and none is more than {100 * (1 - bound / cost):.2g}% cheaper. {HOW_TO_STOP}",
                    MeioWarning,
                    stacklevel=2,
                )

        with clock.catching_interrupts():
            times, bound, prices = _run(Search(gap, clock, report, options.threads, self.constants), network, loss)
        log.append(f"{clock.elapsed:.2f} - {bound:.10g}")
        status: Status = "interrupted" if clock.interrupted else "optimal" if clock.remaining else "time_limit"
        verdict = "finished" if status == "optimal" else status
        return times, Answer(status, verdict, times is not None, bound, log="\n".join(log) + "\n", prices=prices)


def _run(search: Search, network: Network, loss: LossName) -> tuple[ServiceTimes | None, float, dict[str, float]]:
    """Return the best service times found, a lower bound on the cost of any plan, and the limits' prices."""
    keep_freed_memory()
    problem = merge_variables(network, StageCosts(network, loss), service_time_bounds(network, loss))
    # Reading the plan back and evaluating it take about as long as this has.
    search.clock.reserve(1.5 * search.clock.elapsed)
    values: Floats | None
    if rows := network.limit_rows:
        from meio.solvers.builtin.limits.clashes import search_or_explain  # It needs HiGHS, which is slow to load.

        values, bound, priced = search_or_explain(search, problem, rows)
        prices = {name: price for name, price in zip(rows.names, priced.tolist(), strict=True) if not math.isnan(price)}
    else:
        found = search.minimise(problem)
        values, bound, prices = found.values, found.bound, {}
    return None if values is None else clip_times(network, values[problem.head[: len(network)]]), bound, prices
