"""Limits on stock, as the model sees them: weighted sums of safety stocks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class LimitRows:
    """For each row, the sum of `weight` times the safety stock of `stage` is at most its `room`.

    `row`, `stage` and `weight` list the entries, sorted by stage. Every weight is above 0.
    """

    names: tuple[str, ...]
    room: Floats
    fixed: Floats
    """What each row counts whatever the plan, which is cycle stock. The user's limit is this plus the room."""
    row: Ints
    stage: Ints
    weight: Floats

    def __len__(self) -> int:
        return len(self.names)

    def use(self, safety_stock: Floats) -> Floats:
        """How much of each row's room these stocks take."""
        return np.bincount(self.row, self.weight * safety_stock[self.stage], len(self)).astype(float)

    def surcharge(self, prices: Floats, size: int) -> Floats:
        """What a unit of stock pays at each stage, at a price for each row."""
        return np.bincount(self.stage, self.weight * prices[self.row], size).astype(float)

    def reaches(self, size: int) -> Bools:
        """Whether any row counts each stage."""
        return np.bincount(self.stage, minlength=size) > 0

    def only(self, rows: Ints) -> LimitRows:
        """Some of the rows, given in rising order."""
        kept = np.isin(self.row, rows)
        return replace(
            self,
            names=tuple(self.names[row] for row in rows),
            room=self.room[rows],
            fixed=self.fixed[rows],
            row=np.searchsorted(rows, self.row[kept]),
            stage=self.stage[kept],
            weight=self.weight[kept],
        )
