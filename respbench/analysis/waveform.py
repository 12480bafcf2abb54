"""Turn any breathing signal into a volume-like waveform at a low working rate."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from respbench.analysis.arrays import Floats, block_means, fill_gaps, short_runs, trend
from respbench.analysis.principal_axis import breathing_axis

DETECTABLE_KINDS = ("effort", "velocity", "flow", "volume", "co2", "acceleration")
INTEGRATED_KINDS = ("velocity", "flow")
WORKING_RATE_HZ = 25.0
DRIFT_HZ = 0.015  # takes 0.3% from a breath at 4/min


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Evenly spaced samples; `start_s` is the time of the first, from the signal's first."""

    samples: Floats
    rate_hz: float
    start_s: float

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(len(self.samples), dtype=np.float64) / self.rate_hz


def volume_waveform(signal: ArrayLike, rate_hz: float, kind: str = "effort") -> TimeSeries:
    """Return what follows lung volume, at 25 to 50 Hz or the signal's own rate if that is lower.

    Velocity and flow are integrated, to signal units × s, without drift. CO2 is turned over, so
    that it is high when the lungs are full; its size says nothing of volume. Gaps stay NaN.
    """
    means = working_means(checked_samples(signal, rate_hz, kind), rate_hz, kind)
    if kind not in INTEGRATED_KINDS:
        return means
    volume = integral(means)
    samples = volume.samples - _drift(volume)
    samples[np.isnan(means.samples)] = np.nan
    return TimeSeries(samples, volume.rate_hz, volume.start_s)


def checked_samples(signal: ArrayLike, rate_hz: float, kind: str) -> NDArray[Any]:
    """Return the signal as a 1-D array of its own type, or say what is wrong with the call."""
    if kind not in DETECTABLE_KINDS:
        kinds = ", ".join(DETECTABLE_KINDS)
        raise ValueError(f"kind {kind!r} holds no breaths: use one of {kinds}")
    if not (isinstance(rate_hz, Real) and math.isfinite(rate_hz) and rate_hz > 0):
        raise ValueError(f"rate_hz is {rate_hz!r}: give the sampling rate in Hz, above zero")
    if isinstance(signal, np.ma.MaskedArray):
        signal = np.where(np.ma.getmaskarray(signal), np.nan, signal.data)
    samples = np.asarray(signal)
    if samples.dtype == object:  # a list with None for its gaps
        samples = samples.astype(np.float64)
    if samples.dtype.kind not in "biuf":
        raise ValueError(f"the signal holds {samples.dtype} values: pass real numbers")
    if sum(size > 1 for size in samples.shape) < 2:
        return samples.reshape(-1)
    if kind == "acceleration" and samples.ndim == 2 and samples.shape[1] <= 3:
        return breathing_axis(samples, rate_hz)
    remedy = "up to three axes, one to a column" if kind == "acceleration" else "one channel"
    raise ValueError(f"the signal has shape {samples.shape}: pass {remedy}")


def working_factor(rate_hz: float) -> int:
    """Return how many samples go into each one at the working rate."""
    return max(1, int(rate_hz / WORKING_RATE_HZ + 1e-6))


def working_means(samples: NDArray[Any], rate_hz: float, kind: str) -> TimeSeries:
    """Average down to the working rate. Block means keep the area under a generator's spikes."""
    factor, rate_hz = working_factor(rate_hz), float(rate_hz)
    means = block_means(samples, factor)
    return TimeSeries(
        -means if kind == "co2" else means, rate_hz / factor, (factor - 1) / 2 / rate_hz
    )


def integral(velocity: TimeSeries) -> TimeSeries:
    """Integrate about the mean; the result stands still in a gap longer than a second."""
    known = ~np.isnan(velocity.samples)
    centred = velocity.samples - (velocity.samples[known].mean() if known.any() else 0.0)
    if not known.all():
        bridged = short_runs(~known, velocity.rate_hz)
        centred = np.where(known | bridged, fill_gaps(centred), 0.0)
    volume = np.cumsum(centred) / velocity.rate_hz
    return TimeSeries(volume, velocity.rate_hz, velocity.start_s + 0.5 / velocity.rate_hz)


def _drift(volume: TimeSeries) -> Floats:
    factor = math.ceil(volume.rate_hz / 4)
    coarse = block_means(volume.samples, factor)
    if len(coarse) < 3:
        return np.zeros_like(volume.samples)
    slow = trend(coarse, min(DRIFT_HZ * factor / volume.rate_hz, 0.5))
    centres = np.arange(len(coarse)) * factor + (factor - 1) / 2
    return np.interp(np.arange(len(volume.samples)), centres, slow)
