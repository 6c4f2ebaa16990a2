"""The built-in solver, as one solver among the others."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import meio
from meio.errors import InputError, MeioWarning
from meio.formatting import amount
from meio.model.inventory.loss import LossName
from meio.model.inventory.plan import Status
from meio.model.inventory.stock import ServiceTimes
from meio.model.network.network import Network
from meio.solvers.base import SMALLEST_GAP, Answer, Options, Solver
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.constants import USUAL, Constants
from meio.solvers.builtin.exact_method import search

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

    def solve_network(self, network: Network, loss: LossName, options: Options) -> tuple[ServiceTimes, Answer]:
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
            times, bound = search(network, loss, gap, clock, report, options.threads, self.constants)
        log.append(f"{clock.elapsed:.2f} - {bound:.10g}")
        status: Status = "interrupted" if clock.interrupted else "optimal" if clock.remaining else "time_limit"
        return times, Answer(
            status, "finished" if status == "optimal" else status, True, bound, log="\n".join(log) + "\n"
        )
