"""The table that an ERP loads: its columns, the three ways of ordering from it, and its file."""
