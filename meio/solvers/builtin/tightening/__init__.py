"""Raises the bound of a hard core past that of message passing, by making its long cycles agree."""
