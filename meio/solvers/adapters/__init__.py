"""One module for each outside solver, with all that meio knows of it."""
