"""A breath counter made of a comparator: the edges that it sees, and what its radio costs."""

import numpy as np

from respbench.analysis.arrays import Floats, Indices, runs, short_runs

_MIN_BURST_OVER_NOISE = 20.0  # over the mean deviation; Gaussian noise reaches about 7
_BURST_SHARE = 0.25  # of the highest; the lesser parts of a burst lie within its margins
BURST_MARGIN_S = 0.02


class Comparator:
    """A Schmitt trigger, fed block by block. It holds its state inside the band and in gaps."""

    def __init__(self, threshold: float, hysteresis: float) -> None:
        self._lower, self._upper = threshold - hysteresis / 2, threshold + hysteresis / 2
        self._is_high = True  # so that a signal that starts high gives no edge

    def rising_edges(self, samples: Floats) -> Indices:
        outside = np.flatnonzero((samples < self._lower) | (samples > self._upper))
        high = np.r_[self._is_high, samples[outside] > self._upper]
        self._is_high = bool(high[-1])
        return np.asarray(outside[high[1:] & ~high[:-1]])


def burst_areas(samples: Floats, rate_hz: float) -> Floats:
    """The integral of each whole burst above the median, of either sign, with its margins."""
    known = samples[np.isfinite(samples)]
    if len(known) < 3:
        return np.empty(0)
    above = samples - np.median(known)
    above *= 1 if np.nanmax(above) >= -np.nanmin(above) else -1
    if np.nanmax(above) <= _MIN_BURST_OVER_NOISE * np.nanmean(np.abs(above)):
        return np.empty(0)
    level = _BURST_SHARE * np.nanmax(above)
    margin, inside = round(BURST_MARGIN_S * rate_hz), above > level
    spans = runs(inside | short_runs(~inside, 2 * margin)) + np.array([-margin, margin])
    spans = spans[(spans[:, 0] >= 0) & (spans[:, 1] <= len(above))]
    quiet = np.isfinite(above)
    for start, stop in spans:
        quiet[start:stop] = False
    # A median is a whole step of the converter, which the margins would add up.
    rest = above[quiet].mean() if quiet.any() else 0.0
    areas = np.array([(above[start:stop] - rest).sum() / rate_hz for start, stop in spans])
    return np.asarray(areas[np.isfinite(areas)])
