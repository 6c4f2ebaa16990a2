"""The solvers by name, and which formulations each can take."""

from __future__ import annotations

import shutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from meio.errors import InputError, MeioWarning, UnavailableError, UnsupportedError
from meio.formulations.formulation import FORMULATIONS, Degree, Formulation, usual_formulation
from meio.model.network.network import Network
from meio.runtime.catalogue import OBSTACLES, Catalogue, load_installed
from meio.solvers.adapters.ampl import AmplProgram
from meio.solvers.adapters.baron import Baron
from meio.solvers.adapters.cbc import Cbc
from meio.solvers.adapters.cplex import Cplex
from meio.solvers.adapters.cplex_program import CplexProgram
from meio.solvers.adapters.decomposition import Decomposition
from meio.solvers.adapters.gdpopt import Gdpopt
from meio.solvers.adapters.glpk import Glpk
from meio.solvers.adapters.gurobi import Gurobi
from meio.solvers.adapters.highs import Highs
from meio.solvers.adapters.ipopt import Ipopt
from meio.solvers.adapters.maingo import Maingo
from meio.solvers.adapters.pyomo_any import PREFIX, PyomoSolver, is_known_to_pyomo
from meio.solvers.adapters.scip import Scip
from meio.solvers.adapters.xpress import Xpress
from meio.solvers.base import Options, Solver
from meio.solvers.builtin.adapter import Builtin

SOLVERS = Catalogue(Solver)


def register_solver(solver: Solver) -> None:
    """Make a `Solver` known by its name to every function that solves, and to its workers."""
    SOLVERS.register(solver)


for _kind in (Builtin, Scip, Highs, Gurobi, Baron, Ipopt, Maingo, Xpress, Cplex, Gdpopt):
    register_solver(_kind())

_KNOWN_TO_PYOMO: dict[str, Callable[[str], Solver]] = {"pyomo:mindtpy": Decomposition, "pyomo:gdpopt": Gdpopt}
_KNOWN_TO_PYOMO |= {"pyomo:cbc": Cbc, "pyomo:glpk": Glpk, "pyomo:cplex": CplexProgram, "pyomo:appsi_maingo": Maingo}
# Pyomo's own interfaces to these lose the time limit, or hand Ipopt a square root at 0.
_KNOWN_TO_PYOMO |= {"pyomo:bonmin": AmplProgram, "pyomo:baron": Baron().configured}
_KNOWN_TO_PYOMO |= {
    f"pyomo:{one}": partial(AmplProgram, executable="ipopt") for one in ("ipopt", "ipopt_v2", "appsi_ipopt")
}
_PROGRAMS = ("pyomo:cbc", "pyomo:glpk", "pyomo:ipopt", "pyomo:bonmin")


@dataclass(frozen=True)
class SolverInfo:
    """One row of `list_solvers`. `version` is None for a solver that is not installed."""

    name: str
    version: str | None
    formulations: tuple[str, ...]
    is_global: bool
    takes_whole_periods: bool
    install: str


def list_solvers() -> list[SolverInfo]:
    """Say what is installed, what each solver can take, and how to get the rest."""
    load_installed()
    for obstacle in OBSTACLES.values():
        warnings.warn(obstacle, MeioWarning, stacklevel=2)
    return [
        SolverInfo(
            solver.name,
            solver.version(),
            tuple(formulations_for(solver)),
            solver.is_global,
            solver.takes_integers,
            solver.install,
        )
        for solver in [*SOLVERS.values(), *map(find_solver, _PROGRAMS)]
    ]


def find_solver(name: str) -> Solver:
    """Look a solver up, or suggest the near name."""
    name = str(name)
    if name.startswith(PREFIX) and name != PREFIX and name not in SOLVERS:
        load_installed()  # One of them may give Pyomo this solver.
        if kind := _KNOWN_TO_PYOMO.get(name.partition(".")[0]):
            return kind(name)
        program = name.removeprefix(PREFIX)
        return (AmplProgram if shutil.which(program) and not is_known_to_pyomo(program) else PyomoSolver)(name)
    return SOLVERS.find(name, *_PROGRAMS)


def set_up(name: str, options: Options) -> tuple[Solver, Options]:
    """Find a solver, and take out the options ``executable`` and ``local``, which say what it is."""
    solver, extra = find_solver(name), dict(options.extra)
    executable, is_local = extra.pop("executable", None), extra.pop("local", None)
    if not isinstance(is_local, bool | None):
        raise InputError(f"local: is {is_local!r}; give true or false")
    if len(extra) < len(options.extra):
        solver = solver.configured(solver.name, executable and str(executable), is_local)
    return solver, replace(options, extra=extra)


def default_formulation(solver: Solver, problem: object) -> str:
    """The formulation for a user who names none."""
    if not solver.takes_models:
        return "mnl1"
    if solver.takes_disjunctions:
        return "gdp"
    return usual_formulation(problem) if solver.degree == Degree.NONLINEAR else "milp-cells"


def formulations_for(solver: Solver, whole_periods: bool = False) -> list[str]:
    """The formulations that a solver can take."""
    return [name for name, formulation in FORMULATIONS.items() if not solver.objection(formulation, whole_periods)]


def solvers_for(formulation: Formulation, whole_periods: bool, is_model: bool) -> list[str]:
    """The solvers that can take a formulation. A model has most likely been changed, which only some would see."""
    able = (solver for solver in SOLVERS.values() if solver.takes_models or not is_model)
    return [solver.name for solver in able if not solver.objection(formulation, whole_periods)]


def check_pair(
    solver: Solver, formulation: Formulation, network: Network, options: Options, is_model: bool = False
) -> None:
    """Refuse, before any work, a pair that cannot work or a solver that is missing."""
    whole_periods = network.settings.whole_periods
    if solver.takes_models and not is_model:
        formulation.check_holds(network)
    if objection := solver.objection(formulation, whole_periods):
        others, able = formulations_for(solver, whole_periods), solvers_for(formulation, whole_periods, is_model)
        raise UnsupportedError(
            f"{objection}; solve {formulation.name} with {', '.join(able)}"
            + (f", or give {solver.name} {', '.join(others)}" if others else "")
        )
    if solver.version(options.extra) is None:
        installed = ", ".join(name for name, other in SOLVERS.items() if other.version())
        raise UnavailableError(f"{solver.name} is not installed; {solver.install}. Installed: {installed}")
