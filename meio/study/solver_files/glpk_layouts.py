"""Reads the two solution files of GLPK: its report (``--output``), and its plain one (``--write``)."""

from __future__ import annotations

import re
from pathlib import Path

from meio.errors import InputError
from meio.io.files import read_text

_REPORT, _PLAIN = re.compile(r"\AProblem:.*\nRows: "), re.compile(r"(?m)^s (?:bas|mip|ipt) \d+ (\d+) .* (\S+)$")
_NUMBER = r"-?\d[\d.e+-]*"
# With six digits, a time from here on is rounded by more than a solver's noise.
_TOO_LONG_FOR_THE_REPORT = 100


def is_report(text: str) -> bool:
    """Whether this is the report, which has names and six digits."""
    return bool(_REPORT.search(text))


def is_plain(text: str) -> bool:
    """Whether this is the plain file, which has every digit and no names."""
    return bool(_PLAIN.search(text))


def verdict(text: str) -> str:
    """GLPK's status, if that says that the values are no solution."""
    status = re.search(r"(?m)^(?:c )?Status: +(.*)", text)
    return status[1] if status and re.search("UNDEFINED|EMPTY|INFEASIBLE|UNBOUNDED", status[1]) else ""


def report_values(path: Path, text: str) -> dict[str, float]:
    """A row has a number and a name; then a star for an integer, or a place in the basis; and then the value."""
    if "End of output" not in text:
        raise InputError(f"{path}: is cut off; solve the model again")
    columns = text.partition("Column name")[2]
    rows = re.findall(rf"(?m)^ *\d+ (\w+)\s+(?:(?:\*|B|N[LUFS]) +)?({_NUMBER})", columns)
    values = {name: float(value) for name, value in rows}
    times = (value for name, value in values.items() if re.fullmatch(r"(SI|S|SE)_\d+", name))
    if any(time >= _TOO_LONG_FOR_THE_REPORT and time % 1 for time in times):
        raise InputError(f"{path}: has too few digits for service times this long; have glpsol write it with --write")
    return values


def plain_values(path: Path, text: str, model: Path, names: set[str]) -> tuple[dict[str, float], float]:
    """The values and the objective. GLPK numbers the variables in the order in which it meets them in the model."""
    summary = _PLAIN.search(text)
    assert summary
    written = read_text(model)
    words = re.findall(r"\w+", written.partition("\nCOLUMNS\n")[2] or written)
    columns = list(dict.fromkeys(word for word in words if word in names))
    if int(summary[1]) != len(columns):
        raise InputError(f"{path}: has {summary[1]} variables, and {model.name} {len(columns)}; give its own model")
    rows = re.findall(rf"(?m)^j \d+ (?:[a-z] )?({_NUMBER})", text)
    if len(rows) != len(columns) or not text.rstrip().endswith("e o f"):
        raise InputError(f"{path}: is cut off; solve the model again")
    return dict(zip(columns, map(float, rows), strict=True)), float(summary[2])
