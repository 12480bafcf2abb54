"""Breathing rate and ventilation, window by window."""

import math
from dataclasses import dataclass

import numpy as np

from respbench.analysis.arrays import Bools, Floats
from respbench.analysis.breaths import Breaths

MAX_UNUSABLE_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class WindowRates:
    """One element per window in each array; NaN where the window cannot be answered.

    `amplitude_per_min` is the rate times the mean amplitude of the window's whole breaths.
    Times a calibration in litres per unit of amplitude, it is minute ventilation.
    """

    start_s: Floats
    stop_s: Floats
    rate_per_min: Floats
    amplitude_per_min: Floats

    def __len__(self) -> int:
        return len(self.start_s)


def window_rates(breaths: Breaths, duration_s: float, window_s: float = 30.0) -> WindowRates:
    """Rate each full window from time zero as 60 / the mean interval between its peaks.

    An interval across an unusable span is left out. A window with no interval left, or more
    than half of which is unusable, has no answer.
    """
    if not (math.isfinite(window_s) and window_s > 0):
        raise ValueError(f"window_s is {window_s!r}: give a length in seconds, above zero")
    if not (math.isfinite(duration_s) and duration_s >= 0):
        raise ValueError(f"duration_s is {duration_s!r}: give the signal's length in seconds")
    count = int(duration_s / window_s + 1e-9)
    edges_s = window_s * np.arange(count + 1, dtype=np.float64)
    window = np.searchsorted(edges_s, breaths.peak_s, side="right") - 1
    inside = (window >= 0) & (window < count)

    def window_means(values: Floats, where: Bools) -> Floats:
        chosen = window[where & inside]
        total = np.bincount(chosen, values[where & inside], minlength=count)
        number = np.bincount(chosen, minlength=count)
        return np.where(number > 0, total / np.maximum(number, 1), np.nan)

    interval_s = breath_periods_s(breaths)
    unbroken = ~np.isnan(interval_s)
    rate = 60 / window_means(interval_s, unbroken & (np.diff(window, prepend=-1) == 0))
    rate[np.diff(_unusable_before_s(breaths, edges_s)) > MAX_UNUSABLE_SHARE * window_s] = np.nan
    amplitude = window_means(breaths.amplitude, breaths.whole)
    return WindowRates(edges_s[:-1], edges_s[1:], rate, rate * amplitude)


def breath_periods_s(breaths: Breaths) -> Floats:
    """Each peak's time since the last; NaN for the first, and across an unusable span."""
    unbroken = np.diff(_unusable_before_s(breaths, breaths.peak_s), prepend=np.nan) == 0
    return np.where(unbroken, np.diff(breaths.peak_s, prepend=np.nan), np.nan)


def _unusable_before_s(breaths: Breaths, times_s: Floats) -> Floats:
    """Return how much unusable time has passed by each of the times."""
    if not breaths.unusable:
        return np.zeros_like(times_s)
    bounds_s = np.array(sorted((span.start_s, span.stop_s) for span in breaths.unusable))
    passed_s = np.r_[0.0, np.cumsum(bounds_s[:, 1] - bounds_s[:, 0])]
    before_s: Floats = np.interp(times_s, bounds_s.ravel(), np.repeat(passed_s, 2)[1:-1])
    return before_s
