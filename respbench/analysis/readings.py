"""Marks that a recorder leaves on its readings: wild ones, and ones that are only repeated."""

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, Indices, fill_gaps, runs

_BESIDE = 24  # samples at each side that a wild reading is compared with
_WIDEST = 4  # samples, since uneven times spread one reading over several
_OF_RANGE, _TIMES_ITS_NEIGHBOURS = 0.1, 10.0
_CHANGES_TO_TELL = 8


def wild_readings(samples: Floats) -> Indices:
    """A row (start, stop) for each leap far off a calm trace that comes straight back."""
    filled = fill_gaps(samples)
    steps = np.abs(np.diff(filled))
    if len(steps) < 2 * _BESIDE or not steps.any():
        return np.empty((0, 2), np.intp)
    some = slice(None, None, 1 + len(steps) // 4096)
    usual_range = np.ptp(np.quantile(filled[some], [0.02, 0.98]))
    # Neither noise nor the flicker of a last digit is wild.
    least = max(_OF_RANGE * usual_range, 10 * np.median(steps[some]), 3 * steps[steps > 0].min())
    if not steps.max() > least:
        return np.empty((0, 2), np.intp)
    off = np.abs(filled - scipy.ndimage.median_filter(filled, 2 * _WIDEST + 1, mode="nearest"))
    found, last = [], len(filled) - 1
    for start, stop in runs(off > least).tolist():
        if stop - start > _WIDEST:
            continue
        before, after = max(start - 2, 0), min(stop + 1, last)
        leap = off[start:stop].max()
        beside = np.sort(np.r_[steps[max(before - _BESIDE, 0) : before], steps[after:][:_BESIDE]])
        # The largest changes beside it may be those of other wild readings.
        is_alone = steps[before:after].max() > _TIMES_ITS_NEIGHBOURS * beside[-7:][0]
        if is_alone and abs(filled[after] - filled[before]) < leap / 2:
            found.append((max(start - 1, 0), min(stop, last) + 1))
    return np.array(found, np.intp).reshape(-1, 2)


def samples_per_reading(samples: Floats) -> float:
    """Over one where a slow meter's reading is logged again and again until its next."""
    changes = np.flatnonzero(np.abs(np.diff(samples)) > 0)
    if len(changes) < _CHANGES_TO_TELL:
        return 1.0
    return float(np.quantile(np.diff(changes), 0.1, method="lower"))


def resolution_of(samples: Floats) -> float:
    """The least change between two readings. NaN if they never change."""
    steps = np.abs(np.diff(samples))
    if not (steps > 0).any():
        return np.nan
    least, known = float(steps[steps > 0].min()), samples[np.isfinite(samples)]
    off = np.abs(known - np.median(known))
    # Resampling blends the levels, but a reading that mostly stands still flickers by one.
    return max(least, float(np.quantile(off[off > 0], 0.98))) if np.mean(off > 0) < 0.3 else least
