"""Makes a network of the tables that a company keeps: their names, units, costs, recipes, lanes and history."""
