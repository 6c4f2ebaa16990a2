"""Tells the layouts of solvers' solution files apart, and reads each by its own rules. Any other is refused."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from meio.errors import InputError
from meio.io.documents import read_document
from meio.solvers.adapters import baron, cbc
from meio.solvers.models.ampl_solution import ampl_solution
from meio.study.solver_files import glpk_layouts as glpk

STAGE_VARIABLE = re.compile(r"(?:SI|S|SE|A1|A2|Z1|Z2|K|KQ|U)_\d+")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[-+]?(?i:inf(?:inity)?|nan)"
_CPLEX_INTEGERS_ONLY, _CPLEX_NO_ZEROS = ("2", "4"), "3"


@dataclass(frozen=True)
class Listing:
    """What a solution file says."""

    values: dict[str, float]
    objective: float | None
    omits_zeros: bool = False
    disclaimer: str = ""
    """The solver's own words, where it says that the values are no solution."""


def read_named(path: Path, text: str) -> Listing:
    """Read a file that names its variables."""
    if re.search(r"(?m)^---- VAR ", text):
        raise InputError(
            f"{path}: is a GAMS listing, which has too few digits; write each variable's name and level on a line"
        )
    if glpk.is_report(text):
        return Listing(glpk.report_values(path, text), _stated(r"Objective: +\w*", text), False, glpk.verdict(text))
    if "<CPLEXSolution" in text:
        return _cplex(path, text)
    if text.lstrip().startswith("{"):
        return _gurobi_json(path)
    if heading := cbc.HEADING.match(text.lstrip()):
        return _cbc(path, text, heading[1])
    if baron.BEST_SOLUTION in text:
        values = baron.best_solution(text)
        values = {name.upper() if STAGE_VARIABLE.match(name.upper()) else name: values[name] for name in values}
        return Listing(values, _stated("The above solution has an objective value of:", text))
    if re.match(r"\s*Columns\n", text):
        return _highs_pretty(path, text)
    if re.search(r"(?m)^# Columns ", text):
        return _highs(path, text)
    objective = _stated(r"(?im)^(?:# ?)?objective(?: value)?[ :=]", text)
    if re.match(r"\s*(solution status|objective value):", text) or "(obj:" in text:  # SCIP
        return Listing(_values(path, text.splitlines(), r"(\s+\(obj:.*)?"), objective, omits_zeros=True)
    return Listing(_values(path, text.splitlines()), objective)  # Gurobi, or a list made by hand.


def read_ampl(path: Path, text: str, names: list[str]) -> Listing:
    """Read an AMPL solution, which has values by position and no names."""
    if (solution := ampl_solution(text)) is None:
        raise InputError(f"{path}: is not a complete AMPL solution; solve the model again")
    if (variables := solution.variables) != len(names):
        raise InputError(f"{path}: has {variables} variables, and the exported model {len(names)}; give its own model")
    if (given := len(solution.values)) < variables:
        raise InputError(f"{path}: holds {given} of {variables} values; the solver found no solution, or was cut off")
    disclaimer = solution.message or "infeasible" if solution.is_infeasible else ""
    values = dict(zip(names, solution.values, strict=False))
    return Listing(values, _stated("[;,] objective", solution.message), False, disclaimer)


def _cbc(path: Path, text: str, verdict: str) -> Listing:
    values, objective = cbc.solution_values(text), _stated(" - objective value", text)
    # Any cost needs a square root or a stock above zero, and those are not integers.
    if objective and cbc.holds_a_plan(verdict) and not any(re.fullmatch(r"(Z[12]|SS)_\d+", name) for name in values):
        raise InputError(
            f"{path}: states a cost, but lists no variable that stock depends on, as with CBC's printingOptions "
            "integer; have CBC write every variable"
        )
    return Listing(values, objective, True, "" if cbc.holds_a_plan(verdict) else verdict)


