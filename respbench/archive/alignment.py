"""Putting a sensor that has its own clock on the DAQ's time axis."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Over less time than this, the jitter of arrivals would pass for drift.
_MIN_SPAN_FOR_DRIFT_S = 10.0
# Unless the sensor is so far off its nominal rate that it gains or loses more than this.
_PLAIN_DRIFT_S, _MIN_SPAN_FOR_PLAIN_DRIFT_S = 0.1, 1.0
_STRETCH_S = 1.0


class ClockMapping(NamedTuple):
    start_s: float
    rate_hz: float


def align(
    last_sample: NDArray[np.int64], received_s: NDArray[np.float64], nominal_rate_hz: float
) -> ClockMapping:
    """The sensor's clock, from when its packets arrived.

    A packet can be late but never early, so the clock is the line that lies closest under all the
    arrivals: the edge of their lower hull at the middle sample. The link's least delay, which no
    one-way measurement can find, stays in `start_s`.
    """
    rate_hz = nominal_rate_hz
    nominal_span_s = (last_sample[-1] - last_sample[0]) / nominal_rate_hz
    if nominal_span_s and np.ptp(received_s) >= _MIN_SPAN_FOR_PLAIN_DRIFT_S:
        hull = _lower_hull(last_sample, received_s)
        edge = next(i for i, (sample, _) in enumerate(hull) if sample > last_sample.mean())
        (sample_0, time_0), (sample_1, time_1) = hull[edge - 1], hull[edge]
        if time_1 > time_0:
            fitted_hz = (sample_1 - sample_0) / (time_1 - time_0)
            drift_s = nominal_span_s * abs(nominal_rate_hz / fitted_hz - 1)
            if nominal_span_s >= _MIN_SPAN_FOR_DRIFT_S or drift_s > _PLAIN_DRIFT_S:
                rate_hz = fitted_hz
    return ClockMapping(float(np.min(received_s - last_sample / rate_hz)), rate_hz)


def unevenness_s(
    last_sample: NDArray[np.int64], received_s: NDArray[np.float64], clock: ClockMapping
) -> float:
    """How far the sensor's pace strayed from `clock`: the most that a stretch was late throughout.

    Stretches are of arrival time, so a backlog shares one with the prompt packets that end it.
    """
    late_s = received_s - (clock.start_s + last_sample / clock.rate_hz)
    starts = np.flatnonzero(np.diff(received_s // _STRETCH_S, prepend=np.inf))
    least_s = np.minimum.reduceat(late_s, starts)
    return float(np.minimum(least_s[1:], least_s[:-1]).max(initial=0.0))


def _lower_hull(x: NDArray[np.int64], y: NDArray[np.float64]) -> list[tuple[float, float]]:
    hull: list[tuple[float, float]] = []
    for x2, y2 in zip(map(float, x), map(float, y), strict=True):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (x1 - x0) * (y2 - y0) > (y1 - y0) * (x2 - x0):
                break
            hull.pop()
        hull.append((x2, y2))
    return hull
