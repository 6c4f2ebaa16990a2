"""Stands in for BARON: reads a .bar file's algebra, solves it with SCIP, and writes BARON's result files.

The option ``Act`` in the file makes it misbehave.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path


def install(folder):
    """Write an executable that runs this module."""
    path = folder / "baron"
    path.write_text(f'#!/bin/sh\nexec "{sys.executable}" -P "{__file__}" "$@"\n')
    path.chmod(0o755)
    return path


def solve_algebra(kinds, lower, upper, constraints, objective):
    """Solve a model given as text, in which powers are ``**``. Return the optimum and each variable's value."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/gap", 1e-7)
    model.setParam("numerics/feastol", 1e-8)
    variables = {
        name: model.addVar(name, vtype=kind, lb=lower.get(name), ub=upper.get(name)) for name, kind in kinds.items()
    }
    names = {"exp": pyscipopt.exp, "sqrt": pyscipopt.sqrt, "power": pow, **variables}
    for text in constraints:
        model.addCons(eval(f"({text})", names))
    cost = model.addVar("epigraph", lb=None)
    model.addCons(eval(f"({objective})", names) <= cost)
    model.setObjective(cost)
    model.optimize()
    return model.getObjVal(), {name: model.getVal(variable) for name, variable in variables.items()}


def solve_bar(text):
    text = text.replace("^", "**")
    kinds, lower, upper = {}, {}, {}
    for kind, names in re.findall(r"(?m)^(\w*?)_?VARIABLES (.*?);", text):
        for name in names.split(", "):
            kinds[name] = {"BINARY": "B", "INTEGER": "I"}.get(kind, "C")
            if kind in ("POSITIVE", "BINARY"):
                lower[name] = 0
    for section, bounds in (("LOWER", lower), ("UPPER", upper)):
        for body in re.findall(section + r"_BOUNDS\{(.*?)\}", text, re.DOTALL):
            bounds |= {name: float(value) for name, value in re.findall(r"(\w+): (\S+);", body)}
    constraints = re.findall(r"(?m)^c\w+: (.*);", text)
    return solve_algebra(kinds, lower, upper, constraints, re.search(r"OBJ: minimize (.*);", text)[1])


def main():
    text = Path(sys.argv[1]).read_text()
    options = dict(re.findall(r'(\w+): "?(.*?)"?;', text.partition("}")[0]))
    act, results, times = options.get("Act"), Path(options["ResName"]), Path(options["TimName"])
    print("stand-in options", options, flush=True)
    print("stand-in start", dict(re.findall(r"(\w+): (\S+);", text.partition("STARTING_POINT")[2])), flush=True)
    if act == "unlicensed":
        print("stand-in path", os.environ["PATH"])
        sys.exit("No BARON license file found in user PATH.\n*** Licensing error ***")
    if act == "demo":
        sys.exit("Model exceeds demo size (10 variables, 10 constraints, 50 nonlinearities)\n*** Licensing error ***")
    if "NoSuch" in options or os.environ.get("STAND_IN_SYNTAX_ERROR"):
        times.write_text("problem 0 0 0 0 -0.1E+52 0.1E+52 10 5 0 0 -3 0 0.0 0.0\n")
        sys.exit("Syntax error on line 5")
    if act == "crash":
        os.abort()
    if act in ("hang", "greed", "murder"):
        child = subprocess.Popen(["sleep", "120"], start_new_session=act != "murder")
        Path(options["PidName"]).write_text(f"{os.getpid()} {child.pid}")
        held = b"x" * 600_000_000 if act == "greed" else b""
        if act == "murder":
            os.kill(os.getppid(), 9)
        time.sleep(120)
        sys.exit(len(held))
    if act == "timeout":
        results.write_text("*** Max. allowable time exceeded ***\n\nNo feasible solution was found\n")
        times.write_text("problem 9 9 9 9 0.1000000D+03 0.1E+52 4 5 0 1 -3 1 1.0 1.0\n")
        return
    cost, values = solve_bar(text)
    rows = "".join(f"  {name}\t\t0\t\t{value!r}\t\t1e51\n" for name, value in values.items())
    listing = f"*** Normal completion ***\n\nThe best solution found is:\n\n  variable\txlo\txbest\txup\n{rows}\n"
    results.write_text(
        listing[:-9] if act == "cut" else f"{listing}The above solution has an objective value of: {cost}\n"
    )
    bound = cost * {"loose": 0.8, "boast": 1.2}.get(act, 1)
    print("  Iteration       Time (s)     Mem   Lower bound     Upper bound   Progress")
    print(f"          1           0.01    23MB     {cost / 2:g}         0.1E+52        7.67%")
    print(f"*         5+          0.02    23MB     {cost / 2:g}         {cost * 2:g}      9.00%")
    print(f"          7           0.03    79MB     {bound:g}         {cost:g}      100.00%")
    missing = 2 if act == "unbounded" else 0
    times.write_text(f"problem 9 9 9 9 {bound!r} {cost!r} 1 1 {missing} 7 1 1 0.1 0.1\n")


if __name__ == "__main__":
    main()
