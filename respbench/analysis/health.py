"""Signs that a channel carries no sensor: nothing but noise, or nothing but mains hum."""

import itertools

import numpy as np

from respbench.analysis.arrays import Floats, block_means, fill_gaps
from respbench.analysis.periodogram import white_noise_sds, without_trend

WINDOW_S = 30.0
MIN_S = 4.0
_SMOOTHED_HZ = 10.0  # means of 0.1 s cancel both 50 and 60 Hz
_MIN_OVER_NOISE = 2.0
_MAINS_BAND_HZ = (45.0, 65.0)


def idle_share(samples: Floats, rate_hz: float) -> float:
    """The share of the half-minute windows in which nothing stands above the noise."""
    if len(samples) < max(MIN_S * rate_hz, 30):
        return 0.0
    windows = np.array_split(samples, max(1, int(len(samples) / (WINDOW_S * rate_hz))))
    present = [fill_gaps(w) for w in windows if 2 * np.count_nonzero(np.isnan(w)) < len(w)]
    alike = (np.array(list(group)) for _, group in itertools.groupby(present, len))
    return sum(_count_idle(rows, rate_hz) for rows in alike) / len(windows)


def _count_idle(windows: Floats, rate_hz: float) -> int:
    factor = max(1, round(rate_hz / _SMOOTHED_HZ))
    whole = windows[:, : windows.shape[1] // factor * factor]
    smoothed = block_means(whole.ravel(), factor).reshape(len(windows), -1)
    min_noise = without_trend(smoothed.T, degree=2).std(axis=0) / _MIN_OVER_NOISE
    # Footsteps inflate the first estimate of the noise and hum the second, so both must agree.
    idle = min_noise <= white_noise_sds(smoothed)
    if idle.any():
        idle &= min_noise <= white_noise_sds(windows) / np.sqrt(factor)
    return int(np.count_nonzero(idle | (np.ptp(windows, axis=1) == 0)))


def mains_share(samples: Floats, rate_hz: float) -> float:
    """The share of the variance that lies around 50 and 60 Hz."""
    filled = fill_gaps(samples)
    if len(filled) < 4 or np.ptp(filled) == 0:
        return 0.0
    power = np.abs(np.fft.rfft(filled - filled.mean())) ** 2
    hz = np.fft.rfftfreq(len(filled), 1 / rate_hz)
    return float(power[(hz >= _MAINS_BAND_HZ[0]) & (hz <= _MAINS_BAND_HZ[1])].sum() / power.sum())
