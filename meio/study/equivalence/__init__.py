"""Checks Proposition 1 of Achkar et al. numerically: that MNL2 and MQC are the same problem."""
