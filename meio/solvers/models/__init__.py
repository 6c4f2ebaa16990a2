"""Runs a Pyomo model through an outside solver, in a process of its own where that is safer."""
