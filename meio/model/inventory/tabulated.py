"""The safety stock of stages with demand that is not normal, or with a queue: a table over whole periods.

``B(n) - mean`` can fall as the net lead time n grows. Waiting must not look like a saving, so an entry is the
greatest of these up to n, and at least 0. The tables therefore never fall, but they need not be concave.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtr

from meio.arrays import Floats, Ints
from meio.errors import InputError
from meio.model.inventory.base_stocks import least_base_stock
from meio.model.inventory.distributions import Demand
from meio.model.inventory.queues import Cover
from meio.model.network.demand_streams import Streams
from meio.model.network.parameters import Parameters, round_down

_MOST_ENTRIES, _NOISE = 20_000_000, 1e-6
_TABLES: WeakKeyDictionary[Parameters, tuple[StockTable, StockTable]] = WeakKeyDictionary()


def tables_of(parameters: Parameters) -> tuple[StockTable, StockTable]:
    """A network's table for internal customers, and that for external ones. They last as long as the network."""
    if parameters not in _TABLES:
        _TABLES[parameters] = (
            StockTable(parameters, parameters.streams[0], parameters.internal_time),
            StockTable(parameters, parameters.streams[1], parameters.external_time),
        )
    return _TABLES[parameters]


class StockTable:
    """For one kind of customer, a row for each stage. Rows grow as longer net lead times are asked for."""

    def __init__(self, parameters: Parameters, stream: Streams, replenishment_time: Floats) -> None:
        self._stream = stream
        time = replenishment_time + parameters.source_inbound_time
        self._least_time = np.maximum(time - round_down(time), 0)
        self._busy, self._fills = parameters.queue_chance * (stream.queue > 0), parameters.has_fill_rate
        flow = parameters.internal_mean + parameters.external_mean
        # Each of a hybrid stage's stocks meets the target alone, against its own part of an order.
        self.share = np.divide(stream.mean, flow, out=np.ones_like(flow), where=stream.mean > 0)
        self._allowed = np.where(self._fills, self.share * parameters.allowed_shortage, ndtr(-parameters.safety_factor))
        self._longest = parameters.longest_inbound_time + time
        self._lengths, self._first = np.zeros((2, len(flow)), dtype=np.int64)
        self._entries = np.zeros(0)

    def cover(self, stage: Ints, net_lead_time: Floats) -> Cover:
        """What these stocks must cover."""
        stream = self._stream
        mean, variance = stream.moments(stage, net_lead_time)
        return Cover(Demand(stream.family[stage], mean, variance), self._busy[stage], stream.queue[stage])

    def safety_stock(self, stage: Ints, net_lead_time: Floats) -> Floats:
        """The entry for each net lead time; the next one up, for a time that whole periods cannot give."""
        column = np.ceil(net_lead_time - self._least_time[stage] - _NOISE).clip(0, _MOST_ENTRIES).astype(np.int64)
        if (column >= self._lengths[stage]).any():
            self._grow(stage, column)
        return self._entries.take(self._first[stage] + column)

    def convex_points(self, stage: Ints, most: Ints) -> tuple[Ints, Ints]:
        """The stages and the columns, up to the `most` of each, between which their rows are concave."""
        self._grow(stage, most + 1)
        rows = np.repeat(stage, most)
        columns = np.arange(len(rows)) - np.repeat(np.cumsum(most) - most, most) + 1
        before, here, after = (self._entries[self._first[rows] + columns + step] for step in (-1, 0, 1))
        is_convex = after - here > here - before
        return rows[is_convex], columns[is_convex]

    def _grow(self, stage: Ints, column: Ints) -> None:
        """Lengthen the rows that are too short. One that grows a second time gets all that a plan can need."""
        lengths = self._lengths.copy()
        np.maximum.at(lengths, stage, column + 1)
        again = (lengths > self._lengths) & (self._lengths > 0)
        lengths[again] = np.maximum(
            lengths[again], np.minimum(self._longest[again], _MOST_ENTRIES).astype(np.int64) + 1
        )
        if lengths.sum() > _MOST_ENTRIES:
            raise InputError(
                f"the lead times span too many periods to tabulate the stock (over {_MOST_ENTRIES:,} entries); "
                "use longer periods"
            )
        first, rows = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(lengths)), lengths)
        columns, entries = np.arange(len(rows)) - first[rows], np.zeros(len(rows))
        is_new = columns >= self._lengths[rows]
        entries[~is_new], new = self._entries, rows[is_new]
        cover = self.cover(new, self._least_time[new] + columns[is_new])
        entries[is_new] = np.maximum(least_base_stock(cover, self._fills[new], self._allowed[new]) - cover.mean, 0)
        for row in np.flatnonzero(lengths > self._lengths).tolist():
            own = entries[first[row] : first[row] + lengths[row]]
            np.maximum.accumulate(own, out=own)
        self._lengths, self._first, self._entries = lengths, first, entries
