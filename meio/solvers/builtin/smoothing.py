"""Smooth minima, ``-T log(sum(exp(-cost / T)))``, for sweeps. They only steer: no bound rests on their precision."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from meio.arrays import Floats
from meio.solvers.builtin.layout import Tables

# Exponents stay within this of 0, clear of overflow and of subnormal numbers, which are slow.
_RANGE = 690.0
_NEGLIGIBLE = 40.0


def smooth_running_least(cost: Floats, temperature: Floats) -> Floats:
    """Over each row so far. Where that is beyond the range of an exponent, the plain minimum serves."""
    scale, least = temperature[:, None], np.minimum.accumulate(cost, axis=1)
    top = least[:, -1:] + _RANGE * scale
    terms = top - cost
    terms /= scale
    total = np.exp(np.maximum(terms, -_RANGE, out=terms), out=terms).cumsum(axis=1)
    return np.where(least < top + (_RANGE - _NEGLIGIBLE) * scale, top - scale * np.log(total, out=total), least)


def smooth_least(tables: Tables, far: Floats, temperature: Floats, few_entries: int = 8000) -> Floats:
    """Of each edge's cost and `far`, over the far end's values. With `few_entries`, a convolution would not pay."""
    if tables.stored.ndim == 3 or tables.cost.size < few_entries:
        return _entry_by_entry(np.add(tables.cost, far.T[:, :, None], order="C"), temperature)
    # For a table that slides, the sum is a convolution, which needs the exponentials of one row only.
    scale, (far_width, count, near_width) = temperature[:, None], tables.cost.shape
    kernel = tables.stored / -scale
    steep = np.flatnonzero(kernel.min(axis=1) < _NEGLIGIBLE - _RANGE)
    np.exp(np.maximum(kernel, -_RANGE, out=kernel), out=kernel)
    top = far.min(axis=1, keepdims=True) + _RANGE * scale
    terms = np.exp(np.maximum((top - far[:, ::-1]) / scale, 0))
    windows = as_strided(kernel, (count, near_width, far_width), (*kernel.strides, kernel.strides[1]))
    found: Floats = top - scale * np.log(np.einsum("enf,ef->en", windows, terms))
    if steep.size:
        cost = np.ascontiguousarray(tables.cost[:, steep])
        cost += far[steep].T[:, :, None]
        found[steep] = _entry_by_entry(cost, temperature[steep])
    return found


def _entry_by_entry(cost: Floats, temperature: Floats) -> Floats:
    least, scale = cost.min(axis=0), -temperature[:, None]
    cost -= least
    cost *= 1 / scale
    terms = np.maximum(cost, -_NEGLIGIBLE, out=cost).astype(np.float32)  # Single precision is ample here.
    return np.asarray(least + scale * np.log(np.exp(terms, out=terms).sum(axis=0)))
