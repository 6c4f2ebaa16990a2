"""Solves with any solver, and checks what it claims."""
