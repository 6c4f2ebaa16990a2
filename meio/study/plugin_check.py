"""Tells the author of a plug-in whether what it registers keeps meio's contract."""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from meio.errors import InputError
from meio.formulations.formulation import FORMULATIONS, Degree
from meio.ingest.reading import read
from meio.io.files import PathLike
from meio.io.formats.network_version_3 import fingerprint
from meio.model.network.network import Network
from meio.result import Result, Section
from meio.runtime.executors import Failure, choose_executor
from meio.runtime.plugins import load_plugin
from meio.solvers.registry import SOLVERS, find_solver, formulations_for
from meio.solvers.solving import solve
from meio.study.bench.rows import NOT_RUN, Row
from meio.study.bench.running import run_benchmark
from meio.study.generate.families import OUTSIDE_FAMILIES
from meio.study.generate.generating import generate_network
from meio.tabular import TEXT, Table, columns_of

Verdict = Literal["kept", "broken", "untested"]
_Outcome = tuple[str, Verdict, str]


@dataclass(frozen=True)
class Trials:
    """How a plug-in is tried."""

    gap: float = 1e-4
    short_limit: float = 1.0
    """Seconds for a network that takes general solvers much longer."""
    overrun: float = 1.0
    """Seconds by which a solver may pass that limit."""
    family_stages: int = 12


_TRIALS = Trials()


@dataclass(frozen=True)
class Finding:
    """One rule of the contract, for one thing that the plug-in registers."""

    subject: str
    rule: str
    verdict: Verdict
    detail: str


