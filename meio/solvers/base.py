"""The interface of a solver, and what it takes and gives."""

from __future__ import annotations

import importlib.metadata
import math
import re
import time
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from meio.errors import InputError, UnsupportedError
from meio.formulations.formulation import Degree, Formulation, Model
from meio.formulations.sizes import ModelSize
from meio.model.inventory.loss import LossName
from meio.model.inventory.plan import Plan, Status
from meio.model.inventory.stock import ServiceTimes
from meio.model.network.network import Network
from meio.model.network.validation import number_fault

DEFAULT_GAP = 1e-6
SMALLEST_GAP = 1e-9
"""Stands in for any smaller gap, which floating point could not prove."""
NEVER = -math.inf
"""In `Solver.narrowing_options`, for an option that is harmless at no value."""

Trajectory = Sequence[tuple[float, float | None, float | None]]
"""The course of a search, as (seconds, cost, bound). A cost or a bound is None while there is none."""


@dataclass(frozen=True)
class Options:
    """How to solve. See `meio.solve`."""

    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    threads: int | None = None
    seed: int = 0
    extra: Mapping[str, Any] = field(default_factory=dict)
    """The solver's own options."""
    progress: Callable[[float, float], None] | None = None
    start: Plan | str | None = None
    has_start: bool = False
    """Tells an adapter that the model's variables hold the point to start from."""
    wants_barrier: bool = False
    """Tells an adapter that the model is an LP on which the simplex method is slow."""

    def __post_init__(self) -> None:
        numbers = {"gap": self.gap, "seed": self.seed}
        numbers |= {name: value for name in ("time_limit", "threads") if (value := getattr(self, name)) is not None}
        problems = [f"{name}: {fault}" for name, value in numbers.items() if (fault := number_fault(value))]
        if not problems:
            if self.gap >= 1:
                problems.append(f"gap: is {self.gap:g}; give a share below 1, such as 0.01 for 1%")
            if self.threads is not None and not (isinstance(self.threads, int) and self.threads >= 1):
                problems.append(f"threads: is {self.threads}; give a whole number of 1 or more")
            if not (isinstance(self.seed, int) and self.seed < 2**31):
                problems.append(f"seed: is {self.seed}; give a whole number below 2^31")
        if not (self.start is None or isinstance(self.start, Plan) or self.start == "builtin"):
            problems.append(f"start: is {self.start!r}; give 'builtin', or a plan")
        if problems:
            raise InputError(*problems)


