"""Solves `milp-cells` with any MILP solver, by adding breakpoints between its runs."""