@dataclass(frozen=True)
class PluginCheck(Result):
    """What `check_plugin` returns."""

    findings: tuple[Finding, ...]

    @property
    def failures(self) -> list[Finding]:
        """The rules that are broken."""
        return [finding for finding in self.findings if finding.verdict == "broken"]

    def tables(self) -> dict[str, Table]:
        """Return the table ``findings``."""
        return {"findings": Table.of(self.findings, columns_of(TEXT, *Finding.__dataclass_fields__))}

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as plain data."""
        return {"findings": list(map(asdict, self.findings))}

    def sections(self) -> list[Section]:
        """Return the findings, and their count."""
        verdicts = [finding.verdict for finding in self.findings]
        count = ", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in ("kept", "broken", "untested"))
        return [Section(table=self.tables()["findings"], footnote=f"rules: {count}")]


def check_plugin(path: PathLike, networks: Sequence[Network] = (), *, time_limit: float = 10) -> PluginCheck:
    """Try each solver, formulation and family of a plug-in against the built-in solver, in processes of their own.

    Parameters
    ----------
    networks
        To try them on; by default two small ones. They can show a fault, and cannot prove that there is none.
    time_limit
        Seconds for each run.
    """
    module = load_plugin(path).__name__
    networks = list(networks) or [
        read("example:illustrative"),
        generate_network("distribution", 5, 1, hybrid_share=0.5, fill_rate_share=0.3, lead_time_variability=0.2),
    ]
    solvers = [solver.name for solver in SOLVERS.registered_by(module)] + _given_to_pyomo(module)
    subjects = {f"solver {name}": _solver(name, networks, time_limit) for name in solvers}
    for formulation in FORMULATIONS.registered_by(module):
        subjects[f"formulation {formulation.name}"] = _formulation(formulation.name, networks, time_limit)
    for family in OUTSIDE_FAMILIES.registered_by(module):
        subjects[f"family {family.name}"] = _family(family.name, time_limit)
    if not subjects:
        raise InputError(
            f"{path}: registers nothing; call meio.register_solver, register_formulation or register_family in it"
        )
    return PluginCheck(tuple(Finding(name, *outcome) for name, outcomes in subjects.items() for outcome in outcomes))


def _given_to_pyomo(module: str) -> list[str]:
    from pyomo.opt import SolverFactory

    return [f"pyomo:{name}" for name in SolverFactory if SolverFactory.get_class(name).__module__ == module]


def _solver(name: str, networks: Sequence[Network], time_limit: float) -> Iterator[_Outcome]:
    able = formulations_for(find_solver(name))
    chosen = [formulation for formulation in ("mqc", "milp") if formulation in able][:1] or None
    rows = _runs(networks, name, chosen, time_limit, repeats=2)
    yield from _runs_hold(rows)
    finished = [row for row in rows if row.cost is not None and row.status != "time_limit"]
    twins = [(one, other) for one, other in itertools.combinations(finished, 2) if one.instance == other.instance]
    unequal = [
        f"{one.instance}: {one.cost:.10g}, then {other.cost:.10g}" for one, other in twins if one.cost != other.cost
    ]
    yield _outcome("the same seed gives the same plan", twins, unequal)

    def overrun(row: Row) -> str:
        is_late = (row.solve_seconds or 0) > _TRIALS.short_limit + _TRIALS.overrun
        return f"it took {row.solve_seconds:.1f} s of {_TRIALS.short_limit:g}" if is_late else ""

    hard = _runs([generate_network("pharma", 150, 1)], name, chosen, _TRIALS.short_limit)
    yield _each("it stops at the time limit", [row for row in hard if row.solve_seconds is not None], overrun)


def _formulation(name: str, networks: Sequence[Network], time_limit: float) -> Iterator[_Outcome]:
    rows = _runs(networks, "highs" if FORMULATIONS[name].degree == Degree.LINEAR else "scip", [name], time_limit)
    yield from _runs_hold(rows)

    def shortfall(row: Row) -> str:
        assert row.true_cost is not None
        is_short = (bound := row.claimed_bound or 0) < row.true_cost * (1 - 2 * _TRIALS.gap)
        return f"its optimum is {bound:.10g}, and the true one {row.true_cost:.10g}" if is_short else ""

    solved = [row for row in rows if row.claimed_status == "optimal" and row.true_cost and not row.underestimates]
    yield _each("it leaves no cost out", solved, shortfall)


def _runs_hold(rows: list[Row]) -> Iterator[_Outcome]:
    ran = [row for row in rows if row.status != "unsupported"]

    def lack(row: Row) -> str:
        is_fault = row.status in ("error", *NOT_RUN) or (row.cost is None and row.true_cost is not None)
        return (row.message or row.status).split("\n")[0] if is_fault else ""

    yield _each("it gives a feasible plan", ran, lack) if ran else ("it takes a network", "broken", rows[0].message)
    claiming = [row for row in ran if row.claimed_status]
    yield _each("no known plan refutes its claims", claiming, lambda row: "; ".join(row.flags))


def _family(name: str, time_limit: float) -> Iterator[_Outcome]:
    try:
        networks = [generate_network(name, _TRIALS.family_stages, seed) for seed in (1, 2)]
    except InputError as error:
        yield "it gives a network", "broken", str(error)
        return
    with choose_executor(2, None) as executor:
        ((_, again),) = executor.run(_first_member, [name])
    difference = again.reason if isinstance(again, Failure) else "another process gets another"
    yield _outcome("the same seed gives the same network", networks, [difference] * (again != fingerprint(networks[0])))
    is_same = (networks[0].stages, networks[0].bom) == (networks[1].stages, networks[1].bom)
    yield _outcome("another seed gives another network", networks, ["seeds 1 and 2 give the same"] * is_same)
    plans = [solve(network, time_limit=time_limit) for network in networks]
    yield _outcome("its networks have plans", plans, [plan.message for plan in plans if plan.cost is None])


def _first_member(family: str) -> str:
    return fingerprint(generate_network(family, _TRIALS.family_stages, 1))


def _runs(
    networks: Sequence[Network], solver: str, formulations: Sequence[str] | None, time_limit: float, repeats: int = 1
) -> list[Row]:
    with tempfile.TemporaryDirectory(prefix="meio-check-") as folder:
        how: dict[str, Any] = {"time_limit": time_limit, "gap": _TRIALS.gap, "repeats": repeats}
        return [
            Row(**run) for run in run_benchmark(networks, folder, formulations=formulations, solvers=[solver], **how)
        ]


def _each(rule: str, rows: list[Row], fault_of: Callable[[Row], str]) -> _Outcome:
    return _outcome(rule, rows, [f"{row.instance}: {fault}" for row in rows if (fault := fault_of(row))])


def _outcome(rule: str, cases: Sequence[object], faults: list[str]) -> _Outcome:
    if faults:
        return rule, "broken", faults[0]
    return (rule, "kept", "") if cases else (rule, "untested", "no run could show it")
