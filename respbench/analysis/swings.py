"""Bring out the swings of a signal: take away footsteps, steady ripple and the baseline."""

from typing import NamedTuple

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, block_means, trend
from respbench.analysis.bandpass import cycle_grid, low_passed
from respbench.analysis.rhythm import Rhythm
from respbench.analysis.waveform import TimeSeries

# Each low-pass lies at a fixed frequency or at a multiple of the pace, whichever is higher.
FOOTSTEP_HZ, FOOTSTEP_PACES = 1.15, 1.4
HEARTBEAT_HZ, HEARTBEAT_PACES = 0.6, 2.0
RIPPLE_S = 21
DETAIL_MARGIN = 3.2
# The high-pass, as a share of the pace, at two clarities: rhythm matters more where noise is near.
BASELINE_AT_CLARITY = {12.0: 0.6, 30.0: 0.27}
BASELINE_BREATHS = 9
EXHALING_S = 1.5  # by when an expiration has brought up most of its CO2


class Swings(NamedTuple):
    """One element per sample."""

    wide: Floats  # the signal without footsteps and hiss
    smooth: Floats  # nor any steady ripple, such as a heartbeat
    swing: Floats  # nor its baseline
    ripple: Floats  # the usual RMS of all that is too fast to be the breathing


def find_swings(volume: TimeSeries, rhythm: Rhythm, *, is_gas: bool) -> Swings:
    samples, rate_hz = volume.samples, volume.rate_hz
    fastest_hz = scipy.ndimage.maximum_filter1d(rhythm.pace_hz, 3)
    cutoff_hz = np.maximum(FOOTSTEP_HZ, FOOTSTEP_PACES * fastest_hz)
    wide = low_passed(samples, rhythm.centre, cutoff_hz / rate_hz, order=10, padtype="even")
    cutoff_hz = np.maximum(HEARTBEAT_HZ, HEARTBEAT_PACES * fastest_hz)
    smooth = low_passed(wide, rhythm.centre, cutoff_hz / rate_hz, order=4, padtype="odd")
    ripple = _usual_rms(samples - smooth, rate_hz, 50)
    if is_gas:  # only an expiration raises CO2 quickly, so each swing is as large as that rise
        span = max(2, round(EXHALING_S * rate_hz))
        swing = wide - scipy.ndimage.maximum_filter1d(wide, span, origin=(span - 1) // 2)
        swing[0] = swing.min()  # so that the first rise counts, though no fall came before it
        return Swings(wide, swing, swing, ripple)
    # What the second filter took is given back where it stands above its own usual size. So a
    # quick breath among slow ones survives, and a ripple that goes on and on does not.
    detail = wide - smooth
    limit = DETAIL_MARGIN * _usual_rms(detail, rate_hz, 25)
    smooth = wide - np.minimum(np.maximum(detail, -limit), limit)
    return Swings(wide, smooth, smooth - _baseline(smooth, rate_hz, rhythm), ripple)


def _baseline(smooth: Floats, rate_hz: float, rhythm: Rhythm) -> Floats:
    clarity = scipy.ndimage.median_filter(rhythm.clarity, 7)
    share = np.interp(clarity, list(BASELINE_AT_CLARITY), list(BASELINE_AT_CLARITY.values()))
    cutoff_hz = share * scipy.ndimage.minimum_filter1d(rhythm.pace_hz, 3)
    points = 20
    grid = cycle_grid(rhythm.centre, cutoff_hz / rate_hz, len(smooth), points)
    coarse = smooth[grid.round().astype(np.intp)]
    # A very deep breath is cut down first, or it would tilt the baseline under its neighbours.
    span = round(BASELINE_BREATHS * points * share.min()) | 1
    middle = scipy.ndimage.median_filter(coarse, span)
    reach = 4 * scipy.ndimage.median_filter(np.abs(coarse - middle), 2 * span + 1)
    slow = trend(np.clip(coarse, middle - reach, middle + reach), 1 / points)
    return np.interp(np.arange(len(smooth), dtype=np.float64), grid, slow)


def _usual_rms(samples: Floats, rate_hz: float, percentile: float) -> Floats:
    """Return, for each sample, a percentile of the RMS of the seconds around it."""
    second = max(1, round(rate_hz))
    squares = scipy.ndimage.percentile_filter(block_means(samples**2, second), percentile, RIPPLE_S)
    return np.repeat(np.sqrt(np.r_[squares, squares[-1]]), second)[: len(samples)]
