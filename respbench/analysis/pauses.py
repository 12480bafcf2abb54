"""Where a channel shows no breath for a long time, told apart from where it shows nothing."""

from dataclasses import dataclass

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.analysis.breaths import FLAT, NOISE, STILL, Breaths, UnusableSpan
from respbench.analysis.stalls import STALLED
from respbench.analysis.waveform import TimeSeries

MIN_PAUSE_S = 10.0
_LONG_PHASE_S = 3.0  # a longer inspiration or expiration may have a hold in it
_QUIET_SHARE = 0.15  # of a usual breath, in a second
_MAY_BE_STILL = (FLAT, NOISE, STILL, STALLED)


@dataclass(frozen=True, eq=False)
class Activity:
    """What a channel did from `start_s` to `stop_s`. Each array has rows of (start, stop)."""

    breaths: Breaths
    start_s: float
    stop_s: float
    inspirations_s: Floats  # the part of each in which the air moves
    expirations_s: Floats
    pauses_s: Floats
    unknown_s: Floats  # neither breathing nor a pause could be seen


def find_activity(
    breaths: Breaths, volume: TimeSeries, start_s: float, stop_s: float, usual_amplitude: float
) -> Activity:
    """A pause is 10 s or more in which no breath moves, with the lungs full or empty.

    A span that the detector refused counts towards one only if the waveform is quiet there, beside
    `usual_amplitude`. A gap, a span left out or a burst of noise is unknown.
    """
    inspirations_s = _moving(volume, breaths.onset_s, breaths.peak_s, 1)
    expirations_s = _moving(volume, breaths.peak_s, breaths.end_s, -1)
    unknown = [span for span in breaths.unusable if not _is_quiet(span, volume, usual_amplitude)]
    unknown_s = np.array([(span.start_s, span.stop_s) for span in unknown]).reshape(-1, 2)
    still_s = uncovered(np.vstack([inspirations_s, expirations_s, unknown_s]), start_s, stop_s)
    pauses_s = still_s[lengths_s(still_s) >= MIN_PAUSE_S]
    return Activity(breaths, start_s, stop_s, inspirations_s, expirations_s, pauses_s, unknown_s)


def lengths_s(spans_s: Floats) -> Floats:
    return spans_s[:, 1] - spans_s[:, 0]


def uncovered(spans_s: Floats, start_s: float, stop_s: float) -> Floats:
    """The parts of the time from start to stop that no span covers. The spans may overlap."""
    starts_s, stops_s = spans_s[np.argsort(spans_s[:, 0])].clip(start_s, stop_s).T
    gaps_s = np.c_[np.maximum.accumulate(np.r_[start_s, stops_s]), np.r_[starts_s, stop_s]]
    return np.asarray(gaps_s[lengths_s(gaps_s) > 0])


def overlaps_s(spans_s: Floats, others_s: Floats) -> Floats:
    """How much of each span the others cover. Those must be in order, and must not overlap."""
    if not len(others_s):
        return np.zeros(len(spans_s))
    passed_s = np.repeat(np.r_[0.0, np.cumsum(lengths_s(others_s))], 2)[1:-1]
    return lengths_s(np.interp(spans_s, others_s.ravel(), passed_s))


def _samples(volume: TimeSeries, start_s: float, stop_s: float) -> tuple[int, Floats]:
    first, last = (max(round((t - volume.start_s) * volume.rate_hz), 0) for t in (start_s, stop_s))
    return first, volume.samples[first : last + 1]


def _moving(volume: TimeSeries, starts_s: Floats, stops_s: Floats, direction: int) -> Floats:
    """A smooth phase makes half its change in its middle third. A long one is cut down to that
    measure of its quickest half, which neither noise nor a belt's sag during a hold can stretch."""
    spans_s: Floats = np.c_[starts_s, stops_s]
    for i in np.flatnonzero(lengths_s(spans_s) > _LONG_PHASE_S):
        first, samples = _samples(volume, *spans_s[i])
        if len(samples) < 2 or not np.isfinite(samples).all():
            continue
        # From its furthest point the other way, since a hold may drift before the breath begins.
        turn = int(np.argmin(direction * samples[: np.argmax(direction * samples) + 1]))
        level = np.maximum.accumulate(direction * samples[turn:])
        half_way = np.searchsorted(level, level + (level[-1] - level[0]) / 2)
        taken = np.where(half_way < len(level), half_way - np.arange(len(level)), len(level))
        begin = int(taken.argmin())
        ends = first + turn + begin + taken[begin] * np.array([-1, 2])
        spans_s[i] = (volume.start_s + ends / volume.rate_hz).clip(*spans_s[i])
    return spans_s


def _is_quiet(span: UnusableSpan, volume: TimeSeries, usual_amplitude: float) -> bool:
    if span.reason not in _MAY_BE_STILL:
        return False
    _, samples = _samples(volume, span.start_s, span.stop_s)
    second = max(round(volume.rate_hz), 1)
    changes = np.abs(samples[second:] - samples[:-second])
    changes = changes[np.isfinite(changes)]
    return bool(len(changes) and np.median(changes) < _QUIET_SHARE * usual_amplitude)
