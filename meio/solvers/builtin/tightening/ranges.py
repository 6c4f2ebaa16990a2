"""Divides each variable's values into a few ranges, finely where the relaxation puts its weight.

*Labels* are the ranges that edges tell apart. *Classes* are runs of labels, and are all that triangles tell apart.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Floats, Ints

# Past this many values, times are long, and a variable has so many labels and classes.
_SHORT, _MANY = 64, (40, 20)
# Cuts are ranked in units of log(chance). Each halving of a range ranks lower by the first, and an unused cut's rank
# falls by the second in each round.
_HALVING, _FORGETTING = 1.0, 3.0
# The share of the remembered chances that each round replaces.
_NOVELTY = 0.5
# A class's border moves only to a place that is this many times as useful, since its triangles must then settle again.
_WORTH_MOVING = 3.0


class Ranges:
    """Arrays are by variable and value. A *cut* at a value parts it from the one before."""

    def __init__(self, allowed: Bools, log_chance: Floats, counts_if_short: tuple[int, int]) -> None:
        self._allowed, self._can_cut = allowed, allowed & np.roll(allowed, 1, axis=1)
        self._can_cut[:, 0] = False
        width = allowed.shape[1]
        self.labels, self.classes = (min(count, width) for count in (counts_if_short if width <= _SHORT else _MANY))
        self._rank = np.maximum(log_chance, np.roll(log_chance, 1, axis=1))
        self.chance = _normalised(np.exp(log_chance.clip(-30)) * allowed)
        """Of each value, over the last few rounds."""
        self._class_cuts = np.zeros_like(allowed)
        self.label = self.starts = self.class_of_label = np.zeros((len(allowed), 0), dtype=np.int64)

    def learn(self, log_chance: Floats) -> None:
        """Hear how likely each label has turned out to be."""
        width = self._allowed.shape[1]
        size = np.take_along_axis(self.sums(self._allowed), self.label, axis=1).clip(1)
        log_chance = np.take_along_axis(log_chance, self.label, axis=1)
        self.chance += _NOVELTY * (_normalised(np.exp(log_chance.clip(-30)) * self._allowed / size) - self.chance)
        # A likely label is cut at round numbers first, which halves it again and again.
        value = np.arange(width)
        inner = log_chance - _HALVING * np.log2(size / (value & -value).clip(1)).clip(0.5)
        border = np.maximum(log_chance, np.roll(log_chance, 1, axis=1))
        is_border = np.diff(self.label, prepend=0) > 0
        self._rank = np.maximum(np.where(is_border, border, inner), self._rank - _FORGETTING)

    def redraw(self, is_settled: Bools, is_used: Bools) -> Ints:
        """Choose labels and classes, and return the old class that each new one is most like.

        A variable that is settled moves one border of its classes at most. One that no edge uses needs no classes.
        """
        before = np.cumsum(self._class_cuts, axis=1)
        self._class_cuts[~is_settled] = False
        best = self._best_cuts()
        self._choose_borders(best, is_settled, is_used)
        self.label = np.cumsum(best, axis=1)
        sizes = self.sums(np.ones_like(best)).astype(np.int64)
        self.starts = np.cumsum(sizes, axis=1) - sizes
        """Of each label. Those that a variable has no use for are empty, and start after its last value."""
        now = np.cumsum(self._class_cuts, axis=1, dtype=np.int64)
        self.class_of_label = np.take_along_axis(now, self.starts.clip(max=now.shape[1] - 1), axis=1)
        shared = _sums(self.chance, now * self.classes + before, self.classes**2)
        return np.asarray(shared.reshape(-1, self.classes, self.classes).argmax(axis=2))

    def sums(self, by_value: Floats | Bools) -> Floats:
        """Add up over each label."""
        return _sums(by_value, self.label, self.labels)

    def _best_cuts(self) -> Bools:
        rank = np.where(self._class_cuts, np.inf, np.where(self._can_cut, self._rank, -np.inf))
        cuts = np.zeros_like(self._can_cut)
        np.put_along_axis(cuts, np.argsort(-rank, axis=1, kind="stable")[:, : self.labels - 1], True, axis=1)
        return cuts & self._can_cut

    def _choose_borders(self, candidates: Bools, is_settled: Bools, is_used: Bools) -> None:
        """Drop each settled variable's least useful border if a far better one waits, and add the best ones."""
        places = np.argsort(~candidates, axis=1, kind="stable")[:, : self.labels - 1]
        is_real = np.take_along_axis(candidates, places, axis=1)
        is_cut = np.take_along_axis(self._class_cuts, places, axis=1) & is_real
        below = np.take_along_axis(np.cumsum(self.chance, axis=1), places - 1, axis=1)

        rows = np.flatnonzero(is_settled)
        use = np.where(is_real[rows], _uses(below[rows], is_cut[rows]), -1)
        least = np.where(is_cut[rows], use, np.inf)
        moves = np.where(is_cut[rows], 0, use).max(axis=1, initial=0) > _WORTH_MOVING * least.min(axis=1) + 1e-3
        is_cut[rows[moves], least[moves].argmin(axis=1)] = False

        # A variable with no more candidates than borders has nothing to choose.
        takes_all = is_real.sum(axis=1) < self.classes
        is_cut[takes_all] = is_real[takes_all]
        rows = np.flatnonzero(~takes_all & is_used)
        while (rows := rows[is_cut[rows].sum(axis=1) < self.classes - 1]).size:
            use = np.where(is_real[rows] & ~is_cut[rows], _uses(below[rows], is_cut[rows]), -1)
            is_cut[rows, use.argmax(axis=1)] = True
        self._class_cuts = np.zeros_like(candidates)
        np.put_along_axis(self._class_cuts, places, is_cut, axis=1)


def _uses(below: Floats, is_cut: Bools) -> Floats:
    """How much chance each candidate cut parts, between the borders around it. `below` is the chance before it."""
    last, following = np.zeros_like(below), np.ones_like(below)
    last[:, 1:] = np.maximum.accumulate(np.where(is_cut, below, 0), axis=1)[:, :-1]
    following[:, :-1] = np.minimum.accumulate(np.where(is_cut, below, 1)[:, ::-1], axis=1)[:, -2::-1]
    left, right = (below - last).clip(1e-15), (following - below).clip(1e-15)
    return np.asarray(left * np.log1p(right / left) + right * np.log1p(left / right))


def _sums(values: Floats | Bools, group: Ints, count: int) -> Floats:
    cell = group + count * np.arange(len(group))[:, None]
    return np.bincount(cell.ravel(), values.ravel(), count * len(group)).reshape(-1, count).astype(float)


def _normalised(weight: Floats) -> Floats:
    return np.asarray(weight / weight.sum(axis=1, keepdims=True))
