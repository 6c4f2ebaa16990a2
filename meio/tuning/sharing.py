"""Shares a queue among those who wait in it, as the simulator does, for all periods at once.

A share carries a part of itself over to the next period: ``y[t] = kept[t] * y[t - 1] + added[t]``. That is a
bidiagonal system, which LAPACK solves in one pass; its transpose gives the derivatives.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from meio.arrays import Floats
from meio.tuning.sample import delayed

# What is left of an old backlog shrinks without ever ending, and dividing by it would overflow.
_NOTHING = 1e-100


@dataclass(frozen=True)
class Sharing:
    """What is needed to pass derivatives from the shares back to the whole queue."""

    kept: Floats
    marginal: Floats
    """By row and period, the share of one more unit in the queue."""

    def pull_back(self, slopes: Floats) -> Floats:
        """Turn the cost's slopes in each row's share into its slopes in the whole queue."""
        whole: Floats = np.einsum("ij,ij->j", _carried(self.kept, slopes, "T"), self.marginal)
        return whole - delayed(whole * self.kept, -1)

    def pull_back_to_due(self, slopes: Floats) -> Floats:
        """After `share_unstarted`: turn the same slopes into those in each row's new orders, for a given queue."""
        carried = _carried(self.kept, slopes, "T")
        return np.asarray(self.kept * (carried - np.einsum("ij,ij->j", carried, self.marginal)))


def share_backlog(backlog: Floats, due: Floats, quantities: Floats) -> tuple[Floats, Sharing]:
    """What a supplier owes each customer, in the customer's units, when what is overdue ships first."""
    all_due, earlier = weighted_sum(quantities, due), delayed(backlog, 1)
    is_old = (backlog > all_due) & (earlier > 0)
    kept = np.where(is_old, _ratio(backlog - all_due, earlier), 0).clip(max=1)
    owed = _carried(kept, due * _ratio(backlog, all_due).clip(max=1), "N")
    marginal = np.where(is_old, delayed(owed, 1), due) * _ratio(np.ones_like(kept), np.where(is_old, earlier, all_due))
    return owed, Sharing(kept, marginal.astype(np.float32))


def share_unstarted(unstarted: Floats, due: Floats) -> tuple[Floats, Sharing]:
    """Each stock's part of the orders that cannot start, when old and new ones start in proportion."""
    wanted = delayed(unstarted, 1) + due.sum(axis=0)
    kept = _ratio(unstarted, wanted).clip(max=1)
    parts = _carried(kept, due * kept, "N")
    return parts, Sharing(kept, (delayed(parts, 1) + due) * _ratio(np.ones_like(kept), wanted))


def weighted_sum(weights: Floats, rows: Floats) -> Floats:
    """``weights @ rows`` without BLAS, whose threads would spin against the other workers."""
    return np.asarray(np.einsum("i,ij->j", weights, rows))


def _carried(kept: Floats, added: Floats, direction: str) -> Floats:
    if not kept.any():
        return added
    bands = np.ones((2, len(kept)), order="F")
    bands[1] = -delayed(kept, -1)
    solved: Floats = dtbtrs(bands, added.T, uplo="L", trans=direction, diag="U")[0].T
    return solved


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > _NOTHING)
