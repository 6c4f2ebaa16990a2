"""The problem as costs that are concave within cells, which the built-in solver and `milp-cells` share."""
