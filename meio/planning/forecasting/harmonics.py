"""Gives a stream its full season, where its own years agree on it.

A blend of patterns is cautious, so it flattens a true peak, and the stock then runs out just when most is sold. A
year's sales are a sum of waves, its harmonics. Those that come back each year are season, and the rest are noise.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, ratio
from meio.planning.forecasting.forecast_params import SeasonParams


def with_repeating_harmonics(swing: Floats, excess: Floats, normal: Floats, cycle: int, params: SeasonParams) -> Floats:
    """Move each year of `swing`, which is the index less 1, toward the harmonics of the years before it.

    All are by stream and period, and `swing` goes a year beyond the sales. `excess` is what was sold above `normal`.
    """
    length, swing, harmonics = excess.shape[1], swing.copy(), np.arange(cycle // 2 + 1)
    bands = 1.0 * (np.digitize(harmonics, params.band_starts)[:, None] - 1 == np.arange(len(params.band_starts)))
    seen, kept = np.where(normal > 0, ratio(excess, normal), swing[:, :length]), params.harmonic_memory
    weights, squared_weights = np.zeros((2, len(swing), 1))
    total, power = np.zeros((len(swing), len(harmonics)), dtype=complex), np.zeros((len(swing), len(harmonics)))
    # Years are counted back from the history's end, so that the last one is whole.
    for first in range(length % cycle + cycle, length + 1, cycle):
        year = np.s_[:, first - cycle : first]
        counts = (normal[year] > 0).mean(axis=1, keepdims=True) > params.known_share
        waves = np.fft.rfft(seen[year]) * counts
        weights, squared_weights = kept * weights + counts, kept**2 * squared_weights + counts
        total, power = kept * total + waves, kept * power + np.abs(waves) ** 2
        mean, years = total * ratio(np.ones_like(weights), weights), ratio(weights**2, squared_weights) - 1e-6

        # The variance of the mean, from how the years differ. A band has too few figures to be called quieter than all.
        noise = ratio((ratio(power, weights) - np.abs(mean) ** 2).clip(min=0), (years - 1).clip(min=0))
        noise = np.maximum(noise @ bands, noise[:, 1:].mean(axis=1, keepdims=True) * bands.sum(axis=0))
        gap = mean - np.fft.rfft(swing[:, first : first + cycle])
        share = _beyond(np.abs(mean) ** 2 @ bands, params.least_repeat * noise) * (years > 1)
        share *= _beyond(np.abs(gap) ** 2 @ bands, params.least_gap * noise)
        stop = swing.shape[1] if first == length else first + cycle
        swing[:, first:stop] += np.fft.irfft(gap * (share @ bands.T), cycle)[:, np.arange(stop - first) % cycle]
    return swing


def _beyond(power: Floats, noise: Floats) -> Floats:
    """The share of the power that is not noise."""
    return ratio((power - noise).clip(min=0), power)