def _cplex(path: Path, text: str) -> Listing:
    """Of a pool of solutions, the first is the best. One that is written without its zeros says so by its level."""
    from defusedxml.ElementTree import ParseError, fromstring

    try:
        solution = next(fromstring(text).iter("CPLEXSolution"))
        header = next(solution.iter("header")).attrib
        values = {one.attrib["name"]: float(one.attrib["value"]) for one in solution.iter("variable")}
        objective = float(header["objectiveValue"])
    except (ParseError, ValueError, KeyError, StopIteration):
        raise InputError(f"{path}: is not a whole solution of CPLEX's; have it write a .sol file again") from None
    if header.get("writeLevel") in _CPLEX_INTEGERS_ONLY:
        raise InputError(f"{path}: lists only the integers; set CPLEX's output writelevel to 1, and write it again")
    is_feasible = header.get("primalFeasible") != "0"
    disclaimer = "" if is_feasible else header.get("solutionStatusString", "infeasible")
    return Listing(values, objective, header.get("writeLevel") == _CPLEX_NO_ZEROS, disclaimer)


def _gurobi_json(path: Path) -> Listing:
    document = read_document(path)
    try:
        values = {str(entry["VarName"]): float(entry["X"]) for entry in document["Vars"]}
        objective = document["SolutionInfo"].get("ObjVal")
        return Listing(values, None if objective is None else float(objective), omits_zeros=True)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path}: has no named variables; have Gurobi write a .sol file") from None


def _highs(path: Path, text: str) -> Listing:
    """A negative count marks the sparse style, whose rows end in an index. Rows, duals and a basis may follow."""
    head, count, rest = [*re.split(r"(?m)^# Columns (-?\d+).*\n", text, maxsplit=1), "0", ""][:3]
    is_sparse = count.startswith("-") or count == "0"
    values = _values(path, rest.splitlines()[: abs(int(count))], r"\s+\d+" if is_sparse else "")
    if len(values) < abs(int(count)):
        raise InputError(f"{path}: holds {len(values)} of {abs(int(count))} values; it is cut off, so solve again")
    disclaimer = "Infeasible" if "# Primal solution values\nInfeasible" in head else ""
    return Listing(values, _stated("(?m)^Objective ", head), is_sparse, disclaimer)


def _highs_pretty(path: Path, text: str) -> Listing:
    """After the index come the two bounds and then the value. The name is last."""
    rows = (line.split() for line in text.lstrip().partition("\nRows\n")[0].splitlines()[2:])
    numbers = [(words[-1], [word for word in words[1:-1] if re.fullmatch(_NUMBER, word)]) for words in rows if words]
    lines = (f"{name} {found[2]}" for name, found in numbers if len(found) > 2)
    disclaimer = "Infeasible" if re.search(r"Model status *: Infeasible", text) else ""
    return Listing(_values(path, lines), _stated("(?m)^Objective value:", text), False, disclaimer)


def _values(path: Path, lines: Iterable[str], ending: str = "") -> dict[str, float]:
    """Read lines of a name, a value and the layout's own ending. One about a stage in any other form is refused."""
    values: dict[str, float] = {}
    row = re.compile(rf"\s*([A-Za-z]\w*)\s+({_NUMBER}){ending}\s*(#.*)?")
    about_a_stage = re.compile(rf"[\s*\d]*({STAGE_VARIABLE.pattern})\b")
    for line in lines:
        if match := row.fullmatch(line):
            name, value = match[1], float(match[2])
            if STAGE_VARIABLE.fullmatch(name) and name in values and values[name] != value:
                raise InputError(f"{path}: gives {name} two values; keep one solution in the file")
            values[name] = value
        elif match := about_a_stage.match(line):
            raise InputError(
                f"{path}: meio cannot tell the value of {match[1]} in {' '.join(line.split())[:80]!r}; "
                "write each variable's name and value on a line"
            )
    return values


def _stated(label: str, text: str) -> float | None:
    match = re.search(rf"{label}[ \t:=]*({_NUMBER})", text)
    return float(match[1]) if match else None
