"""Synthetic networks, for benchmarks and tests."""
