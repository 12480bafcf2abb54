"""Which of the reference's breaths and pauses a sensor showed, and which it made up."""

import math
from dataclasses import dataclass

import numpy as np

from respbench.analysis.arrays import Bools, Floats
from respbench.analysis.pairing import TOLERANCE, pair_breaths
from respbench.analysis.pauses import Activity, lengths_s, overlaps_s, uncovered

_EDGE_S = 0.25
_INTO_A_PAUSE_S = 0.5


@dataclass(frozen=True, eq=False)
class Matching:
    """All times are of peaks, on the reference's clock."""

    reference_s: Floats
    partner_s: Floats  # for each of those, the sensor's; NaN where it missed the breath
    extra_s: Floats
    invented_s: Floats  # the extra breaths that were drawn while the reference paused
    pauses: int  # the reference's
    missed_pauses: int
    false_pauses: int

    @property
    def found(self) -> Bools:
        return np.isfinite(self.partner_s)

    @property
    def sensor_is_right(self) -> Bools:
        """For each of the sensor's breaths, in order of time: whether it has a partner."""
        paired_s = self.partner_s[self.found]
        return np.argsort(np.r_[paired_s, self.extra_s]) < len(paired_s)


def match_breaths(
    reference: Activity, sensor: Activity, lag_s: float = 0.0, begins_s: float = -math.inf
) -> Matching:
    """The sensor is already on the reference's clock, from which `lag_s` had parted it.

    A breath is not counted, matched or not, if it reaches past an end or into time in which the
    reference is unknown, since its partner may lie there. Nor is one before the sensor's logger
    `begins_s`. Once it has begun, its gaps excuse nothing.
    """
    pairs = pair_breaths(reference.breaths, sensor.breaths)
    partner_s = pairs.per_reference_breath(sensor.breaths.peak_s)
    start_s = min(max(reference.start_s, begins_s), reference.stop_s)
    watched_s = uncovered(reference.unknown_s, start_s, reference.stop_s)
    counted = _lies_within(reference, watched_s, lag_s)
    extra = _lies_within(sensor, watched_s, lag_s)
    extra[pairs.sensor] = False
    around_s = sensor.inspirations_s.mean(axis=1)[:, None] + [-_INTO_A_PAUSE_S, _INTO_A_PAUSE_S]
    invented = extra & _is_covered(around_s, reference.pauses_s)
    hidden = np.diff(np.searchsorted(reference.breaths.peak_s, sensor.pauses_s)).ravel()
    is_false = (hidden > 0) & ~_is_covered(sensor.pauses_s, reference.pauses_s, 0.5)
    return Matching(
        reference.breaths.peak_s[counted],
        partner_s[counted],
        sensor.breaths.peak_s[extra],
        sensor.breaths.peak_s[invented],
        len(reference.pauses_s),
        int(np.count_nonzero(~_is_covered(reference.pauses_s, sensor.pauses_s, 0.5))),
        int(np.count_nonzero(is_false)),
    )


def found_by_a_metronome(peaks_s: Floats) -> Bools:
    """Which breaths an even beat would match, at the pace and phase that suit it best."""
    if len(peaks_s) < 3:
        return np.ones(len(peaks_s), dtype=bool)
    intervals_s = np.diff(peaks_s)
    beats = np.r_[0, np.cumsum(np.maximum((intervals_s / np.median(intervals_s)).round(), 1))]
    turns = np.exp(2j * np.pi * peaks_s / np.polyfit(beats, peaks_s, 1)[0])
    return np.asarray(np.abs(np.angle(turns * turns.mean().conj())) <= 2 * np.pi * TOLERANCE)


def _lies_within(activity: Activity, watched_s: Floats, lag_s: float) -> Bools:
    margin_s = _EDGE_S + abs(lag_s)
    starts_s, stops_s = activity.inspirations_s[:, 0], activity.expirations_s[:, 1]
    return _is_covered(np.c_[starts_s - margin_s, stops_s + margin_s], watched_s)


def _is_covered(spans_s: Floats, others_s: Floats, share: float = 1.0) -> Bools:
    return overlaps_s(spans_s, others_s) >= share * lengths_s(spans_s) - 1e-6
