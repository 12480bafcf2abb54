"""Zero-phase filters, most of which follow the breathing rate."""

from functools import lru_cache

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, fill_gaps, trend
from respbench.analysis.rhythm import Rhythm

FOOTSTEP_CUTOFF_HZ = 1.27  # passes 60/min, stops the sway of running at 1.5 Hz


def low_pass_breathing(volume: Floats, rate_hz: float) -> Floats:
    """Remove everything that is faster than the fastest breathing."""
    if rate_hz < 2.5 * FOOTSTEP_CUTOFF_HZ:
        return volume
    return _low_pass(volume, 10, FOOTSTEP_CUTOFF_HZ / rate_hz)


def smoothed(volume: Floats, rhythm: Rhythm, harmonics: float) -> Floats:
    """Low-pass at `harmonics` times the fastest nearby breathing rate."""
    points = 40
    fastest = scipy.ndimage.maximum_filter1d(rhythm.breaths_per_sample, 3)
    grid = breath_grid(rhythm.centre, fastest, len(volume), points)
    index = np.arange(len(volume), dtype=np.float64)
    return np.interp(index, grid, _low_pass(np.interp(grid, index, volume), 4, harmonics / points))


def baseline(smooth: Floats, rhythm: Rhythm, share: float) -> Floats:
    """Return what moves more slowly than `share` times the slowest nearby breathing rate."""
    points = 16
    slowest = scipy.ndimage.minimum_filter1d(rhythm.breaths_per_sample, 3)
    grid = breath_grid(rhythm.centre, slowest, len(smooth), points)
    index = np.arange(len(smooth), dtype=np.float64)
    return np.interp(index, grid, trend(np.interp(grid, index, smooth), share / points))


def breath_grid(centre: Floats, breaths_per_sample: Floats, length: int, points: int) -> Floats:
    """Return positions, `points` to a breath. On them a fixed filter follows the rate."""
    knots = np.r_[0, centre, length - 1]
    pace = np.interp((knots[1:] + knots[:-1]) / 2, centre, breaths_per_sample)
    phase = np.r_[0, np.cumsum(pace * np.diff(knots))]
    return np.interp(np.linspace(0, phase[-1], 2 + int(phase[-1] * points)), phase, knots)


def band_passed(samples: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """A second-order Butterworth band-pass, run forwards and backwards. Gaps stay NaN."""
    if len(samples) < 2:
        return np.full(len(samples), np.nan)
    sections = scipy.signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    padding = min(len(samples) - 1, round(2 * rate_hz / band_hz[0]))
    passed = scipy.signal.sosfiltfilt(sections, fill_gaps(samples), padtype="even", padlen=padding)
    return np.where(np.isnan(samples), np.nan, passed)


def _low_pass(samples: Floats, order: int, cycles_per_sample: float) -> Floats:
    padding = min(len(samples) - 1, round(order / cycles_per_sample))
    sections = _butterworth(order, cycles_per_sample)
    filtered: Floats = scipy.signal.sosfiltfilt(sections, samples, padtype="even", padlen=padding)
    return filtered


@lru_cache(maxsize=16)
def _butterworth(order: int, cycles_per_sample: float) -> Floats:
    sections: Floats = scipy.signal.butter(order, cycles_per_sample, fs=1, output="sos")
    return sections
