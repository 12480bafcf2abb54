"""Signs that a channel carries no sensor: nothing but noise, or nothing but mains hum."""

import itertools

import numpy as np

from respbench.analysis.arrays import Floats, block_means, fill_gaps
from respbench.analysis.periodogram import white_noise_sds, without_trend

WINDOW_S = 30.0
MIN_S = 4.0
_SMOOTHED_HZ = 10.0  # means of 0.1 s cancel both 50 and 60 Hz
# Sampled more slowly than this, the shaking of a runner's belt passes for noise, and is half of
# its signal. So such a channel is dead only if it holds next to nothing else.
FOOTSTEPS_RESOLVED_HZ = 25.0
MIN_OVER_SHAKING = 1.4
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
    margin = _MIN_OVER_NOISE if rate_hz >= FOOTSTEPS_RESOLVED_HZ else MIN_OVER_SHAKING
    min_noise = without_trend(smoothed.T, degree=2).std(axis=0) / margin
    # Footsteps inflate the first estimate of the noise and hum the second, so both must agree.
    idle = min_noise <= white_noise_sds(smoothed)
    if idle.any():
        idle &= min_noise <= sample_noise_sds(windows, rate_hz) / np.sqrt(factor)
    return int(np.count_nonzero(idle | (np.ptp(windows, axis=1) == 0)))


def sample_noise_sds(rows: Floats, rate_hz: float) -> Floats:
    """The SD of the white noise in each row, which footsteps must not inflate.

    In a slowly sampled signal they change it as much from one sample to the next as noise does.
    But they are a few lines in its spectrum, so the noise is read from between those.
    """
    if rate_hz >= FOOTSTEPS_RESOLVED_HZ or rows.shape[-1] < 8:
        return white_noise_sds(rows)
    window = np.hanning(rows.shape[-1])
    power = np.abs(np.fft.rfft((rows - rows.mean(axis=-1, keepdims=True)) * window)) ** 2
    # A quarter of a noise spectrum lies below ln(4/3) of its mean.
    floor = np.percentile(power, 25, axis=-1) / np.log(4 / 3) / (window @ window)
    return np.asarray(np.minimum(np.sqrt(floor), white_noise_sds(rows)))


def mains_share(samples: Floats, rate_hz: float) -> float:
    """The share of the variance that lies around 50 and 60 Hz."""
    filled = fill_gaps(samples)
    if len(filled) < 4 or np.ptp(filled) == 0:
        return 0.0
    power = np.abs(np.fft.rfft(filled - filled.mean())) ** 2
    hz = np.fft.rfftfreq(len(filled), 1 / rate_hz)
    return float(power[(hz >= _MAINS_BAND_HZ[0]) & (hz <= _MAINS_BAND_HZ[1])].sum() / power.sum())
