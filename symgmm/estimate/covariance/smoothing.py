"""Weighted sums over neighbouring periods, in O(n log n)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symgmm.arrays import Floats, Integers

# Direct sums beat the FFT for this few lags, and on a long grid with this many periods to each row.
_FEW_LAGS = 2
_SPARSE = 20
_SHORT_GRID = 10_000
_BATCH_CELLS = 300_000


def smooth(values: Floats, clock: Integers | None, weight: Callable[[Floats], Floats], reach: int) -> Floats:
    """Σ_s weight(|clock_t - clock_s|) values_s at each t of the last axis, over the lags up to `reach`."""
    count = values.shape[-1]
    places = np.arange(count)
    if clock is not None:
        # Gaps beyond the reach all act alike, so they are closed up.
        places = np.concatenate([[0], np.cumsum(np.minimum(np.diff(clock), reach + 1))])
    extent = int(places[-1]) + 1
    reach = min(reach, extent - 1)
    if reach <= _FEW_LAGS or extent > _SPARSE * count + _SHORT_GRID:
        return _by_offsets(values, places, weight, reach)
    from scipy.fft import next_fast_len

    size = next_fast_len(extent + reach, real=True)
    taps = np.zeros(size)
    taps[: reach + 1] = weight(np.arange(reach + 1.0))
    taps[size - reach :] = taps[reach:0:-1]
    response = np.fft.rfft(taps).real
    lines, smoothed = values.reshape(-1, count), np.empty(values.shape)
    where = slice(count) if extent == count else places
    # A few lines at a time, which bounds memory on long series.
    for first in range(0, len(lines), batch := max(1, _BATCH_CELLS // size)):
        grid = np.zeros((len(lines[first : first + batch]), size))
        grid[:, where] = lines[first : first + batch]
        smoothed.reshape(-1, count)[first : first + batch] = np.fft.irfft(np.fft.rfft(grid) * response, size)[:, where]
    return smoothed


def _by_offsets(values: Floats, places: Integers, weight: Callable[[Floats], Floats], reach: int) -> Floats:
    smoothed = values * weight(np.zeros(1))
    for offset in range(1, min(reach + 1, len(places))):
        lags = places[offset:] - places[:-offset]
        if lags.min() > reach:
            break
        weights = weights_at(lags, weight, reach)
        smoothed[..., offset:] += values[..., :-offset] * weights
        smoothed[..., :-offset] += values[..., offset:] * weights
    return smoothed


def weights_at(lags: Integers, weight: Callable[[Floats], Floats], reach: int) -> Floats:
    return np.where(lags <= reach, weight(np.minimum(lags, reach).astype(float)), 0.0)
