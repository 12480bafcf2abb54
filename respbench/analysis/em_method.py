"""The EM belt study's own procedure for rate and tidal volume (Padasdao's dissertation)."""

import math
from functools import lru_cache

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, block_means, fill_gaps
from respbench.analysis.waveform import TimeSeries

PASS_HZ, STOP_HZ, DELAY_S = 0.5, 0.6667, 7.5
WINDOW_S = 30.0
MIN_BREATHS = 10
WORST_RATE_MAE_PER_MIN = 5.0
WORST_VOLUME_MAE_ML = 300.0
_WORKING_RATE_HZ = 10.0
# An equiripple filter with 1 dB of ripple and 80 dB of rejection has the published delay.
_STOP_WEIGHT = 575.0


@lru_cache(maxsize=8)
def low_pass_taps(rate_hz: float) -> Floats:
    bands = [0, PASS_HZ, STOP_HZ, rate_hz / 2]
    count = 2 * round(DELAY_S * rate_hz) + 1
    return np.asarray(
        scipy.signal.remez(count, bands, [1, 0], weight=[1, _STOP_WEIGHT], fs=rate_hz)
    )


def fft_rates(signal: TimeSeries, starts_s: Floats) -> Floats:
    """Per minute, the FFT's peak in the 30 s from each start, after the study's low-pass filter.

    The signal is taken as recorded, not integrated. A window that is flat, or more than half
    missing, gives NaN.
    """
    factor = max(1, int(signal.rate_hz / _WORKING_RATE_HZ))
    rate_hz, means = signal.rate_hz / factor, block_means(signal.samples, factor)
    if not (np.isfinite(means).any() and len(starts_s)):
        return np.full(len(starts_s), np.nan)
    filled = fill_gaps(means - np.nanmean(means))
    smooth = filled
    if rate_hz > 3 * STOP_HZ:  # a slower signal holds little that the filter would stop
        smooth = scipy.signal.fftconvolve(filled, low_pass_taps(rate_hz), mode="same")
    length = round(WINDOW_S * rate_hz)
    wanted = np.rint((starts_s - signal.start_s) * rate_hz).astype(int)[:, None] + np.arange(length)
    index = np.clip(wanted, 0, len(means) - 1)
    seen = ((index == wanted) & np.isfinite(means)[index]).mean(axis=1) >= 0.5
    peak = 1 + np.abs(scipy.fft.rfft(smooth[index]))[:, 1:].argmax(axis=1)
    return np.where(
        seen & (np.ptp(filled[index], axis=1) > 0), peak * 60 * rate_hz / length, np.nan
    )


def mean_ratio(amplitudes: Floats, volumes: Floats) -> float:
    """The study's K: the mean of volume over amplitude, or NaN under ten detected breaths."""
    detected = (amplitudes > 0) & np.isfinite(volumes)
    if detected.sum() < MIN_BREATHS:
        return math.nan
    return float(np.mean(volumes[detected] / amplitudes[detected]))
