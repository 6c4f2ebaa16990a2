"""Recomputes the tables and figures of Achkar et al. (2024), beside the printed values."""
