"""The network with its tables, the stock formulas, `Plan` and `evaluate`."""
