"""What a tuned plan knows beyond an ordinary one: the service and the cost that simulation found."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """A mean over replications, with its 95% confidence interval."""

    mean: float
    low: float
    high: float
