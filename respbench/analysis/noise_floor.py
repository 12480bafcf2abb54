"""The noise and the drift of a sensor at rest."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from respbench.analysis.arrays import Floats
from respbench.analysis.lines import line_sums, pool_sums
from respbench.analysis.readings import resolution_of, samples_per_reading

MIN_SAMPLES = 16
_MAX_SEGMENT = 1 << 15
_BANDS = 160
_MAINS_HZ = (50.0, 60.0)


@dataclass(frozen=True, eq=False)
class NoiseFloor:
    rms: float  # about the drift's line, up to `bandwidth_hz`
    whole_rms: float  # up to half the sample rate
    bandwidth_hz: float
    drift_per_s: float
    drift_se_per_s: float
    resolution: float  # the least change between two readings; NaN if they never change
    reading_hz: float  # under the sample rate if a slow meter's readings are repeated
    mains_share: float  # of the power within the bandwidth
    frequencies_hz: Floats
    density: Floats  # per root hertz, averaged over bands of equal ratio


def measure_noise(
    blocks: Callable[[], Iterable[Floats]], rate_hz: float, bandwidth_hz: float = math.inf
) -> NoiseFloor | None:
    """`blocks` gives the samples anew each time that it is called. None if there are too few."""
    parts, count, resolution, repeats = [], 0, math.nan, math.inf
    for block in blocks():
        parts.append(line_sums((count + np.arange(len(block))) / rate_hz, block))
        count += len(block)
        resolution = float(np.fmin(resolution, resolution_of(block)))
        repeats = min(repeats, samples_per_reading(block))
    if (line := pool_sums(parts)).n < MIN_SAMPLES:
        return None
    segment = min(max(count // 4, MIN_SAMPLES), _MAX_SEGMENT)
    hz, power, done, used = np.fft.rfftfreq(segment, 1 / rate_hz), np.zeros(segment // 2 + 1), 0, 0
    for block in blocks():
        left = block - line.at((done + np.arange(len(block))) / rate_hz)
        done += len(block)
        if len(left) >= segment:
            _, own = scipy.signal.welch(
                np.nan_to_num(left), rate_hz, nperseg=segment, detrend=False
            )
            power, used = power + own * len(left), used + int(np.isfinite(left).sum())
    power /= max(used, 1)
    bandwidth_hz = min(max(bandwidth_hz, hz[1]), rate_hz / 2)
    inside = float(power[hz <= bandwidth_hz].sum())
    hum = np.abs(hz[:, None] - _MAINS_HZ).min(axis=1) < max(0.5, 2 * hz[1])
    # Slow noise passes for drift, so the drift's error comes from the lowest frequencies.
    slow = max(float(power[1:4].mean()) * rate_hz / 2, line.residual_sd**2)
    bands = np.unique(np.geomspace(1, len(hz), _BANDS).round().astype(np.intp))
    banded_hz, banded = (np.add.reduceat(own, bands[:-1]) / np.diff(bands) for own in (hz, power))
    return NoiseFloor(
        rms=line.residual_sd if bandwidth_hz == rate_hz / 2 else math.sqrt(inside * hz[1]),
        whole_rms=line.residual_sd,
        bandwidth_hz=float(bandwidth_hz),
        drift_per_s=line.slope,
        drift_se_per_s=math.sqrt(slow / line.xx),
        resolution=resolution,
        reading_hz=rate_hz / repeats,
        mains_share=float(power[hum & (hz <= bandwidth_hz)].sum()) / inside if inside else 0.0,
        frequencies_hz=banded_hz,
        density=np.sqrt(banded),
    )
