"""Where a velocity sensor stood still for long enough to have missed a breath."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from respbench.analysis.breaths import Breaths, UnusableSpan
from respbench.analysis.rates import breath_periods_s
from respbench.analysis.waveform import TimeSeries

STALLED = "the sensor stood still: a pause, or breaths too weak to move it"
_NEARER_TWO_BREATHS = 1.5
_NEIGHBOURS = 21
_STILL_SPEED = 0.05  # of its fastest


def with_stalls(breaths: Breaths, velocity: TimeSeries) -> Breaths:
    """The same breaths, with each stall added to the unusable spans.

    A weak breath fails to turn a generator, so the interval that holds it is that of two or more,
    and would halve the rate. A stall is an interval nearer two usual breaths than one, in which the
    sensor gave nothing for as long as a usual breath. A real pause looks the same, and is marked.
    """
    periods_s = breath_periods_s(breaths)
    known = np.flatnonzero(np.isfinite(periods_s))
    if len(known) < 3:
        return breaths
    periods_s = periods_s[known]
    starts_s, stops_s = breaths.peak_s[known - 1], breaths.peak_s[known]
    # The lower quartile, since where stalls are common the median interval is itself one.
    around = sliding_window_view(np.pad(periods_s, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    usual_s = np.sort(around, axis=1)[:, _NEIGHBOURS // 4]
    stalled = periods_s > _NEARER_TWO_BREATHS * usual_s
    if not stalled.any():
        return breaths
    speed = np.abs(velocity.samples - np.nanmedian(velocity.samples))
    still_s = np.cumsum(speed <= _STILL_SPEED * np.nanpercentile(speed, 99)) / velocity.rate_hz
    before_s, after_s = (np.interp(at_s, velocity.times_s, still_s) for at_s in (starts_s, stops_s))
    stalled &= after_s - before_s > usual_s
    pairs = zip(starts_s[stalled].tolist(), stops_s[stalled].tolist(), strict=True)
    spans = [*breaths.unusable, *(UnusableSpan(start, stop, STALLED) for start, stop in pairs)]
    return replace(breaths, unusable=tuple(sorted(spans, key=lambda span: span.start_s)))
