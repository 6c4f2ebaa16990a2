"""The inventory mathematics: loss functions, stock formulas, plans and their evaluation."""
