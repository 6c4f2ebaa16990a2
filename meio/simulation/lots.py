"""The sizes in which stages order: whole packs, of at least the MOQ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.model.network.families import Family
from meio.model.network.network import Network

FINEST = 0.001
"""The pack of a material that is not counted in whole units."""

_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Lots:
    """Both arrays have the shape of the quantities that they round, or one that spreads to it."""

    pack: Floats
    least: Floats
    """The smallest order: the MOQ in whole packs, or else one pack."""

    @classmethod
    def of(cls, network: Network) -> Lots:
        """By stage. Without an `order_multiple`, a stage whose demand comes in whole units orders whole units."""
        given = np.array([stage.order_multiple or 0 for stage in network], dtype=float)
        pack = np.where(given > 0, given, np.where(is_counted(network), 1.0, FINEST))
        moq = np.array([stage.moq for stage in network], dtype=float)
        return cls(pack, pack * np.maximum(np.ceil(moq / pack - _ROUNDING), 1))

    def __getitem__(self, rows: slice | Ints | tuple[slice | Ints, None]) -> Lots:
        return Lots(self.pack[rows], self.least[rows])

    def up(self, units: Floats) -> Floats:
        """The smallest order that covers so many units; 0 for none."""
        packs = np.ceil(units / self.pack - _ROUNDING)
        return np.asarray(np.maximum(packs * self.pack, self.least) * (packs > 0))

    def overshoot(self, demand: Floats) -> Floats:
        """How far rounding up takes an order beyond the need, on average, as far as it serves a review's `demand`."""
        unit = np.minimum(self.pack, 1)
        return np.asarray((unit + np.minimum(self.least - unit, demand)) / 2)

    def down(self, units: Floats) -> Floats:
        """The largest order within so many units, which may be none."""
        most = np.floor(units / self.pack + _ROUNDING) * self.pack
        return np.where(most > self.least - self.pack / 2, most, 0)


def is_counted(network: Network) -> Bools:
    """The stages whose quantities are whole: all sales that need them are, and so are the BOM's quantities."""
    parameters, graph, history = network.parameters, network.graph, network.history
    is_split = parameters.has_external & (parameters.streams[1].family != Family.COUNTED)
    if history is not None:
        sold, count = np.nan_to_num(history.quantities), len(history.keys)
        has_sales, has_parts = (np.bincount(history.streams, each, count) > 0 for each in (sold > 0, sold % 1 != 0))
        for key, is_on_record, is_fractional in zip(history.keys, has_sales, has_parts, strict=True):
            if is_on_record and key in network:
                is_split[graph.index[key]] = is_fractional
    for stage in reversed(graph.order):
        # A lane's share splits an order, but does not make its units divisible.
        lanes = [(lane.feeders, lane.quantities) for lane in graph.supplies.get(stage, ())]
        for feeders, quantities in lanes or [(graph.feeders[stage], graph.quantities[stage])]:
            for feeder, quantity in zip(feeders, quantities, strict=True):
                is_split[feeder] |= is_split[stage] or abs(quantity - round(quantity)) > _ROUNDING
    return np.asarray(~is_split)
