"""Zero-phase filters."""

from functools import cache

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, fill_gaps

_POINTS = 10


def low_passed(
    samples: Floats, knots: Floats, cycles_per_sample: Floats, order: int, padtype: str
) -> Floats:
    """A Butterworth low-pass whose cut-off changes: it is given at the samples numbered `knots`.

    The signal is resampled to a fixed number of points in a cycle, where a fixed filter will do.
    """
    index = np.arange(len(samples), dtype=np.float64)
    grid = cycle_grid(knots, cycles_per_sample, len(samples), _POINTS)
    passed = scipy.signal.sosfiltfilt(
        _butterworth(order),
        np.interp(grid, index, samples),
        padtype=padtype,
        padlen=min(len(grid) - 1, order * _POINTS),
    )
    return np.asarray(np.interp(index, grid, passed))


def cycle_grid(knots: Floats, cycles_per_sample: Floats, length: int, points: int) -> Floats:
    """Return places from the first sample to the last, `points` to a cycle."""
    edges = np.r_[0, knots, length - 1]
    pace = np.interp((edges[1:] + edges[:-1]) / 2, knots, cycles_per_sample)
    phase = np.r_[0, np.cumsum(pace * np.diff(edges))]
    return np.interp(np.linspace(0, phase[-1], 2 + int(phase[-1] * points)), phase, edges)


def band_passed(samples: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """A second-order Butterworth band-pass, run forwards and backwards. Gaps stay NaN."""
    if len(samples) < 2:
        return np.full(len(samples), np.nan)
    sections = scipy.signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    padding = min(len(samples) - 1, round(2 * rate_hz / band_hz[0]))
    passed = scipy.signal.sosfiltfilt(sections, fill_gaps(samples), padtype="even", padlen=padding)
    return np.where(np.isnan(samples), np.nan, passed)


@cache
def _butterworth(order: int) -> Floats:
    sections: Floats = scipy.signal.butter(order, 1, fs=_POINTS, output="sos")
    return sections
