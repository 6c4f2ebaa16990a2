"""Reads and writes any table: CSV files, workbooks and DataFrames, down to their headings and cells."""