def with_extra(settings: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """Those of an adapter's settings that are not None, overridden by the user's own options."""
    return {name: value for name, value in settings.items() if value is not None} | dict(options.extra)


def time_left(limit: float | None, started: float) -> float | None:
    """What preparing a model has left of a time limit. A tenth always remains, so the solver can find some plan."""
    return None if limit is None else max(limit - (time.perf_counter() - started), limit / 10)


def bad_option(solver: str, options: Mapping[str, Any], reason: object) -> InputError:
    """The error for an option that a solver refuses, or for several of which it refuses one."""
    listed = " or ".join(f"{name}={value}" for name, value in options.items())
    return InputError(f"{solver} does not take the option {listed}; see its manual. The reason: {one_line(reason)}")


def cannot_take(solver: str, reason: object) -> UnsupportedError:
    """The error for a model that cannot be handed to a solver."""
    return UnsupportedError(f"{solver} cannot take this model; try scip, or write it otherwise. {one_line(reason)}")


def lines_with(pattern: str, log: str) -> str:
    """The first few lines of a log in which a pattern is found, whatever their case, as one line."""
    lines = dict.fromkeys(line for line in log.splitlines() if re.search(pattern, line, re.IGNORECASE))
    return one_line(" ".join(list(lines)[:3]))


def one_line(text: object) -> str:
    """The beginning of a message, on one line."""
    return " ".join(str(text).split())[:400]


@dataclass(frozen=True)
class Answer:
    """What a solver claims. Nothing in it reaches a user unchecked."""

    status: Status
    solver_status: str = ""
    has_solution: bool = False
    """Whether the model's variables now hold a solution."""
    bound: float | None = None
    seconds: float | None = None
    """The solver's own time, without the handing over of the model, where that is known."""
    log: str = ""
    message: str = ""
    nodes: int | None = None
    """How many nodes its search took. This and the next two are None where the solver does not tell."""
    root_bound: float | None = None
    """Its bound when it had finished with the first node."""
    trajectory: Trajectory | None = None
    """Its best objective and its bound whenever they moved, on the clock of `seconds`."""
    prices: Mapping[str, float] = field(default_factory=dict)
    """What one more unit of each limit is worth, by its name."""


@dataclass(frozen=True)
class Run:
    """A checked plan, beside what the solver claimed and the size of its model."""

    plan: Plan
    answer: Answer
    objective: float | None = None
    """The model's own objective at the solver's point."""
    size: ModelSize | None = None
    """Of the last model, if it was refined."""

    @property
    def variables(self) -> int | None:
        """This and the next three are None for a solver that takes no model."""
        return self.size.variables if self.size else None

    @property
    def constraints(self) -> int | None:
        """A bound on a variable is none."""
        return self.size.constraints if self.size else None

    @property
    def nonzeros(self) -> int | None:
        """How many pairs of a constraint and a variable in it the model has."""
        return self.size.nonzeros if self.size else None

    @property
    def integers(self) -> int | None:
        """Binaries count too."""
        return self.size.integers if self.size else None

    @property
    def nodes(self) -> int | None:
        """Over all the solver's runs, if the model was refined."""
        return self.answer.nodes

    @property
    def root_bound(self) -> float | None:
        """In the user's money."""
        return self.answer.root_bound

    @property
    def trajectory(self) -> Trajectory | None:
        """The best cost and bound so far, in money, on the clock of `Plan.seconds`. It ends at the plan's own."""
        return self.answer.trajectory


class Solver:
    """A subclass has a `name` and `solve`, and declares what differs from the defaults here.

    Nothing that it claims reaches a user unchecked.
    """

    name: str
    package = ""
    """The distribution whose version is the solver's, if there is one."""
    install = "see its own instructions"
    libraries: tuple[str, ...] = ()
    """The modules that it imports into this process as it solves. A benchmark loads them before it starts the clock."""
    degree = Degree.NONLINEAR
    takes_models = True
    """If not, it has `solve_network` in place of `solve`, and takes only the loss function of a formulation."""
    takes_integers = True
    takes_disjunctions = False
    """Whether it gets a GDP as it stands, and not its big-M or its hull."""
    takes_start = False
    gives_duals = False
    """Whether it fills a continuous model's suffix ``dual``, if the model has one."""
    is_global = True
    is_familiar = False
    """Whether meio's tests vouch for its bound. If not, the built-in solver tries to refute that bound."""
    narrowing_options: tuple[tuple[str, float], ...] = ()
    """Options with which the solver may pass over the best plan and still call its search complete.

    Each is a pattern for the name, and the largest value that is harmless.
    """

    def solve(self, model: Model, options: Options) -> Answer:
        """Solve a model, and leave the best solution in its variables.

        The time limit is by the clock, and handing the model over counts: see `time_left`. The bound is one that
        the solver reported, never one worked out from its options. An option that it refuses raises `bad_option`.
        With `options.has_start`, it starts from the variables' present values.
        """
        raise NotImplementedError(f"{self.name} has no solve")

    def solve_network(self, network: Network, loss: LossName, options: Options) -> tuple[ServiceTimes | None, Answer]:
        """Find service times for the network itself, or a plan from `evaluate`. The bound is in the user's money."""
        raise NotImplementedError(f"{self.name} has no solve_network")

    def configured(self, name: str, executable: str | None = None, is_local: bool | None = None) -> Solver:
        """A copy under another name; it may run another program, and its optima may be declared local."""
        if executable is not None and not hasattr(self, "executable"):
            raise InputError(f"executable: {self.name} runs no program; leave it out, or use the solver pyomo:NAME")
        twin = copy(self)
        vars(twin).update({"name": name} | ({} if executable is None else {"executable": executable}))
        twin.is_global = self.is_global and not is_local
        return twin

    def settings(self, options: Options) -> dict[str, Any]:
        """The gap, threads and seed, by the solver's own names. Those that are None are left out."""
        return {}

    def version(self, extra: Mapping[str, Any] | None = None) -> str | None:
        """The installed version, or None if the solver is missing. `extra` are its pass-through options."""
        try:
            return f"{self.package} {importlib.metadata.version(self.package)}" if self.package else self.name
        except importlib.metadata.PackageNotFoundError:
            return None

    def usual_seconds(self, network: Network, time_limit: float | None) -> float | None:
        """The time after which a run counts as a long one; None if its limit ends it soon anyway."""
        # The built-in solver proves almost every network well within this, and most of the others not within minutes.
        seconds = 10.0 + 2e-4 * len(network)
        return seconds if time_limit is None or time_limit > 6 * seconds else None

    def objection(self, formulation: Formulation, whole_periods: bool = False) -> str | None:
        """Why the solver cannot take a formulation, if it cannot."""
        if formulation.degree > self.degree:
            needs, has = formulation.degree.name.lower(), self.degree.name.lower()
            return f"{formulation.name} is {needs}, and {self.name} is {has} only"
        if not self.takes_integers and (formulation.has_binaries or whole_periods):
            cause = formulation.name if formulation.has_binaries else "whole_periods"
            return f"{cause} needs integer variables, and {self.name} has none"
        return None

    def narrowing_option(self, extra: Mapping[str, Any]) -> str | None:
        """The first of the user's options under which the solver's bound proves nothing."""
        for name, value in extra.items():
            for pattern, harmless in self.narrowing_options:
                if re.fullmatch(pattern, name.lstrip("-"), re.IGNORECASE) and (number_fault(value) or value > harmless):
                    return name
        return None
