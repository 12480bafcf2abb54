"""Adding and removing single breaths, as a corrections file asks."""

from dataclasses import dataclass, replace

import numpy as np

from respbench.analysis import Breaths
from respbench.analysis.waveform import TimeSeries

NEAR_S = 1.0  # a time read off a plot is this close to the peak that is meant
_SAME_PEAK_S = 0.2
_MAX_HALF_BREATH_S = 10.0
_FIELDS = ("onset_s", "peak_s", "end_s", "amplitude", "exhaled", "whole")


@dataclass(frozen=True)
class BreathEdit:
    time_s: float
    adds: bool


def edited(breaths: Breaths, edit: BreathEdit, volume: TimeSeries) -> Breaths | None:
    """None if there is no breath to remove, or no room or signal for one more."""
    return (_added if edit.adds else _removed)(breaths, edit.time_s, volume)


def _removed(breaths: Breaths, time_s: float, volume: TimeSeries) -> Breaths | None:
    if not len(breaths):
        return None
    i = int(np.argmin(np.abs(breaths.peak_s - time_s)))
    is_inside = breaths.onset_s[i] <= time_s <= breaths.end_s[i]
    if not (is_inside or abs(breaths.peak_s[i] - time_s) <= NEAR_S):
        return None
    rest = breaths.select(np.arange(len(breaths)) != i)
    # A false peak splits a real breath, so its rise or its fall goes back to that neighbour.
    net_fall = breaths.exhaled[i] - breaths.amplitude[i]
    if net_fall > 0 and i > 0 and rest.end_s[i - 1] >= breaths.onset_s[i]:
        rest.end_s[i - 1] = breaths.end_s[i]
        rest.exhaled[i - 1] += net_fall
    elif net_fall <= 0 and i < len(rest) and rest.onset_s[i] <= breaths.end_s[i]:
        rest.onset_s[i] = breaths.onset_s[i]
        rest.amplitude[i] -= net_fall
    return rest


def _added(breaths: Breaths, time_s: float, volume: TimeSeries) -> Breaths | None:
    if not len(volume.samples) or np.any(np.abs(breaths.peak_s - time_s) < _SAME_PEAK_S):
        return None
    times_s, i = volume.times_s, int(np.searchsorted(breaths.peak_s, time_s))

    def level(at_s: float) -> float:
        return float(np.interp(at_s, times_s, volume.samples))

    def trough_s(start_s: float, stop_s: float) -> float:
        near = (times_s > start_s) & (times_s < stop_s) & np.isfinite(volume.samples)
        near &= np.abs(times_s - time_s) <= _MAX_HALF_BREATH_S
        return float(times_s[near][np.argmin(volume.samples[near])]) if near.any() else np.nan

    peaks_s = np.r_[-np.inf, breaths.peak_s, np.inf]
    onset_s, end_s = trough_s(peaks_s[i], time_s), trough_s(time_s, peaks_s[i + 1])
    rise, fall = level(time_s) - level(onset_s), level(time_s) - level(end_s)
    if not np.isfinite([rise, fall]).all():
        return None
    values = onset_s, time_s, end_s, max(rise, 0.0), max(fall, 0.0), rise > 0 and fall > 0
    arrays = {f: np.insert(getattr(breaths, f), i, v) for f, v in zip(_FIELDS, values, strict=True)}
    more = replace(breaths, reason=None, **arrays)  # type: ignore[arg-type, unused-ignore]
    if i > 0 and more.end_s[i - 1] > onset_s:
        more.end_s[i - 1], more.exhaled[i - 1] = onset_s, level(peaks_s[i]) - level(onset_s)
    if i < len(breaths) and more.onset_s[i + 1] < end_s:
        more.onset_s[i + 1], more.amplitude[i + 1] = end_s, level(peaks_s[i + 1]) - level(end_s)
    return more


def joined(parts: list[Breaths]) -> Breaths:
    """Several spans' breaths as one series. They must be in order."""
    arrays = {f: np.concatenate([getattr(part, f) for part in parts]) for f in _FIELDS}
    reason = None if len(arrays["peak_s"]) else parts[0].reason
    return Breaths(**arrays, unusable=tuple(s for p in parts for s in p.unusable), reason=reason)
