"""Histories of demand, their statistics, and forecasts."""
