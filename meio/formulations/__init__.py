"""The Pyomo models: the shared constraints once, and the parts that differ."""

from meio.formulations.formulation import register_formulation
from meio.formulations.shipped import Gdp, GdpHull, Milp, MilpCells, Mnl1, Mnl2, Mqc

for _kind in (Mnl1, Mnl2, Mqc, Gdp, GdpHull, Milp, MilpCells):
    register_formulation(_kind())
