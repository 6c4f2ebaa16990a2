"""Solve an exported file with a solver's own reader, write its solution beside it, and return the objective."""

import subprocess

import highspy
import pyscipopt

from tests.support import need_solver


def scip(path, **settings):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/gap": 1e-7} | settings)
    model.optimize()
    model.writeBestSol(str(path.with_suffix(".sol")))
    return model.getObjVal()


def highs(path, style=0):
    model = highspy.Highs()
    model.silent()
    model.readModel(str(path))
    model.setOptionValue("mip_rel_gap", 1e-7)
    model.run()
    model.writeSolution(str(path.with_suffix(".sol")), style)
    return model.getObjectiveValue()


def gurobi(path, suffix=".sol"):
    need_solver("gurobi")
    import gurobipy

    model = gurobipy.read(str(path))
    model.Params.MIPGap = 1e-7
    model.optimize()
    model.write(str(path.with_suffix(suffix)))
    return model.ObjVal


def cbc(path, *options):
    need_solver("pyomo:cbc")
    subprocess.run(
        ["cbc", path, *options, "solve", "solution", path.with_suffix(".sol")], check=True, capture_output=True
    )
    return float(path.with_suffix(".sol").read_text().splitlines()[0].split()[-1])
