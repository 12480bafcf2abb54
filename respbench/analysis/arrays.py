"""Array types and small helpers shared by the analyses."""

from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Indices = NDArray[np.intp]

_CHUNK_SAMPLES = 1 << 20


def block_means(samples: ArrayLike, factor: int) -> Floats:
    """Average each `factor` samples, dropping a last partial block.

    Mean k is centred on sample k * factor + (factor - 1) / 2. NaN and infinity are left out,
    and a block that is more than half made of them gives NaN. The input is never copied whole.
    """
    values = np.asarray(samples)
    count = len(values) // factor
    rows = values[: count * factor].reshape(count, factor)
    # Short rows add up far faster a column at a time.
    order: Literal["F", "K"] = "F" if factor < 6 else "K"
    with np.errstate(invalid="ignore", over="ignore"):
        means: Floats = np.einsum("ij->i", rows, dtype=np.float64, casting="same_kind", order=order)
        means = means / factor
    damaged = np.flatnonzero(~np.isfinite(means))
    step = max(1, _CHUNK_SAMPLES // factor)
    for first in range(0, len(damaged), step):
        chosen = damaged[first : first + step]
        finite = np.isfinite(rows[chosen])
        number = finite.sum(axis=1)
        total = np.where(finite, rows[chosen], 0).sum(axis=1, dtype=np.float64)
        means[chosen] = total / np.where(2 * number >= factor, number, np.nan)
    return means


def runs(mask: Bools) -> Indices:
    """Return one row (start, stop) for each run of True; stop is exclusive."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def fill_gaps(samples: Floats) -> Floats:
    """Replace NaN by straight lines between its neighbours, or by zero if there are none."""
    missing = np.isnan(samples)
    if not missing.any():
        return samples
    if missing.all():
        return np.zeros_like(samples)
    filled = samples.copy()
    filled[missing] = np.interp(
        np.flatnonzero(missing), np.flatnonzero(~missing), samples[~missing]
    )
    return filled


def trend(samples: Floats, cycles_per_sample: float) -> Floats:
    """Return the slow part of the samples, halved at the given frequency.

    This is Whittaker's smoother: a zero-phase fourth-order low-pass that follows a straight
    line to the very ends, where a padded filter would bend it.
    """
    if len(samples) < 3:
        return samples
    stiffness = (2 * np.sin(np.pi * cycles_per_sample)) ** -4
    rows = np.full(len(samples) - 2, stiffness)
    bands = np.zeros((3, len(samples)))
    bands[0] = 1 + np.convolve(rows, [1, 4, 1])
    bands[1, :-1] = np.convolve(rows, [-2, -2])
    bands[2, :-2] = rows
    slow: Floats = scipy.linalg.solveh_banded(bands, samples, lower=True, check_finite=False)
    return slow


def short_runs(mask: Bools, longest: float) -> Bools:
    """Keep only the runs of True that are at most `longest` samples long."""
    short = mask.copy()
    if mask.any():
        lengths = np.diff(runs(mask)).ravel()
        short[mask] = np.repeat(lengths <= longest, lengths)
    return short
