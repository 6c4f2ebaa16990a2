"""Operations on series, with the periods on the last axis."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, Ints


def delayed(values: Floats, periods: int) -> Floats:
    """The same series some periods later, starting with zeros; or earlier, ending with them."""
    if periods == 0:
        return values
    moved = np.empty_like(values)
    if periods > 0:
        moved[..., :periods], moved[..., periods:] = 0, values[..., :-periods]
    else:
        moved[..., periods:], moved[..., :periods] = 0, values[..., -periods:]
    return moved


def each_delayed(values: Floats, lags: Ints) -> Floats:
    """The same, with a lag for each series."""
    least, most, periods = int(lags.min()), int(lags.max()), values.shape[-1]
    if least == most:
        return delayed(values, most)
    before = max(most, 0)
    padded = np.zeros((*values.shape[:-1], before + periods - min(least, 0)))
    padded[..., before : before + periods] = values
    rows = np.arange(0, padded.size, padded.shape[-1]).reshape(values.shape[:-1])
    return windows(padded, rows + (before - lags), periods)


def windows(values: Floats, starts: Ints, periods: int) -> Floats:
    """So many values of a contiguous array, from each of these places in it."""
    every = np.ndarray((values.size - periods + 1, periods), values.dtype, values, strides=(values.itemsize,) * 2)
    return every[starts]


def increments(totals: Floats) -> Floats:
    """What each period adds to running totals."""
    added = totals.copy()
    added[..., 1:] -= totals[..., :-1]
    return added


def slopes_in_totals(in_increments: Floats) -> Floats:
    """Turn slopes in each period's increment into slopes in the running totals."""
    return increments(in_increments[..., ::-1])[..., ::-1]


def slopes_in_increments(in_totals: Floats) -> Floats:
    """The other way round."""
    return in_totals[..., ::-1].cumsum(axis=-1)[..., ::-1]


def variance(values: Floats) -> Floats:
    """Of each row. It is several times faster than NumPy's, and less exact."""
    squares = np.einsum("ij,ij->i", values, values) / values.shape[1]
    return np.asarray(np.maximum(squares - (values.sum(axis=1) / values.shape[1]) ** 2, 0))


def ratio(part: Floats, whole: Floats) -> Floats:
    """0 where the whole is. What is left of an old backlog shrinks without ever ending, so a tiny whole counts too."""
    return np.asarray(part * (whole > 1e-100) / np.maximum(whole, 1e-100))
