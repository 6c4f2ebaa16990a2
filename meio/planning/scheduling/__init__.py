"""Base stocks for each coming period, from forecasts and their past errors."""
