"""A channel's breathing without its footsteps and noise, by which the eye can judge a breath."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from respbench.analysis import Breaths
from respbench.analysis.arrays import Floats, block_means
from respbench.analysis.bandpass import band_passed
from respbench.analysis.waveform import DRIFT_HZ, TimeSeries, volume_waveform
from respbench.dataset.traces import Trace

_RATE_HZ = 12.0
_USUAL_CUT_OFF_HZ = 1.0
_CUT_OFF_RATIO = 1.5  # to the rate of the quickest tenth of the breaths
_MIN_SAMPLES = 10
_MAX_SHOWN_S = 300.0


def smoothed_volume(trace: Trace, breaths: Breaths, sign: int) -> TimeSeries | None:
    """It rises on inspiration, whatever the channel's kind. No figure is taken from it."""
    if len(trace.samples) < _MIN_SAMPLES or not np.isfinite(trace.samples).any():
        return None
    kind = "effort" if trace.kind == "position" else trace.kind
    volume = volume_waveform(trace.samples, trace.rate_hz, kind)
    factor = max(int(volume.rate_hz / _RATE_HZ), 1)
    means, rate_hz = sign * block_means(volume.samples, factor), volume.rate_hz / factor
    cut_off_hz = _USUAL_CUT_OFF_HZ
    if len(breaths) > 2:
        cut_off_hz = _CUT_OFF_RATIO / float(np.percentile(np.diff(breaths.peak_s), 10))
    if (cut_off_hz := min(cut_off_hz, 0.4 * rate_hz)) <= DRIFT_HZ or np.isnan(means).all():
        return None
    start_s = trace.start_s + volume.start_s + (factor - 1) / 2 / volume.rate_hz
    passed: Any = band_passed(means, rate_hz, (DRIFT_HZ, cut_off_hz)).astype(np.float32)
    return TimeSeries(passed, rate_hz, start_s)


def in_span(
    steps: Iterable[TimeSeries], start_s: float, stop_s: float
) -> tuple[Floats, Floats] | None:
    """Times and values, with a gap after each step. None if the span is too wide to show them."""
    pieces = []
    for wave in steps if stop_s - start_s <= _MAX_SHOWN_S else ():
        ends = (np.array([start_s, stop_s]) - wave.start_s) * wave.rate_hz + (0, 2)
        first, last = ends.clip(0, len(wave.samples)).astype(int)
        if last > first:
            times_s = wave.start_s + np.arange(first, last + 1) / wave.rate_hz
            pieces.append((times_s, np.r_[wave.samples[first:last], np.nan]))
    if not pieces:
        return None
    times_s, values = map(np.concatenate, zip(*pieces, strict=True))
    return times_s, values
