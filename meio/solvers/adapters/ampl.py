"""Any program with AMPL's interface, such as Ipopt or Bonmin: it reads an ``.nl`` file, and writes a ``.sol``."""

from __future__ import annotations

import os
import re
import shutil
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from meio.errors import InputError, UnsupportedError
from meio.formulations.formulation import Model
from meio.model.inventory.plan import Status
from meio.solvers.base import Answer, Options, Solver, bad_option, lines_with, time_left, with_extra
from meio.solvers.course import CBC_PLANS, plans_in
from meio.solvers.models.ampl_solution import AmplSolution, ampl_solution
from meio.solvers.models.programs import Ended, run_process, scratch_folder, text_of

LOCAL = ".*(ipopt|knitro|bonmin|conopt|snopt|minos|scipy|multistart|trustregion).*"
"""The names of solvers that find only local optima of a nonconvex model."""

_COMPLAINT = "unknown keyword|bad (value|character)|invalid value|not a valid|option_invalid"
# Ipopt's iterates need not be plans, so it has only one.
_IPOPT_PLAN = r"(?s)\nObjective\.+: +\S+ +(\S+).*Total seconds in IPOPT += (\S+)\s+EXIT: Optimal"
_SOLVED, _PERHAPS_SOLVED, _AT_LIMIT = 0, 1, 4


@dataclass(frozen=True)
class _Program:
    """What the interface does not say about a program."""

    word: str = ""
    """Stands in its name."""
    conda_package: str = ""
    time_options: tuple[str, ...] = ()
    """Without any, it is stopped as by Ctrl-C."""
    plans: str = ""
    """The pattern of a plan in its log; see `plans_in`."""
    takes_integers: bool = True
    gives_duals: bool = True


_PROGRAMS = (
    _Program("ipopt", "ipopt", ("max_wall_time",), _IPOPT_PLAN, takes_integers=False),
    _Program("bonmin", "coin-or-bonmin", ("bonmin.time_limit", "max_wall_time"), CBC_PLANS, gives_duals=False),
    _Program(),
)


class AmplProgram(Solver):
    """Its options go on its command line. A ``.sol`` file has no bound, so it proves nothing."""

    takes_start = True

    def __init__(self, name: str, executable: str | None = None, is_local: bool | None = None) -> None:
        self.name, self.executable = name, executable or name.rpartition(":")[2]
        # Either name may tell which program it is.
        words = f"{name} {Path(self.executable).name}".lower()
        self._known = next(known for known in _PROGRAMS if known.word in words)
        self.is_global = not (re.fullmatch(LOCAL, words) if is_local is None else is_local)
        self.takes_integers, self.gives_duals = self._known.takes_integers, self._known.gives_duals
        self.install = f"put {self.executable} on PATH, or name the program with the option executable"
        if self._known.conda_package:
            self.install = f"conda-forge has it as {self._known.conda_package}; {self.install}"

    def configured(self, name: str, executable: str | None = None, is_local: bool | None = None) -> Solver:
        program = AmplProgram(self.name, executable or self.executable)
        program.name, program.is_global = name, self.is_global if is_local is None else not is_local
        return program

    def version(self, extra: Mapping[str, Any] | None = None) -> str | None:
        if (program := self._program()) is None:
            return None
        with scratch_folder() as folder:
            said = run_process([program, "-v"], folder, 5).log
        found = re.search(r"\d+\.\d+(\.\d+)?", said)
        return f"{Path(program).stem} {found[0] if found else ''}".strip()

    def solve(self, model: Model, options: Options) -> Answer:
        from pyomo.core import Suffix

        from meio.formulations.local_form import to_local_form
        from meio.formulations.model_files import write_model

        started, settings = time.perf_counter(), with_extra({}, options)
        plain_roots = bool(settings.pop("plain_roots", self.is_global))
        for name, value in settings.items():
            if not re.fullmatch(r"[A-Za-z][\w.:/]*", name) or re.search(r"\s", str(value)):
                raise InputError(f"{self.name} cannot take the option {name}={value}; leave out spaces and signs")
        # The caller may solve its model again with other bounds, under which the local form would not hold.
        twin = model.clone()
        twins = _twins(model, twin)
        to_local_form(twin, plain_roots)
        with scratch_folder() as folder:
            names = write_model(twin, folder / "model.nl")
            if not self.takes_integers and not all(one.is_continuous() for one in names.variables.values()):
                raise UnsupportedError(f"the model has integer variables, and {self.name} has none; use scip")
            if (left := time_left(options.time_limit, started)) is not None:
                settings = dict.fromkeys(self._known.time_options, max(left, 1e-3)) | settings
            command = [str(self._program()), "model.nl", "-AMPL", *(f"{one}={settings[one]}" for one in settings)]
            # Idle threads of its linear algebra spin, and make it a hundred times slower on a busy machine.
            environment = os.environ | {"OMP_NUM_THREADS": str(options.threads or 1)}
            ended = run_process(command, folder, left, environment=environment)
            solution = ampl_solution(text_of(folder / "model.sol"))
        if options.extra and (complaint := lines_with(_COMPLAINT, ended.log)):
            named = {name: value for name, value in options.extra.items() if name in complaint}
            raise bad_option(self.name, named or options.extra, complaint)
        if solution is None:
            return ended.failure(self.name)
        answer = self._answer(solution, ended, left)
        if answer.has_solution:
            _load(solution, list(names.variables.values()), twins)
        if answer.has_solution and solution.duals and isinstance(duals := model.component("dual"), Suffix):
            rows = zip(names.constraints.values(), solution.duals, strict=True)
            duals.update((twins[id(row)], dual) for row, dual in rows if id(row) in twins)
        return answer

    def _program(self) -> str | None:
        found = shutil.which(self.executable)
        return found and os.path.abspath(found)

    def _answer(self, solution: AmplSolution, ended: Ended, time_limit: float | None) -> Answer:
        kind = _PERHAPS_SOLVED if solution.code is None else solution.code // 100
        found = kind in (_SOLVED, _PERHAPS_SOLVED, _AT_LIMIT) and len(solution.values) == solution.variables
        status: Status = "feasible" if found else "error"
        message = f"{self.name} says: {solution.message}"
        if kind == _SOLVED and found:
            status, message = "optimal" if self.is_global else "locally_optimal", ""
        elif time_limit is not None and ended.seconds >= time_limit:
            status, message = "time_limit", ""
        elif solution.is_infeasible and self.is_global:
            status = "infeasible"
        nodes = re.findall(r"iterations and (\d+) nodes", ended.log)
        answer = Answer(status, solution.message, found, message=message, nodes=int(nodes[-1]) if nodes else None)
        points = plans_in(ended.log, self._known.plans) if self._known.plans else None
        return ended.completing(replace(answer, trajectory=points))


def _twins(model: Model, twin: Model) -> dict[int, Any]:
    """The model's variables and constraints, by the identities of their copies."""
    import pyomo.environ as pyo

    own, copies = (one.component_data_objects((pyo.Var, pyo.Constraint), active=True) for one in (model, twin))
    return {id(copied): item for item, copied in zip(own, copies, strict=True)}


def _load(solution: AmplSolution, columns: list[Any], twins: dict[int, Any]) -> None:
    """A radicand of -1e-12 would have no root, so each value is put within its bounds."""
    from meio.formulations.terms import range_of

    for column, value in zip(columns, solution.values, strict=True):
        if (variable := twins.get(id(column))) is not None:
            low, high = range_of(variable)
            variable.set_value(min(max(value, low), high), skip_validation=True)
