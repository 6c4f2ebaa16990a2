"""Finds what calamine does not report of a workbook: errors, uncalculated formulas, percentages and merged cells."""
