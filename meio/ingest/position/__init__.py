"""Reads today's position: the stock list and the open orders."""
