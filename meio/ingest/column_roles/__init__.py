"""Settles what each column is, by its heading and its values, and asks where in doubt."""
